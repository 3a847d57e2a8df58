"""An array's impedance matrix, worked out from one element's patterns and the positions.

The mutual resistance is the overlap of the shifted patterns. The mutual reactance lies in the near
field, so each port's pattern is fitted with small dipoles in a box round the element, and the
dipoles of two elements then react through the exact Green's function. Unlike a series of spherical
waves, that still converges when the neighbours' enclosing spheres overlap.
"""

import itertools
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg
from scipy.spatial.distance import pdist

from hwctl.arrays import Phasors, Reals
from sim.physics.antenna import FREE_SPACE_OHM, Antenna
from sim.physics.sphere import LIGHT_M_PER_S, unit_vectors

_WAVENUMBER = 2 * np.pi  # lengths here are in wavelengths
_MIRROR = np.array([1.0, 1.0, -1.0])
_BOX_SHARE = 0.39  # of the spacing: wider boxes come so close that the fit's noise couples too
_WIDEST_HALF_BOX = 0.5
_FLAT_HALF_DEPTH = 0.15
_DIPOLES_ACROSS = 7
_GOOD_MISFIT, _WORST_MISFIT = 0.02, 0.15
_LEAST_DAMPING = 1e-9
_DAMPING_PER_MISFIT = 0.025
_MOST_DIRECTIONS = 1500
_NEGLIGIBLE = 1e-9


class CouplingError(ValueError):
    """The antenna's file does not hold what the coupling needs. It says why."""


@dataclass(frozen=True, eq=False)
class FarField:
    """The open-circuit patterns of all ports of one side, where they are sampled."""

    directions: Reals
    """(K, 3)."""
    polarisations: Reals
    """(2, K, 3)."""
    solid_angle_sr: Reals
    e_oc: Phasors
    """(2, K, ports), in V/A."""
    wavelength_m: float

    @property
    def weighted(self) -> Phasors:
        """(2K, ports), so that ‖weighted·i‖² is the radiation resistance of the currents i."""
        scale = np.sqrt(self.solid_angle_sr / FREE_SPACE_OHM)
        return np.concatenate(list(self.e_oc * scale[:, None]))

    @property
    def over_ground(self) -> bool:
        """Whether nothing is radiated below the plane z = 0."""
        below = self.e_oc[:, self.directions[:, 2] < -_NEGLIGIBLE]
        return bool(np.abs(below).max(initial=0) <= _NEGLIGIBLE * np.abs(self.e_oc).max())


def far_field(antenna: Antenna) -> FarField:
    """Of the solved array, or of the copies at their positions, or of the antenna alone."""
    if antenna.is_learned:
        raise CouplingError("it was learned on a network analyser, which sees no far fields")
    if not antenna.has_far_fields:
        raise CouplingError("its file has no far fields. Import it again with them")
    theta_deg, phi_deg, solid_angle_sr = antenna.theta_deg, antenna.phi_deg, antenna.solid_angle_sr
    if theta_deg is None or phi_deg is None or solid_angle_sr is None or not antenna.covers_sphere:
        raise CouplingError(
            "its patterns do not cover the whole sphere (or the upper half, over a ground plane). "
            "Import it again with every direction"
        )
    if antenna.frequency_hz is None:
        raise CouplingError("it does not say its frequency. Save frequency_hz in its file")
    directions, polarisations = unit_vectors(theta_deg, phi_deg)
    wavelength_m = LIGHT_M_PER_S / antenna.frequency_hz
    e_oc = (antenna.array or antenna).e_oc.reshape(2, len(directions), -1)
    if antenna.positions_m is not None and not antenna.array:
        e_oc = shifted(e_oc, directions, antenna.positions_m / wavelength_m)
    return FarField(directions, polarisations, solid_angle_sr, e_oc, wavelength_m)


def shifted(e_oc: Phasors, directions: Reals, positions: Reals) -> Phasors:
    """(2, K, P) to (2, K, n·P): the patterns of copies at `positions`, in wavelengths."""
    phases = np.exp(1j * _WAVENUMBER * directions @ positions.T)
    return np.asarray((phases[:, :, None] * e_oc[:, :, None]).reshape(2, len(directions), -1))


def radiation_resistance_ohm(antenna: Antenna) -> Reals:
    """The Gram matrix of the patterns of a side's ports. Only positions need real far fields."""
    if antenna.has_far_fields or antenna.positions_m is not None:
        weighted = far_field(antenna).weighted
    else:
        weighted = (antenna.array or antenna).e_oc / np.sqrt(FREE_SPACE_OHM)
    # Reciprocity makes the patterns' overlaps real, but for the solver's errors.
    return np.asarray((weighted.conj().T @ weighted).real)


@lru_cache(maxsize=8)
def array_basis(antenna: Antenna, power_share: float) -> Phasors:
    """(D, ports): from currents to the orthonormal patterns that carry `power_share` of the power.

    The squared norm of a pattern's coordinates is the radiation resistance of its currents.
    """
    values, vectors = np.linalg.eigh(radiation_resistance_ohm(antenna))
    values, vectors = values[::-1], vectors[:, ::-1]
    rank = int(np.searchsorted(np.cumsum(values) / values.sum(), power_share)) + 1
    return np.asarray((vectors[:, :rank] * np.sqrt(values[:rank])).T, dtype=complex)


@lru_cache(maxsize=8)
def array_impedance_ohm(antenna: Antenna) -> Phasors:
    """Z of the whole side, whose real part never lets currents radiate more than they are given."""
    radiation_ohm = radiation_resistance_ohm(antenna)
    if antenna.array or antenna.positions_m is None:
        z_ohm = (antenna.array or antenna).z_ohm
        return radiation_ohm + _loss_ohm(z_ohm, radiation_ohm) + 1j * z_ohm.imag
    field = far_field(antenna)
    _refuse_overlap(antenna, antenna.positions_m, field.wavelength_m)
    own = slice(len(antenna.z_ohm))
    element_ohm = _loss_ohm(antenna.z_ohm, radiation_ohm[own, own]) + 1j * antenna.z_ohm.imag
    z_ohm = radiation_ohm + np.kron(np.eye(len(antenna.positions_m)), element_ohm)
    if len(antenna.positions_m) > 1:
        z_ohm += 1j * _mutual_reactance_ohm(field, antenna.positions_m / field.wavelength_m)
    return np.asarray(z_ohm)


def _refuse_overlap(antenna: Antenna, positions_m: Reals, wavelength_m: float) -> None:
    if antenna.port_ends is None:
        return
    sides_m = np.ptp(antenna.port_ends, axis=(0, 1))
    in_metres = 0.1 < sides_m.max() / wavelength_m < 1  # a drawing may have any unit
    for here, there in itertools.combinations(positions_m, 2):
        if in_metres and np.all(np.abs(here - there) <= np.r_[sides_m, 0] + _NEGLIGIBLE):
            raise CouplingError(
                f"it is {sides_m.max():.3g} m across, so its copies would overlap. Move them apart"
            )


def _loss_ohm(z_ohm: Phasors, radiation_ohm: Reals) -> Reals:
    """A solver's rounding can make the loss of some currents negative."""
    values, vectors = np.linalg.eigh(z_ohm.real - radiation_ohm)
    return np.asarray(vectors * np.maximum(values, 0) @ vectors.T)


def _mutual_reactance_ohm(field: FarField, positions: Reals) -> Reals:
    if field.over_ground and np.abs(positions[:, 2]).max() > _NEGLIGIBLE:
        raise CouplingError("it stands on a ground plane, so every position needs z = 0")
    count = len(positions)
    ports = field.e_oc.shape[-1] // count
    element = shifted(field.e_oc[..., :ports], field.directions, -positions[:1])
    half_width = min(_BOX_SHARE * pdist(positions, "chebyshev").min(), _WIDEST_HALF_BOX)
    points, moments = _equivalent_dipoles(field, element, half_width)
    reactance_ohm = np.zeros((count, ports, count, ports))
    by_offset: dict[bytes, Reals] = {}
    for a, b in itertools.combinations(range(count), 2):
        offset = np.round(positions[b] - positions[a], 9)
        key = offset.tobytes()
        if key not in by_offset:
            reaction = _reaction_ohm(points, points + offset)
            if field.over_ground:
                images = _reaction_ohm(points, points * _MIRROR + offset)
                reaction -= images * np.tile(_MIRROR, len(points))
            by_offset[key] = (moments.T @ reaction @ moments).imag
        reactance_ohm[a, :, b] = by_offset[key]
        reactance_ohm[b, :, a] = by_offset[key].T
    return reactance_ohm.reshape(count * ports, -1)


def _equivalent_dipoles(field: FarField, e_oc: Phasors, half_width: float) -> tuple[Reals, Phasors]:
    """Points, and their moments for 1 A at each port. A flat box is tried before a deep one."""
    across = np.linspace(-half_width, half_width, _DIPOLES_ACROSS)
    for half_depth, layers in ((min(_FLAT_HALF_DEPTH, half_width), 3), (half_width, 5)):
        heights = np.linspace(-half_depth, half_depth, layers)
        if field.over_ground:
            heights = (np.arange(layers) + 0.5) * 2 * half_depth / layers
        points = np.reshape(np.meshgrid(across, across, heights), (3, -1)).T
        moments, misfit = _fit_moments(field, e_oc, points)
        if misfit < _GOOD_MISFIT:
            break
    if misfit > _WORST_MISFIT:
        raise CouplingError(
            "its patterns belong to something larger than the gap between the positions. Check "
            "that they are in metres, and that the solver's origin is at the antenna's centre"
        )
    return points, moments


def _fit_moments(field: FarField, e_oc: Phasors, points: Reals) -> tuple[Phasors, float]:
    """The least currents that give the patterns, damped by as much as the patterns are noisy."""
    kept = np.random.default_rng(0).permutation(len(field.directions))[:_MOST_DIRECTIONS]
    directions, polarisations = field.directions[kept], field.polarisations[:, kept, None]

    def radiated(mirror: Reals) -> Phasors:
        phases = np.exp(1j * _WAVENUMBER * directions @ (points * mirror).T)
        return np.asarray(phases[:, :, None] * polarisations * mirror)

    design = radiated(np.ones(3))
    if field.over_ground:
        design = design - radiated(_MIRROR)
    root_sr = np.tile(np.sqrt(field.solid_angle_sr[kept]), 2)[:, None]
    design = design.reshape(2 * len(kept), -1) * root_sr * (-0.5j * FREE_SPACE_OHM)
    wanted = e_oc[:, kept].reshape(2 * len(kept), -1) * root_sr
    strengths, modes = linalg.eigh(design.conj().T @ design)
    projected = modes.conj().T @ (design.conj().T @ wanted)

    def damped(share: float) -> Phasors:
        return np.asarray(modes @ (projected / (strengths + share * strengths[-1])[:, None]))

    misfit = np.linalg.norm(design @ damped(_LEAST_DAMPING) - wanted) / np.linalg.norm(wanted)
    return damped(max(_LEAST_DAMPING, _DAMPING_PER_MISFIT * float(misfit) ** 2)), float(misfit)


def _reaction_ohm(here: Reals, there: Reals) -> Phasors:
    """Mutual impedances of unit dipoles along x, y and z at two sets of points."""
    apart = here[:, None] - there
    distance = np.linalg.norm(apart, axis=-1)[..., None, None]
    along = apart[..., :, None] * apart[..., None, :] / distance**2
    phase = _WAVENUMBER * distance
    wave = 0.5j * FREE_SPACE_OHM * np.exp(-1j * phase) / distance
    near = 1j / phase + 1 / phase**2
    dyadic = wave * ((1 - near) * np.eye(3) + (3 * near - 1) * along)
    return np.asarray(dyadic.transpose(0, 2, 1, 3).reshape(3 * len(here), -1))


def detuning_ohm(z_ohm: Phasors) -> Reals:
    """About how the reactance grows for a relative rise in frequency.

    An inductive mode goes as ω and a capacitive one as −1/ω, so each rises by its own size.
    """
    values, vectors = np.linalg.eigh(z_ohm.imag)
    return np.asarray(vectors * np.abs(values)[..., None, :] @ vectors.swapaxes(-1, -2))
