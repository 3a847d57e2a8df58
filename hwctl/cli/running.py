"""The commands that measure: demo, run, campaign and resume, and init to start from."""

from pathlib import Path
from typing import Annotated

import typer

from hwctl import hints
from hwctl.angle import given_angle
from hwctl.cli.options import (
    AngleOption,
    BenchArgument,
    ElevationOption,
    JsonOption,
    SimOption,
    VirtualOption,
    YesOption,
)
from hwctl.cli.output import print_result
from hwctl.cli.starting import getting_ready
from hwctl.errors import InputError

MethodOption = Annotated[
    str | None,
    typer.Option(
        help="How to search: auto, model, direct, surrogate, exhaustive, sebo, random, "
        "or your own as mine.py:name."
    ),
]
BudgetOption = Annotated[int | None, typer.Option(help="The most measurements to take.")]
SeedOption = Annotated[
    int | None,
    typer.Option(
        help="The same seed repeats the same search. In a dry run it also picks the room, "
        "unless --room or the bench file does."
    ),
]
LogOption = Annotated[
    Path | None,
    typer.Option(help="The new file to log to. By default, a dated one in this folder."),
]


def demo(
    budget: BudgetOption = None,
    seed: SeedOption = None,
    noise: Annotated[float, typer.Option(help="Multiply the meters' noise by this.")] = 1.0,
    faults: Annotated[
        float,
        typer.Option(min=0, max=0.2, help="Make this share of the messages to devices go wrong."),
    ] = 0.0,
    method: MethodOption = None,
    log: LogOption = None,
    as_json: JsonOption = False,
) -> None:
    """Watch a whole run, with no hardware.

    It optimises a link of four transmit and four receive antennas in a simulated room, through the
    real drivers and virtual instruments.
    """
    with getting_ready(None):
        from hwctl.assembly.build import read_bench_file
        from hwctl.benchfile.examples import TEMPLATE
        from hwctl.cli.measuring import begin

    search = {"method": method, "budget": budget, "seed": seed}
    source = read_bench_file(TEMPLATE, "virtual", {"run": search, "simulation": {"noise": noise}})
    source = source._replace(name="demo", path=None, fault_rate=faults)
    begin(source, None, log, yes=True, as_json=as_json)


def init(
    bench: Annotated[Path, typer.Argument(help="The file to write.")] = Path("bench.toml"),
    example: Annotated[
        str | None,
        typer.Option(
            "--from",
            help="Start from this example, such as vna, turntable, analyser or sdr.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a commented bench file to start from."""
    from hwctl.benchfile.examples import TEMPLATE, copy_example, example_bench

    written = copy_example(example_bench(example) if example else TEMPLATE, bench)
    text = f"Wrote {', '.join(map(str, written))}. Try it: {hints.command('run', bench)} --sim"
    print_result(text, {"bench": str(bench)}, as_json)


def run(
    bench: BenchArgument,
    sim: SimOption = False,
    virtual: VirtualOption = False,
    method: MethodOption = None,
    budget: BudgetOption = None,
    seed: SeedOption = None,
    room: Annotated[
        int | None, typer.Option(help="In a dry run, use the simulated room of this number.")
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(
            help="What to aim for: sum for the most power, min for the weakest receiver's, null "
            "for the least power, match for the least reflection, or your own as mine.py:name."
        ),
    ] = None,
    over_band: Annotated[
        str | None, typer.Option(help="What counts of a band: its worst frequency, or the mean.")
    ] = None,
    start: Annotated[Path | None, typer.Option(help="Begin from this log's result.")] = None,
    random_settings: Annotated[
        int | None,
        typer.Option(
            help="Read this many random settings first, to state a gain over their mean. "
            "At most a tenth of the budget goes to them, and under five are not read."
        ),
    ] = None,
    block_size: Annotated[
        int | None, typer.Option(help="How many switches sebo tries together.")
    ] = None,
    target_dbm: Annotated[
        float | None, typer.Option(help="Stop once the total power has reached this.")
    ] = None,
    target_return_loss_db: Annotated[
        float | None, typer.Option(help="Stop once the return loss has reached this.")
    ] = None,
    target_score: Annotated[
        float | None, typer.Option(help="Stop once the objective's value has reached this.")
    ] = None,
    time_limit_s: Annotated[
        float | None, typer.Option(help="Stop after this many seconds.")
    ] = None,
    stall: Annotated[
        int | None, typer.Option(help="Stop after this many measurements with no gain.")
    ] = None,
    angle_deg: AngleOption = None,
    elevation_deg: ElevationOption = None,
    log: LogOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Search for the best setting of a bench.

    It uses the real devices, unless you give --sim or --virtual. An option takes the place of the
    same key in the bench file's [run] table.
    """
    search = {
        "method": method,
        "budget": budget,
        "seed": seed,
        "objective": objective,
        "start": start and str(start),
        "random_settings": random_settings,
        "block_size": block_size,
        "target_dbm": target_dbm,
        "target_return_loss_db": target_return_loss_db,
        "target_score": target_score,
        "over_band": over_band,
        "time_limit_s": time_limit_s,
        "stall": stall,
    }
    with getting_ready(None if sim or virtual else bench):
        from hwctl.assembly.build import choose_route, read_bench_file
        from hwctl.cli.measuring import begin

        route = choose_route(sim=sim, virtual=virtual)
        source = read_bench_file(bench, route, {"run": search, "simulation": {"seed": room}})
        if room is not None and route == "hardware":
            raise InputError("--room names a simulated room. Give --sim too, or leave --room out")
        angle = given_angle(angle_deg, elevation_deg)
    begin(source, None, log, yes=yes, as_json=as_json, angle=angle)


def campaign(
    bench: BenchArgument,
    plan: Annotated[Path, typer.Argument(help="The file that lists the campaign's steps.")],
    sim: SimOption = False,
    virtual: VirtualOption = False,
    log: LogOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Carry out a campaign of many runs.

    Its steps may sweep the power or the frequency, compare methods with fixed antennas, read lists
    of settings, or track a room that changes. All of them go into one log.
    """
    with getting_ready(None if sim or virtual else bench):
        from hwctl.assembly.build import choose_route, read_bench_file
        from hwctl.cli.measuring import begin

        source = read_bench_file(bench, choose_route(sim=sim, virtual=virtual))
    begin(source, plan, log, yes=yes, as_json=as_json)


def resume(
    log: Annotated[Path, typer.Argument(help="The log of a run or a campaign.")],
    bench: Annotated[
        Path | None, typer.Option(help="Take addresses and limits from this bench file.")
    ] = None,
    as_logged: Annotated[
        bool,
        typer.Option(
            "--as-logged",
            help="Use the log's own copy of the bench file, and not the file as it is today.",
        ),
    ] = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Carry on with a run or a campaign that was cut short.

    The readings that its log holds are not taken again.
    """
    with getting_ready(bench):
        from hwctl.cli.measuring import carry_on

    carry_on(log, bench, as_logged=as_logged, yes=yes, as_json=as_json)
