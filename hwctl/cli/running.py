"""The commands that measure: demo, run, campaign and resume, and init to start from."""

from pathlib import Path
from typing import Annotated

import typer

from hwctl.cli.output import (
    BenchArgument,
    JsonOption,
    SimOption,
    VirtualOption,
    YesOption,
    report,
)
from hwctl.errors import InputError

MethodOption = Annotated[
    str | None, typer.Option(help="auto, model, direct, sebo, random, or mine.py:name.")
]
BudgetOption = Annotated[int | None, typer.Option(help="The most measurements to take.")]
SeedOption = Annotated[
    int | None, typer.Option(help="Seeds the search, and a simulated room unless --room is given.")
]
LogOption = Annotated[Path | None, typer.Option(help="A new file; by default a dated one here.")]


def demo(
    budget: BudgetOption = None,
    seed: SeedOption = None,
    noise: Annotated[float, typer.Option(help="Scales the reading noise.")] = 1.0,
    faults: Annotated[
        float, typer.Option(min=0, max=0.2, help="The share of exchanges that go wrong.")
    ] = 0.0,
    method: MethodOption = None,
    log: LogOption = None,
    as_json: JsonOption = False,
) -> None:
    """Optimise a 4x4 link on virtual devices, via the real drivers."""
    from hwctl.benchfile.build import TEMPLATE, read_bench_file
    from hwctl.cli.watching import begin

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
            help="An example to start from, such as vna, analyser or sdr.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a commented bench file to start from."""
    from hwctl.benchfile.build import TEMPLATE
    from hwctl.benchfile.examples import copy_example, example_bench

    written = copy_example(example_bench(example) if example else TEMPLATE, bench)
    text = f"Wrote {', '.join(map(str, written))}. Try it: hwctl run {bench} --sim"
    report(text, {"bench": str(bench)}, as_json)


def run(
    bench: BenchArgument,
    sim: SimOption = False,
    virtual: VirtualOption = False,
    method: MethodOption = None,
    budget: BudgetOption = None,
    seed: SeedOption = None,
    room: Annotated[int | None, typer.Option(help="Which simulated room, in a dry run.")] = None,
    objective: Annotated[str | None, typer.Option(help="sum, min, or mine.py:name.")] = None,
    start: Annotated[Path | None, typer.Option(help="Begin from this log's result.")] = None,
    random_settings: Annotated[
        int | None, typer.Option(help="Read this many first, to state a gain over their mean.")
    ] = None,
    block_size: Annotated[int | None, typer.Option(help="Switches in a block of sebo.")] = None,
    target_dbm: Annotated[float | None, typer.Option(help="Stop at this DC power.")] = None,
    time_limit_s: Annotated[float | None, typer.Option(help="Stop after this long.")] = None,
    stall: Annotated[
        int | None, typer.Option(help="Stop after this many measurements with no gain.")
    ] = None,
    log: LogOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Optimise a bench: on its real devices, unless told otherwise."""
    from hwctl.benchfile.build import choose_route, read_bench_file
    from hwctl.benchfile.rescue import rf_off_on_failure
    from hwctl.cli.watching import begin

    search = {
        "method": method,
        "budget": budget,
        "seed": seed,
        "objective": objective,
        "start": start and str(start),
        "random_settings": random_settings,
        "block_size": block_size,
        "target_dbm": target_dbm,
        "time_limit_s": time_limit_s,
        "stall": stall,
    }
    route = choose_route(sim=sim, virtual=virtual)
    source = read_bench_file(bench, route, {"run": search, "simulation": {"seed": room}})
    if room is not None and route == "hardware":
        with rf_off_on_failure(route, source.file.model_dump):
            raise InputError("--room names a simulated room. Give --sim too, or leave --room out")
    begin(source, None, log, yes=yes, as_json=as_json)


def campaign(
    bench: BenchArgument,
    plan: Annotated[Path, typer.Argument(help="The campaign file.")],
    sim: SimOption = False,
    virtual: VirtualOption = False,
    log: LogOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Carry out a campaign: sweeps, lists, baselines, tracking."""
    from hwctl.benchfile.build import choose_route, read_bench_file
    from hwctl.cli.watching import begin

    source = read_bench_file(bench, choose_route(sim=sim, virtual=virtual))
    begin(source, plan, log, yes=yes, as_json=as_json)


def resume(
    log: Annotated[Path, typer.Argument(help="The log of a run or a campaign.")],
    bench: Annotated[
        Path | None, typer.Option(help="Take addresses and limits from this bench file.")
    ] = None,
    as_logged: Annotated[
        bool, typer.Option("--as-logged", help="Use the log's copy of the bench file.")
    ] = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Carry on from a log, measuring nothing twice."""
    from hwctl.cli.watching import carry_on

    carry_on(log, bench, as_logged=as_logged, yes=yes, as_json=as_json)
