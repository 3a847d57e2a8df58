"""What goes wrong on a real bench, each as a setting of the simulator."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hwctl.arrays import Reals
from sim.physics.network import LIVE
from sim.truth.streams import Stream

_BLOCK = 256  # ticks whose random numbers are drawn together


@dataclass(frozen=True)
class Noise:
    """Standard deviations of a reading's two independent errors."""

    relative: float = 0.005
    floor_v: float = 5e-6
    of_rf: float = 1.0
    """What multiplies the usual noise of the detectors of RF."""


@dataclass(frozen=True)
class Troubles:
    offset_v: float = 0.0
    """Each meter reads this much too high or too low."""
    burst_share: float = 0.0
    """The share of each meter's readings that a burst spoils."""
    burst_v: float = 3e-3
    """A burst is from a half to one and a half times this, of either sign."""
    lag: float = 0.0
    """The share of the last measurement that is still in this one."""
    converter_step_v: float = 0.0
    """Readings are rounded to this."""
    generator_drift_deg: float = 0.0
    """The step of each generator's random walk in phase, for each measurement."""
    cluster_drift_deg: float = 0.0
    """The same for the strongest cluster of scattered rays."""
    dead_switches: int = 0
    """On each antenna. Each is stuck open or stuck closed."""


USUAL_NOISE, NO_TROUBLES = Noise(), Troubles()


def draw_stuck(rng: np.random.Generator, shape: tuple[int, int], count: int) -> NDArray[np.int8]:
    """The state that each dead switch keeps, or LIVE."""
    dead = rng.random(shape).argsort(axis=1) < count
    return np.where(dead, rng.integers(0, 2, shape), LIVE).astype(np.int8)


class PhaseWalk:
    """Random walks in phase that depend on the seed and the tick alone."""

    def __init__(self, seed: tuple[int, ...], count: int, step_deg: float) -> None:
        self._seed, self._step_rad = seed, np.radians(step_deg)
        self._starts_rad = [np.zeros(count)]
        self._walked = lru_cache(maxsize=2)(self._draw_block)

    def radians(self, tick: int) -> Reals:
        if not self._step_rad:
            return self._starts_rad[0]
        block, into_block = divmod(tick, _BLOCK)
        starts = self._starts_rad
        while len(starts) <= block:
            starts.append(starts[-1] + self._walked(len(starts) - 1)[-1])
        return np.asarray(starts[block] + self._walked(block)[into_block])

    def _draw_block(self, block: int) -> Reals:
        rng = np.random.default_rng([*self._seed, block])
        steps = self._step_rad * rng.standard_normal((_BLOCK, len(self._starts_rad[0])))
        return np.cumsum(steps, axis=0)


class Meters:
    """Readings of true volts. Only `lag` makes one depend on more than the volts and the tick."""

    def __init__(
        self, count: int, noise: Noise, troubles: Troubles, seed: int, place: tuple[int, ...] = ()
    ) -> None:
        """Another `place` gives the same meters other noise, as at another frequency."""
        self._place = place
        self._count, self._noise, self._troubles, self._seed = count, noise, troubles, seed
        signs = np.random.default_rng([seed, Stream.OFFSETS]).choice([-1, 1], count)
        self._offsets_v = troubles.offset_v * signs
        self._errors = lru_cache(maxsize=2)(self._draw_errors)
        self._settled_v: dict[int, Reals] = {}

    def read(self, volts: Reals, tick: int) -> Reals:
        before_v = self._settled_v.get(tick - 1, volts)
        self._settled_v = {tick - 1: before_v, tick: volts}
        if self._troubles.lag:
            volts = volts + self._troubles.lag * (before_v - volts)
        block, into_block = divmod(tick, _BLOCK)
        gain, added_v = (errors[into_block, : len(volts)] for errors in self._errors(block))
        read_v = np.asarray(volts * gain + added_v)
        step_v = self._troubles.converter_step_v
        return np.round(read_v / step_v) * step_v if step_v else read_v

    def _draw_errors(self, block: int) -> tuple[Reals, Reals]:
        rng = np.random.default_rng([self._seed, Stream.NOISE, block, *self._place])
        gain, floor = rng.standard_normal((_BLOCK, 2, self._count)).swapaxes(0, 1)
        rng = np.random.default_rng([self._seed, Stream.BURSTS, block, *self._place])
        struck = rng.random(floor.shape) < self._troubles.burst_share
        sizes = rng.uniform(0.5, 1.5, floor.shape) * rng.choice([-1, 1], floor.shape)
        added_v = self._noise.floor_v * floor + self._offsets_v
        return 1 + self._noise.relative * gain, added_v + struck * sizes * self._troubles.burst_v
