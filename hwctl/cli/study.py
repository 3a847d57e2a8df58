"""The Monte Carlo study."""

import re
from pathlib import Path
from typing import Annotated

import typer

from hwctl.cli.options import JsonOption
from hwctl.cli.output import console, print_result
from hwctl.errors import InputError
from hwctl.views.matplotlib_import import import_matplotlib_afresh


def study(
    paper: Annotated[bool, typer.Option("--paper", help="Use the settings of the paper.")] = False,
    realizations: Annotated[
        int, typer.Option(min=1, max=10**6, help="How many random channels to average over.")
    ] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed draws the same channels.")] = 0,
    antenna: Annotated[
        str | None,
        typer.Option(
            help="An .npz file, or a shipped grid. By default it is centre-fed, "
            "or free-space with --room."
        ),
    ] = None,
    size: Annotated[
        list[str] | None,
        typer.Option(
            help="The numbers of transmit and receive antennas, such as 4x4. It may be repeated."
        ),
    ] = None,
    received_dbm: Annotated[
        float, typer.Option(min=-100, max=20, help="The transmit power less the path loss.")
    ] = -30,
    lab: Annotated[
        bool, typer.Option("--lab", help="Allow for real switches, mismatch and a diode.")
    ] = False,
    room: Annotated[
        bool,
        typer.Option("--room", help="Compare coupled arrays with matched dipoles, in multipath."),
    ] = False,
    spacing: Annotated[
        float | None,
        typer.Option(min=0.01, max=100, help="The distance between antennas, in wavelengths."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="How many cores to use. By default, all of them.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(help="Run on the Dask scheduler at this address.")
    ] = None,
    figures: Annotated[
        Path | None,
        typer.Option(help="The new folder for the figures. By default, a dated one here."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Compare pixel and fixed antennas in simulated channels."""
    import_matplotlib_afresh()
    import time

    from rich.progress import Progress

    from hwctl.antennas.npz import load_antenna
    from hwctl.disk.output import new_file, unused_name
    from hwctl.study.monte_carlo import PAPER_SIZES, Study, run_study
    from hwctl.study.presentation import result_figure, study_table
    from hwctl.views.patterns import basis_figure
    from hwctl.views.style import default_style, save_figure
    from sim.physics.coupling import CouplingError
    from sim.truth.room import Model

    if not (paper or size or lab or room or spacing or antenna):
        raise InputError("say what to study: --paper, --room, or your own --antenna or --size")
    if room and (lab or paper):
        raise InputError("--room has its own switches and channel. Leave out --lab and --paper")
    if figures and figures.exists():
        raise InputError(f"{figures}: it exists already. Choose another folder for the figures")
    sizes = tuple(dict.fromkeys(map(_parse_size, size))) if size else PAPER_SIZES
    antenna = antenna or ("free-space" if room else "centre-fed")
    element = load_antenna(antenna)
    if room and element.array:
        raise InputError(f"{antenna}: a study places its own arrays. Give a file of one antenna")
    if (room or spacing) and not element.has_far_fields:
        raise InputError(
            f"{antenna}: it has no far fields, which --room and --spacing need. "
            "Leave those out, or import it again with them"
        )
    model: Model = "room" if room else "lab" if lab else "ideal"
    plan = Study(element, sizes, received_dbm, model, spacing, seed)
    with Progress(console=console(as_json), transient=True) as progress:
        task = progress.add_task("channels", total=realizations)
        try:
            rows = run_study(
                plan, realizations, jobs or -1, dask, lambda n: progress.update(task, completed=n)
            )
        except CouplingError as error:
            raise InputError(f"{antenna} cannot stand in a room, since {error}") from None
        except KeyboardInterrupt as stop:
            stop.add_note("The finished channels are kept: the same command carries on from them.")
            raise
    folder = figures or unused_name(time.strftime("hwctl-study-%Y%m%d-%H%M%S"), "")
    folder.mkdir(parents=True)
    with default_style():
        drawn = {"result": result_figure(rows)}
        if element.has_far_fields:
            drawn["basis"] = basis_figure(element)
        for name, figure in drawn.items():
            for suffix in ("pdf", "png"):
                with new_file(folder / f"{name}.{suffix}") as file:
                    save_figure(figure, file, suffix)
    print_result(
        f"{study_table(rows)}\nFigures: {folder}", [row._asdict() for row in rows], as_json
    )


def _parse_size(text: str) -> tuple[int, int]:
    from hwctl.link import MAX_ANTENNAS

    match = re.fullmatch(r"(\d{1,4})[x×](\d{1,4})", text.lower())
    if not match or not all(1 <= int(count) <= MAX_ANTENNAS for count in match.groups()):
        raise InputError(f"--size {text}: write MxN, such as 2x4, each from 1 to {MAX_ANTENNAS}")
    return int(match[1]), int(match[2])
