"""Measured trials: which coder an antenna tries next, and keeping each receiver's own gain."""

from dataclasses import replace
from enum import Enum, auto
from typing import Protocol

import numpy as np
from scipy import special

from hwctl.arrays import Bits, Flags, Reals
from hwctl.methods.landscape import Landscape, Place
from hwctl.reading import Reading
from hwctl.space import CoderSpace

_EARLY_FLIPS = 20.0  # over the number of trials so far
_LATE_FLIPS = 2.0
_CANDIDATES, _PARENTS = 50, 5
_DARING = 1.1  # times a prediction's deviation
_HARM_SCALE = 0.3
_LEAST_ODDS = 0.05
_SETTLED_TRIALS = 100
_TRIALS_A_TURN = 14


class Proposer(Protocol):
    """Says what one antenna tries next."""

    trials_a_turn: int
    """How many are worth making before the budget is shared out again. Zero if it cannot move."""

    def propose(self, coder: Bits) -> Bits: ...

    def learn(self, log_gain: float) -> None:
        """What came of the last proposal."""


class Pace(Enum):
    """How far a trial may go from the present coder."""

    FRESH = auto()
    """Wide jumps at first."""
    SETTLED = auto()
    POLISHING = auto()
    """A switch or two, since the coder is good already."""


def proposers(
    side: CoderSpace, landscape: Landscape, rng: np.random.Generator, pace: Pace
) -> list[Proposer]:
    """One for each antenna."""
    if side.listed is not None:
        return [ListWalker(side.listed, rng) for _ in range(side.n_antennas)]
    places = [Place(side.name == "rx", antenna) for antenna in range(side.n_antennas)]
    return [Flipper(side.free[place.antenna], landscape, place, rng, pace) for place in places]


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

    def learn(self, log_gain: float) -> None:
        self._harm[self._proposed] = max(0, -log_gain)


class Flipper:
    """Draws many sets of flips, and proposes the one that is expected to improve most."""

    def __init__(
        self, free: Flags, landscape: Landscape, place: Place, rng: np.random.Generator, pace: Pace
    ) -> None:
        self._switches, self._landscape, self._place = np.flatnonzero(free), landscape, place
        self._rng, self._is_polishing = rng, pace == Pace.POLISHING
        self.trials_a_turn = _TRIALS_A_TURN if len(self._switches) else 0
        self._trials = 0 if pace == Pace.FRESH else _SETTLED_TRIALS
        self._coder: Bits = np.zeros(len(free), dtype=np.uint8)
        self._tried = self._coder

    def propose(self, coder: Bits) -> Bits:
        self._trials += 1
        self._coder = coder.copy()
        flips = self._random_flips()
        promise = self._promise(flips)
        if not self._is_polishing:
            children = self._bred(flips[np.argsort(-promise, kind="stable")[:_PARENTS]])
            flips, promise = np.vstack([flips, children]), np.r_[promise, self._promise(children)]
        self._tried = np.array(self._flipped(flips)[promise.argmax()])
        return self._tried

    def learn(self, log_gain: float) -> None:
        self._landscape.add(self._place, self._coder, self._tried, log_gain)

    def _random_flips(self) -> Flags:
        """(candidates, free switches). Those that matter less are flipped more often."""
        if self._is_polishing:
            return self._single_flips() | self._single_flips()
        odds = self._landscape.relevance[self._switches] ** -0.5
        chances = (_LATE_FLIPS + _EARLY_FLIPS / self._trials) * odds / odds.sum()
        drawn = self._rng.random((_CANDIDATES, len(odds))) < np.minimum(chances, 0.5)
        return np.asarray(drawn | self._single_flips())

    def _bred(self, parents: Flags) -> Flags:
        """Each is a parent with one switch changed, or now and then with another parent's too."""
        one, other = self._rng.choice(parents, (2, _CANDIDATES))
        is_mated = np.arange(_CANDIDATES) < _CANDIDATES // 4
        return np.asarray(one ^ np.where(is_mated[:, None], other, self._single_flips()))

    def _single_flips(self) -> Flags:
        count = len(self._switches)
        return np.asarray(self._rng.integers(count, size=(_CANDIDATES, 1)) == np.arange(count))

    def _flipped(self, flips: Flags) -> Bits:
        coders = np.tile(self._coder, (len(flips), 1))
        coders[:, self._switches] ^= flips
        return coders

    def _promise(self, flips: Flags) -> Reals:
        """The expected improvement."""
        mean, variance = self._landscape.predict(self._place, self._coder, self._flipped(flips))
        deviation = _DARING * np.sqrt(variance)
        sigmas = mean / deviation
        density = np.exp(-(sigmas**2) / 2) / np.sqrt(2 * np.pi)
        return np.where(flips.any(axis=1), mean * special.ndtr(sigmas) + deviation * density, -1)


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
