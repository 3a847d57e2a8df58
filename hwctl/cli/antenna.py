"""Commands for antenna files."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from hwctl.cli.output import JsonOption, report
from hwctl.errors import InputError
from hwctl.files.frequency import parse_frequency_hz
from hwctl.files.notes import printed_notes
from hwctl.files.output import new_file, refuse_taken, unused_name


def import_(
    ports: Annotated[Path, typer.Option(help="Touchstone, or .mat or .npz with Z and E_oc.")],
    out: Annotated[Path, typer.Option("--output", "-o", help="A new .npz file.")],
    patterns: Annotated[
        list[Path] | None, typer.Argument(help="A far field for each port.")
    ] = None,
    frequency: Annotated[str | None, typer.Option(help="Such as 2.4e9 or 2.4GHz.")] = None,
    feed: Annotated[int, typer.Option(help="Which port is the feed.")] = 1,
    antennas: Annotated[
        int | None, typer.Option(min=1, help="How many were solved together, as one array.")
    ] = None,
    cut_theta: Annotated[float | None, typer.Option(help="Keep one azimuth cut.")] = None,
    drive: Annotated[
        Literal["wave", "source", "voltage", "current"] | None,
        typer.Option(help="How each port was driven."),
    ] = None,
    level: Annotated[float | None, typer.Option(help="Its watts, volts or amps.")] = None,
    positions: Annotated[Path | None, typer.Option(help="HFSS's index of elements.")] = None,
    ignore_positions: Annotated[
        bool, typer.Option("--ignore-positions", help="The patterns share one origin already.")
    ] = False,
    basis: Annotated[
        Literal["spherical", "ludwig3"] | None,
        typer.Option(help="What circular or slant components were made from."),
    ] = None,
    switch_on: Annotated[Path | None, typer.Option(help="A closed switch's .s2p.")] = None,
    switch_off: Annotated[Path | None, typer.Option(help="An open switch's .s2p.")] = None,
    source_ohm: Annotated[
        float | None, typer.Option(help="The file's own, or else 50. 0 ignores mismatch.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Build an antenna file from a field solver's exports."""
    import numpy as np

    from hwctl.antennas.import_options import ImportOptions
    from hwctl.antennas.importing import import_antenna
    from hwctl.antennas.npz import antenna_from_arrays
    from hwctl.views.antenna import describe_antenna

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
    )
    refuse_taken(out)
    files = [file for pattern in patterns or () for file in _matching(pattern)]
    with printed_notes() as notes:
        arrays = import_antenna(ports, files, options)
    text, facts = describe_antenna(antenna_from_arrays(arrays, str(ports)), None)
    with new_file(out) as file:
        np.savez_compressed(file, **arrays)
    report(f"Wrote {out}: {text}", facts | {"output": str(out), "notes": notes}, as_json)


def _hertz(text: str) -> float:
    try:
        return parse_frequency_hz(text)
    except ValueError as error:
        raise InputError(f"--frequency {error}") from None


def _matching(pattern: Path) -> list[Path]:
    """A Windows shell leaves wildcards to the program."""
    if "*" not in pattern.name:
        return [pattern]
    if files := sorted(pattern.parent.glob(re.sub(r"\*+", "*", pattern.name.replace("[", "[[]")))):
        return files
    raise InputError(f"{pattern}: no file has such a name. Check the folder")


def show(
    antenna: Annotated[str, typer.Argument(help="An .npz, centre-fed or edge-fed.")],
    coder: Annotated[str | None, typer.Option(help="Also this coder's pattern and match.")] = None,
    out: Annotated[
        Path | None, typer.Option("--output", "-o", help="A new .png, .pdf or .svg figure.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """An antenna's N_eff and basis patterns, and a coder's pattern and match."""
    from hwctl.antennas.npz import load_antenna
    from hwctl.files.table import Row
    from hwctl.setting import parse_coders
    from hwctl.views.antenna import describe_antenna
    from hwctl.views.patterns import basis_figure
    from hwctl.views.style import save_figure

    loaded, bits = load_antenna(antenna), None
    if coder is not None:
        typed = Row("the command line", {"--coder": coder}).coder("--coder", loaded.n_switches)
        bits = parse_coders([typed])[0]
    out = out or unused_name(f"{Path(antenna).stem}-patterns", ".png")
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{out}: cannot tell the format. End the name in .png, .pdf or .svg")
    with new_file(out) as file:
        save_figure(basis_figure(loaded, bits), file, out.suffix[1:].lower())
    text, facts = describe_antenna(loaded, bits)
    report(f"{text}\nPatterns: {out}", facts | {"figure": str(out)}, as_json)
