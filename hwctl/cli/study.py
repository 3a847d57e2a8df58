"""The Monte Carlo study."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from hwctl.cli.options import JsonOption
from hwctl.cli.output import console, print_result
from hwctl.errors import InputError
from hwctl.views.figures.matplotlib_import import import_matplotlib_afresh

if TYPE_CHECKING:
    from hwctl.study.monte_carlo import Study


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
        float | None,
        typer.Option(
            min=-100, max=20, help="The transmit power less the path loss. By default it is -30."
        ),
    ] = None,
    power_dbm: Annotated[
        float | None,
        typer.Option(help="The power of all transmit antennas together. The paper's is 36."),
    ] = None,
    distance_m: Annotated[
        float | None,
        typer.Option(help="The link's length, for the loss of free space. The paper's is 66 dB."),
    ] = None,
    rectifier: Annotated[
        Literal["matched"] | None,
        typer.Option(help="Use a matched diode, which holds at any power, for the model's own."),
    ] = None,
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

    from rich.progress import Progress

    from hwctl.antennas.npz import load_antenna
    from hwctl.disk.output import dated_name, new_file
    from hwctl.study.monte_carlo import PAPER_SIZES, Study, run_study
    from hwctl.study.presentation import result_figure, study_table
    from hwctl.views.figures.antenna import basis_figure
    from hwctl.views.figures.style import default_style, save_figure
    from sim.physics.coupling import CouplingError
    from sim.truth.room import Model

    has_budget = (power_dbm, distance_m) != (None, None)
    if not (paper or size or lab or room or spacing or antenna or rectifier or has_budget):
        raise InputError("say what to study: --paper, --room, or your own --antenna or --size")
    if room and (lab or paper):
        raise InputError("--room has its own switches and channel. Leave out --lab and --paper")
    if has_budget and received_dbm is not None:
        raise InputError("--received-dbm follows from --power-dbm and --distance-m. Leave it out")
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
    plan = Study(
        element, sizes, model=model, spacing_wavelengths=spacing, seed=seed, matched=bool(rectifier)
    )
    plan, budget = _with_level(plan, received_dbm, power_dbm, distance_m)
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
    folder = figures or dated_name("hwctl-study", "")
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
        f"{budget}{study_table(rows)}\nFigures: {folder}", [row._asdict() for row in rows], as_json
    )


def _with_level(
    plan: "Study", received_dbm: float | None, power_dbm: float | None, distance_m: float | None
) -> tuple["Study", str]:
    """Also gives a line with the link budget, if the level was worked out from one."""
    from hwctl.study import link_budget

    if received_dbm is not None:
        return replace(plan, received_dbm=received_dbm), ""
    if power_dbm is None and distance_m is None:
        return plan, ""
    sent_dbm = link_budget.PAPER_POWER_DBM if power_dbm is None else power_dbm
    loss_db = (
        link_budget.PAPER_LOSS_DB
        if distance_m is None
        else link_budget.free_space_loss_db(distance_m, plan)
    )
    level_dbm = link_budget.received_from(sent_dbm, loss_db)
    line = f"{sent_dbm:g} dBm less a path loss of {loss_db:.1f} dB leaves {level_dbm:.1f} dBm\n"
    return replace(plan, received_dbm=level_dbm), line


def _parse_size(text: str) -> tuple[int, int]:
    from hwctl.link import MAX_ANTENNAS

    match = re.fullmatch(r"(\d{1,4})[x×](\d{1,4})", text.lower())
    if not match or not all(1 <= int(count) <= MAX_ANTENNAS for count in match.groups()):
        raise InputError(f"--size {text}: write MxN, such as 2x4, each from 1 to {MAX_ANTENNAS}")
    return int(match[1]), int(match[2])
