"""Measured trials: which coder an antenna tries next, and keeping each receiver's own gain."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from hwctl.arrays import Bits, Flags
from hwctl.reading import Reading
from hwctl.space import CoderSpace

_EARLY_FLIPS = 20.0  # over the number of trials so far
_LATE_FLIPS = 1.0
_HARM_SCALE = 0.3
_LEAST_ODDS = 0.05
_LEARNING_RATE = 0.5
_SETTLED_TRIALS = 100
_TRIALS_A_TURN = 14


class Proposer(Protocol):
    """Says what one antenna tries next."""

    trials_a_turn: int
    """How many are worth making before the budget is shared out again. Zero if it cannot move."""

    def propose(self, coder: Bits) -> Bits: ...

    def learn(self, log_gain: float, kept: bool) -> None:
        """What came of the last proposal."""


def proposers(
    side: CoderSpace, rng: np.random.Generator, *, settled: bool = False
) -> list[Proposer]:
    """One for each antenna. `settled` says that its coder is good already."""
    if side.listed is None:
        return [Flipper(free, rng, settled=settled) for free in side.free]
    return [ListWalker(side.listed, rng) for _ in range(side.n_antennas)]


class ListWalker:
    """Goes once through the whole list, and after that favours the coders that did well."""

    def __init__(self, listed: Bits, rng: np.random.Generator) -> None:
        self._listed = rng.permutation(listed)
        self.trials_a_turn = min(_TRIALS_A_TURN, len(listed) - 1)
        self._harm = np.zeros(len(listed))
        """The loss in log volts that each brought, when it was last tried."""
        self._waited = np.full(len(listed), np.inf)
        self._proposed = 0

    def propose(self, coder: Bits) -> Bits:
        self._waited += 1
        self._waited[(self._listed == coder).all(axis=1)] = 0
        odds = _LEAST_ODDS + np.exp(-self._harm / _HARM_SCALE)
        self._proposed = int(np.argmax(odds * self._waited))
        self._waited[self._proposed] = 0
        return np.array(self._listed[self._proposed])

    def learn(self, log_gain: float, kept: bool) -> None:
        self._harm[self._proposed] = max(0, -log_gain)


class Flipper:
    """Starts with wide jumps, narrows to a few switches, and learns which ones to leave alone."""

    def __init__(self, free: Flags, rng: np.random.Generator, *, settled: bool = False) -> None:
        """`settled` leaves out the wide jumps."""
        self._switches = np.flatnonzero(free)
        self._rng = rng
        self.trials_a_turn = _TRIALS_A_TURN if len(self._switches) else 0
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
    setting, sweep = replace(present.setting, rx_coders=coders), present.sweep
    if sweep:
        mixed = {
            name: np.where(taken[:, None], trial.traces[name], trace)
            for name, trace in sweep.traces.items()
            if len(trace) == len(taken)
        }
        sweep = sweep._replace(traces={**sweep.traces, **mixed})
    return replace(present, setting=setting, values=values, sweep=sweep)
