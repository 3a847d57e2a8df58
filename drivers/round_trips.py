"""How long a device takes over a plain exchange."""

import statistics
import time
from collections import deque

_KEPT = 32


class RoundTrips:
    def __init__(self) -> None:
        self._durations_s: deque[float] = deque(maxlen=_KEPT)
        self._sent_s: float | None = None

    def sent(self) -> None:
        self._sent_s = time.perf_counter()  # the monotonic clock ticks every 16 ms on Windows

    def answered(self) -> None:
        if self._sent_s is not None:
            self._durations_s.append(time.perf_counter() - self._sent_s)
        self._sent_s = None

    @property
    def usual_s(self) -> float | None:
        return statistics.median(self._durations_s) if self._durations_s else None
