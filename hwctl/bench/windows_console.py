"""Using the five seconds that Windows gives a program whose console is closed.

Python turns no such event into a signal that can be acted on: as soon as the console's handler
returns, Windows ends the process. So our own handler waits until the bench has been left.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Handler = Callable[[int], bool]

_CLOSE, _LOG_OFF, _SHUT_DOWN = 2, 5, 6
_GRACE_S = 4.8


@contextmanager
def on_closing(interrupt: Callable[[], None]) -> Iterator[None]:
    """Call `interrupt` if the console closes, and keep the process alive until the block ends."""
    block_ended = threading.Event()

    def handle(event: int) -> bool:
        if event not in (_CLOSE, _LOG_OFF, _SHUT_DOWN):
            return False  # Ctrl-C and Ctrl-Break go on to Python's own handler
        interrupt()
        block_ended.wait(_GRACE_S)
        return True

    with _registered(handle):
        try:
            yield
        finally:
            block_ended.set()


@contextmanager
def _registered(handler: Handler) -> Iterator[None]:
    if sys.platform == "win32":
        callback = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(handler)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, False)
    else:
        yield
