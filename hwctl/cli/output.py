"""Options that commands share, and where they print.

With --json, standard output holds one JSON value and nothing else.
"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rich.console import Console

JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON value; all else goes to standard error.")
]
BenchArgument = Annotated[Path, typer.Argument(help="The bench file.")]
SimOption = Annotated[bool, typer.Option("--sim", help="Dry run on the simulator.")]
VirtualOption = Annotated[
    bool, typer.Option("--virtual", help="Dry run through the real drivers and virtual devices.")
]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Radiate without asking first.")]


def console(as_json: bool) -> "Console":
    from rich.console import Console

    # No markup or emoji, so that users' names and notes print as they were typed.
    return Console(stderr=as_json, markup=False, emoji=False, highlight=False, soft_wrap=True)


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def report(text: str, value: object, as_json: bool) -> None:
    """A command's result, for people and if asked for programs."""
    console(as_json).print(text)
    if as_json:
        print_json(value)
