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
