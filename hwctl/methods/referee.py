"""What stands between every method and its readings: offsets, flukes, and the final choice."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hwctl.methods.problem import Measuring, Problem
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.arrays import Reals

_DARK = 1e-4  # of the weights. Not zero, since a user's bench may divide by their norm
_LEAST_BUDGET_TO_ZERO = 50
_AGREEING_SIGMAS = 8
_CLOSING_SHARE, _MOST_CLOSING = 0.02, 8
_SURPRISE, _WARY_SURPRISE = 3.0, 1.1  # times the highest level so far; and once bursts are known
_FLUKE = 1.25
_BURST_RANGE = 4.0


@dataclass
class _Entry:
    """What is known of one setting."""

    reading: Reading
    score: float
    """The middle of its last three readings, or the lower of two."""
    scores: list[float]
    repeated_at: int | None = None

    def add(self, reading: Reading, score: float, spent: int) -> None:
        self.scores = [*self.scores[-2:], score]
        self.score = statistics.median_low(self.scores)
        self.reading = reading if score == self.score else self.reading
        self.repeated_at = spent


class Referee:
    """Serves a procedure with readings that it can trust, and keeps the best of them."""

    def __init__(self, problem: Problem, rng: np.random.Generator, *, each_meter: bool) -> None:
        """`each_meter` says that the method can be misled by a fluke on any meter, however weak."""
        self._problem, self._rng, self._each_meter = problem, rng, each_meter
        self._offsets: Reals | float = 0.0
        self._zeroed = False
        self.floor = 0.0
        """The noise of a faint reading, in the unit of its values."""
        self.burst = 0.0
        """The size of the last fluke, as a level. Zero while there has been none."""
        self.nominee: Setting | None = None
        """A setting that the method has put together, to be read before the end."""
        self.spent = 0
        self._earlier = list(problem.history)
        self._entries: dict[bytes, _Entry] = {}
        self._leader: _Entry | None = None
        self._ceiling: Reals | float = 0.0
        self._closing_from = 0
        self._last_best = problem.start

    @property
    def best_reading(self) -> Reading | None:
        """The best of this search. Where it may be a burst, it has been read twice."""
        leader = self._leader
        if leader and self.burst and leader.repeated_at is None and self._may_be_burst(leader):
            repeated = [one for one in self._entries.values() if one.repeated_at is not None]
            leader = max(repeated or [leader], key=lambda one: one.score)
        return leader.reading if leader else None

    @property
    def best(self) -> Setting:
        reading = self.best_reading
        return reading.setting if reading else self._last_best

    def run(self, budget: int, procedure: Callable[[], Measuring[object]]) -> Measuring[None]:
        """One search. Earlier ones were of a room that has since changed."""
        self._last_best = self.best
        self._entries, self._leader, self._ceiling, self.nominee = {}, None, 0.0, None
        self.spent = 0
        self._closing_from = budget - 1 - min(_MOST_CLOSING, round(_CLOSING_SHARE * budget))
        if not self._zeroed and self._earlier:
            yield from self._zero(budget)
        for reading in self._earlier:
            self._enter(self._corrected(reading))
        self._earlier = []
        steps = procedure()
        try:
            setting = next(steps)
            while self.spent < budget:
                if self.spent >= self._closing_from and (doubted := self._doubted(budget)):
                    yield from self._read(doubted)
                else:
                    reading = yield from self._checked(setting, budget)
                    setting = steps.send(reading)
        except StopIteration:
            self._closing_from = self.spent
            while self.spent < budget and (doubted := self._doubted(budget)):
                yield from self._read(doubted)
        finally:
            steps.close()

    def _corrected(self, reading: Reading) -> Reading:
        return replace(reading, values=reading.values - self._offsets)

    def _zero(self, budget: int) -> Measuring[None]:
        """Find the noise from two readings of the start, and the offsets from some in the dark."""
        self._zeroed = True
        affordable = budget >= _LEAST_BUDGET_TO_ZERO
        first, *others = self._earlier
        if others and others[0].setting.matches(first.setting):
            second = others[0]
        elif affordable:
            second = yield from self._read(first.setting)
        else:
            return
        self.floor = _scatter(first.values - second.values)
        if affordable and self._problem.weight_control == "full" and first.quantity != "s21":
            yield from self._read_in_the_dark(first)

    def _read_in_the_dark(self, lit: Reading) -> Measuring[None]:
        """A bench that ignores the weights must not pass for one with offsets.

        So unless the dark changes the start's reading, three quite different coders must agree.
        """
        problem, tolerance = self._problem, _AGREEING_SIGMAS * self.floor
        extremes = map(problem.with_free_switches, (0, 1))
        darks: list[Reals] = []
        for setting in (lit.setting, *extremes, problem.random_setting(self._rng)):
            self.spent += 1
            darks.append((yield replace(setting, weights=_DARK * setting.weights)).values.real)
            middle = np.median(darks, axis=0)
            agreeing = np.sum(np.abs(np.subtract(darks, middle)) <= tolerance / 2, axis=0).min()
            darkened = np.any(np.abs(lit.values - darks[0]) > tolerance)
            if agreeing >= (2 if darkened else 3):
                self._offsets = middle
                self.floor = min(self.floor, 2 * _scatter(darks[-1] - darks[0]))
                self._entries, self._leader, self._ceiling = {}, None, 0.0  # read without them
                return

    def _checked(self, setting: Setting, budget: int) -> Measuring[Reading]:
        """A reading, and a second one if the first is too good to be true."""
        ceiling = self._ceiling
        first = yield from self._read(setting)
        levels = np.abs(first.levels)
        highest = ceiling if self._each_meter else np.max(ceiling)
        noise = _AGREEING_SIGMAS * self.floor if first.quantity == "volts" else 0
        surprising = levels > _SURPRISE * highest + noise
        if self.burst:
            rise = levels - highest
            like_burst = (rise > self.burst / _BURST_RANGE**2) & (rise < self.burst * _BURST_RANGE)
            surprising |= like_burst & (levels > _WARY_SURPRISE * highest + noise)
        if not surprising.any() or not np.any(ceiling) or self.spent >= budget:
            return first
        second = yield from self._read(setting)
        lower = np.abs(second.levels) < levels
        trusted = replace(second, values=np.where(lower, second.values, first.values))
        self._ceiling = np.maximum(ceiling, np.abs(trusted.levels))
        if np.any(surprising & (levels > _FLUKE * np.abs(second.levels) + noise)):
            self.burst = float(np.max(levels - np.abs(second.levels)))
        return trusted

    def _doubted(self, budget: int) -> Setting | None:
        """What must be read before the search may end. The last reading tries nothing new."""
        if self.nominee is not None and self.spent < budget - 1:
            nominee, self.nominee = self.nominee, None
            if _key(nominee) not in self._entries:
                return nominee
        if self._leader is None:
            return None
        repeated_at = self._leader.repeated_at
        stale = repeated_at is None or repeated_at <= self._closing_from
        return self._leader.reading.setting if stale or self.spent == budget - 1 else None

    def _may_be_burst(self, entry: _Entry) -> bool:
        return bool(np.abs(entry.reading.levels).max() < _BURST_RANGE**2 * self.burst)

    def _read(self, setting: Setting) -> Measuring[Reading]:
        reading = self._corrected((yield setting))
        self.spent += 1
        self._enter(reading)
        return reading

    def _enter(self, reading: Reading) -> None:
        score = self._problem.objective.score(reading)
        self._ceiling = np.maximum(self._ceiling, np.abs(reading.levels))
        entry = self._entries.get(_key(reading.setting))
        if entry is None:
            entry = self._entries[_key(reading.setting)] = _Entry(reading, score, [score])
        else:
            entry.add(reading, score, self.spent)
        if entry is self._leader:
            self._leader = max(self._entries.values(), key=lambda one: one.score)
        elif self._leader is None or entry.score > self._leader.score:
            self._leader = entry


def _key(setting: Setting) -> bytes:
    weights = np.round(setting.weights, 9) + 0  # adding zero turns −0 into 0
    return setting.tx_coders.tobytes() + setting.rx_coders.tobytes() + weights.tobytes()


def _scatter(differences: np.ndarray) -> float:
    """One reading's noise, from the differences of two. A burst on one meter does not move it."""
    return float(np.median(np.abs(differences)))
