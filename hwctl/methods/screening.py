"""What stands between every method and its readings: offsets, outliers, and the final choice."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hwctl.arrays import Flags, Reals
from hwctl.methods.problem import Measuring, Observer, Problem
from hwctl.methods.ranking import RankedSetting, Ranking
from hwctl.methods.zeroing import AGREEING_SIGMAS, MOST_DARKS, is_dark, read_in_the_dark, scatter
from hwctl.reading import RATIOS, Reading
from hwctl.setting import Setting

_LEAST_BUDGET_TO_ZERO = 50
_CLOSING_SHARE, _MOST_CLOSING = 0.02, 8
_LEAST_KEPT_FOR_CLOSING = 2
_REPEATS_SHARE = 0.03  # of the budget, kept back from a method that is promised a count
_FINALISTS = 4
_SURPRISE, _SURPRISE_AFTER_BURST = 3.0, 1.1  # times the highest level so far
_DROPOUT = 1e-3  # times the least power so far
_OUTLIER = 1.25  # times the second reading
_BURST_RANGE = 4.0  # how much one burst's size may differ from another's


class Screening:
    """Serves a procedure with readings that it can trust, and keeps the best of them."""

    def __init__(self, problem: Problem, rng: np.random.Generator, *, each_meter: bool) -> None:
        """`each_meter` says that the method can be misled by a burst on any meter, however weak."""
        self._problem, self._rng, self._each_meter = problem, rng, each_meter
        self.noise_floor = 0.0
        """The noise of a faint reading, in the unit of its values."""
        self.burst_level = 0.0
        """The size of the last burst, as a level. Zero while there has been none."""
        self.candidate: Setting | None = None
        """A setting that the method has put together, to be read before the end."""
        self.spent = 0
        self.history: list[Reading] = []
        """The readings from before this search, less the offsets."""
        self.n_resumed = 0
        """How many of those it took itself, before it was cut short."""
        self._budget = self._owed = 0
        self._is_first_search = True
        self._chosen: Setting | None = None
        self._offsets: Reals | float = 0.0
        self._ranking = Ranking(problem.objective)
        self._ceiling: Reals | float = 0.0
        """Each meter's highest level in this search."""
        self._closing_from = 0
        self._last_best = problem.start

    @property
    def best_reading(self) -> Reading | None:
        """The best of this search. Where it may be a burst, it has been read twice."""
        leader = self._ranking.leader
        if leader and leader.repeated_at is None and self._may_be_burst(leader):
            leader = self._ranking.best_repeated or leader
        return leader.reading if leader else None

    @property
    def best(self) -> Setting:
        reading = self.best_reading
        return self._chosen or (reading.setting if reading else self._last_best)

    @property
    def trusted_readings(self) -> list[Reading]:
        """One for each setting so far, in which a repeat has overruled any burst."""
        return self._ranking.readings()

    @property
    def finalist(self) -> Setting:
        """What is most worth reading again, for a method that has nothing new to try."""
        return self._ranking.least_read(_FINALISTS) or self._last_best

    def run(
        self, budget: int, procedure: Callable[[], Measuring[Setting | None]], needed: int = 0
    ) -> Measuring[None]:
        """One search. Earlier ones were of a room that has since changed.

        If the procedure returns a setting, that is the result. `needed` readings are kept for it.
        """
        self.allow_for_change()
        self._budget, self.spent, self._owed = budget, 0, needed
        self._closing_from = budget - 1 - _closing(budget)
        self.history, self.n_resumed = [], 0
        if self._is_first_search and self._problem.history:
            self._is_first_search = False
            yield from self._take_in_history()
        self._owed = 0
        steps = procedure()
        try:
            setting = next(steps)
            while self.spent < budget:
                is_closing = self.spent >= self._closing_from and self._spare > 0
                if is_closing and (doubted := self._doubted()):
                    yield from self._read(doubted)
                else:
                    reading = yield from self._checked(setting)
                    setting = steps.send(reading)
        except StopIteration as ended:
            self._chosen, self._closing_from = ended.value, self.spent
            while not self._chosen and self.spent < budget and (doubted := self._doubted()):
                yield from self._read(doubted)
        finally:
            steps.close()

    def countable(self, n_taken: int = 0) -> int:
        """How many readings can be promised, with enough kept back for repeats and the closing.

        `n_taken` are in hand already, and count as part of the budget and of the answer.
        """
        budget = self._budget + n_taken
        count = budget - max(_LEAST_KEPT_FOR_CLOSING, _closing(budget))
        # Methods that solve for the channel from S21 are run with budgets that just fit them.
        if not (self.history and self.history[0].quantity == "s21"):
            count -= self.spent + int(_REPEATS_SHARE * budget)
        return max(0, count)

    def promise(self, count: int) -> bool:
        """Keep so many readings safe from repeats. Returns False if fewer are left."""
        is_possible = count <= self._budget - self.spent
        self._owed = count if is_possible else 0
        return is_possible

    @property
    def _spare(self) -> int:
        return self._budget - self.spent - self._owed

    def allow_for_change(self) -> None:
        """The room has changed, so all that is kept is which setting was the best."""
        self._last_best, self._chosen, self.candidate = self.best, None, None
        self._forget_readings()

    def _take_in_history(self) -> Measuring[None]:
        history, self.n_resumed = list(self._problem.history), self._problem.n_resumed
        began = len(history) - self.n_resumed
        darks = list(filter(is_dark, history[began : began + 1 + MOST_DARKS]))
        lit = [reading for reading in history if reading not in darks]
        for reading in lit:  # so that there is a best, if the run ends before the zeroing does
            self._enter(reading)
        self._last_best = self.best
        self._forget_readings()
        yield from self._zero(lit, darks)
        self.history = list(map(self._corrected, lit))
        for reading in self.history:
            self._enter(reading)

    def _zero(self, history: list[Reading], darks: list[Reading]) -> Measuring[None]:
        """Find the noise from two readings of the start, and the offsets from some in the dark."""
        affordable = self._spare >= _LEAST_BUDGET_TO_ZERO or bool(darks)
        first, *others = history
        second = next((one for one in others if one.setting.matches(first.setting)), None)
        if second is None and not affordable:
            return
        fresh = []
        if second is None:
            second = yield first.setting
            self.spent += 1
            fresh.append(second)
        self.noise_floor = scatter(first.values - second.values)
        if affordable and self._problem.weight_control == "full" and first.quantity not in RATIOS:
            problem, floor = self._problem, self.noise_floor
            zero = yield from read_in_the_dark(problem, self._rng, first, floor, darks)
            self.spent += zero.measurements
            if zero.offsets is not None:
                self._offsets, self.noise_floor = zero.offsets, zero.floor
                return
        for reading in fresh:
            self._enter(reading)

    def _checked(self, setting: Setting) -> Measuring[Reading]:
        """A reading, and a second one if the first is too good to be true."""
        ceiling, was_promised, leader = self._ceiling, self._owed > 0, self._ranking.leader
        first = yield from self._read(setting)
        self._owed -= was_promised
        can_repeat = self._spare > (1 if was_promised else 0)  # the closing needs one too
        if self._seeks_silence:
            if can_repeat and leader and self._may_be_dropout(first, leader.reading):
                return min(first, (yield from self._read(setting)), key=self._problem.score)
            return first
        levels = np.abs(first.levels)
        noise = AGREEING_SIGMAS * self.noise_floor if first.quantity == "volts" else 0
        surprising = self._surprising(levels, ceiling, noise)
        if not (surprising.any() and np.any(ceiling) and can_repeat):
            return first
        second = yield from self._read(setting)
        second_levels = np.abs(second.levels)
        lower = np.where(second_levels < levels, second.values, first.values)
        trusted = replace(second, values=lower)
        if second.sweep:  # its traces must stay those of one reading
            trusted = min(second, first, key=self._problem.score)
        self._ceiling = np.maximum(ceiling, np.abs(trusted.levels))
        if np.any(surprising & (levels > _OUTLIER * second_levels + noise)):
            self.burst_level = float(np.max(levels - second_levels))
        return trusted

    @cached_property
    def _seeks_silence(self) -> bool:
        """Then it is a low reading that can mislead, and not a high one."""
        return self._problem.objective.wants_less_power(self._problem.space.rx.n_antennas)

    def _may_be_dropout(self, reading: Reading, best: Reading) -> bool:
        powers = self._problem.objective.powers
        return bool(powers(reading).sum() < _DROPOUT * powers(best).sum())

    def _surprising(self, levels: Reals, ceiling: Reals | float, noise: float) -> Flags:
        highest = ceiling if self._each_meter else np.max(ceiling)
        surprising = levels > _SURPRISE * highest + noise
        if self.burst_level:
            rise = levels - highest
            like_burst = (rise > self.burst_level / _BURST_RANGE**2) & (
                rise < self.burst_level * _BURST_RANGE
            )
            surprising |= like_burst & (levels > _SURPRISE_AFTER_BURST * highest + noise)
        return surprising

    def _doubted(self) -> Setting | None:
        """What must be read before the search may end. The last reading tries nothing new."""
        is_last = self.spent == self._budget - 1
        if self.candidate is not None and not is_last:
            candidate, self.candidate = self.candidate, None
            if candidate not in self._ranking:
                return candidate
        leader = self._ranking.leader
        if leader is None:
            return None
        stale = leader.repeated_at is None or leader.repeated_at <= self._closing_from
        return leader.reading.setting if stale or is_last else None

    def _may_be_burst(self, entry: RankedSetting) -> bool:
        return bool(np.abs(entry.reading.levels).max() < _BURST_RANGE**2 * self.burst_level)

    def _read(self, setting: Setting) -> Measuring[Reading]:
        reading = self._corrected((yield setting))
        self.spent += 1
        self._enter(reading)
        return reading

    def _corrected(self, reading: Reading) -> Reading:
        return reading.less(self._offsets)

    def _enter(self, reading: Reading) -> None:
        self._ceiling = np.maximum(self._ceiling, np.abs(reading.levels))
        self._ranking.enter(reading, self.spent)

    def _forget_readings(self) -> None:
        self._ranking, self._ceiling = Ranking(self._problem.objective), 0.0


def _closing(budget: int) -> int:
    return min(_MOST_CLOSING, round(_CLOSING_SHARE * budget))


class ScreenedMethod(ABC):
    """The base of every method, so that all of them get their readings in the same way."""

    misled_by_any_meter = True
    """False for a method that can itself explain away a burst on a weak receiver."""

    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        self._problem, self._rng, self._observer = problem, rng, observer
        self._screening = Screening(problem, rng, each_meter=self.misled_by_any_meter)

    @property
    def best(self) -> Setting:
        return self._screening.best

    @property
    def spent(self) -> int:
        """The measurements of the latest search."""
        return self._screening.spent

    def search(self, budget: int) -> Measuring[None]:
        return self._screening.run(budget, partial(self._search, budget), self._readings_needed())

    def _readings_needed(self) -> int:
        """How many the method cannot do without."""
        return 0

    @abstractmethod
    def _search(self, budget: int) -> Measuring[Setting | None]:
        """It need not end. It may return the result, and otherwise the best reading gives it."""
