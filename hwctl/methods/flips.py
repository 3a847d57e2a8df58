"""Which switches of one antenna to flip next."""

import numpy as np
from numpy.typing import NDArray

from sim.antenna import Bits

WIDE = 20.0
BASE = 1.0
HARM = 0.3
FLOOR = 0.05
RATE = 0.5


class Flipper:
    """Starts with wide jumps, narrows to a few switches, and learns which ones to leave alone."""

    def __init__(self, free: NDArray[np.bool_], rng: np.random.Generator) -> None:
        self._switches = np.flatnonzero(free)
        self._rng = rng
        self.usable = bool(len(self._switches))
        self.trials = 0
        self._harm = np.zeros(len(self._switches))
        """The loss in log volts that flipping each switch is expected to bring."""
        self._flipped = np.empty(0, dtype=int)

    def propose(self, coder: Bits) -> Bits:
        self.trials += 1
        extra = BASE + WIDE / self.trials
        count = min(1 + self._rng.poisson(extra), (len(self._switches) + 1) // 2)
        odds = FLOOR + np.exp(-np.maximum(self._harm, 0) / HARM)
        # The smallest exponential waiting times are a weighted draw without replacement.
        self._flipped = np.argsort(self._rng.exponential(size=len(odds)) / odds)[:count]
        trial = coder.copy()
        trial[self._switches[self._flipped]] ^= 1
        return trial

    def learn(self, log_gain: float) -> None:
        """Share the last proposal's outcome among the switches that it flipped."""
        surprise = np.clip(-log_gain, -1, 1) - self._harm[self._flipped].sum()
        self._harm[self._flipped] += RATE * surprise / len(self._flipped)
        if log_gain > 0:
            self._harm[self._flipped] = log_gain / len(self._flipped)
