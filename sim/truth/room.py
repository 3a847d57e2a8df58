"""The simulator's truth: built antennas, the paths between them, rectifiers and meters."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from hwctl.arrays import Bits, Phasors, Reals, squared_size
from sim.physics.antenna import Antenna, SolvedArray, scattered_ohm
from sim.physics.coupling import CouplingError, detuning_ohm
from sim.physics.goal import SOFT_MIN, Goal, WeightControl
from sim.physics.network import LIVE, Network
from sim.physics.sphere import LIGHT_M_PER_S, row_along_y
from sim.truth.channel import Fading, SuddenChanges, iid_channel, spaced_channel
from sim.truth.multipath import draw_rays
from sim.truth.paths import TRUE_POWER_SHARE, BeamspacePaths, Moves, Paths, RayPaths
from sim.truth.rectifier import DiodeRectifier, Rectifier, TaylorRectifier, is_overdriven
from sim.truth.streams import Stream
from sim.truth.troubles import (
    NO_TROUBLES,
    USUAL_NOISE,
    Meters,
    Noise,
    PhaseWalk,
    Troubles,
    draw_stuck,
)

Model = Literal["ideal", "lab", "room"]

USUAL_SPACING_WAVELENGTHS = 0.6
DETUNING = 0.01  # how far a built array is off its design frequency
RECTIFIER_SPREAD = 0.1


class Room:
    """Answers depend on the arguments alone, so a measurement can be replayed at any time.

    A tick is a measurement's number. In `waves`, each |wave|² is a transmitter's power less the
    path loss, in watts.
    """

    def __init__(
        self,
        paths: Paths,
        rectifier: Rectifier,
        rectifier_gains: Reals,
        noise: Noise,
        troubles: Troubles,
        seed: int,
    ) -> None:
        self.paths, self.rectifier, self.rectifier_gains = paths, rectifier, rectifier_gains
        self.troubles = troubles
        self.on_overdrive: Callable[[], None] = lambda: None
        """Called whenever a rectifier gets more power than its model holds for."""
        self._meters = Meters(len(rectifier_gains), noise, troubles, seed)
        rng = np.random.default_rng([seed, Stream.DEAD_SWITCHES])
        self.stuck = [
            draw_stuck(rng, (side.n_antennas, side.n_switches), troubles.dead_switches)
            for side in paths.networks
        ]
        """For each side, the state that each dead switch keeps, or LIVE."""
        n_tx = len(self.stuck[0])
        self._generators = PhaseWalk((seed, Stream.GENERATORS), n_tx, troubles.generator_drift_deg)

    def channel_matrix(self, tx_coders: Bits, rx_coders: Bits, tick: int = 0) -> Phasors:
        """H, (N, M)."""
        tx_coders, rx_coders = (
            np.where(stuck == LIVE, coders, stuck).astype(np.uint8)
            for stuck, coders in zip(self.stuck, (tx_coders, rx_coders), strict=True)
        )
        return self.paths.matrix(tx_coders, rx_coders, tick) * self._generator_turns(tick)

    def fields(self, tx_coders: Bits, rx_coders: Bits, waves: Phasors, tick: int = 0) -> Phasors:
        """The wave that reaches each rectifier. Its square is the RF power in watts."""
        return self.channel_matrix(tx_coders, rx_coders, tick) @ waves

    def true_volts(self, tx_coders: Bits, rx_coders: Bits, waves: Phasors, tick: int = 0) -> Reals:
        received_w = squared_size(self.fields(tx_coders, rx_coders, waves, tick))
        if is_overdriven(self.rectifier, received_w):
            self.on_overdrive()
        return self.rectifier_gains * self.rectifier.volts(received_w)

    def with_noise(self, volts: Reals, tick: int) -> Reals:
        """What the meters make of true volts."""
        return self._meters.read(volts, tick)

    def read_volts(
        self, tx_coders: Bits, rx_coders: Bits, waves: Phasors, tick: int, *, combined: bool
    ) -> Reals:
        """What a meter on each rectifier shows, or one meter on their `combined` output."""
        volts = self.true_volts(tx_coders, rx_coders, waves, tick)
        if combined:  # a lossless DC combiner into the same load
            volts = np.array([np.linalg.norm(volts)])
        return self.with_noise(volts, tick)

    def best_known(
        self,
        power_w: float,
        tick: int = 0,
        *,
        weakest: bool = False,
        control: WeightControl = "full",
        restarts: int = 12,
        seed: int = 0,
    ) -> tuple[Bits, Bits, Phasors]:
        """The coders and weights that a strong search finds, knowing the truth.

        `power_w` is the transmit power less the path loss. The search raises the sum of the DC
        powers, or else the `weakest` of them.
        """
        from sim.physics.search import NetworkPair, best_chain  # numba is slow to import

        tx, rx = (
            side.with_stuck(stuck)
            for side, stuck in zip(self.paths.networks, self.stuck, strict=True)
        )
        link = NetworkPair(tx, rx, self.stuck[0] == LIVE, self.stuck[1] == LIVE, control)
        channel = self.paths.channel(tick) * np.sqrt(power_w)
        exponent = SOFT_MIN if weakest else 1
        goal = Goal.of(
            lambda fields: self.rectifier.volts(fields**2) ** 2,
            float(np.linalg.norm(channel, 2)),  # no pattern has more than unit power
            self.rectifier_gains ** (2 * exponent),
            exponent,
        )
        tx_coders, rx_coders = (np.maximum(stuck, 0).astype(np.uint8) for stuck in self.stuck)
        weights = np.full(len(tx_coders), len(tx_coders) ** -0.5, dtype=complex)
        rng = np.random.default_rng(seed)
        chain = best_chain(link, (tx_coders, rx_coders, weights), channel, goal, rng, restarts)
        tx_coders, rx_coders, weights = chain.setting
        return tx_coders, rx_coders, weights / self._generator_turns(tick)

    def _generator_turns(self, tick: int) -> Phasors:
        return np.asarray(np.exp(1j * self._generators.radians(tick)))


@lru_cache(maxsize=16)  # the same object again, so that its coupling is worked out once
def nominal_antenna(antenna: Antenna, model: Model) -> Antenna:
    """What a lab would know of the antennas that `build_room` builds."""
    return antenna if model == "ideal" else antenna.with_lab_switches()


@lru_cache(maxsize=16)
def in_a_row(antenna: Antenna, count: int, spacing_wavelengths: float | None = None) -> Antenna:
    """The antenna with positions along y, unless it has its own.

    With no far fields, nothing says how its copies would couple, so they do not.
    """
    if not (antenna.has_far_fields or antenna.array):
        copies = (block_diag(*[part] * count) for part in (antenna.z_ohm, antenna.e_oc))
        return replace(antenna, positions_m=None, array=SolvedArray(*copies))
    if antenna.array_size:
        return antenna
    if antenna.frequency_hz is None:
        raise CouplingError("it does not say its frequency. Save frequency_hz in its file")
    wavelength_m = LIGHT_M_PER_S / antenna.frequency_hz
    spacing_m = (spacing_wavelengths or USUAL_SPACING_WAVELENGTHS) * wavelength_m
    return replace(antenna, positions_m=row_along_y(count, spacing_m))


def build_room(
    tx: Antenna,
    n_tx: int,
    rx: Antenna,
    n_rx: int,
    *,
    model: Model,
    seed: int,
    noise: Noise = USUAL_NOISE,
    troubles: Troubles = NO_TROUBLES,
    rectifier: Rectifier | None = None,
    spacing_wavelengths: float | None = None,
    drift_ticks: int | None = None,
    change_ticks: int | None = None,
    move_m: float | None = None,
    line_of_sight: bool | None = None,
    placement: tuple[int, ...] = (),
) -> Room:
    """The paper's link ("ideal"), one with real parts ("lab"), or coupled arrays ("room").

    Another `placement` gives the same built antennas another channel. In a room, a sudden change
    moves the receiver by `move_m` if that is given, and antennas need whole-sphere patterns, or
    CouplingError is raised.
    """
    tx, rx = nominal_antenna(tx, model), nominal_antenna(rx, model)
    timing = _Timing((seed, Stream.CHANNEL, *placement), drift_ticks, change_ticks)
    paths: Paths
    if model == "room":
        arrays = in_a_row(tx, n_tx, spacing_wavelengths), in_a_row(rx, n_rx, spacing_wavelengths)
        paths = _ray_paths(arrays, seed, timing, troubles, move_m, line_of_sight)
        rng = np.random.default_rng([seed, Stream.RECTIFIERS])
        gains = np.exp(rng.normal(0, RECTIFIER_SPREAD, n_rx))
    else:
        antennas = [tx] * n_tx + [rx] * n_rx
        if model == "lab":
            factory = np.random.default_rng([seed, Stream.BUILD])
            antennas = [antenna.as_built(factory) for antenna in antennas]

        def draw(rng: np.random.Generator) -> Phasors:
            if spacing_wavelengths is None:
                return iid_channel(rng, tx, n_tx, rx, n_rx)
            return spaced_channel(rng, tx, n_tx, rx, n_rx, spacing_wavelengths)

        paths = BeamspacePaths(antennas[:n_tx], antennas[n_tx:], Fading(draw, *timing))
        gains = np.ones(n_rx)
    rectifier = rectifier or (TaylorRectifier() if model == "ideal" else DiodeRectifier())
    return Room(paths, rectifier, gains, noise, troubles, seed)


class _Timing(NamedTuple):
    """How the channel changes, as `Fading` takes it."""

    seed: tuple[int, ...]
    drift_ticks: int | None
    change_ticks: int | None


def _ray_paths(
    arrays: tuple[Antenna, Antenna],
    seed: int,
    timing: _Timing,
    troubles: Troubles,
    move_m: float | None,
    line_of_sight: bool | None,
) -> RayPaths:
    factory = np.random.default_rng([seed, Stream.BUILD])
    tx, rx = (_built_array(array, factory) for array in arrays)
    rays = draw_rays(np.random.default_rng([seed, Stream.RAYS]), line_of_sight)
    cluster_walk = PhaseWalk((seed, Stream.CLUSTER), 1, troubles.cluster_drift_deg)
    moves = None
    if move_m:  # then a sudden change is a move, and the rays keep their gains
        changes = SuddenChanges(timing.seed, timing.change_ticks)
        moves = Moves(changes.count, (seed, Stream.MOVES), move_m)
        timing = timing._replace(change_ticks=None)
    gains, rng = Fading(rays.draw_gains, *timing), np.random.default_rng([seed, Stream.PATTERNS])
    return RayPaths(arrays, (tx, rx), rays, gains, cluster_walk, moves, rng)


def _built_array(antenna: Antenna, factory: np.random.Generator) -> Network:
    """A solved array is taken as it is. One worked out from an element is detuned."""
    network = Network.coupled(antenna, TRUE_POWER_SHARE)
    loads_ohm = network.loads_ohm.copy()
    loads_ohm[:, 1:] = scattered_ohm(loads_ohm[:, 1:], loads_ohm[:, 1:].shape, factory)
    shift_ohm = 0 if antenna.array else 1j * DETUNING * detuning_ohm(network.z_ohm)
    return replace(network, z_ohm=network.z_ohm + shift_ohm, loads_ohm=loads_ohm)
