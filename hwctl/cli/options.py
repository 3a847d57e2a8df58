"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

BenchArgument = Annotated[Path, typer.Argument(help="The file that describes your bench.")]
JsonOption = Annotated[
    bool,
    typer.Option(
        "--json", help="Print the result as one JSON value, and all else on standard error."
    ),
]
SimOption = Annotated[
    bool, typer.Option("--sim", help="Touch no device, and measure the simulator instead.")
]
VirtualOption = Annotated[
    bool,
    typer.Option(
        "--virtual", help="Touch no device, and run the real drivers against virtual instruments."
    ),
]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Radiate without asking first.")]


def _point_to_virtual(given: bool) -> None:
    if given:
        raise typer.BadParameter("this command talks to devices. For a dry run, give --virtual")


NoSimOption = Annotated[bool, typer.Option("--sim", hidden=True, callback=_point_to_virtual)]
"""For a command that has no use for the simulator, where a user may well try --sim."""
AngleOption = Annotated[float | None, typer.Option(help="Turn the positioner to this angle first.")]
ElevationOption = Annotated[float | None, typer.Option(help="The elevation to go with it.")]
