"""One self-contained HTML page about one or more logs."""

import base64
import io
import json
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from hwctl.files.text import new_file
from hwctl.log.arrays import Log
from hwctl.views.figures import figures, run_label
from hwctl.views.words import SIMULATED, format_gain, format_power

_MAX_EVENTS = 100
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2733; max-width: 60rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2rem; font-size: 1.15rem; border-bottom: 1px solid #d5dbe1 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #e8ecf0;
  overflow-wrap: normal }
.results td + td { white-space: nowrap }
img { width: 100% } pre { font-size: 12px; white-space: pre-wrap }
.simulated { background: #fdeceb; color: #92261c; padding: .5rem .8rem; font-weight: 600 }
.headline { font-size: 1.35rem }
"""


def write_report(logs: Sequence[Log], path: Path, figure_folder: Path | None, suffix: str) -> None:
    with new_file(path) as page:
        parts = [_heading(logs), f'<div class="results">{_results(logs)}</div>']
        for name, caption, figure in figures(logs):
            drawing = io.BytesIO()
            figure.savefig(drawing, format="svg")
            source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
            parts.append(f'<h2>{caption}</h2><img alt="{caption}" src="{source}">')
            if figure_folder:
                figure_folder.mkdir(parents=True, exist_ok=True)
                with new_file(figure_folder / f"{name}.{suffix}") as file:
                    figure.savefig(file, format=suffix)
        for log in logs:
            parts += [_events(log), _setup(log)]
        html = (
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width">'
            f"<title>hwctl report</title><style>{_STYLE}</style>{''.join(parts)}</html>"
        )
        page.write(html.encode(errors="replace"))


def _table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """The only way that users' text gets into a table, so it is escaped here."""
    body = ("".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows)
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in body)}</table>"


def _heading(logs: Sequence[Log]) -> str:
    names = [str(log.header.campaign.get("name") or log.path.name) for log in logs]
    html = f"<h1>{escape(', '.join(names))}</h1>"
    if simulated := [log.path.name for log in logs if log.simulated]:
        html += f'<p class="simulated">{SIMULATED} ({escape(", ".join(simulated))})</p>'
    results = [result for log in logs for result in log.results]
    if not results:
        return html + "<p>No run has finished yet.</p>"
    best = max(results, key=lambda result: result.power_w)
    return (
        f'{html}<p class="headline">Gain <b>{format_gain(best)}</b> over the start, to '
        f"<b>{format_power(best.power_w)}</b>, in {best.measurements} measurements.</p>"
        "<p>The uncertainty is one standard error of the repeated start and final readings.</p>"
    )


def _results(logs: Sequence[Log]) -> str:
    return _table(
        ("Run", "Start", "Final", "Gain", "Measurements", "Stop"),
        (
            (
                run_label(logs, log, result.run),
                format_power(result.start_power_w),
                format_power(result.power_w),
                format_gain(result),
                result.measurements,
                result.stop,
            )
            for log in logs
            for result in log.results
        ),
    )


def _events(log: Log) -> str:
    counts = Counter(event.event for event in log.events)
    routine = ("retry", "reconnect")
    shown = sorted(log.events, key=lambda event: event.event in routine)[:_MAX_EVENTS]
    rows = (
        (e.after, f"{e.t_s:.1f}", e.event, e.message) for e in sorted(shown, key=lambda e: e.t_s)
    )
    return (
        f"<h2>Faults and notes: {escape(log.path.name)}</h2><p>{counts['retry']} retries, "
        f"{counts['limit']} limits reached. {len(shown)} of {len(log.events)} events:</p>"
        + _table(("After measurement", "Time (s)", "Event", "Message"), rows)
    )


def _setup(log: Log) -> str:
    header, link = log.header, log.header.link
    rows = [
        ("Started", header.created),
        ("Route", header.route),
        ("Link", f"{link.n_tx}×{link.n_rx}, {link.tx_switches} and {link.rx_switches} switches"),
        ("Readings", f"volts across {link.load_ohm:g} Ω" if link.load_ohm else link.quantity),
        *(
            (name, f"{d.get('model')}, serial {d.get('serial')}")
            for name, d in header.devices.items()
        ),
        ("Software", ", ".join(f"{name} {number}" for name, number in header.software.items())),
    ]
    everything = escape(json.dumps(header.model_dump(), indent=1, ensure_ascii=False))
    return (
        f"<h2>Setup: {escape(log.path.name)}</h2>{_table(('Item', 'Value'), rows)}"
        f"<details><summary>All settings</summary><pre>{everything}</pre></details>"
    )
