"""The readings of a list of settings, which may be long and may repeat itself."""

import statistics
from collections.abc import Iterable

from hwctl.engine.requests import Sample
from hwctl.objective import Objective
from hwctl.reading import Reading


class Tally:
    def __init__(self, objective: Objective, readings: Iterable[Reading]) -> None:
        self._objective = objective
        self.first: list[Reading] = []
        self._powers_w: list[float] = []
        self._values: list[float] = []
        self._by_setting: dict[bytes, list[Reading]] = {}
        for reading in readings:
            self.add(reading)

    @property
    def count(self) -> int:
        return len(self._values)

    @property
    def sample(self) -> Sample:
        if not self.count:
            return Sample()
        return Sample(statistics.fmean(self._powers_w), self.count, statistics.fmean(self._values))

    def add(self, reading: Reading) -> None:
        self.first = self.first or [reading]
        self._powers_w.append(reading.power_w)
        self._values.append(self._objective.value(reading))
        self._by_setting.setdefault(reading.setting.key, []).append(reading)

    def best(self) -> list[Reading]:
        """Every reading of the setting with the best mean, so not just its luckiest."""
        return max(self._by_setting.values(), key=self._mean_score)

    def _mean_score(self, readings: list[Reading]) -> float:
        return statistics.fmean(map(self._objective.score, readings))
