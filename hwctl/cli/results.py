"""Commands that turn logs into data sets and figures."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from hwctl.cli import output
from hwctl.cli.output import JsonOption


def export(
    log: Annotated[Path, typer.Argument(help="A log, finished or still growing.")],
    out: Annotated[
        Path | None, typer.Option("--output", "-o", help="A new .csv or .mat file.")
    ] = None,
    runs: Annotated[
        bool, typer.Option("--runs", help="A row for each run, and not each measurement.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a log's measurements as CSV, or for MATLAB."""
    from hwctl.log.arrays import read_log
    from hwctl.views.export import export as write

    whole = read_log(log)
    out = out or (log.with_name(f"{log.stem}-runs.csv") if runs else log.with_suffix(".csv"))
    write(whole, out, runs=runs)
    output.report(f"Wrote {out}", {"output": str(out), "simulated": whole.simulated}, as_json)


def report(
    logs: Annotated[list[Path], typer.Argument(help="One log, or several to compare.")],
    out: Annotated[
        Path | None, typer.Option("--output", "-o", help="A new .html file, or one to refresh.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(help="Also save each figure here, and as PNG too.")
    ] = None,
    figure_format: Literal["pdf", "svg", "png"] = "pdf",
    as_json: JsonOption = False,
) -> None:
    """Write one self-contained HTML page about runs or campaigns."""
    from hwctl.log.arrays import read_log
    from hwctl.views.report import write_report

    read = [read_log(log) for log in logs]
    out = out or logs[0].with_suffix(".html")
    write_report(read, out, figures, figure_format)
    output.report(f"Wrote {out}", {"output": str(out)}, as_json)
