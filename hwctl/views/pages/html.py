"""The bones of a page. Text is escaped here; what is called `html` has been escaped already."""

from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2733; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem }
h2 { margin-top: 2rem; font-size: 1.15rem; border-bottom: 1px solid #d5dbe1 }
.table { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25rem .6rem; border-bottom: 1px solid #e8ecf0;
  overflow-wrap: normal }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr));
  gap: 1.5rem; margin-top: 1rem }
figure { margin: 0 } figure.wide { grid-column: 1 / -1 } img { width: 100% }
figcaption { font-size: 13px; color: #4a5866 }
details { margin: .4rem 0 } details details { margin-left: 1.2rem } summary { cursor: pointer }
pre { font-size: 12px; white-space: pre-wrap }
td { vertical-align: top } td pre, td details { margin: 0 } td pre { overflow-wrap: anywhere }
.simulated { background: #fdeceb; color: #92261c; padding: .5rem .8rem; font-weight: 600 }
.caution { background: #fff6dd; padding: .5rem .8rem }
.headline { font-size: 1.35rem }
"""


class Html(str):
    """A table's cell that has been escaped already."""


def page(html: str, generator: str) -> str:
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f'<meta name="generator" content="{escape(generator)}">'
        '<meta name="viewport" content="width=device-width">'
        f"<title>hwctl report</title><style>{_STYLE}</style>{html}</html>"
    )


def table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [_row("th", headings)] if headings else []
    lines += [_row("td", row) for row in rows]
    return f'<div class="table"><table>{"".join(lines)}</table></div>'


def folded(summary: str, html: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{html}</details>"


def preformatted(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def _row(tag: str, cells: Iterable[object]) -> str:
    escaped = (cell if isinstance(cell, Html) else escape(str(cell)) for cell in cells)
    return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in escaped)}</tr>"
