"""Commands for antenna files."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from hwctl.cli.output import JsonOption, report
from hwctl.errors import InputError


def import_(
    ports: Annotated[Path, typer.Option(help="Touchstone, or .mat or .npz with Z and E_oc.")],
    frequency: Annotated[float, typer.Option(min=1, help="In Hz.")],
    out: Annotated[Path, typer.Option("--output", "-o", help="A new .npz file.")],
    patterns: Annotated[
        list[Path] | None, typer.Argument(help="A far field for each port.")
    ] = None,
    feed: Annotated[int, typer.Option(help="Which port is the feed.")] = 1,
    cut_theta: Annotated[float | None, typer.Option(help="Keep one azimuth cut.")] = None,
    drive: Annotated[
        Literal["wave", "source", "voltage", "current"] | None,
        typer.Option(help="How each port was driven."),
    ] = None,
    level: Annotated[float | None, typer.Option(min=0, help="Its watts, volts or amps.")] = None,
    positions: Annotated[Path | None, typer.Option(help="HFSS's index of elements.")] = None,
    switch_on: Annotated[Path | None, typer.Option(help="A closed switch's .s2p.")] = None,
    switch_off: Annotated[Path | None, typer.Option(help="An open switch's .s2p.")] = None,
    source_ohm: Annotated[float, typer.Option(min=0, help="0 ignores mismatch.")] = 50,
    as_json: JsonOption = False,
) -> None:
    """Build an antenna file from a field solver's exports."""
    import numpy as np

    from hwctl.antennas.importing import ImportOptions, import_antenna
    from hwctl.antennas.npz import antenna_from_arrays
    from hwctl.antennas.touchstone import read_switch_ohm
    from hwctl.files.text import new_file
    from hwctl.views.antenna import describe_antenna

    options = ImportOptions(frequency, feed, cut_theta, drive, level, positions)
    # A Windows shell leaves wildcards to the program.
    files = [
        found
        for one in patterns or ()
        for found in (one.parent.glob(one.name.replace("[", "[[]")) if "*" in one.name else [one])
    ]
    with new_file(out) as file:
        arrays: dict[str, Any] = {"z_source": source_ohm} if source_ohm else {}
        arrays |= import_antenna(ports, files, options)
        for key, switch in (("z_on", switch_on), ("z_off", switch_off)):
            if switch:
                arrays[key] = read_switch_ohm(switch, frequency)
        antenna = antenna_from_arrays(arrays, str(ports))
        np.savez_compressed(file, **arrays)
    text, facts = describe_antenna(antenna, None)
    report(f"Wrote {out}: {text}", facts | {"output": str(out)}, as_json)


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
    from hwctl.files.text import new_file, unused_name
    from hwctl.setting import parse_coders
    from hwctl.views.antenna import describe_antenna
    from hwctl.views.patterns import basis_figure

    loaded, bits = load_antenna(antenna), None
    if coder is not None:
        typed = Row("the command line", {"--coder": coder}).coder("--coder", loaded.n_switches)
        bits = parse_coders([typed])[0]
    out = out or unused_name(f"{Path(antenna).stem}-patterns", ".png")
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{out}: cannot tell the format. End the name in .png, .pdf or .svg")
    with new_file(out) as file:
        basis_figure(loaded, bits).savefig(file, format=out.suffix[1:].lower())
    text, facts = describe_antenna(loaded, bits)
    report(f"{text}\nPatterns: {out}", facts | {"figure": str(out)}, as_json)
