"""The start of a command that may radiate."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hwctl.bench import signals
from hwctl.rescue import rf_off_on_failure


@contextmanager
def getting_ready(real_bench: Path | None, *, may_be_slow: bool = True) -> Iterator[None]:
    """For a command's imports and its bench file. If they fail or are stopped, RF still goes off.

    `real_bench` is None in a dry run.
    """
    if may_be_slow:
        _say_getting_ready()
    # A library that is stopped in mid-import cannot then be used to switch RF off.
    with rf_off_on_failure(real_bench), signals.held(unless_repeated=True):
        yield


def _say_getting_ready() -> None:
    """It is a plain line and no spinner, so that it cannot run into a note or a question."""
    with suppress(OSError):  # a lost terminal must not keep a command from switching RF off
        if sys.stderr and sys.stderr.isatty():
            print("Getting ready, which takes a few seconds...", file=sys.stderr, flush=True)
