"""Readings as the checks use them: one size for each receiver, whatever the unit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Reals
from hwctl.bench.bench import Bench
from hwctl.engine.live import Live
from hwctl.reading import RATIOS, Reading, Values
from hwctl.setting import Carrier, Setting

REPEATS = 8
SIGMAS = 4
TINY = 1e-100  # keeps a bench with no noise from dividing by zero
_GLITCH_SIGMAS = 20
_RESOLUTION = 1e-6  # of a reading, where there is no noise


class Level(NamedTuple):
    mean: Values
    noise: Reals

    @property
    def margin(self) -> Reals:
        """The least change that is not noise."""
        return SIGMAS * self.noise + _RESOLUTION * np.abs(self.mean)

    def differs_from(self, signal: Values) -> bool:
        return bool((np.abs(signal - self.mean) > self.margin).any())


class Probe:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self._live = Live(bench)
        self._carrier = probing_carrier(bench)

    def read(self, setting: Setting) -> Reading:
        return self._live.read(replace(setting, carrier=self._carrier), "check")

    def read_band(self, setting: Setting) -> Reading:
        return self._live.read(replace(setting, carrier=self.bench.carrier), "check")

    def strengths(self, setting: Setting) -> Reals:
        """The size of each signal. For S11 it is that of the wave which the antenna takes in."""
        sizes = np.abs(self.signal(setting))
        if self.bench.link.quantity != "s11":
            return sizes
        return np.asarray(np.sqrt(np.maximum(1 - sizes**2, 0)))

    def signal(self, setting: Setting) -> Values:
        """Volts, a field's amplitude, or S21 or S11 with its phase."""
        reading = self.read(setting)
        return reading.values if reading.quantity in RATIOS else reading.levels

    def sizes(self, setting: Setting) -> Reals:
        """The size of each receiver's signal, from the middle of three so that no glitch counts."""
        return np.asarray(np.median([np.abs(self.signal(setting)) for _ in range(3)], axis=0))

    def level(self, setting: Setting) -> Level:
        signals = np.array([self.signal(setting) for _ in range(REPEATS)])
        kept = [_without_glitch(receiver) for receiver in signals.T]
        return Level(
            mean=np.array([one.mean() for one in kept]),
            noise=np.array([one.std(ddof=1) for one in kept]),
        )

    def ranked(self, settings: list[Setting]) -> list[Reading]:
        """From the weakest to the strongest, or from the worst match to the best."""
        sign = -1 if self.bench.link.quantity == "s11" else 1
        return sorted(map(self.read, settings), key=lambda reading: sign * reading.power_w)


def probing_carrier(bench: Bench) -> Carrier | None:
    """The checks look at a band's centre, and stepping would only slow them and blur the timing."""
    return bench.carrier if bench.detectors.sweeps else bench.carrier and bench.carrier.centre


def _without_glitch(signals: Values) -> Values:
    """One burst of interference would otherwise pass for a noise that hides every signal."""
    distances = np.abs(signals - signals.mean())
    others = signals[np.arange(len(signals)) != distances.argmax()]
    is_glitch = distances.max() > _GLITCH_SIGMAS * others.std(ddof=1) > 0
    return others if is_glitch else signals
