"""Where commands print.

With --json, standard output holds one JSON value and nothing else.
"""

import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def console(as_json: bool = False) -> "Console":
    from rich.console import Console

    # No markup or emoji, so that users' names and notes print as they were typed.
    return Console(stderr=as_json, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def print_result(text: str, value: object, as_json: bool) -> None:
    """A command's result, for people and if asked for programs."""
    console(as_json).print(text)
    if as_json:
        print_json(value)
