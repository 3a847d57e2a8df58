"""Commands for antenna files."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from hwctl.cli.options import JsonOption
from hwctl.cli.output import print_result
from hwctl.disk.output import new_file, refuse_taken, unused_name
from hwctl.errors import InputError
from hwctl.frequency import parse_frequency_hz
from hwctl.notes import printed_notes
from hwctl.views.figures.matplotlib_import import import_matplotlib_afresh


def import_(
    ports: Annotated[
        Path,
        typer.Option(
            help="The ports' Touchstone file, an HFSS report of Z, a folder of openEMS's runs, "
            "or a .mat or .npz file that holds Z and any E_oc."
        ),
    ],
    out: Annotated[Path, typer.Option("--output", "-o", help="The new .npz file to write.")],
    patterns: Annotated[
        list[Path] | None,
        typer.Argument(help="The far-field files, one for each port, if you have them."),
    ] = None,
    frequency: Annotated[
        str | None, typer.Option(help="The frequency to take from the files, such as 2.4GHz.")
    ] = None,
    feed: Annotated[int, typer.Option(help="Which port is the feed, counted from 1.")] = 1,
    antennas: Annotated[
        int | None,
        typer.Option(min=1, help="How many antennas were solved together, as one array."),
    ] = None,
    cut_theta: Annotated[
        float | None, typer.Option(help="Keep only the directions at this theta, in degrees.")
    ] = None,
    drive: Annotated[
        Literal["wave", "source", "voltage", "current"] | None,
        typer.Option(help="How the solver drove each port, if the files do not say."),
    ] = None,
    level: Annotated[
        float | None, typer.Option(help="The size of that drive, in watts, volts or amps.")
    ] = None,
    positions: Annotated[
        Path | None,
        typer.Option(help="HFSS's index of elements, which says where each pattern's origin is."),
    ] = None,
    ignore_positions: Annotated[
        bool,
        typer.Option(
            "--ignore-positions", help="Use no such index, since the patterns share one origin."
        ),
    ] = False,
    basis: Annotated[
        Literal["spherical", "ludwig3"] | None,
        typer.Option(help="The basis that circular or slant components were made from."),
    ] = None,
    switch_on: Annotated[
        Path | None, typer.Option(help="The .s2p file of a closed switch.")
    ] = None,
    switch_off: Annotated[
        Path | None, typer.Option(help="The .s2p file of an open switch.")
    ] = None,
    closed_ohm: Annotated[
        float | None, typer.Option(help="A closed switch's resistance, as in its data sheet.")
    ] = None,
    closed_nh: Annotated[
        float | None, typer.Option(help="A closed switch's inductance, in nanohenries.")
    ] = None,
    open_pf: Annotated[
        float | None, typer.Option(help="An open switch's capacitance, in picofarads.")
    ] = None,
    source_ohm: Annotated[
        float | None,
        typer.Option(
            help="The resistance of the source. By default it is the file's own, or else 50. "
            "With 0, mismatch is ignored."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Build an antenna file from a field solver's exports, or from a Touchstone file alone."""
    import numpy as np

    from hwctl.antennas.arrays import antenna_from_arrays
    from hwctl.antennas.import_options import ImportOptions
    from hwctl.antennas.importing import import_antenna
    from hwctl.views.text.antenna import describe_antenna

    options = ImportOptions(
        frequency_hz=None if frequency is None else _hertz(frequency),
        feed=feed,
        antennas=antennas,
        cut_theta_deg=cut_theta,
        drive=drive,
        level=level,
        positions=positions,
        ignore_positions=ignore_positions,
        basis=basis,
        switch_on=switch_on,
        switch_off=switch_off,
        source_ohm=source_ohm,
        closed_ohm=closed_ohm,
        closed_nh=closed_nh,
        open_pf=open_pf,
    )
    refuse_taken(out)
    files = [file for pattern in patterns or () for file in _matching(pattern)]
    with printed_notes() as notes:
        arrays = import_antenna(ports, files, options)
    text, facts = describe_antenna(antenna_from_arrays(arrays, str(ports)), None)
    with new_file(out) as file:
        np.savez_compressed(file, **arrays)
    print_result(f"Wrote {out}: {text}", facts | {"output": str(out), "notes": notes}, as_json)


def _hertz(text: str) -> float:
    try:
        return parse_frequency_hz(text)
    except ValueError as error:
        raise InputError(f"--frequency {error}") from None


def _matching(pattern: Path) -> list[Path]:
    """A Windows shell leaves wildcards to the program."""
    if "*" not in str(pattern):
        return [pattern]
    literal_brackets = str(pattern.relative_to(pattern.anchor)).replace("[", "[[]")
    single_stars = re.sub(r"\*+", "*", literal_brackets)  # ** would search every folder below
    files = sorted(Path(pattern.anchor).glob(single_stars))
    if not files:
        raise InputError(f"{pattern}: no file has such a name. Check the folder")
    return files


def show(
    antenna: Annotated[
        str, typer.Argument(help="An .npz file, or a shipped grid such as free-space.")
    ],
    coder: Annotated[
        str | None, typer.Option(help="Also show the pattern and the match of this coder.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The new .png, .pdf or .svg file for the figure."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Describe an antenna, and draw its patterns.

    N_eff is the number of independent patterns that its switches can mix.
    """
    import_matplotlib_afresh()
    from hwctl.antennas.npz import load_antenna
    from hwctl.setting import parse_coders
    from hwctl.tables.row import Row
    from hwctl.views.figures.antenna import basis_figure
    from hwctl.views.figures.style import default_style, save_figure
    from hwctl.views.text.antenna import describe_antenna

    loaded = load_antenna(antenna)
    bits = None
    if coder is not None:
        typed = Row("the command line", {"--coder": coder}).coder("--coder", loaded.n_switches)
        bits = parse_coders([typed])[0]
    text, facts = describe_antenna(loaded, bits)
    if not loaded.has_far_fields:
        if out:
            cure = "import a solver's" if loaded.is_learned else "import it again with them"
            raise InputError(
                f"{antenna}: it has no far fields, so there are no patterns to draw. "
                f"Leave out --output, or {cure}"
            )
        print_result(text, facts | {"figure": None}, as_json)
        return
    out = out or unused_name(f"{Path(antenna).stem}-patterns", ".png")
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{out}: cannot tell the format. End the name in .png, .pdf or .svg")
    with default_style(), new_file(out) as file:
        save_figure(basis_figure(loaded, bits), file, out.suffix[1:].lower())
    print_result(f"{text}\nPatterns: {out}", facts | {"figure": str(out)}, as_json)


def correct(
    log: Annotated[Path, typer.Argument(help="The log of a search with the method model.")],
    out: Annotated[Path, typer.Option("--output", "-o", help="The new .npz file to write.")],
    antenna: Annotated[
        str | None,
        typer.Option(help="The file that the search was given. By default, the bench file's."),
    ] = None,
    side: Annotated[
        Literal["tx", "rx"] | None, typer.Option(help="Which side, if they were found to differ.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write an antenna's file again, with what a search found to be wrong in it put right."""
    import numpy as np

    from hwctl.antennas.correcting import corrected_arrays
    from hwctl.assembly.corrections import logged_correction
    from hwctl.views.text.antenna import describe_correction

    refuse_taken(out)
    filed, correction = logged_correction(log, antenna, side)
    with new_file(out) as file:
        np.savez_compressed(file, **corrected_arrays(filed, correction))
    facts = correction.model_dump(exclude={"fingerprint"}) | {"output": str(out)}
    print_result(f"Wrote {out}:\n{describe_correction(correction)}", facts, as_json)
