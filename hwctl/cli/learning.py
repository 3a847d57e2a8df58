"""The command that learns a built antenna on a network analyser."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hwctl import hints
from hwctl.cli.options import JsonOption, SimOption, VirtualOption, YesOption
from hwctl.cli.output import console, print_result
from hwctl.cli.running import LogOption
from hwctl.cli.starting import getting_ready
from hwctl.disk.output import dated_name, refuse_unwritable, unused_name
from hwctl.errors import InputError
from hwctl.views.figures.matplotlib_import import import_matplotlib_afresh

if TYPE_CHECKING:
    from hwctl.learning.fitting import Learned
    from hwctl.log.reader import LogReader
    from sim.physics.antenna import Antenna


def learn(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="BENCH",
            help="The file that describes your bench, or the log of this command to fit again.",
        ),
    ],
    out: Annotated[Path, typer.Option("--output", "-o", help="The new .npz file to write.")],
    start: Annotated[
        str | None,
        typer.Option(help="A solver's file of this antenna. It then needs far fewer readings."),
    ] = None,
    budget: Annotated[
        int | None,
        typer.Option(help="The most measurements to take. By default, what the noise calls for."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed reads the same coders.")] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="The new .png, .pdf or .svg file for the check. By default, a .png."),
    ] = None,
    sim: SimOption = False,
    virtual: VirtualOption = False,
    log: LogOption = None,
    yes: YesOption = False,
    as_json: JsonOption = False,
) -> None:
    """Learn the antenna as it was built, from S11 and S21 on a network analyser.

    It needs no field solver. The file that it writes works wherever an antenna file does.
    """
    is_log = _is_log(source)
    with getting_ready(None if sim or virtual or is_log else source):
        import_matplotlib_afresh()
        from hwctl.antennas.npz import load_antenna
        from hwctl.assembly.build import choose_route, read_bench_file
        from hwctl.campaign.learning import learning_campaign
        from hwctl.cli.measuring import measure_to_learn
        from hwctl.log.reader import LogReader
        from hwctl.views.figures.learning import refuse_plot

        plot = plot or unused_name(str(out.parent / f"{out.stem}-check"), ".png")
        refuse_unwritable(out)
        refuse_plot(plot)
        design = None if start is None else load_antenna(start)
        if is_log and (sim or virtual or log or budget is not None or seed is not None):
            raise InputError(
                f"{source}: a log is fitted again with no bench, so it takes no --sim, --virtual, "
                "--log, --budget or --seed. Leave them out"
            )
        if not is_log:
            bench = read_bench_file(source, choose_route(sim=sim, virtual=virtual))
            campaign = learning_campaign(budget, seed or 0, design, "the command line")
            log = log or dated_name("hwctl", ".jsonl")
            if len({one.resolve() for one in (out, plot, log)}) < 3:
                raise InputError("--output, --plot and --log need a file each. Give three names")
    if log:
        measure_to_learn(bench, campaign, design, log, yes=yes, as_json=as_json)
    reader = LogReader(log or source)
    try:
        _finish(_fit(reader, design, as_json), reader, out, plot, as_json)
    except BaseException as error:
        if not is_log:
            again = hints.command("antenna learn", reader.path)
            error.add_note(f"The readings are kept. Fit them with: {again} -o NEW-FILE.npz")
        raise


def _is_log(path: Path) -> bool:
    """A log begins with a brace, and no bench file can."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(1) == b"{"
    return path.suffix == ".jsonl"


def _fit(log: "LogReader", design: "Antenna | None", as_json: bool) -> "Learned":
    from rich.progress import Progress

    from hwctl.campaign.learning_log import fit_measurements, logged_measurements

    measurements = logged_measurements(log, has_design=design is not None)
    screen = console(as_json)
    with Progress(console=screen, transient=True, disable=not screen.is_terminal) as bar:
        task = bar.add_task("fitting", total=1)
        return fit_measurements(measurements, design, lambda done: bar.update(task, completed=done))


def _finish(learned: "Learned", log: "LogReader", out: Path, plot: Path, as_json: bool) -> None:
    from hwctl.antennas.learned import LearnedAntenna
    from hwctl.views.figures.learning import save_plot
    from hwctl.views.text.learning import describe_learned
    from hwctl.views.text.words import SIMULATED

    LearnedAntenna.of(learned.antenna).save(out)
    save_plot(learned, plot)
    text, facts = describe_learned(learned)
    lines = [SIMULATED] if log.header.simulated else []
    lines += [text, f"antenna  {out}", f"plot     {plot}", f"log      {log.path}"]
    files = {"output": str(out), "plot": str(plot), "log": str(log.path.resolve())}
    print_result("\n".join(lines), facts | files | {"simulated": log.header.simulated}, as_json)
