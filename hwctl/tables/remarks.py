"""Comments, titles and the like, and what they say of the numbers in a file."""

import re
from collections.abc import Iterator

from hwctl.tables.numbers import parse_number

_NUMBER = r"\d{1,9}(?:[.,]\d{1,9}){0,3}(?:e\+?\d)?"
_OHMS = r"(?:[ΩΩ]|ohms?)"
_RESISTANCE = (
    rf"(?<![a-z\d.])(?P<number>{_NUMBER})(?:(?P<infix>k)(?P<tenths>\d{{1,2}})(?!\d)|[ _-]?"
    rf"(?P<prefix>k(?:ilo)?|m(?:ega?)?)?)[ -]?(?P<ohms>{_OHMS})?(?![a-z\d])"
)
_LOAD_WORD = r"(?<![a-z])(?:r_?l(?:oad)?|load(?:[ _]resist(?:ance|or))?)(?![a-z])"
_LOADS = (
    re.compile(
        rf"{_LOAD_WORD} ?(?:[\[(](?P<unit>[km]?){_OHMS}[\])])?[ \t=:,;_'\"]{{0,6}}(?:of |is )?"
        + _RESISTANCE,
        re.IGNORECASE,
    ),
    re.compile(rf"{_RESISTANCE}[ _-]?(?:resistive )?load", re.IGNORECASE),
    re.compile(
        rf"(?:@|\b(?:into|across)\b|(?<![a-z_])r ?=) ?(?:an? )?{_RESISTANCE}", re.IGNORECASE
    ),
)
_ANY_RESISTANCE = re.compile(_RESISTANCE, re.IGNORECASE)
_ENDS_THERE = re.compile(r"(?m)[ \t]*(?:$|[;)\]'\"_]|[,.](?!\d))")
_OHMS_IN = {"": 1, "k": 1e3, "m": 1e6}  # no load is milliohms
_LINE_OHM = 50
_CORRECTION = re.compile(
    rf"(?:loss|attenuat\w{{0,3}}|gain|offset|pad)\b[^\n\d]{{0,20}}{_NUMBER} ?dB\b"
    rf"|{_NUMBER} ?dB\b[^\n\d]{{0,20}}(?:loss|attenuat\w{{0,3}}|gain|offset|pad)\b",
    re.IGNORECASE,
)


def without_comments(text: str, *marks: str) -> str:
    """The text less all that follows one of `marks` on a line."""
    return re.sub(f"(?:{'|'.join(map(re.escape, marks))}).*", "", text)


def is_comment(first_cell: str) -> bool:
    """Of a table's row. `#3` may be a name, and `%` a unit."""
    return bool(re.match(r"#(\s|$)|(%|!|//)\s+\w", first_cell))


def stated_loads_ohm(text: str) -> list[float]:
    """The resistances that the text calls a load, as in `RL = 1 kOhm` or `into 4k7`."""
    for pattern in _LOADS:
        found = [
            one
            for one in pattern.finditer(text)
            # A bare number will do after `RL =`, but not in `RL = 15 dB` or `load 10 mA`.
            if _has_unit(one) or (pattern is _LOADS[0] and _ENDS_THERE.match(text, one.end()))
        ]
        if loads_ohm := list(dict.fromkeys(filter(_is_a_load, map(_ohms, found)))):
            return loads_ohm
    return []


def resistances_ohm(text: str) -> list[float]:
    """All that the text names, but for the 50 Ω of a cable or a source."""
    found = filter(_has_unit, _ANY_RESISTANCE.finditer(text))
    return [one for one in map(_ohms, found) if _is_a_load(one) and one != _LINE_OHM]


def corrections(text: str) -> Iterator[str]:
    """Each loss or gain in dB that the text names, which the numbers may or may not allow for."""
    return (found[0] for found in _CORRECTION.finditer(text))


def _has_unit(found: re.Match[str]) -> bool:
    return bool(found["ohms"] or found["infix"] or found["prefix"] in ("k", "K"))


def _is_a_load(ohms: float) -> bool:
    return 10 <= ohms <= 1e9


def _ohms(found: re.Match[str]) -> float:
    prefix = (found["infix"] or found["prefix"] or found.groupdict().get("unit") or "")[:1].lower()
    number = found["number"] + (f".{found['tenths']}" if found["tenths"] else "")
    # Nobody's load is a few ohms, so in bare ohms 1,000 and 1.000 are a thousand.
    mark = "" if prefix else "," if "," in number else "."
    return parse_number(number, mark) * _OHMS_IN[prefix]
