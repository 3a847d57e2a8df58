"""What stands between every method and its readings: offsets, flukes, and the final choice."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hwctl.arrays import Flags, Reals
from hwctl.methods.problem import Measuring, Problem
from hwctl.methods.standings import Entry, Standings
from hwctl.methods.zeroing import AGREEING_SIGMAS, read_in_the_dark, scatter
from hwctl.reading import Reading
from hwctl.setting import Setting

_LEAST_BUDGET_TO_ZERO = 50
_CLOSING_SHARE, _MOST_CLOSING = 0.02, 8
_SURPRISE, _WARY_SURPRISE = 3.0, 1.1  # times the highest level so far; and once bursts are known
_FLUKE = 1.25  # times the second reading
_BURST_RANGE = 4.0  # how much one burst's size may differ from another's


class Referee:
    """Serves a procedure with readings that it can trust, and keeps the best of them."""

    def __init__(self, problem: Problem, rng: np.random.Generator, *, each_meter: bool) -> None:
        """`each_meter` says that the method can be misled by a fluke on any meter, however weak."""
        self._problem, self._rng, self._each_meter = problem, rng, each_meter
        self.floor = 0.0
        """The noise of a faint reading, in the unit of its values."""
        self.burst = 0.0
        """The size of the last fluke, as a level. Zero while there has been none."""
        self.nominee: Setting | None = None
        """A setting that the method has put together, to be read before the end."""
        self.spent = 0
        self._offsets: Reals | float = 0.0
        self._history = list(problem.history)
        self._standings = Standings(problem.objective)
        self._ceiling: Reals | float = 0.0
        """Each meter's highest level in this search."""
        self._closing_from = 0
        self._last_best = problem.start

    @property
    def best_reading(self) -> Reading | None:
        """The best of this search. Where it may be a burst, it has been read twice."""
        leader = self._standings.leader
        if leader and leader.repeated_at is None and self._may_be_burst(leader):
            leader = self._standings.best_repeated or leader
        return leader.reading if leader else None

    @property
    def best(self) -> Setting:
        reading = self.best_reading
        return reading.setting if reading else self._last_best

    def run(self, budget: int, procedure: Callable[[], Measuring[object]]) -> Measuring[None]:
        """One search. Earlier ones were of a room that has since changed."""
        self.allow_for_change()
        self.spent = 0
        self._closing_from = budget - 1 - min(_MOST_CLOSING, round(_CLOSING_SHARE * budget))
        history, self._history = self._history, []
        if history:
            yield from self._zero(history, budget)
        for reading in history:
            self._enter(self._corrected(reading))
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

    def allow_for_change(self) -> None:
        """The room has changed, so all that is kept is which setting was the best."""
        self._last_best, self.nominee = self.best, None
        self._forget_readings()

    def _zero(self, history: list[Reading], budget: int) -> Measuring[None]:
        """Find the noise from two readings of the start, and the offsets from some in the dark."""
        affordable = budget >= _LEAST_BUDGET_TO_ZERO
        first, *others = history
        if others and others[0].setting.matches(first.setting):
            second = others[0]
        elif affordable:
            second = yield from self._read(first.setting)
        else:
            return
        self.floor = scatter(first.values - second.values)
        if affordable and self._problem.weight_control == "full" and first.quantity != "s21":
            zero = yield from read_in_the_dark(self._problem, self._rng, first, self.floor)
            self.spent += zero.measurements
            if zero.offsets is not None:
                self._offsets, self.floor = zero.offsets, zero.floor
                self._forget_readings()  # they still hold the offsets

    def _checked(self, setting: Setting, budget: int) -> Measuring[Reading]:
        """A reading, and a second one if the first is too good to be true."""
        ceiling = self._ceiling
        first = yield from self._read(setting)
        levels = np.abs(first.levels)
        noise = AGREEING_SIGMAS * self.floor if first.quantity == "volts" else 0
        surprising = self._surprising(levels, ceiling, noise)
        if not surprising.any() or not np.any(ceiling) or self.spent >= budget:
            return first
        second = yield from self._read(setting)
        second_levels = np.abs(second.levels)
        lower = np.where(second_levels < levels, second.values, first.values)
        trusted = replace(second, values=lower)
        self._ceiling = np.maximum(ceiling, np.abs(trusted.levels))
        if np.any(surprising & (levels > _FLUKE * second_levels + noise)):
            self.burst = float(np.max(levels - second_levels))
        return trusted

    def _surprising(self, levels: Reals, ceiling: Reals | float, noise: float) -> Flags:
        highest = ceiling if self._each_meter else np.max(ceiling)
        surprising = levels > _SURPRISE * highest + noise
        if self.burst:
            rise = levels - highest
            like_burst = (rise > self.burst / _BURST_RANGE**2) & (rise < self.burst * _BURST_RANGE)
            surprising |= like_burst & (levels > _WARY_SURPRISE * highest + noise)
        return surprising

    def _doubted(self, budget: int) -> Setting | None:
        """What must be read before the search may end. The last reading tries nothing new."""
        is_last = self.spent == budget - 1
        if self.nominee is not None and not is_last:
            nominee, self.nominee = self.nominee, None
            if nominee not in self._standings:
                return nominee
        leader = self._standings.leader
        if leader is None:
            return None
        stale = leader.repeated_at is None or leader.repeated_at <= self._closing_from
        return leader.reading.setting if stale or is_last else None

    def _may_be_burst(self, entry: Entry) -> bool:
        return bool(np.abs(entry.reading.levels).max() < _BURST_RANGE**2 * self.burst)

    def _read(self, setting: Setting) -> Measuring[Reading]:
        reading = self._corrected((yield setting))
        self.spent += 1
        self._enter(reading)
        return reading

    def _corrected(self, reading: Reading) -> Reading:
        return replace(reading, values=reading.values - self._offsets)

    def _enter(self, reading: Reading) -> None:
        self._ceiling = np.maximum(self._ceiling, np.abs(reading.levels))
        self._standings.enter(reading, self.spent)

    def _forget_readings(self) -> None:
        self._standings, self._ceiling = Standings(self._problem.objective), 0.0
