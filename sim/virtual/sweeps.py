"""What makes a swept instrument's data stale: it shows the last sweep that ended."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

_Data = TypeVar("_Data")


class Sweeps(Generic[_Data]):
    def __init__(self, sample: Callable[[], _Data], before_any: _Data) -> None:
        self._sample, self._shown = sample, before_any
        self._under_way: tuple[float, _Data] | None = None
        self._now_s = 0.0

    @property
    def is_running(self) -> bool:
        return self._under_way is not None

    def start(self, duration_s: float) -> None:
        self._under_way = self._now_s + duration_s, self._sample()

    def tick(self, now_s: float) -> None:
        self._now_s = now_s
        if self._under_way and self._under_way[0] <= now_s:
            self.finish()

    def finish(self) -> float:
        """End the sweep now, as *OPC? makes it seem. Returns how long that would have taken."""
        if self._under_way is None:
            return 0
        ends_s, self._shown = self._under_way
        self._under_way = None
        return max(0, ends_s - self._now_s)

    def shown(self, *, free_running: bool) -> _Data:
        """When it runs free, that is a sweep from before this moment."""
        shown = self._shown
        if free_running:
            self.start(-math.inf)
            self.finish()
        return shown
