"""Built antennas and their surroundings, which give the paths at any frequency and any turn.

All that is random is drawn at the home frequency, and then followed from there. An antenna is at
its own `frequency_hz` at home, and keeps that ratio at every other frequency.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import block_diag

from hwctl.arrays import Phasors, Reals
from sim.physics.antenna import Antenna, SolvedArray, scattered_ohm
from sim.physics.coupling import (
    CouplingError,
    array_basis,
    array_impedance_ohm,
    detuning_ohm,
    far_field,
    radiation_resistance_ohm,
)
from sim.physics.network import Network
from sim.physics.sphere import LIGHT_M_PER_S, row_along_y
from sim.truth.channel import (
    ChannelDraw,
    Echoes,
    Fading,
    SuddenChanges,
    iid_channel,
    spaced_channel,
)
from sim.truth.multipath import chamber_ray, draw_rays
from sim.truth.paths import BeamspacePaths, Moves, Paths, RayPaths
from sim.truth.streams import Stream
from sim.truth.troubles import PhaseWalk
from sim.truth.turning import HOME, Turn

USUAL_SPACING_WAVELENGTHS = 0.6
USUAL_DELAY_SPREAD_NS = 30.0  # the "short" one of 3GPP TR 38.901, which is an office's
DETUNING = 0.01  # how far a built array is off its design frequency
TRUE_POWER_SHARE = 1 - 1e-7  # what is left out is below the solver's rounding
_COUPLING_STEP, _COUPLING_STEPS = 0.05, 4  # ratios of frequency at which near fields are fitted
_KEPT_PORTS = 20_000  # over all the frequencies whose antennas are kept, which bounds the memory


class Scene(Protocol):
    @property
    def home_hz(self) -> float: ...

    @property
    def kept_frequencies(self) -> int:
        """How many `Paths` are worth keeping at once."""

    def paths(self, frequency_hz: float, turn: Turn = HOME) -> Paths: ...


class Timing(NamedTuple):
    """How the channel changes, as `Fading` takes it."""

    seed: tuple[int, ...]
    drift_ticks: int | None
    change_ticks: int | None


@dataclass(frozen=True, eq=False)
class Plan:
    """What a scene is built from. Each pair is of the transmit and the receive side."""

    designs: tuple[Antenna, Antenna]
    counts: tuple[int, int]
    seed: int
    timing: Timing
    home_hz: float
    delay_spread_s: float
    spacing_wavelengths: float | None

    @property
    def kept_frequencies(self) -> int:
        sides = zip(self.designs, self.counts, strict=True)
        return max(8, _KEPT_PORTS // sum(len(one.z_ohm) * count for one, count in sides))

    def rng(self, stream: Stream) -> np.random.Generator:
        """The same numbers at every call, so that each frequency has the same built antennas."""
        return np.random.default_rng([self.seed, stream])


class BeamspaceScene:
    """Antennas that ignore each other, among echoes that come from all sides."""

    def __init__(self, plan: Plan, *, has_build_errors: bool) -> None:
        self._plan, self._has_build_errors = plan, has_build_errors
        self.home_hz, self.kept_frequencies = plan.home_hz, plan.kept_frequencies
        self._built = lru_cache(maxsize=plan.kept_frequencies)(self._build)
        self._fading = Fading(self._draw, *plan.timing)
        self._echoes: Echoes | None = Echoes(plan.rng(Stream.ECHOES), plan.delay_spread_s)
        self._echo_fading = Fading(self._echoes.draw_with(self._draw), *plan.timing)

    def fix_channel(self, channel: Phasors) -> None:
        """Make it the same at all times, frequencies and turns."""
        self._fading, self._echoes = Fading(lambda _: channel, (0,)), None

    def paths(self, frequency_hz: float, turn: Turn = HOME) -> Paths:
        tx, rx = self._built(frequency_hz / self.home_hz)
        if self._echoes is None or (frequency_hz == self.home_hz and turn.is_home):
            return BeamspacePaths(tx, rx, self._fading)
        weights = self._echoes.weights(frequency_hz - self.home_hz, turn)
        return BeamspacePaths(tx, rx, _Mixed(self._echo_fading, weights))

    def _build(self, ratio: float) -> tuple[list[Antenna], list[Antenna]]:
        factory = self._plan.rng(Stream.BUILD)

        def side(design: Antenna, count: int) -> list[Antenna]:
            tuned = design if ratio == 1 else _tuned(design, ratio).in_basis_of(design)
            return [
                tuned.as_built(factory) if self._has_build_errors else tuned for _ in range(count)
            ]

        tx, rx = map(side, self._plan.designs, self._plan.counts)
        return tx, rx

    @property
    def _draw(self) -> ChannelDraw:
        (tx, rx), (n_tx, n_rx) = self._plan.designs, self._plan.counts
        if (spacing := self._plan.spacing_wavelengths) is None:
            return lambda rng: iid_channel(rng, tx, n_tx, rx, n_rx)
        return lambda rng: spaced_channel(rng, tx, n_tx, rx, n_rx, spacing)


class _Mixed(NamedTuple):
    """A channel that is a weighted sum of echoes."""

    echoes: Fading
    weights: Phasors

    def at(self, tick: int) -> Phasors:
        return np.tensordot(self.weights, self.echoes.at(tick), 1)


class RayScene:
    """Two coupled arrays, joined by rays that each have a direction and a delay."""

    def __init__(
        self,
        plan: Plan,
        *,
        cluster_drift_deg: float,
        move_m: float | None,
        line_of_sight: bool | None,
        chamber: bool,
    ) -> None:
        self._plan, timing = plan, plan.timing
        self.home_hz, self.kept_frequencies = plan.home_hz, plan.kept_frequencies
        self._rays = chamber_ray() if chamber else draw_rays(plan.rng(Stream.RAYS), line_of_sight)
        self._built = lru_cache(maxsize=plan.kept_frequencies)(self._build)
        self._turned = lru_cache(maxsize=2)(self._rays.turned)
        self._cluster_walk = PhaseWalk((plan.seed, Stream.CLUSTER), 1, cluster_drift_deg)
        self._moves = None
        if move_m:  # then a sudden change is a move, and the rays keep their gains
            changes = SuddenChanges(timing.seed, timing.change_ticks)
            self._moves = Moves(changes.count, (plan.seed, Stream.MOVES), move_m)
            timing = timing._replace(change_ticks=None)
        self._fading = Fading(self._rays.draw_gains, *timing)

    def paths(self, frequency_hz: float, turn: Turn = HOME) -> Paths:
        built = self._built(frequency_hz / self.home_hz)
        return RayPaths(
            (built[0].network, built[1].network),
            lambda: self._responses(frequency_hz / self.home_hz, turn),
            self._gains_at(frequency_hz),
        )

    def _arrays(self, ratio: float) -> list["_TunedArray"]:
        plan = self._plan
        return [
            _tuned_array(design, count, plan.spacing_wavelengths, ratio)
            for design, count in zip(plan.designs, plan.counts, strict=True)
        ]

    def _build(self, ratio: float) -> list["_BuiltArray"]:
        factory = self._plan.rng(Stream.BUILD)
        return [one.built(factory) for one in self._arrays(ratio)]

    def _responses(self, ratio: float, turn: Turn) -> tuple[Phasors, Phasors]:
        rays, rng = self._turned(turn), self._plan.rng(Stream.PATTERNS)
        sides = zip((rays.tx, rays.rx), self._arrays(ratio), self._built(ratio), strict=True)
        tx, rx = (
            ends.responses(array.antenna, rng) @ built.currents_of_basis
            for ends, array, built in sides
        )
        return tx, rx

    def _gains_at(self, frequency_hz: float) -> Callable[[int], Phasors]:
        rays, offset_hz = self._rays, frequency_hz - self.home_hz
        delay_rad = -2 * np.pi * offset_hz * self._plan.delay_spread_s * rays.delays
        walking = rays.clusters == rays.strongest_cluster
        own_hz = self._plan.designs[1].own_hz * (frequency_hz / self.home_hz)
        wavenumber = 2 * np.pi / (LIGHT_M_PER_S / own_hz)

        def gains(tick: int) -> Phasors:
            turn_rad = delay_rad + walking * self._cluster_walk.radians(tick)
            if self._moves:
                turn_rad += wavenumber * rays.rx.directions @ self._moves.offset_m(tick)
            return np.asarray(self._fading.at(tick) * np.exp(1j * turn_rad))

        return gains


class _BuiltArray(NamedTuple):
    network: Network
    currents_of_basis: Phasors
    """(ports, D): the least currents that give each of the network's pattern coordinates."""


@dataclass(frozen=True, eq=False)
class _TunedArray:
    """The design of a whole side, at `ratio` times the frequency that it has at home."""

    home: Antenna
    antenna: Antenna
    ratio: float

    def built(self, factory: np.random.Generator) -> _BuiltArray:
        """A solved array is taken as it is. One worked out from an element is detuned."""
        network = Network.coupled(self._solved, TRUE_POWER_SHARE)
        loads_ohm = network.loads_ohm.copy()
        loads_ohm[:, 1:] = scattered_ohm(loads_ohm[:, 1:], loads_ohm[:, 1:].shape, factory)
        shift_ohm = 0 if self.home.array else 1j * DETUNING * detuning_ohm(network.z_ohm)
        return _BuiltArray(
            replace(network, z_ohm=network.z_ohm + shift_ohm, loads_ohm=loads_ohm),
            np.asarray(np.linalg.pinv(array_basis(self._solved, TRUE_POWER_SHARE)), dtype=complex),
        )

    @cached_property
    def _solved(self) -> Antenna:
        """Fitting the near fields is slow, so away from home the mutual reactance is a blend."""
        antenna, count = self.antenna, self.home.array_size or 1
        if self.ratio == 1 or antenna.array or count == 1:
            return antenna
        place = float(np.clip((self.ratio - 1) / _COUPLING_STEP, -_COUPLING_STEPS, _COUPLING_STEPS))
        below, above = (_reactance_ohm(self.home, at(place)) for at in (math.floor, math.ceil))
        mutual_ohm = radiation_resistance_ohm(antenna) + 1j * (below + place % 1 * (above - below))
        is_own = np.kron(np.eye(count), np.ones(antenna.z_ohm.shape))
        z_ohm = np.where(is_own, np.kron(np.eye(count), antenna.z_ohm), mutual_ohm)
        e_oc = far_field(antenna).e_oc.reshape(-1, len(z_ohm))
        return replace(antenna, positions_m=None, array=SolvedArray(z_ohm, e_oc))


@lru_cache(maxsize=4)
def _tuned_array(
    design: Antenna, count: int, spacing_wavelengths: float | None, ratio: float
) -> _TunedArray:
    home = in_a_row(design, count, spacing_wavelengths)
    if design.has_far_fields or ratio == 1:
        return _TunedArray(home, _tuned(home, ratio), ratio)
    return _TunedArray(home, in_a_row(_tuned(design, ratio), count), ratio)


@lru_cache(maxsize=4 * _COUPLING_STEPS + 2)
def _reactance_ohm(home: Antenna, steps: int) -> Reals:
    try:
        return array_impedance_ohm(_tuned(home, 1 + steps * _COUPLING_STEP)).imag
    except CouplingError:  # the fit held at home, and here it just fails
        return _reactance_ohm(home, steps - int(np.sign(steps)))


def _tuned(antenna: Antenna, ratio: float) -> Antenna:
    return antenna.at(antenna.own_hz * ratio, estimate=True)


@lru_cache(maxsize=16)
def in_a_row(antenna: Antenna, count: int, spacing_wavelengths: float | None = None) -> Antenna:
    """The antenna with positions along y, unless it has its own.

    With no far fields, nothing says how its copies would couple, so they do not.
    """
    if not (antenna.has_far_fields or antenna.array):
        copies = (block_diag(*[part] * count) for part in (antenna.z_ohm, antenna.e_oc))
        return replace(antenna, positions_m=None, array=SolvedArray(*copies), z_sweep=None)
    if antenna.array_size:
        return antenna
    if antenna.frequency_hz is None:
        raise CouplingError("it does not say its frequency. Save frequency_hz in its file")
    wavelength_m = LIGHT_M_PER_S / antenna.frequency_hz
    spacing_m = (spacing_wavelengths or USUAL_SPACING_WAVELENGTHS) * wavelength_m
    return replace(antenna, positions_m=row_along_y(count, spacing_m))
