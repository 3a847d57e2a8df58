"""How a log and a result show themselves in a notebook."""

from html import escape

from hwctl.log.arrays import Log
from hwctl.setting import describe_setting
from hwctl.views import report_details
from hwctl.views.comparison import series_of
from hwctl.views.findings import caveats, comparison_table
from hwctl.views.html import folded, preformatted, table
from hwctl.views.words import SIMULATED, describe_result, describe_run

_MOST_ROWS = 60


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
    return f"{table(headings, rows[:_MOST_ROWS])}<p>{escape(' '.join(said))}</p>"


def _setting(described: str) -> str:
    return folded("The setting (1 is open, 0 is short)", preformatted(described))


def _left_aligned(html: str) -> str:
    """Jupyter aligns cells to the right, and would take what is between two dollars for TeX."""
    html = html.replace("<td>", '<td style="text-align: left">')
    html = html.replace("<th>", '<th style="text-align: left">')
    return f'<div class="tex2jax_ignore mathjax_ignore">{html.replace("$", "<span>$</span>")}</div>'
