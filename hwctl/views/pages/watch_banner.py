"""The top of a watched page: where each run stands, and what makes the page reload itself."""

import math
from datetime import datetime
from html import escape

from hwctl import hints
from hwctl.views.analysis.followed_log import FollowedLog
from hwctl.views.analysis.status import State, Status
from hwctl.views.text.words import describe_run, format_duration

_OUT_OF_DATE_S = 300
_STYLE = """
.status { padding: .6rem .9rem; margin: .5rem 0; border-left: 5px solid #0072b2;
  background: #eef5fa }
.status p { margin: .15rem 0 } .status progress { width: 100% } .status b { font-size: 1.2rem }
.status.finished { border-color: #009e73; background: #eaf7f2 }
.status.quiet, .status.at_a_wait { border-color: #e69f00; background: #fff6dd }
.status.stopped { border-color: #92261c; background: #fdeceb }
.written { font-size: 13px; color: #4a5866 }
"""
# A reload would shut what the reader has unfolded, and lose their place.
_SCRIPT = """
addEventListener("load", () => {
  const folds = [...document.querySelectorAll("details")], key = location.pathname;
  const name = (fold) => fold.firstChild.textContent.replace(/(Each of the |: ).*/, "$1");
  document.getElementById("out-of-date").hidden = Date.now() < OUT_OF_DATE_MS;
  setTimeout(() => {
    const open = folds.filter((fold) => fold.open).map(name);
    try { sessionStorage.setItem(key, JSON.stringify({ open, y: scrollY })); }
    finally { location.reload(); }
  }, EVERY_MS);
  const kept = JSON.parse(sessionStorage.getItem(key));
  if (kept) {
    for (const fold of folds) fold.open = kept.open.includes(name(fold));
    scrollTo(0, kept.y);
  }
});
"""


def status_html(followed: FollowedLog) -> str:
    state, status = followed.state, followed.status
    html = f"<p><b>{state.value}</b> &nbsp; {escape(followed.path.name)}</p>"
    if status and (fraction := status.fraction_done) is not None:
        html += f'<progress value="{fraction:.4f}"></progress>'
    lines = [explanation(followed), *(_facts(status, state) if status else ())]
    html += "".join(f"<p>{escape(line)}</p>" for line in lines if line)
    return f'<div class="status {state.name.lower()}">{html}</div>'


def explanation(followed: FollowedLog) -> str:
    """What the reader should know about a state that is not the usual one."""
    match followed.state:
        case State.NO_LOG:
            return f"Nothing has been logged in {followed.path} yet."
        case State.QUIET:
            return (
                f"Nothing has been logged for {format_duration(followed.silent_s)}. "
                "The run may be busy, held up or dead. Look at the bench."
            )
        case State.STOPPED if followed.status:
            why = str(followed.status.ending).partition("; The best setting")[0].rstrip(".")
            resume = hints.command("resume", followed.path)
            return f"{why[:1].upper()}{why[1:]}. `{resume}` carries on."
    return ""


def _facts(status: Status, state: State) -> list[str]:
    counts = [f"{status.measurements} measurements", f"{status.retries} retries"]
    if (fraction := status.fraction_done) is not None:
        counts.insert(0, f"{math.floor(100 * fraction)} % done")
    if state is State.RUNNING and (left_s := status.left_s or 0) >= 1:
        counts.append(f"about {format_duration(left_s)} left")
    lines = [f"{', '.join(counts)}."]
    if status.run and state is not State.FINISHED:
        of_all = f" ({status.run.run + 1} of {len(status.budgets)})" if status.budgets[1:] else ""
        lines.append(f"At: {describe_run(status.run)}{of_all}.")
    if last := status.last_reading_at:
        lines.append(f"Last reading: {_clock(last)}.")
    return lines


def banner(statuses_html: str, remark: str) -> str:
    return f'<style>{_STYLE}</style>{statuses_html}<p class="written">{escape(remark)}</p>'


def times_remark(written: datetime, drawn: datetime | None) -> str:
    figures = f" The results below are as of {_clock(drawn)}." if drawn else ""
    return f"This page was written at {_clock(written)}.{figures}"


def reloading(written: datetime, every_s: float, *, is_watched: bool) -> str:
    """A page that nobody watches reloads too, so that a new watcher's page is picked up."""
    due_s = written.timestamp() + _OUT_OF_DATE_S + every_s if is_watched else 0
    reload_s = max(1, math.ceil(every_s))
    script = _SCRIPT.replace("OUT_OF_DATE_MS", f"{1e3 * due_s:.0f}")
    script = script.replace("EVERY_MS", str(1000 * reload_s))
    return (
        f'<noscript><meta http-equiv="refresh" content="{reload_s}"></noscript>'
        f'<script>{script}</script><p class="caution" id="out-of-date"{" hidden" * is_watched}>'
        "This page is no longer kept up to date, so the run may have moved on. "
        "Start <code>hwctl report --watch</code> again.</p>"
    )


def _clock(time: datetime) -> str:
    return time.astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")
