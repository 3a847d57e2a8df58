"""The parts of a report that are folded away: each run, the faults, and the setup."""

import json
import re
from collections import Counter
from html import escape
from pathlib import Path

from hwctl.log.arrays import Log
from hwctl.log.places import places_of
from hwctl.log.records import RunResult
from hwctl.setting import describe_setting
from hwctl.tables.coders import in_hex
from hwctl.views.analysis.numbered_settings import NumberedSettings
from hwctl.views.pages.html import Html, folded, preformatted, table
from hwctl.views.text.words import describe_result, describe_run, shortened

_MAX_EVENTS = 100
_MAX_RUNS = 2000


def unfinished(log: Log) -> str:
    """A warning, if the log is still growing or was cut short."""
    ending = _ending(log)
    if ending == "done":
        return ""
    why = f"It stopped early ({ending})" if ending else "It is not finished"
    text = f"{log.path.name}: {why}. Runs finished so far: {len(log.results)}."
    return f'<p class="caution">{escape(text)}</p>'


def _ending(log: Log) -> str | None:
    """Why it stopped, unless it has been resumed since or has never stopped."""
    if not log.events:
        return None
    last = log.events[-1]
    is_the_end = last.event == "stop" and last.after == len(log.columns["n"])
    return last.message if is_the_end else None


def derived(log: Log) -> str:
    """A warning, if the volts were worked out from RF readings."""
    curve = (log.header.bench or {}).get("rectifier")
    if not curve:
        return ""
    text = (
        f"{log.path.name}: the DC figures were not measured. They are worked out from RF readings, "
        f"through the rectifier curve {Path(str(curve)).name}."
    )
    return f'<p class="caution">{escape(text)}</p>'


def notices(log: Log) -> str:
    """What the search found out, such as a switch that is not the file's."""
    said = dict.fromkeys(event.message for event in log.events if event.event == "notice")
    if not said:
        return ""
    items = "".join(f"<li>{escape(notice)}</li>" for notice in shortened(list(said)))
    return f"<h2>Found in {escape(log.path.name)}</h2><ul>{items}</ul>"


def runs(settings: NumberedSettings) -> str:
    """A row for each finished run, which unfolds to all its figures, and one for each wait."""
    log = settings.log
    results, places = {one.run: one for one in log.results}, places_of(log.runs, log.events)
    shown = [start for start in log.runs if start.run in results or start.kind == "wait"]
    rows = [
        _run(settings, results[start.run])
        if start.run in results
        else (start.run, f"wait: {places[start.run].note}", "", "")
        for start in shown[:_MAX_RUNS]
    ]
    html = table(("Run", "Conditions", "Result", "Its best setting"), rows)
    if len(shown) > _MAX_RUNS:
        html += (
            f"<p>These are the first {_MAX_RUNS}. <code>hwctl export --runs</code> gives all.</p>"
        )
    return folded(f"Each of the {len(log.results)} runs of {log.path.name}", html)


def _run(settings: NumberedSettings, result: RunResult) -> tuple[object, ...]:
    start = settings.log.runs[result.run]
    figures = describe_result(result, start.objective)
    heading, headline = next(iter(figures.items()))
    headline = re.split(r" \(|, | over ", headline)[0]
    rows = [*figures.items(), ("measurements", result.measurements)]
    outcome = folded(f"{heading} {headline}", table((), rows))
    lines = [line.strip() for line in describe_setting(result.setting.restore()).splitlines()]
    if (number := settings.of_result(result.run)) is not None:
        lines.insert(0, settings.label(number))
    return result.run, describe_run(start), Html(outcome), Html(preformatted("\n".join(lines)))


def numbered(settings: NumberedSettings) -> str:
    """What the figures' legends stand for."""
    shown = list(settings.first_rows.items())[:_MAX_RUNS]
    rows = []
    for number, row in shown:
        coders = settings.coders(row)
        both = (Html(preformatted("\n".join(one))) for one in (coders, map(in_hex, coders)))
        rows.append((settings.label(number), settings.log.columns["n"][row], *both))
    headings = "", "First in measurement", ", ".join(settings.antennas), "In hexadecimal"
    summary = f"The {len(shown)} numbered settings of {settings.log.path.name}"
    return folded(summary, table(headings, rows))


def events(log: Log) -> str:
    counts = Counter(event.event for event in log.events)
    routine = ("retry", "reconnect")  # these are the first to be left out
    shown = sorted(log.events, key=lambda event: event.event in routine)[:_MAX_EVENTS]
    in_order = sorted(shown, key=lambda event: event.t_s)
    rows = [(one.after, f"{one.t_s:.1f}", one.event, one.message) for one in in_order]
    summary = (
        f"Faults and notes of {log.path.name}: {counts['retry']} retries, "
        f"{counts['limit']} limits reached, {counts['notice']} notices"
    )
    headings = "After measurement", "Time (s)", "Event", "Message"
    html = f"<p>{len(shown)} of {len(log.events)} events:</p>{table(headings, rows)}"
    return folded(summary, html)


def setup(log: Log) -> str:
    header, link = log.header, log.header.link
    rows = [
        ("Started", header.created),
        ("Route", header.route),
        ("Link", f"{link.n_tx}×{link.n_rx}, {link.tx_switches} and {link.rx_switches} switches"),
        ("Readings", f"volts across {link.load_ohm:g} Ω" if link.load_ohm else link.quantity),
    ]
    for name, device in header.devices.items():
        rows.append((name, f"{device.get('model')}, serial {device.get('serial')}"))
    rows.append(("Software", ", ".join(map(" ".join, header.software.items()))))
    everything = preformatted(json.dumps(header.model_dump(), indent=1, ensure_ascii=False))
    return folded(f"Setup of {log.path.name}", table((), rows) + folded("All settings", everything))
