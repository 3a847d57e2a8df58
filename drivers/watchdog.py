"""A deadline on the monotonic clock, for calls into code that keeps none or keeps the wall's."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from hwctl.threads import Repeater

_LOOK_EVERY_S = 0.05


class Watchdog:
    """Calls `interrupt` from its own thread if a guarded call overruns. Arming it costs nothing."""

    def __init__(self, name: str, interrupt: Callable[[], None]) -> None:
        self.has_fired = False
        self._interrupt = interrupt
        self._deadline_s = math.inf
        self._watching = Repeater(f"{name} watchdog", self._look, _LOOK_EVERY_S)
        with suppress(RuntimeError):  # no thread starts once Python is exiting
            self._watching.start()

    @contextmanager
    def guarding(self, allowed_s: float) -> Iterator[None]:
        self._deadline_s = time.monotonic() + allowed_s
        try:
            yield
        finally:
            self._deadline_s = math.inf

    def stop(self) -> None:
        self._watching.stop()

    def _look(self) -> None:
        if time.monotonic() > self._deadline_s:
            self.has_fired = True
            self.stop()
            self._interrupt()
