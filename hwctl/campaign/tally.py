"""The readings of a list of settings, which may be long and may repeat itself."""

import statistics
from collections.abc import Iterable

from hwctl.reading import Reading


class Tally:
    def __init__(self, readings: Iterable[Reading]) -> None:
        self.first: list[Reading] = []
        self.powers_w: list[float] = []
        self._by_setting: dict[bytes, list[Reading]] = {}
        for reading in readings:
            self.add(reading)

    def add(self, reading: Reading) -> None:
        self.first = self.first or [reading]
        self.powers_w.append(reading.power_w)
        self._by_setting.setdefault(reading.setting.key, []).append(reading)

    def strongest(self) -> list[Reading]:
        """Every reading of the setting with the highest mean, so not just its luckiest."""
        return max(self._by_setting.values(), key=_mean_power_w)


def _mean_power_w(readings: list[Reading]) -> float:
    return statistics.fmean(reading.power_w for reading in readings)
