"""Commands for bringing a bench up, and for making it safe."""

from pathlib import Path
from typing import Annotated

import typer

from hwctl.cli.output import (
    BenchArgument,
    JsonOption,
    VirtualOption,
    YesOption,
    console,
    print_json,
    report,
)
from hwctl.errors import BenchError, InputError

CodersOption = Annotated[
    list[str] | None, typer.Option(help="A coder (1 is open): once for all, or once an antenna.")
]


def safe(bench: BenchArgument, virtual: VirtualOption = False, as_json: JsonOption = False) -> None:
    """Switch RF off and make every board safe, even after a crash."""
    from hwctl.bench.manual import driver_rig

    rig = driver_rig(bench, virtual=virtual)
    with rig.claimed():
        rig.make_safe()
    rf = "RF is off." if rig.generators else "THE SOURCE IS HAND-SET: switch it off yourself."
    report(f"{rf} Every board is in its safe pattern.", {"rf_off": bool(rig.generators)}, as_json)


def doctor(
    bench: BenchArgument,
    virtual: VirtualOption = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Check the devices, noise, settling time and switches."""
    from collections.abc import Iterable

    from hwctl.bench.doctor import Finding, check_links, check_readings
    from hwctl.bench.manual import driver_rig
    from hwctl.cli.launch import confirm_radiating
    from hwctl.engine.engine import Engine

    rig, findings = driver_rig(bench, virtual=virtual), []

    def show(found: Iterable[Finding]) -> bool:
        for one in found:
            findings.append(one)
            mark = "FAIL" if one.fatal else "look" if one.cure else "ok"
            cure = f"\n      -> {one.cure}" if one.cure else ""
            console(as_json).print(f"{mark:4}  {one.subject}: {one.observed}{cure}")
        return not any(one.fatal for one in findings)

    with rig.claimed():
        if healthy := show(check_links(rig)):
            confirm_radiating(rig, None, yes=yes)
            engine = Engine(rig, [])
            with engine.guard():
                healthy = show(check_readings(rig, engine))
    if as_json:
        print_json([one._asdict() for one in findings])
    if not healthy:
        raise BenchError("the bench is not ready. Mend what is marked FAIL")


def set_(
    bench: BenchArgument,
    tx: CodersOption = None,
    rx: CodersOption = None,
    weight: Annotated[
        list[str] | None, typer.Option(help="Such as 0.5+0.1j, once an antenna. Default: equal.")
    ] = None,
    virtual: VirtualOption = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Put a setting on the bench and leave it radiating."""
    from hwctl.bench.manual import driver_rig, typed_setting
    from hwctl.cli.launch import leave_radiating

    rig = driver_rig(bench, virtual=virtual)
    setting = typed_setting(rig, tx or [], rx or [], weight or [])
    leave_radiating(rig, setting, yes=yes, as_json=as_json)


def apply(
    bench: BenchArgument,
    log: Annotated[Path, typer.Argument(help="The log to take the setting from.")],
    virtual: VirtualOption = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Put a log's best setting on the bench and leave it radiating."""
    from hwctl.bench.manual import driver_rig, logged_best
    from hwctl.cli.launch import leave_radiating

    rig = driver_rig(bench, virtual=virtual)
    leave_radiating(rig, logged_best(log, rig), yes=yes, as_json=as_json)


def read(bench: BenchArgument, virtual: VirtualOption = False, as_json: JsonOption = False) -> None:
    """Read the meters, touching no board or generator."""
    from hwctl.bench.manual import driver_rig, read_meters
    from hwctl.views.words import describe_volts

    rig = driver_rig(bench, virtual=virtual)
    report(*describe_volts(read_meters(rig), rig.link.load_ohm), as_json)


def check(
    port: Annotated[str, typer.Argument(help="The board's serial port.")],
    outputs: Annotated[int, typer.Option(help="How many outputs it has.")],
    baud: int = 115200,
) -> None:
    """Test a board against the protocol. Every output moves, so switch RF off first."""
    from drivers.boards.conformance import check_board
    from drivers.boards.settings import BoardSettings
    from hwctl.files.toml import validate

    given = {"name": port, "port": port, "outputs": outputs, "baud": baud}
    failures = 0
    for name, problem in check_board(validate(given, BoardSettings, "the command line")):
        console(False).print(f"FAIL  {name}: {problem}" if problem else f"ok    {name}")
        failures += bool(problem)
    if failures:
        raise BenchError(f"{port}: {failures} checks failed. See firmware_protocol.md")


def firmware(
    folder: Annotated[Path, typer.Argument(help="Where to put the sketch's folder.")] = Path(),
) -> None:
    """Copy out the Arduino sketch."""
    import shutil

    import drivers

    sketch = Path(drivers.__file__).with_name("firmware") / "hwctl_board"
    if (copy := folder / sketch.name).exists():
        raise InputError(f"{copy}: it exists already. Choose another folder")
    shutil.copytree(sketch, copy)
    console(False).print(f"Open {copy / 'hwctl_board.ino'} in the Arduino IDE.")
