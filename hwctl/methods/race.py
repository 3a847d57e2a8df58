"""Telling which of many noisy settings is the best, with the fewest further readings."""

import heapq
import math
import statistics
from dataclasses import dataclass, field

from hwctl.objective import Objective
from hwctl.reading import Reading
from hwctl.setting import Setting

_CLEAR_SIGMAS = 5.0  # wide, since the noise is known from only a few readings
_OUTLIER_SIGMAS = 8.0
_LEAST_REPEATS = 6
_FIRST_ROUND = 3  # settings that are read again before anything is known of the noise
_CONTENDERS = 64


@dataclass
class _Contender:
    reading: Reading
    scores: list[float] = field(default_factory=list)
    mean: float = 0.0

    def average(self, noise: float) -> None:
        """Without any reading that is far from the middle one, as in a burst."""
        middle = statistics.median_low(self.scores)
        near = [one for one in self.scores if abs(one - middle) <= _OUTLIER_SIGMAS * noise]
        self.mean = statistics.fmean(near)


class Race:
    """Best-arm identification: the leader and its closest challenger take turns."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._contenders: dict[bytes, _Contender] = {}
        self._repeated: list[_Contender] = []
        self._changes: list[float] = []
        """From each reading of a setting to its next."""

    def enter(self, reading: Reading) -> None:
        contender = self._contenders.setdefault(reading.setting.key, _Contender(reading))
        score = self._objective.score(reading)
        contender.scores.append(score)
        contender.mean = score
        if len(contender.scores) == 1:
            return
        self._changes.append(abs(score - contender.scores[-2]))
        if len(contender.scores) == 2:
            self._repeated.append(contender)
        noise = self._noise()
        for one in self._repeated:
            one.average(noise)

    @property
    def winner(self) -> Setting | None:
        return next((reading.setting for reading in self.leaders(1)), None)

    def leaders(self, count: int) -> list[Reading]:
        return [one.reading for one in self._best(count)]

    def most_doubted(self) -> Setting | None:
        """What to read next. None once the leader is clearly ahead of all the others."""
        if len(self._contenders) < 2:
            return None
        leader, *others = self._best(_CONTENDERS)
        if len(leader.scores) == 1:
            return leader.reading.setting
        if len(self._changes) < _LEAST_REPEATS:
            return _least_read([leader, *others][:_FIRST_ROUND])

        def lead(other: _Contender) -> float:
            spread = math.sqrt(1 / len(leader.scores) + 1 / len(other.scores))
            return (leader.mean - other.mean) / spread

        challenger = min(others, key=lead)
        if lead(challenger) >= _CLEAR_SIGMAS * self._noise():
            return None
        return _least_read([challenger, leader])

    def _best(self, count: int) -> list[_Contender]:
        return heapq.nlargest(count, self._contenders.values(), key=lambda one: one.mean)

    def _noise(self) -> float:
        """Of one score. Where a coarse meter mostly repeats itself, every change counts."""
        most = _OUTLIER_SIGMAS * statistics.median_low(self._changes) or math.inf
        usual = [change for change in self._changes if change <= most]
        return math.hypot(*usual) / math.sqrt(2 * len(usual))


def _least_read(contenders: list[_Contender]) -> Setting:
    return min(contenders, key=lambda one: len(one.scores)).reading.setting
