"""How a log and a result show themselves in a notebook."""

import math
import re
from html import escape

from hwctl.log.arrays import Log
from hwctl.objective import MATCH, OBJECTIVES, SUM
from hwctl.result import Result
from hwctl.setting import describe_setting
from hwctl.views.analysis.comparison import series_of
from hwctl.views.analysis.contenders import Experiment
from hwctl.views.analysis.ranking import rankings_of
from hwctl.views.pages import report_details
from hwctl.views.pages.html import folded, preformatted, table
from hwctl.views.text.findings import caveats, comparison_table
from hwctl.views.text.verdicts import verdicts
from hwctl.views.text.words import (
    SIMULATED,
    describe_result,
    describe_run,
    format_power,
    format_score,
)

_MOST_ROWS = 60


def result_html(result: Result) -> str:
    objective = result.objective or SUM.name
    rows = []
    if result.score is not None and (objective != SUM.name or result.score != result.power_w):
        rows.append((objective, _with_interval(result.score, result.score_interval, objective)))
    if not rows or result.score != result.power_w:
        rows.append(("power", _with_interval(result.power_w, result.power_interval_w, SUM.name)))
    if result.return_loss_db is not None and objective != MATCH.name:
        rows.append(("return loss", f"{result.return_loss_db:.1f} dB"))
    if result.depth_db is not None:
        rows.append(("depth", f"{math.floor(result.depth_db)} dB below the random settings' mean"))
    if result.powers_w is not None and len(result.powers_w) > 1:
        rows.append(("receivers", ", ".join(map(format_power, result.powers_w))))
    rows += [("measurements", str(result.measurements)), ("stop", result.stop)]
    return _left_aligned(table((), rows) + _setting(describe_setting(result.setting)))


def _with_interval(value: float, interval: tuple[float, float] | None, objective: str) -> str:
    text = format_score(value, objective)
    if not interval:
        return text
    low, high = (re.sub(r" (\(|return).*", "", format_score(end, objective)) for end in interval)
    if objective in OBJECTIVES and not interval[0]:
        return f"lost in the noise: {'at least' if objective == MATCH.name else 'at most'} {high}"
    ends = (high, low) if objective == MATCH.name else (low, high)
    return "{}, 95 % interval {} to {}".format(text, *ends)


def log_html(log: Log) -> str:
    link = log.header.link
    facts = f"{link.n_tx}×{link.n_rx} link, {len(log.columns['n'])} measurements"
    parts = [f"<p><b>{escape(log.path.name)}</b>: {facts}, begun {escape(log.header.created)}</p>"]
    if log.simulated:
        parts.append(f"<p><b>{SIMULATED}</b></p>")
    parts += [report_details.derived(log), report_details.unfinished(log)]
    if len(log.results) > 1:
        parts.append(_comparison(log))
    elif log.results:
        parts.append(_one_run(log))
    return _left_aligned("".join([*parts, report_details.events(log)]))


def _one_run(log: Log) -> str:
    result = log.results[0]
    start = log.runs[result.run]
    rows = [("run", describe_run(start)), *describe_result(result, start.objective).items()]
    return table((), rows) + _setting(describe_setting(result.setting.restore()))


def _comparison(log: Log) -> str:
    all_series = series_of([log.run_rows])
    headings, *rows = comparison_table(all_series)
    said = list(caveats(all_series, simulated=log.simulated))
    if len(rows) > _MOST_ROWS:
        said.insert(0, f"These are {_MOST_ROWS} of {len(rows)} rows. `run_columns` has every run.")
    paragraphs = [" ".join(said), *verdicts(rankings_of([Experiment.of_log(log)]))]
    return table(headings, rows[:_MOST_ROWS]) + "".join(
        f"<p>{escape(one)}</p>" for one in paragraphs
    )


def _setting(described: str) -> str:
    return folded("The setting (1 is open, 0 is short)", preformatted(described))


def _left_aligned(html: str) -> str:
    """Jupyter aligns cells to the right, and would take what is between two dollars for TeX."""
    html = html.replace("<td>", '<td style="text-align: left">')
    html = html.replace("<th>", '<th style="text-align: left">')
    return f'<div class="tex2jax_ignore mathjax_ignore">{html.replace("$", "<span>$</span>")}</div>'
