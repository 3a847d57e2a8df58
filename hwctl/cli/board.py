"""Commands for building and testing a switch board."""

from pathlib import Path
from typing import Annotated

import typer

from hwctl.cli.output import console
from hwctl.errors import BenchError


def check(
    port: Annotated[str, typer.Argument(help="The board's serial port, or tcp://host:port.")],
    outputs: Annotated[int, typer.Option(help="How many outputs the board has.")],
    baud: Annotated[int, typer.Option(help="The speed of its serial line.")] = 115200,
) -> None:
    """Test a board against the protocol.

    Every output of the board moves during the test, so switch RF off first.
    """
    from drivers.boards.conformance import check_board
    from drivers.boards.settings import BoardSettings
    from hwctl.tomlfile.reading import validate

    given = {"name": port, "port": port, "outputs": outputs, "baud": baud}
    failures = 0
    for name, problem in check_board(validate(given, BoardSettings, "the command line")):
        console().print(f"FAIL  {name}: {problem}" if problem else f"ok    {name}")
        failures += bool(problem)
    if failures:
        raise BenchError(f"{port}: {failures} checks failed. See firmware_protocol.md")


def firmware(
    folder: Annotated[Path, typer.Argument(help="Where to put the sketch's folder.")] = Path(),
) -> None:
    """Copy out the Arduino sketch for a switch board."""
    import shutil

    import drivers
    from hwctl.disk.output import new_folder

    sketch = Path(drivers.__file__).with_name("firmware") / "hwctl_board"
    copy = folder / sketch.name
    with new_folder(copy) as draft:
        shutil.copytree(sketch, draft, dirs_exist_ok=True)
    console().print(f"Open {copy / 'hwctl_board.ino'} in the Arduino IDE.")
