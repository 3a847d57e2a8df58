"""A pixel antenna as a loaded multiport (arXiv 2512.14135, section II).

Port 0 is the feed and ports 1..Q are switches. Phasors are peak values with time factor exp(+jωt),
currents flow into the ports, and a far field is r·E in volts. In a coder, 1 is open and 0 is short.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hwctl.arrays import Flags, Phasors, Reals
from sim.physics.band import Sweep, estimated_z_ohm, part_ohm, rescaled_patterns

FREE_SPACE_OHM = 376.730313
USUAL_FREQUENCY_HZ = 2.4e9
"""For an antenna that does not say its own."""
USUAL_SOURCE_OHM = 50 + 0j
BASIS_POWER_SHARE = 0.998
# Build tolerances, as relative standard deviations.
SWITCH_SPREAD, REACTANCE_SPREAD = 0.15, 0.03
LAB_CLOSED_OHM, LAB_CLOSED_H, LAB_OPEN_F = 4, 0.7e-9, 0.05e-12
GOOD_LEARNED_ERROR = 0.01
"""The most that the median error of S11 may be, in a learned antenna that is called good."""
_LEARNED_POWER_SHARE = 1 - 1e-7  # the fit has dropped the weak patterns, by the currents that flow
_MOST_LOSS_SHARE = 0.01  # of the largest eigenvalue of Re Z
_FIXED_AZIMUTHS = 72
_EDGE_SLACK = 1e-6  # of the frequency at the edge of a band
_SOLVE_ENTRIES = 1 << 20  # matrix entries in one batch of solves, which bounds the memory


class SingularNetworkError(ValueError):
    """A coder leaves the antenna's currents undetermined."""


class SolvedArray(NamedTuple):
    """Z and E_oc of like antennas solved as one structure, their ports one after another."""

    z_ohm: Phasors
    e_oc: Phasors


@dataclass(frozen=True, eq=False)
class Antenna:
    """What a field solver says of an antenna, with the switches and source around it."""

    z_ohm: Phasors
    """Impedance matrix, (Q+1, Q+1)."""
    e_oc: Phasors
    """Open-circuit patterns in V/A, (2K, Q+1): K rows of Eθ, then K rows of Eφ."""
    z_on_ohm: complex | Phasors = 0j
    """A closed switch: one value, or one for each."""
    z_off_ohm: complex | Phasors | None = None
    """An open switch: one value, or one for each. None is a perfect open."""
    z_source_ohm: complex | None = None
    """The source or rectifier at the feed. None normalises every pattern, as the paper does."""
    frequency_hz: float | None = None
    theta_deg: Reals | None = None
    phi_deg: Reals | None = None
    solid_angle_sr: Reals | None = None
    """What each of the K directions stands for. None weights them equally."""
    port_ends: Reals | None = None
    """For drawing: the two pixels that each port joins, (Q+1, 2, 2) as x and y."""
    positions_m: Reals | None = None
    """Where the copies on one side of the link stand, (n, 3), in the frame of the patterns."""
    array: SolvedArray | None = None
    """The whole side, where a solver has it. This antenna is then its first."""
    has_far_fields: bool = True
    """Whether its file has patterns.

    If not, `e_oc` is learned or from `stand_in_patterns`, and its rows are no directions.
    """
    switches_assumed: bool = False
    """Whether the switches' values are those of `with_lab_switches`, for want of any."""
    learned_error: float | None = None
    """If it was measured as built, and not solved: the median error of its S11 on new coders."""
    z_sweep: Sweep | None = None
    """Z over a band that holds `frequency_hz`. Of a solved array, that of the whole side."""
    e_oc_sweep: Sweep | None = None
    """The same for the patterns, which may be known at fewer frequencies."""

    @classmethod
    def fixed(cls) -> Self:
        """An antenna with no switches, the same at every azimuth."""
        e_theta = np.ones((_FIXED_AZIMUTHS, 1), dtype=complex)
        return cls(z_ohm=np.array([[50 + 0j]]), e_oc=np.vstack([e_theta, 0 * e_theta]))

    @property
    def n_switches(self) -> int:
        """How many switches it has."""
        return len(self.z_ohm) - 1

    @property
    def is_learned(self) -> bool:
        """Its ports are then an equivalent circuit, and its switches and wiring are exact."""
        return self.learned_error is not None

    @property
    def own_hz(self) -> float:
        """The frequency that `z_ohm`, `e_oc` and the switches' values are for."""
        return self.frequency_hz or USUAL_FREQUENCY_HZ

    @property
    def frequencies_hz(self) -> Reals:
        """All those that it was solved at."""
        return self.z_sweep.frequencies_hz if self.z_sweep else np.array([self.own_hz])

    @property
    def switches_given(self) -> bool:
        """Whether its maker gave a value for the closed or the open switch."""
        has_values = self.is_learned or self.z_off_ohm is not None or bool(np.any(self.z_on_ohm))
        return has_values and not self.switches_assumed

    @property
    def array_size(self) -> int | None:
        """How many antennas the positions or the solved array stand for."""
        if self.array:
            return len(self.array.z_ohm) // len(self.z_ohm)
        return None if self.positions_m is None else len(self.positions_m)

    @cached_property
    def covers_sphere(self) -> bool:
        """Whether the patterns hold all that is radiated: the sphere, or its upper half."""
        if self.theta_deg is None or self.phi_deg is None or self.solid_angle_sr is None:
            return False
        spheres = self.solid_angle_sr.sum() / (4 * np.pi)
        return bool(abs(spheres - (0.5 if self.theta_deg.max() <= 90 else 1)) < 0.02)

    @property
    def has_true_gain(self) -> bool:
        """Whether the patterns' power is the radiated power."""
        return self.covers_sphere or not self.has_far_fields

    @property
    def n_eff(self) -> int:
        """How many orthogonal patterns carry 99.8 % of the power."""
        return len(self.projection)

    @property
    def basis(self) -> Phasors:
        """U, (2K, N_eff): orthonormal patterns, each row times the root of its solid angle."""
        return self._decomposition[0]

    @property
    def projection(self) -> Phasors:
        """S·Vᴴ, (N_eff, Q+1): takes port currents to coordinates in the basis."""
        return self._decomposition[1]

    @property
    def _weighted_patterns(self) -> Phasors:
        if self.solid_angle_sr is None:
            return self.e_oc
        return np.asarray(self.e_oc * np.sqrt(np.tile(self.solid_angle_sr, 2))[:, None])

    @cached_property
    def _decomposition(self) -> tuple[Phasors, Phasors]:
        u, s, vh = np.linalg.svd(self._weighted_patterns, full_matrices=False)
        share = _LEARNED_POWER_SHARE if self.is_learned else BASIS_POWER_SHARE
        rank = int(np.searchsorted(np.cumsum(s**2) / np.sum(s**2), share)) + 1
        # LAPACK builds differ in each pair's phase. Pin it, so that a seed means one channel.
        anchor = vh[:rank] @ np.exp(1j * np.arange(vh.shape[1]) ** 2)
        phase = np.exp(1j * np.angle(anchor))
        return u[:, :rank] * phase, (s[:rank] / phase)[:, None] * vh[:rank]

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of all that decides the antenna's patterns at its own frequency."""
        digest = hashlib.sha256()
        loads = (self.z_on_ohm, self.z_off_ohm, self.z_source_ohm)
        positions = () if self.positions_m is None else (self.positions_m,)
        layout: tuple[ArrayLike, ...] = self.array or positions
        e_oc = self.e_oc if self.has_far_fields else None
        if self.array and not self.has_far_fields:  # stand-ins differ by LAPACK's rounding
            layout = (self.array.z_ohm,)
        for part in (self.z_ohm, e_oc, *loads, self.solid_angle_sr, *layout):
            digest.update(b"|" if part is None else np.asarray(part, "<c16").tobytes() + b"|")
        return digest.hexdigest()

    @cached_property
    def fingerprint(self) -> str:
        """Tells one design from another, wherever its copies stand and whatever its switches."""
        return hashlib.sha256(np.asarray(self.z_ohm, "<c16").tobytes()).hexdigest()[:16]

    def currents(self, coders: ArrayLike) -> Phasors:
        """Port currents for 1 A at the feed: (..., Q) to (..., Q+1).

        i_P = −(Z_PP + Z_L)⁻¹·z_PA, the paper's (3).
        """
        is_open = self._checked(coders)
        currents = np.ones((*is_open.shape[:-1], self.n_switches + 1), dtype=complex)
        if self.n_switches:
            rows = is_open.reshape(-1, self.n_switches)
            solved = currents.reshape(-1, self.n_switches + 1)[:, 1:]
            batch = max(1, _SOLVE_ENTRIES // self.n_switches**2)
            for at in range(0, len(rows), batch):
                solved[at : at + batch] = self._switch_currents(rows[at : at + batch])
        return currents

    def _checked(self, coders: ArrayLike) -> Flags:
        states = np.asarray(coders)
        if states.shape[-1:] != (self.n_switches,):
            raise ValueError(
                f"coders have shape {states.shape}, but this antenna has {self.n_switches} "
                "switches. Give a row with a 0 or a 1 for each"
            )
        is_open = states == 1
        if not np.all(is_open | (states == 0)):
            raise ValueError("a coder holds only the numbers 0 (short) and 1 (open)")
        return np.asarray(is_open)

    def _switch_currents(self, is_open: Flags) -> Phasors:
        diagonal = np.arange(self.n_switches)
        if self.z_off_ohm is None:
            # A perfect open carries no current, so its row of the system says just that.
            closed = ~is_open
            loaded = self.z_ohm[1:, 1:] * (closed[:, :, None] & closed[:, None, :])
            loaded[:, diagonal, diagonal] += np.where(is_open, 1, self.z_on_ohm)
            drive = self.z_ohm[1:, 0] * closed
        else:
            loaded = np.repeat(self.z_ohm[None, 1:, 1:], len(is_open), axis=0)
            loaded[:, diagonal, diagonal] += np.where(is_open, self.z_off_ohm, self.z_on_ohm)
            drive = np.broadcast_to(self.z_ohm[1:, 0], is_open.shape)
        try:
            return np.asarray(np.linalg.solve(loaded, -drive[..., None])[..., 0], dtype=complex)
        except np.linalg.LinAlgError:
            raise SingularNetworkError(
                "the antenna's impedance matrix is singular for some coders. "
                "Check Z for repeated or all-zero ports, or give the switches some loss (z_on)"
            ) from None

    def input_impedance_ohm(
        self, coders: ArrayLike, frequency_hz: ArrayLike | None = None
    ) -> Phasors:
        """The impedance at the feed, for each coder. A list of frequencies adds a last axis."""
        if frequency_hz is None:
            return np.asarray(self.currents(coders) @ self.z_ohm[0])
        wanted_hz = np.asarray(frequency_hz, dtype=float)
        each = [self.at(one_hz).input_impedance_ohm(coders) for one_hz in wanted_hz.ravel()]
        return np.stack(each, axis=-1).reshape(each[0].shape + wanted_hz.shape)

    def s11(self, coders: ArrayLike, frequency_hz: ArrayLike | None = None) -> Phasors:
        """The reflection at the feed, against the source's impedance or else 50 Ω."""
        z_ohm = self.input_impedance_ohm(coders, frequency_hz)
        source_ohm = self.z_source_ohm or USUAL_SOURCE_OHM
        return np.asarray((z_ohm - source_ohm.conjugate()) / (z_ohm + source_ohm))

    def covers(self, frequency_hz: float) -> bool:
        """Whether that lies in the band that it was solved over."""
        lowest_hz, highest_hz = self.frequencies_hz[[0, -1]]
        return bool(lowest_hz * (1 - _EDGE_SLACK) <= frequency_hz <= highest_hz * (1 + _EDGE_SLACK))

    def at(self, frequency_hz: float, *, estimate: bool = False) -> Self:
        """The same antenna at another frequency, with its switches' L and C following.

        Outside its band that is refused, unless a rough `estimate` will do.
        """
        if frequency_hz == self.own_hz:
            return self
        if not (estimate or self.covers(frequency_hz)):
            edges = " to ".join(f"{hz:.9g}" for hz in np.unique(self.frequencies_hz[[0, -1]]))
            raise ValueError(
                f"this antenna was solved at {edges} Hz, and not at {frequency_hz:.9g} Hz. "
                "Import it from a file that covers that frequency"
            )
        ratio, own = frequency_hz / self.own_hz, slice(len(self.z_ohm))
        z_ohm = self._side_z_ohm(frequency_hz)
        e_oc = self._side_e_oc(frequency_hz, z_ohm)
        return replace(
            self,
            z_ohm=z_ohm[own, own],
            e_oc=e_oc[:, own],
            array=SolvedArray(z_ohm, e_oc) if self.array else None,
            z_on_ohm=part_ohm(self.z_on_ohm, ratio),
            z_off_ohm=None if self.z_off_ohm is None else part_ohm(self.z_off_ohm, ratio),
            frequency_hz=float(frequency_hz),
        )

    def _side_z_ohm(self, frequency_hz: float) -> Phasors:
        """The sweep gives the change alone, so that a built copy keeps its errors."""
        z_ohm, known_hz = (self.array or self).z_ohm, self.own_hz
        if sweep := self.z_sweep:
            ports, known_hz = slice(len(z_ohm)), sweep.nearest_hz(frequency_hz)
            z_ohm = z_ohm + (sweep.at(known_hz) - sweep.at(self.own_hz))[ports, ports]
        return estimated_z_ohm(z_ohm, frequency_hz / known_hz)

    def _side_e_oc(self, frequency_hz: float, z_ohm: Phasors) -> Phasors:
        if not (self.has_far_fields or self.is_learned):
            return stand_in_patterns(z_ohm)
        e_oc, known_hz = (self.array or self).e_oc, self.own_hz
        if sweep := self.e_oc_sweep:
            known_hz = sweep.nearest_hz(frequency_hz)
            e_oc = sweep.at(known_hz)[:, : len(z_ohm)]
        return rescaled_patterns(e_oc, self._side_z_ohm(known_hz), z_ohm)

    def scaled_to(self, frequency_hz: float) -> Self:
        """An antenna of another size, which behaves at that frequency as this does at its own."""
        ratio = frequency_hz / self.own_hz
        return replace(
            self,
            frequency_hz=frequency_hz,
            z_sweep=self.z_sweep and self.z_sweep.scaled(ratio),
            e_oc_sweep=self.e_oc_sweep and self.e_oc_sweep.scaled(ratio),
            port_ends=None if self.port_ends is None else self.port_ends / ratio,
            positions_m=None if self.positions_m is None else self.positions_m / ratio,
        )

    def in_basis_of(self, other: "Antenna") -> Self:
        """With its patterns' coordinates in the basis of `other`, which has the same directions."""
        return self._with_basis(other.basis, other.basis.conj().T @ self._weighted_patterns)

    def _with_basis(self, basis: Phasors, projection: Phasors) -> Self:
        same = replace(self)
        object.__setattr__(same, "_decomposition", (basis, projection))
        return same

    def pattern_coders(self, coders: ArrayLike) -> Phasors:
        """The paper's w, a pattern's coordinates in the basis: (..., Q) to (..., N_eff)."""
        return self.patterns_of(self.currents(coders))

    def patterns_of(self, currents: Phasors) -> Phasors:
        """`pattern_coders`, for currents that are already solved."""
        patterns = currents @ self.projection.T
        norm = np.linalg.norm(patterns, axis=-1, keepdims=True)
        unit: Phasors = patterns / np.maximum(norm, np.finfo(float).tiny)
        return np.asarray(unit * self.feed_gain(currents)[..., None])

    def feed_gain(self, currents: Phasors) -> Phasors:
        """What multiplies the unit pattern of `currents`: 1 in the paper's model.

        Behind a source, its square is the share of the available power that neither the mismatch
        nor the switches take, and its phase is that of the feed current. Only patterns over the
        whole sphere can tell the structure's own loss from its radiation.
        """
        if self.z_source_ohm is None:
            return np.ones(currents.shape[:-1], dtype=complex)
        volts = currents @ self.z_ohm.T
        structure_ohm = np.maximum(np.sum(volts * currents.conj(), axis=-1).real, 0)
        if self.has_true_gain:
            radiation_ohm = np.sum(np.abs(currents @ self.projection.T) ** 2, -1) / FREE_SPACE_OHM
            structure_ohm = np.minimum(structure_ohm, radiation_ohm)
        loop_ohm = volts[..., 0] + self.z_source_ohm
        return np.asarray(np.sqrt(4 * self.z_source_ohm.real * structure_ohm) / loop_ohm)

    def with_lab_switches(self) -> Self:
        """Behind 50 Ω, with 4 Ω + 0.7 nH on and 0.05 pF off, where it has no values of its own."""
        if not self.n_switches:
            return self
        omega = 2 * np.pi * self.own_hz
        behind_source = replace(self, z_source_ohm=self.z_source_ohm or USUAL_SOURCE_OHM)
        if self.switches_given or self.switches_assumed:
            return behind_source
        return replace(
            behind_source,
            z_on_ohm=LAB_CLOSED_OHM + 1j * omega * LAB_CLOSED_H,
            z_off_ohm=1 / (1j * omega * LAB_OPEN_F),
            switches_assumed=True,
        )

    def without_far_fields(self) -> Self:
        """What Z alone says of it, as a network analyser could measure that."""
        z_ohm = (self.array or self).z_ohm
        e_oc = stand_in_patterns(z_ohm)
        return replace(
            self,
            e_oc=e_oc[:, : len(self.z_ohm)],
            array=SolvedArray(z_ohm, e_oc) if self.array else None,
            theta_deg=None,
            phi_deg=None,
            solid_angle_sr=None,
            has_far_fields=False,
            e_oc_sweep=None,
        )

    def as_built(self, rng: np.random.Generator) -> Self:
        """One copy off the production line."""

        def scattered(z_ohm: complex | Phasors) -> Phasors:
            return scattered_ohm(z_ohm, (self.n_switches,), rng)

        error = np.triu(rng.standard_normal(self.z_ohm.shape))
        error += np.triu(error, 1).T
        built = replace(
            self,
            z_ohm=self.z_ohm + 1j * np.multiply(self.z_ohm.imag, REACTANCE_SPREAD * error),
            z_on_ohm=scattered(self.z_on_ohm),
            z_off_ohm=None if self.z_off_ohm is None else scattered(self.z_off_ohm),
        )
        # The copy has the same open-circuit patterns, whose SVD can be slow.
        return built._with_basis(*self._decomposition)


def stand_in_patterns(z_ohm: Phasors) -> Phasors:
    """Patterns in no directions, which have the powers and the overlaps of the real ones.

    Their Gram matrix is Re Z less the loss. Most of a pixel antenna's modes of current hardly
    radiate, so the median eigenvalue is taken for the loss, unless it is too large to be one.
    """
    values, vectors = np.linalg.eigh((z_ohm + z_ohm.T).real / 2)
    loss_ohm = max(0, min(np.median(values), _MOST_LOSS_SHARE * values[-1]))
    # The symmetric root does not depend on the signs that LAPACK gives the vectors.
    root = vectors * np.sqrt(FREE_SPACE_OHM * np.maximum(values - loss_ohm, 0)) @ vectors.T
    return np.vstack([root, np.zeros_like(root)]).astype(complex)


def scattered_ohm(
    z_ohm: complex | Phasors, shape: tuple[int, ...], rng: np.random.Generator
) -> Phasors:
    """A batch of switches of one nominal impedance."""
    real, imag = np.abs(1 + SWITCH_SPREAD * rng.standard_normal((2, *shape)))
    return np.asarray(np.real(z_ohm) * real + 1j * np.asarray(np.imag(z_ohm)) * imag)
