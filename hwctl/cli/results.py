"""Commands that turn logs into data sets, figures and codebooks."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from hwctl.cli.options import JsonOption
from hwctl.cli.output import console, print_result
from hwctl.errors import InputError
from hwctl.views.figures.matplotlib_import import import_matplotlib_afresh


def export(
    log: Annotated[Path, typer.Argument(help="The log, which may still be growing.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The new .csv, .mat, .s1p or .s2p file. By default, a .csv beside the log.",
        ),
    ] = None,
    runs: Annotated[
        bool, typer.Option("--runs", help="Write a row for each run, and not for each measurement.")
    ] = False,
    run: Annotated[
        int | None,
        typer.Option(
            min=0, help="For Touchstone: the result of this run, from 0, and not of the best."
        ),
    ] = None,
    measurement: Annotated[
        int | None,
        typer.Option(min=1, help="For Touchstone: this measurement, from 1, and not a result."),
    ] = None,
    antenna: Annotated[
        int | None,
        typer.Option(min=1, help="For Touchstone: which antenna, if several were read."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a log's measurements as CSV or for MATLAB, or one sweep as Touchstone."""
    from hwctl.log.arrays import read_log
    from hwctl.log.reader import LogReader
    from hwctl.views.exports import touchstone
    from hwctl.views.exports.table import export as write

    if out and out.suffix.lower() in touchstone.SUFFIXES:
        if runs:
            raise InputError("a Touchstone file holds one sweep. Drop --runs, or choose with --run")
        reader = LogReader(log)
        n = touchstone.export_touchstone(reader, out, run=run, number=measurement, antenna=antenna)
        facts = {"output": str(out), "simulated": reader.header.simulated, "measurement": n}
        print_result(f"Wrote {out}, from measurement {n}", facts, as_json)
        return
    if (run, measurement, antenna) != (None, None, None):
        raise InputError(
            "--run, --measurement and --antenna choose the sweep of a Touchstone file. "
            "Drop them, or give -o a name that ends in .s1p or .s2p"
        )
    whole = read_log(log)
    if out is None:
        out = log.with_name(f"{log.stem}-runs.csv") if runs else log.with_suffix(".csv")
    write(whole, out, runs=runs)
    print_result(f"Wrote {out}", {"output": str(out), "simulated": whole.simulated}, as_json)


def report(
    logs: Annotated[list[Path], typer.Argument(help="The log, or several logs to compare.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The .html file to write or to refresh. By default, it is beside the log.",
        ),
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(help="Also save each figure in this folder, for a paper.")
    ] = None,
    figure_format: Annotated[
        Literal["pdf", "svg", "png"],
        typer.Option(help="The format of those figures. A PNG of each is saved too."),
    ] = "pdf",
    watch: Annotated[
        bool, typer.Option("--watch", help="Keep the page up to date until the run has ended.")
    ] = False,
    every_s: Annotated[
        float,
        typer.Option("--every", min=0.1, max=3600, help="With --watch: seconds between updates."),
    ] = 5,
    as_json: JsonOption = False,
) -> None:
    """Write an HTML page with the results and figures of a log."""
    import_matplotlib_afresh()
    from hwctl.log.arrays import read_log
    from hwctl.views.analysis.ranking import rankings_of_logs
    from hwctl.views.pages.report import write_report
    from hwctl.views.pages.watch import Watcher
    from hwctl.views.text.verdicts import rankings_json

    out = out or logs[0].with_suffix(".html")
    if watch:
        read = Watcher(logs, out, every_s, figures, figure_format).run(console(as_json).print)
    else:
        read = [read_log(log) for log in logs]
        write_report(read, out, figures, figure_format)
    ranking = rankings_json(rankings_of_logs(read))
    print_result(f"Wrote {out}", {"output": str(out), "ranking": ranking}, as_json)


def codebook(
    log: Annotated[Path, typer.Argument(help="The log of a run or a campaign.")],
    out: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="The new .csv, .json or C header .h. By default, a .csv beside the log.",
        ),
    ] = None,
    size: Annotated[
        int | None,
        typer.Option(min=1, help="Keep only this many coders, and say what that costs."),
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(
            help="Go by sum, min, null, match or mine.py:name, and not by the log's last objective."
        ),
    ] = None,
    bench: Annotated[
        Path | None,
        typer.Option(help="For a header: take the wiring from this bench file, and not the log."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write the best coder for each angle, frequency or place in a log."""
    from hwctl.codebook import files
    from hwctl.codebook.book import make_codebook

    out = out or log.parent / f"{log.stem}-codebook.csv"
    files.check_name(out, bench)
    book = make_codebook(log, size, objective)
    files.write_codebook(book, out, bench)
    facts = {"output": str(out)} | files.as_json(book)
    print_result(f"{files.describe_codebook(book)}\nWrote {out}", facts, as_json)
