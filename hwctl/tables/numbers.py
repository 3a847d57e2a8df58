"""Numbers as spreadsheets and instruments write them: their marks, and fillers for no reading."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_SURELY_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}([ '’]|[.,](?=.*[.,]))\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?"
)
_FILLER = re.compile(r"-9{3,}(?:[.,][09]*)?|[-+]?9[.,]9\d*e\+?0?37|<invalid>", re.IGNORECASE)
"""Loggers write −999, a SCPI instrument 9.9E37 or 9.91E37, and Keysight's ADS the word."""


class Grouping(NamedTuple):
    """What a column's numbers such as 2,400 are taken for."""

    mark: str
    """The separator of thousands, or empty if that is a decimal mark."""
    example: str
    is_sure: bool


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").strip()


def parse_number(text: str, thousands_mark: str = "") -> float:
    """NaN if it is none. A lone comma or point is the decimal mark, unless it is that mark."""
    text = _plain(text)
    if grouped := _SURELY_GROUPED.fullmatch(text[:100]):
        text = text.replace(grouped[1], "")
    elif thousands_mark and _MAY_BE_GROUPED.fullmatch(text):
        text = text.replace(thousands_mark, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def is_filler(cell: str) -> bool:
    return bool(_FILLER.fullmatch(_plain(cell)))


def groupings(columns: Mapping[str, Sequence[str]], delimiter: str) -> dict[str, Grouping]:
    """For each column that has a number which can be read in two ways."""
    doubtful = {
        name: {found[1]: found for found in map(_MAY_BE_GROUPED.fullmatch, cells) if found}
        for name, cells in columns.items()
    }
    if not any(doubtful.values()):
        return {}
    decimal_marks = _decimal_marks(cell for cells in columns.values() for cell in cells)
    # Of a column with both, as in 18.881 and 2,000, the one that is less likely to be decimal.
    likely = decimal_marks or {"," if delimiter == ";" else "."}
    return {
        name: _grouping(
            by_mark[min(by_mark, key=likely.__contains__)], columns[name], decimal_marks, delimiter
        )
        for name, by_mark in doubtful.items()
        if by_mark
    }


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those that some cell shows to be one."""
    marks = set()
    for cell in cells:
        if grouped := _SURELY_GROUPED.fullmatch(cell[:100]):
            marks |= {",": {"."}, ".": {","}}.get(grouped[1], set())
        elif not _MAY_BE_GROUPED.fullmatch(cell) and math.isfinite(parse_number(cell)):
            marks |= {",", "."}.intersection(cell)
    return marks


def _grouping(
    example: re.Match[str], cells: Sequence[str], decimal_marks: set[str], delimiter: str
) -> Grouping:
    text, mark = example[0], example[1]
    if mark in _decimal_marks(cells) or decimal_marks == {mark}:
        return Grouping("", text, is_sure=True)
    # A column with three decimals has them in every row. Thousands come only in the large ones.
    is_ragged = not all(mark in cell for cell in cells if cell)
    if mark == delimiter == ",":  # where commas part the cells, points are the usual decimal mark
        is_sure = decimal_marks == {"."}
        return Grouping(mark if is_sure or is_ragged else "", text, is_sure)
    if decimal_marks or all(any(one in cell for cell in cells) for one in ",."):
        return Grouping(mark if is_ragged else "", text, is_sure=False)
    is_usual = (mark == ",") == (delimiter == ";")
    return Grouping("", text, is_sure=is_usual)
