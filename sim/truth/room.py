"""The simulator's truth: built antennas, the paths between them, rectifiers and meters."""

import copy
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, Self

import numpy as np

from hwctl.arrays import Bits, Phasors, Reals, squared_size
from sim.physics.antenna import Antenna
from sim.physics.goal import SOFT_MIN, Goal, WeightControl
from sim.physics.network import LIVE
from sim.truth.paths import Paths
from sim.truth.rectifier import DiodeRectifier, Rectifier, TaylorRectifier, is_overdriven
from sim.truth.rf_noise import detected, reflected
from sim.truth.scenes import USUAL_DELAY_SPREAD_NS, BeamspaceScene, Plan, RayScene, Scene, Timing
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
from sim.truth.turning import HOME, Turn

Model = Literal["ideal", "lab", "room"]

RECTIFIER_SPREAD = 0.1


class Room:
    """Answers depend on the arguments alone, so a measurement can be replayed at any time.

    A tick is a measurement's number. In `waves`, each |wave|² is a transmitter's power less the
    path loss, in watts. The room is at its home frequency with no antenna turned, and `at` gives
    it anywhere else.
    """

    def __init__(
        self,
        scene: Scene,
        rectifier: Rectifier,
        rectifier_gains: Reals,
        noise: Noise,
        troubles: Troubles,
        seed: int,
    ) -> None:
        self.scene, self.rectifier, self.rectifier_gains = scene, rectifier, rectifier_gains
        self.troubles, self._noise, self._seed = troubles, noise, seed
        self._paths = lru_cache(maxsize=scene.kept_frequencies)(scene.paths)
        self._meters = lru_cache(maxsize=scene.kept_frequencies)(self._make_meters)
        self.frequency_hz, self.turn = scene.home_hz, HOME
        self.on_overdrive: Callable[[], None] = lambda: None
        """Called whenever a rectifier gets more power than its model holds for."""
        self.on_retune: Callable[[float], None] = lambda _: None
        """Called with each other frequency that is asked for."""
        rng = np.random.default_rng([seed, Stream.DEAD_SWITCHES])
        self.stuck = [
            draw_stuck(rng, (side.n_antennas, side.n_switches), troubles.dead_switches)
            for side in self.paths.networks
        ]
        """For each side, the state that each dead switch keeps, or LIVE."""
        n_tx = len(self.stuck[0])
        self._generators = PhaseWalk((seed, Stream.GENERATORS), n_tx, troubles.generator_drift_deg)

    @property
    def paths(self) -> Paths:
        return self._paths(self.frequency_hz, self.turn)

    @property
    def pixel_side(self) -> int:
        """The side whose match is read, and which a positioner turns. 0 transmits."""
        return int(self.stuck[1].size > 0)

    @property
    def _place(self) -> tuple[int, ...]:
        """What follows a seed, so that each frequency of a sweep has noise of its own."""
        return () if self.frequency_hz == self.scene.home_hz else (round(self.frequency_hz),)

    def at(self, frequency_hz: float, turn: Turn = HOME) -> Self:
        """The same room at another frequency, and with one side's antennas turned."""
        if frequency_hz != self.scene.home_hz:
            self.on_retune(frequency_hz)
        there = copy.copy(self)
        there.frequency_hz, there.turn = frequency_hz, HOME if turn.is_home else turn
        return there

    def fix_channel(self, channel: Phasors) -> None:
        """Put a channel of the caller's in the place of a beamspace model's own."""
        assert isinstance(self.scene, BeamspaceScene)
        self.scene.fix_channel(channel)
        self._paths.cache_clear()

    def channel_matrix(self, tx_coders: Bits, rx_coders: Bits, tick: int = 0) -> Phasors:
        """H, (N, M)."""
        matrix = self.paths.matrix(self._states(0, tx_coders), self._states(1, rx_coders), tick)
        return matrix * self._generator_turns(tick)

    def s11(self, side: int, coders: Bits) -> Phasors:
        """The reflection at each feed of a side. Side 0 transmits."""
        return self.paths.s11(side, self._states(side, coders))

    def pixel_s11(self, tx_coders: Bits, rx_coders: Bits) -> Phasors:
        """The reflection at each feed of `pixel_side`."""
        return self.s11(self.pixel_side, (tx_coders, rx_coders)[self.pixel_side])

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
        return self._meters(self._place).read(volts, tick)

    def read_volts(
        self, tx_coders: Bits, rx_coders: Bits, waves: Phasors, tick: int, *, combined: bool
    ) -> Reals:
        """What a meter on each rectifier shows, or one meter on their `combined` output."""
        volts = self.true_volts(tx_coders, rx_coders, waves, tick)
        if combined:  # a lossless DC combiner into the same load
            volts = np.array([np.linalg.norm(volts)])
        return self.with_noise(volts, tick)

    def read_fields(self, tx_coders: Bits, rx_coders: Bits, waves: Phasors, tick: int) -> Phasors:
        """What detectors of RF make of `fields`."""
        fields = self.fields(tx_coders, rx_coders, waves, tick)
        return detected(fields, self._noise.of_rf, (self._seed, tick, *self._place))

    def read_s11(self, s11: Phasors, tick: int) -> Phasors:
        """What a network analyser makes of a true reflection."""
        return reflected(s11, self._noise.of_rf, (self._seed, tick, *self._place))

    def best_known(
        self,
        power_w: float,
        tick: int = 0,
        *,
        weakest: bool = False,
        control: WeightControl = "full",
        restarts: int = 12,
        seed: int = 0,
        of_rf: bool = False,
    ) -> tuple[Bits, Bits, Phasors]:
        """The coders and weights that a strong search finds, knowing the truth.

        `power_w` is the transmit power less the path loss. The search raises the sum of the DC
        powers, or else the `weakest` of them. With `of_rf`, it is the RF powers that count.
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
            lambda fields: fields**2 if of_rf else self.rectifier.volts(fields**2) ** 2,
            float(np.linalg.norm(channel, 2)),  # no pattern has more than unit power
            self.rectifier_gains ** (0 if of_rf else 2 * exponent),
            exponent,
        )
        tx_coders, rx_coders = (np.maximum(stuck, 0).astype(np.uint8) for stuck in self.stuck)
        weights = np.full(len(tx_coders), len(tx_coders) ** -0.5, dtype=complex)
        rng = np.random.default_rng(seed)
        chain = best_chain(link, (tx_coders, rx_coders, weights), channel, goal, rng, restarts)
        tx_coders, rx_coders, weights = chain.setting
        return tx_coders, rx_coders, weights / self._generator_turns(tick)

    def _states(self, side: int, coders: Bits) -> Bits:
        """What the switches really do."""
        return np.where(self.stuck[side] == LIVE, coders, self.stuck[side]).astype(np.uint8)

    def _make_meters(self, place: tuple[int, ...]) -> Meters:
        return Meters(len(self.rectifier_gains), self._noise, self.troubles, self._seed, place)

    def _generator_turns(self, tick: int) -> Phasors:
        return np.asarray(np.exp(1j * self._generators.radians(tick)))


@lru_cache(maxsize=16)  # the same object again, so that its coupling is worked out once
def nominal_antenna(antenna: Antenna, model: Model) -> Antenna:
    """What a lab would know of the antennas that `build_room` builds."""
    return antenna if model == "ideal" else antenna.with_lab_switches()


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
    chamber: bool = False,
    delay_spread_ns: float = USUAL_DELAY_SPREAD_NS,
    home_hz: float | None = None,
    placement: tuple[int, ...] = (),
) -> Room:
    """The paper's link ("ideal"), one with real parts ("lab"), or coupled arrays ("room").

    Another `placement` gives the same built antennas another channel. In a room, a sudden change
    moves the receiver by `move_m` if that is given, and antennas need whole-sphere patterns, or
    CouplingError is raised. At `home_hz`, which is by default the receivers' own frequency, the
    antennas are just as they are given.
    """
    plan = Plan(
        designs=(nominal_antenna(tx, model), nominal_antenna(rx, model)),
        counts=(n_tx, n_rx),
        seed=seed,
        timing=Timing((seed, Stream.CHANNEL, *placement), drift_ticks, change_ticks),
        home_hz=home_hz or rx.frequency_hz or tx.own_hz,
        delay_spread_s=1e-9 * delay_spread_ns,
        spacing_wavelengths=spacing_wavelengths,
    )
    scene: Scene
    if model == "room":
        scene = RayScene(
            plan,
            cluster_drift_deg=troubles.cluster_drift_deg,
            move_m=move_m,
            line_of_sight=line_of_sight,
            chamber=chamber,
        )
        gains = np.exp(plan.rng(Stream.RECTIFIERS).normal(0, RECTIFIER_SPREAD, n_rx))
    else:
        scene, gains = BeamspaceScene(plan, has_build_errors=model == "lab"), np.ones(n_rx)
    rectifier = rectifier or (TaylorRectifier() if model == "ideal" else DiodeRectifier())
    return Room(scene, rectifier, gains, noise, troubles, seed)
