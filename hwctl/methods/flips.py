"""Measured flips: which switches to try next, and keeping each receiver's own gain."""

from dataclasses import replace

import numpy as np

from hwctl.arrays import Bits, Flags
from hwctl.reading import Reading

_EARLY_FLIPS = 20.0  # over the number of trials so far
_LATE_FLIPS = 1.0
_HARM_SCALE = 0.3
_LEAST_ODDS = 0.05
_LEARNING_RATE = 0.5
_SETTLED_TRIALS = 100


class Flipper:
    """Starts with wide jumps, narrows to a few switches, and learns which ones to leave alone."""

    def __init__(self, free: Flags, rng: np.random.Generator, *, settled: bool = False) -> None:
        """`settled` leaves out the wide jumps."""
        self._switches = np.flatnonzero(free)
        self._rng = rng
        self.usable = bool(len(self._switches))
        self._trials = _SETTLED_TRIALS if settled else 0
        self._harm = np.zeros(len(self._switches))
        """The loss in log volts that flipping each switch is expected to bring."""
        self._flipped = np.empty(0, dtype=int)
        self._last_tried = np.zeros(len(self._switches))

    def propose(self, coder: Bits) -> Bits:
        self._trials += 1
        count = 1 + self._rng.poisson(_LATE_FLIPS + _EARLY_FLIPS / self._trials)
        odds = _LEAST_ODDS + np.exp(-np.maximum(self._harm, 0) / _HARM_SCALE)
        odds *= (self._trials - self._last_tried) ** 2  # so that every switch gets its turn
        # The shortest exponential waiting times are a weighted draw without replacement.
        waits = self._rng.exponential(size=len(odds)) / odds
        self._flipped = np.argsort(waits)[: min(count, len(odds) // 2 + 1)]
        self._last_tried[self._flipped] = self._trials
        trial = coder.copy()
        trial[self._switches[self._flipped]] ^= 1
        return trial

    def learn(self, log_gain: float, kept: bool) -> None:
        """Share the last proposal's outcome among the switches that it flipped."""
        if kept:  # flipping them again would undo it
            self._harm[self._flipped] = log_gain / len(self._flipped)
        else:
            surprise = min(-log_gain, 1) - self._harm[self._flipped].sum()
            self._harm[self._flipped] += _LEARNING_RATE * surprise / len(self._flipped)


def with_receivers_of(trial: Reading, present: Reading, taken: Flags) -> Reading:
    """What would be read with the trial's coders on the `taken` receivers, if none couple."""
    coders = np.where(taken[:, None], trial.setting.rx_coders, present.setting.rx_coders)
    values = np.where(taken, trial.values, present.values)
    return replace(present, setting=replace(present.setting, rx_coders=coders), values=values)
