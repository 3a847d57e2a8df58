"""Commands for working a bench by hand: set, apply and read."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hwctl import hints
from hwctl.angle import given_angle
from hwctl.cli.options import (
    AngleOption,
    BenchArgument,
    ElevationOption,
    JsonOption,
    NoSimOption,
    VirtualOption,
    YesOption,
)
from hwctl.cli.output import print_result
from hwctl.cli.starting import getting_ready
from hwctl.notes import note

if TYPE_CHECKING:
    from hwctl.bench.bench import Bench
    from hwctl.setting import Carrier, Setting

CodersOption = Annotated[
    list[str] | None,
    typer.Option(
        help="The switches of that side, such as 0110, where 1 is open and 0 is short. "
        "Give it once for all of its antennas, or once for each."
    ),
]


def set_(
    bench: BenchArgument,
    tx: CodersOption = None,
    rx: CodersOption = None,
    weight: Annotated[
        list[str] | None,
        typer.Option(
            help="A transmit antenna's complex weight, such as 0.5+0.1j. Give it once for each "
            "antenna, or leave it out for equal weights."
        ),
    ] = None,
    angle_deg: AngleOption = None,
    elevation_deg: ElevationOption = None,
    virtual: VirtualOption = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
    _: NoSimOption = False,
) -> None:
    """Put a setting on the bench and leave it radiating.

    RF stays on until you run `hwctl safe`.
    """
    with getting_ready(None if virtual else bench, may_be_slow=False):
        from hwctl.assembly.build import choose_route, enter_bench, read_bench_file
        from hwctl.campaign.lists import typed_setting

        source = read_bench_file(bench, choose_route(virtual=virtual))
    with enter_bench(source) as entered:
        angle = given_angle(angle_deg, elevation_deg)
        setting = typed_setting(entered, tx or [], rx or [], weight or [], angle)
        _leave_radiating(entered, setting, yes=yes, as_json=as_json)


def apply(
    bench: BenchArgument,
    log: Annotated[Path, typer.Argument(help="The log to take the setting from.")],
    run: Annotated[
        int | None,
        typer.Option(
            min=0, help="Which run to take it from, counted from 0. By default, the best."
        ),
    ] = None,
    virtual: VirtualOption = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
    _: NoSimOption = False,
) -> None:
    """Put a log's best setting on the bench and leave it on.

    RF stays on until you run `hwctl safe`.
    """
    with getting_ready(None if virtual else bench, may_be_slow=False):
        from hwctl.assembly.build import choose_route, enter_bench, read_bench_file
        from hwctl.campaign.lists import admitted
        from hwctl.campaign.logged_setting import logged_setting
        from hwctl.log.reader import LogReader

        source = read_bench_file(bench, choose_route(virtual=virtual))
    with enter_bench(source) as entered:
        reader = LogReader(log)
        setting = logged_setting(reader, entered, run)
        if setting.angle and not entered.turntable:
            note(f"{log} was measured at {setting.angle}, and {bench} has no positioner to turn")
            setting = replace(setting, angle=None)
        setting = admitted(setting, entered, f"{log}: its best setting is refused")
        if reader.header.simulated and not virtual:
            print(
                f"{log} is of a SIMULATED room. Its best setting says nothing about this bench.",
                file=sys.stderr,
            )
        if setting.carrier != entered.carrier:
            note(
                f"{log} was measured with {setting.carrier}, so that is what will be radiated, "
                f"and not the {entered.carrier} of {bench}"
            )
        _leave_radiating(entered, setting, yes=yes, as_json=as_json)


def _leave_radiating(bench: "Bench", setting: "Setting", *, yes: bool, as_json: bool) -> None:
    from hwctl.cli.consent import ask_to_radiate
    from hwctl.engine.live import Live
    from hwctl.setting import describe_setting
    from hwctl.views.text.reading import describe_reading
    from hwctl.views.text.words import SIMULATED

    ask_to_radiate(bench, [setting.carrier], [setting.angle] if setting.angle else [], yes=yes)
    reading = Live(bench).read(setting, "list")
    text, value = describe_reading(reading)
    if reading.angle:
        text, value = f"{text}, at {reading.angle}", value | reading.angle.fields()
    if bench.origin.simulated:
        state = SIMULATED
    elif reading.setting.weights.any():
        where = _where(reading.setting.carrier, bench)
        state = f"RF IS ON{where}. End with: {hints.command('safe', bench.origin.name)}"
    else:
        state = "RF is off, since every weight is 0."
    print_result(f"{describe_setting(reading.setting)}\n{text}\n{state}", value, as_json)
    # Last, so that RF stays on only if the operator has been told.
    bench.interlock.leave_radiating()


def _where(carrier: "Carrier | None", bench: "Bench") -> str:
    """A band that was stepped through has come to rest at its centre."""
    is_stepped = carrier and len(carrier.frequencies_hz) > 1 and not bench.detectors.sweeps
    return f", with {carrier.centre}" if carrier and is_stepped else ""


def read(
    bench: BenchArgument,
    virtual: VirtualOption = False,
    as_json: JsonOption = False,
    _: NoSimOption = False,
) -> None:
    """Read the meters, touching no board or generator."""
    import numpy as np

    from hwctl.assembly.build import BenchSource, choose_route, enter_meters
    from hwctl.benchfile.schema import BenchFile
    from hwctl.engine.live import Live
    from hwctl.tomlfile.reading import read_toml
    from hwctl.views.text.reading import describe_reading
    from hwctl.views.text.words import SIMULATED

    source = BenchSource(read_toml(bench, BenchFile), choose_route(virtual=virtual), str(bench))
    with enter_meters(source) as meters:
        never_applied = meters.limits.space.random_setting(np.random.default_rng(0))
        text, value = describe_reading(Live(meters).read(never_applied, "list"))
    if virtual:
        text += f"\n{SIMULATED}"
    print_result(text, value | {"simulated": virtual}, as_json)
