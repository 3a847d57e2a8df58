"""Notes: what the user should know about a file that hwctl could read all the same.

They go to the `hwctl` logger as warnings, which Python prints unless a program says otherwise.
"""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from hwctl.errors import InputError

_LOGGER = logging.getLogger("hwctl")
_MOST_LISTED = 12

OnMisfit = Callable[[str], None]
"""What to do about a file that can be used, but does not suit the bench.

It is `refuse` for a new run. It is `note` for a resumed one, which an older version may have begun
with that file, and which must not be stranded.
"""


def note(message: str) -> None:
    _LOGGER.warning("%s", message)


def refuse(message: str) -> None:
    raise InputError(message)


def listed(names: Sequence[str]) -> str:
    """Names for a message, which stays short and printable whatever a file holds."""
    shown = [quoted(name)[1:-1] for name in names[:_MOST_LISTED]]
    others = len(names) - len(shown)
    return ", ".join(shown) + (f" and {others} more" if others else "")


def quoted(text: str) -> str:
    """A piece of a user's file for a message, with control characters spelled out."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


class _Printer(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.printed: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self.printed:  # a command may read one file several times
            self.printed.append(message)
            print(f"hwctl: note: {message}", file=sys.stderr)


@contextmanager
def printed_notes() -> Iterator[list[str]]:
    """Print each note once on standard error, and keep them in the list that this yields."""
    for handler in _LOGGER.handlers:
        if isinstance(handler, _Printer):
            yield handler.printed
            return
    printer = _Printer()
    _LOGGER.addHandler(printer)
    try:
        yield printer.printed
    finally:
        _LOGGER.removeHandler(printer)
