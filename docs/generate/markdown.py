"""Pieces of a page. Entries are lists and not tables, so that they read well as plain text too."""

import re
import textwrap
from collections.abc import Iterable, Sequence

_WIDTH = 120


def paragraph(text: str, first: str = "", later: str = "") -> str:
    """Wrapped, but never inside a piece of code."""
    unbreakable = re.sub("`.*?`", lambda code: code[0].replace(" ", "\0"), " ".join(text.split()))
    return textwrap.fill(
        unbreakable,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    ).replace("\0", " ")


def entry(names: Iterable[str], facts: Sequence[str], meaning: str) -> str:
    """`facts` are such things as its default."""
    label = ", ".join(f"`{name}`" for name in names)
    label += f" ({'; '.join(facts)})" if facts else ""
    return paragraph(f"{label}: {meaning}", "- ", "  ")


def link(heading: str, page: str = "") -> str:
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{heading}]({page}#{anchor})"


def listing(words: Iterable[str], joint: str = "and") -> str:
    *others, last = words
    return f"{', '.join(others)} {joint} {last}" if others else last


def literal(value: object) -> str:
    """As one would type it in a TOML file."""
    match value:
        case bool():
            return str(value).lower()
        case str():
            return '"' + value.replace("\n", r"\n").replace("\r", r"\r") + '"'
        case float():
            return f"{value:g}"
        case tuple():
            return f"[{', '.join(map(literal, value))}]"
    return str(value)
