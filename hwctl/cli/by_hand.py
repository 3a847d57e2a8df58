"""Commands for bringing a bench up, and for making it safe."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from hwctl.errors import BenchError, HwctlError

if TYPE_CHECKING:
    from hwctl.bench.bench import Bench
    from hwctl.setting import Setting

CodersOption = Annotated[
    list[str] | None, typer.Option(help="A coder (1 is open): once for all, or once an antenna.")
]


def safe(bench: BenchArgument, virtual: VirtualOption = False, as_json: JsonOption = False) -> None:
    """Switch RF off and make every board safe, even after a crash."""
    from hwctl.bench.generators import HAND_SET_WARNING
    from hwctl.benchfile import rescue
    from hwctl.benchfile.build import enter_bench, read_bench_file
    from hwctl.views.words import SIMULATED

    tables, screen = rescue.salvage_tables(bench), console(as_json)
    reachable = bool(rescue.generator_tables(tables))
    if not reachable:
        screen.print(HAND_SET_WARNING)
    if virtual:
        with enter_bench(read_bench_file(bench, "virtual")) as twins:
            twins.connect()
        screen.print(f"{SIMULATED}. RF is off." if reachable else SIMULATED)
    else:
        try:
            rescue.switch_generators_off(tables, str(bench), patient=True)
        except BenchError as rf_failure:
            try:
                rescue.make_switches_safe(tables, str(bench))
            except HwctlError as failure:
                rf_failure.add_note(str(failure))
            raise
        if reachable:
            screen.print("RF is off.")
        rescue.make_switches_safe(tables, str(bench))
    report("Every board is in its safe pattern.", {"rf_off": reachable}, as_json)


def doctor(
    bench: BenchArgument,
    virtual: VirtualOption = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Check the devices, noise, settling time, phases and switches."""
    from collections.abc import Iterable

    from hwctl.benchfile.build import choose_route, enter_bench, read_bench_file
    from hwctl.cli.consent import ask_to_radiate
    from hwctl.doctor import Finding, check_links, check_readings
    from hwctl.views.words import SIMULATED

    findings: list[Finding] = []

    def show(found: Iterable[Finding]) -> bool:
        for one in found:
            findings.append(one)
            mark = "FAIL" if one.fatal else "look" if one.cure else "ok"
            cure = f"\n      -> {one.cure}" if one.cure else ""
            console(as_json).print(f"{mark:4}  {one.subject}: {one.observed}{cure}")
        return not any(one.fatal for one in findings)

    with enter_bench(read_bench_file(bench, choose_route(virtual=virtual))) as entered:
        entered.check_carrier(entered.carrier)
        if virtual:
            console(as_json).print(SIMULATED)
        if healthy := show(check_links(entered)):
            ask_to_radiate(entered, [entered.carrier], yes=yes)
            healthy = show(check_readings(entered))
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
    from hwctl.benchfile.build import choose_route, enter_bench, read_bench_file
    from hwctl.campaign.lists import typed_setting

    with enter_bench(read_bench_file(bench, choose_route(virtual=virtual))) as entered:
        setting = typed_setting(entered, tx or [], rx or [], weight or [])
        _leave_radiating(entered, setting, yes=yes, as_json=as_json)


def apply(
    bench: BenchArgument,
    log: Annotated[Path, typer.Argument(help="The log to take the setting from.")],
    run: Annotated[
        int | None, typer.Option(min=0, help="Which run, from 0. Default: the strongest.")
    ] = None,
    virtual: VirtualOption = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Put a log's best setting on the bench and leave it radiating."""
    from hwctl.benchfile.build import choose_route, enter_bench, read_bench_file
    from hwctl.campaign.lists import admitted
    from hwctl.campaign.logged_setting import logged_setting
    from hwctl.log.reader import LogReader

    with enter_bench(read_bench_file(bench, choose_route(virtual=virtual))) as entered:
        reader = LogReader(log)
        setting = logged_setting(reader, entered, run)
        setting = admitted(setting, entered, f"{log}: its best setting is refused")
        if reader.header.simulated and not virtual:
            print(
                f"{log} is of a SIMULATED room. Its best setting says nothing about this bench.",
                file=sys.stderr,
            )
        _leave_radiating(entered, setting, yes=yes, as_json=as_json)


def _leave_radiating(bench: "Bench", setting: "Setting", *, yes: bool, as_json: bool) -> None:
    from hwctl.cli.consent import ask_to_radiate
    from hwctl.engine.live import Live
    from hwctl.setting import describe_setting
    from hwctl.views.words import SIMULATED, describe_reading

    ask_to_radiate(bench, [setting.carrier], yes=yes)
    reading = Live(bench).read(setting, "list")
    text, value = describe_reading(reading)
    state = f"RF IS ON. End with: hwctl safe {bench.origin.name}"
    if bench.origin.simulated:
        state = SIMULATED
    elif not reading.setting.weights.any():
        state = "RF is off, since every weight is 0."
    report(f"{describe_setting(reading.setting)}\n{text}\n{state}", value, as_json)
    bench.leave_radiating()  # last, so that RF stays on only if the operator has been told


def read(bench: BenchArgument, virtual: VirtualOption = False, as_json: JsonOption = False) -> None:
    """Read the meters, touching no board or generator."""
    import numpy as np

    from hwctl.benchfile.build import BenchSource, choose_route, enter_meters
    from hwctl.benchfile.schema import BenchFile
    from hwctl.engine.live import Live
    from hwctl.files.toml import read_toml
    from hwctl.views.words import SIMULATED, describe_reading

    source = BenchSource(read_toml(bench, BenchFile), choose_route(virtual=virtual), str(bench))
    with enter_meters(source) as meters:
        never_applied = meters.limits.holds.random_setting(np.random.default_rng(0))
        text, value = describe_reading(Live(meters).read(never_applied, "list"))
    report(f"{text}\n{SIMULATED}" if virtual else text, value | {"simulated": virtual}, as_json)


def check(
    port: Annotated[str, typer.Argument(help="The board's serial port, or tcp://host:port.")],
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
    from hwctl.files.output import new_folder

    sketch = Path(drivers.__file__).with_name("firmware") / "hwctl_board"
    copy = folder / sketch.name
    with new_folder(copy) as draft:
        shutil.copytree(sketch, draft, dirs_exist_ok=True)
    console(False).print(f"Open {copy / 'hwctl_board.ino'} in the Arduino IDE.")
