"""One self-contained HTML page about one or more logs: the answer first, and the details after."""

import base64
import hashlib
import io
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from hwctl.disk.output import new_file
from hwctl.errors import InputError
from hwctl.log.arrays import Log
from hwctl.log.records import best_result
from hwctl.views.analysis.comparison import Series, series_of
from hwctl.views.analysis.numbered_settings import NumberedSettings
from hwctl.views.analysis.ranking import Ranking, rankings_of_logs
from hwctl.views.figures.campaign import comparison_figures
from hwctl.views.figures.match import match_figures
from hwctl.views.figures.places import place_figures
from hwctl.views.figures.polar import polar_figures
from hwctl.views.figures.ranking import ranking_figures
from hwctl.views.figures.run import drift_figures, readings_figure, result_figures
from hwctl.views.figures.style import COLUMN_IN, Drawn, paper_style, save_figure
from hwctl.views.pages import report_details as details
from hwctl.views.pages.html import folded, page, table
from hwctl.views.text.findings import caveats, comparison_table
from hwctl.views.text.verdicts import verdicts
from hwctl.views.text.words import SIMULATED, describe_result, describe_run

_MOST_OPEN_ROWS = 24
_MOST_SEARCHED_BYTES = 1 << 28
WAITING_MARK = "hwctl report that waits for its log"


def write_report(logs: Sequence[Log], path: Path, figure_folder: Path | None, suffix: str) -> None:
    """Takes the place of an earlier report of the same logs, and of nothing else."""
    mark = report_mark(logs)
    refuse_unless_ours(path, mark, WAITING_MARK)
    html = page(report_body(logs, figure_folder, suffix), mark)
    with new_file(path, replace=path.exists()) as file:
        file.write(html.encode(errors="replace"))


def report_body(logs: Sequence[Log], figure_folder: Path | None, suffix: str) -> str:
    names = _distinct_names(logs)
    all_series = series_of([log.run_rows for log in logs], names)
    notes = [one.message for log in logs for one in log.events if one.event == "note"]
    with paper_style([*names, *notes, *(series.label for series in all_series)]):
        report = Report(logs, all_series)
        html = report.body()
        if figure_folder:
            _save_figures(report.drawn, figure_folder, suffix, report_mark(logs))
    return html


def _distinct_names(logs: Sequence[Log]) -> list[str]:
    """With their folders, if two logs have one name."""
    names = [log.path.name for log in logs]
    return names if len(set(names)) == len(names) else [str(log.path) for log in logs]


class Report:
    def __init__(self, logs: Sequence[Log], all_series: Sequence[Series]) -> None:
        self._logs, self._all_series = logs, all_series
        self._simulated = [log.path.name for log in logs if log.simulated]
        self._settings = [NumberedSettings(log) for log in logs]
        self.drawn: list[Drawn] = []

    def body(self) -> str:
        names = [str(log.header.campaign.get("name") or log.path.name) for log in self._logs]
        parts = [f"<h1>{escape(', '.join(names))}</h1>"]
        if self._simulated:
            listed = escape(", ".join(self._simulated))
            parts.append(f'<p class="simulated">{SIMULATED} ({listed})</p>')
        parts += map(details.derived, self._logs)
        parts += map(details.unfinished, self._logs)
        several = sum(len(log.results) for log in self._logs) > 1
        parts.append(self._comparison() if several else self._one_run())
        parts += map(details.notices, self._logs)
        parts.append("<h2>Details</h2>")
        if several:
            parts += [self._best_run(), *map(details.runs, self._settings)]
        if any(one.name.startswith(("pattern", "smith")) for one in self.drawn):
            parts += map(details.numbered, self._settings)
        for log in self._logs:
            parts += [details.events(log), details.setup(log)]
        return "".join(parts)

    def _comparison(self) -> str:
        headings, *rows = comparison_table(self._all_series)
        rankings = rankings_of_logs(self._logs)
        shared = any(len(one.sources) == len(self._logs) for one in rankings)
        said = " ".join(
            caveats(self._all_series, simulated=bool(self._simulated), rooms_are_shared=shared)
        )
        drawn = [*self._antenna_figures(), *comparison_figures(self._logs, self._all_series)]
        drawn += drift_figures(self._logs)
        numbers = table(headings, [[cell.replace("+/-", "±") for cell in row] for row in rows])
        if len(rows) > _MOST_OPEN_ROWS:
            numbers = folded(f"All {len(rows)} rows", numbers)
        figures = self._figures(drawn) + self._ranking(rankings)
        return f"{figures}<h2>Results</h2><p>{escape(said)}</p>{numbers}"

    def _ranking(self, rankings: Sequence[Ranking]) -> str:
        said = "".join(f"<p>{escape(sentence)}</p>" for sentence in verdicts(rankings))
        return said and f"<h2>Ranking</h2>{said}{self._figures(list(ranking_figures(rankings)))}"

    def _one_run(self) -> str:
        log = max(self._logs, key=lambda one: (len(one.results), len(one.runs)))
        if not log.runs:
            return ""
        result = log.results[0] if log.results else None
        start = log.runs[result.run] if result else log.runs[-1]
        html = f"<p>{escape(describe_run(start))}</p>"
        drawn = [readings_figure(log, start.run, result), *self._antenna_figures()]
        drawn += drift_figures(self._logs)
        if result:
            (heading, headline), *others = describe_result(result, start.objective).items()
            html += f'<p class="headline">{heading.capitalize()}: <b>{escape(headline)}</b></p>'
            html += table((), [*others, ("measurements", result.measurements)])
            drawn += result_figures(log, result)
        return html + self._figures(drawn)

    def _antenna_figures(self) -> Iterator[Drawn]:
        """Those that each log has to itself."""
        for number, settings in enumerate(self._settings, start=1):
            for draw in (polar_figures, match_figures, place_figures):
                for name, caption, figure in draw(settings):
                    if len(self._logs) == 1:
                        yield Drawn(name, caption, figure)
                    else:
                        whose = settings.log.path.name
                        yield Drawn(f"{name}-log-{number}", f"{whose}: {caption}", figure)

    def _best_run(self) -> str:
        result = best_result(result for log in self._logs for result in log.results)
        log = next(log for log in self._logs if result in log.results)
        which = f"Run {result.run} of {log.path.name}: {describe_run(log.runs[result.run])}."
        caveat = "It was picked for being the best, so it is not typical."
        figures = self._figures(list(result_figures(log, result)))
        return folded("The best run's setting", f"<p>{escape(which)} {caveat}</p>{figures}")

    def _figures(self, drawn: Sequence[Drawn]) -> str:
        self.drawn += drawn
        return f'<div class="figures">{"".join(map(self._figure, drawn))}</div>'

    def _figure(self, drawn: Drawn) -> str:
        if self._simulated:
            drawn.figure.suptitle("simulated", x=0.99, ha="right", fontsize=7, color="#a33")
        source = self.embed(drawn.figure)
        wide = ' class="wide"' if drawn.figure.get_figwidth() > COLUMN_IN else ""
        caption = escape(drawn.caption)
        image = f'<img alt="{caption}" src="{source}">'
        return f"<figure{wide}>{image}<figcaption>{caption}</figcaption></figure>"

    def embed(self, figure: Figure) -> str:
        drawing = io.BytesIO()
        save_figure(figure, drawing, "svg")
        return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()


def _save_figures(drawn: Sequence[Drawn], folder: Path, suffix: str, mark: str) -> None:
    files = {}
    for one in drawn:
        files[folder / f"{one.name}.{suffix}"] = one.figure
        files[folder / f"{one.name}.png"] = one.figure
    for path in files:
        refuse_unless_ours(path, mark)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot make a folder there ({error.strerror}). Give --figures another name"
        ) from None
    for path, figure in files.items():
        with new_file(path, replace=path.exists()) as file:
            save_figure(figure, file, path.suffix[1:], mark)


def report_mark(logs: Sequence[Log]) -> str:
    """The same for as long as these logs only grow."""
    known_by = "".join(log.path.name + log.header.line() for log in logs)
    return f"hwctl report {hashlib.sha256(known_by.encode(errors='replace')).hexdigest()[:16]}"


def refuse_unless_ours(path: Path, *marks: str) -> None:
    if not path.exists():
        return
    searchable = path.is_file() and path.stat().st_size < _MOST_SEARCHED_BYTES
    content = path.read_bytes() if searchable else b""
    if not any(mark.encode() in content for mark in marks):
        raise InputError(
            f"{path}: it exists already, and is not from an earlier report of the same logs. "
            "Choose another name, or move it"
        )
