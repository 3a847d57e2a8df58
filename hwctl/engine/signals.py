"""Turning Ctrl-C, SIGTERM and SIGHUP into one exception, raised only where it does no harm."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from hwctl.errors import Interrupted

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


class Signals:
    """In a `with` block, a first signal waits for the block to end. A second does not."""

    def __init__(self) -> None:
        self._holding = False
        self._pending: int | None = None
        self._deaf = False

    @contextmanager
    def installed(self) -> Iterator[None]:
        numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        # `nohup` asks for SIGHUP to be ignored, and a run left overnight relies on that.
        hangup = getattr(signal, "SIGHUP", None)
        numbers = [n for n in numbers if n != hangup or signal.getsignal(n) != signal.SIG_IGN]
        previous = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def ignore(self) -> None:
        """From now on the bench is being made safe, which nothing may cut short."""
        self._deaf = True

    def __enter__(self) -> None:
        if self._deaf:  # the caller caught the last interrupt, and is measuring again
            self._deaf, self._pending = False, None
        self._holding = True

    def __exit__(self, *_: object) -> None:
        self._holding = False
        if self._pending is not None and not self._deaf:
            self._interrupt(self._pending)

    def _handle(self, number: int, _: FrameType | None) -> None:
        if self._deaf:
            return
        if self._holding and self._pending is None:
            self._pending = number
        else:
            self._interrupt(number)

    def _interrupt(self, number: int) -> None:
        self.ignore()
        raise Interrupted(number)
