"""The settings of one search, ranked so that a single fluke cannot keep the lead."""

import heapq
import statistics
from dataclasses import dataclass
from operator import attrgetter

from hwctl.objective import Objective
from hwctl.reading import Reading
from hwctl.setting import Setting

MOST_SETTINGS = 2000
"""Past this many, the worse half is forgotten, so that a long search does not fill the memory."""

_BY_SCORE = attrgetter("score")


@dataclass
class RankedSetting:
    """What is known of one setting."""

    reading: Reading
    score: float
    """The middle of its last three readings, or the lower of two."""
    last_scores: list[float]
    repeated_at: int | None = None
    """The measurement at which it was last read again."""
    n_readings: int = 1

    def add(self, reading: Reading, score: float, measurement: int) -> None:
        self.last_scores = [*self.last_scores[-2:], score]
        self.score = statistics.median_low(self.last_scores)
        if score == self.score:
            self.reading = reading
        self.repeated_at = measurement
        self.n_readings += 1


class Ranking:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._entries: dict[bytes, RankedSetting] = {}
        self.leader: RankedSetting | None = None

    def __contains__(self, setting: Setting) -> bool:
        return setting.key in self._entries

    @property
    def best_repeated(self) -> RankedSetting | None:
        repeated = [entry for entry in self._entries.values() if entry.repeated_at is not None]
        return max(repeated, key=_BY_SCORE, default=None)

    def least_read(self, among: int) -> Setting | None:
        """Of the best few, the one that has been read least often."""
        leaders = heapq.nlargest(among, self._entries.values(), key=_BY_SCORE)
        entry = min(leaders, key=attrgetter("n_readings"), default=None)
        return entry.reading.setting if entry else None

    def readings(self) -> list[Reading]:
        """The reading that counts for each setting."""
        return [entry.reading for entry in self._entries.values()]

    def enter(self, reading: Reading, measurement: int) -> None:
        key, score = reading.setting.key, self._objective.score(reading)
        entry = self._entries.get(key)
        if entry is None:
            entry = self._entries[key] = RankedSetting(reading, score, [score])
        else:
            entry.add(reading, score, measurement)
        if entry is self.leader:  # it may have fallen behind
            self.leader = max(self._entries.values(), key=_BY_SCORE)
        elif self.leader is None or entry.score > self.leader.score:
            self.leader = entry
        if len(self._entries) > MOST_SETTINGS:
            kept = heapq.nlargest(MOST_SETTINGS // 2, self._entries.values(), key=_BY_SCORE)
            self._entries = {one.reading.setting.key: one for one in (self.leader, *kept)}
