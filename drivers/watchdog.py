"""A deadline on the monotonic clock, for calls into code that keeps none or keeps the wall's."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_LOOK_EVERY_S = 0.05


class Watchdog:
    """Calls `interrupt` from its own thread if a guarded call overruns. Arming it costs nothing."""

    def __init__(self, name: str, interrupt: Callable[[], None]) -> None:
        self.has_fired = False
        self._interrupt = interrupt
        self._deadline_s = math.inf
        self._is_stopped = False
        with suppress(RuntimeError):  # no thread starts once Python is exiting
            threading.Thread(target=self._watch, name=f"{name} watchdog", daemon=True).start()

    @contextmanager
    def guarding(self, allowed_s: float) -> Iterator[None]:
        self._deadline_s = time.monotonic() + allowed_s
        try:
            yield
        finally:
            self._deadline_s = math.inf

    def stop(self) -> None:
        self._is_stopped = True

    def _watch(self) -> None:
        while not self._is_stopped:
            if time.monotonic() > self._deadline_s:
                self.has_fired = True
                self._interrupt()
                return
            time.sleep(_LOOK_EVERY_S)
