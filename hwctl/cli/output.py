"""Where commands print.

With --json, standard output holds one JSON value and nothing else.
"""

import json
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def console(as_json: bool = False) -> "Console":
    from rich.console import Console

    # No markup or emoji, so that users' names and notes print as they were typed.
    return Console(stderr=as_json, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say_getting_ready() -> None:
    """Call it before the imports, which with the antennas' coupling take some seconds.

    It is a plain line and no spinner, so that it cannot run into a note or a question.
    """
    with suppress(OSError):  # a lost terminal must not keep a command from switching RF off
        if sys.stderr and sys.stderr.isatty():
            print("Getting ready, which takes a few seconds...", file=sys.stderr, flush=True)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def print_result(text: str, value: object, as_json: bool) -> None:
    """A command's result, for people and if asked for programs."""
    console(as_json).print(text)
    if as_json:
        print_json(value)
