"""Splitting CSV text into a header and records, however the program that saved it was set up."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hwctl.errors import InputError
from hwctl.notes import listed
from hwctl.tables.columns import Column, Heading, match_headings

MAX_TITLE_LINES = 100
MAX_HEADER_CHARACTERS = 1 << 20
_DELIMITERS = ";\t,|"
_HEADER_LINES = 8  # a spreadsheet keeps the line breaks inside its headings
_ADS_DETAILS = re.compile(r"(?s)References ?: ?\[.*")
"""Keysight's ADS puts five more lines under each name, inside its quotes."""
_ADS_HEADER_LINES = 500
_HALF_AN_ENTRY = re.compile(r"\b[SZY]t?\([^(),]+$")
_VALUE = re.compile(r"""["'=\s]*[-+−]?[.,]?\d[-+\d.,_eEbB ]{0,2000}(%|[a-zA-Z]{1,3})?["\s]*""")


@dataclass(frozen=True)
class Header:
    first_line: int
    """Counted from 0, which makes it the number of title lines."""
    n_lines: int
    delimiter: str
    cells: list[str]
    found: dict[str, Heading]
    required: Sequence[Column]

    @property
    def missing(self) -> list[str]:
        return [column.name for column in self.required if column.name not in self.found]


def find_header(
    path: Path, lines: Sequence[str], required: Sequence[Column], optional: Sequence[Column]
) -> Header:
    """Of the first lines, the one that names all required columns and the most optional ones."""

    def rank(header: Header) -> tuple[int, bool, int]:
        # A title is words between spaces too, so that reading of a line comes last.
        return -len(header.missing), header.delimiter != " ", len(header.found)

    columns = [*required, *optional]
    candidates = (
        Header(at, n_lines, delimiter, cells, match_headings(cells, columns), required)
        for at, line in enumerate(lines[:MAX_TITLE_LINES])
        if line.strip()
        for n_lines, delimiter, cells in splittings(lines[at : at + _ADS_HEADER_LINES])
    )
    best = max(candidates, key=rank, default=None)
    if best is None:
        raise InputError(f"{path}: it is empty. Is it the right file?")
    if best.missing:
        cells = listed([cell for cell in best.cells if cell])
        raise InputError(
            f"{path}: no header found that names {listed(best.missing)}. "
            f"Line {best.first_line + 1} has only: {cells}. Rename a column, or add a header"
        )
    return best


def splittings(lines: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each way to read a header from the first of `lines`: its height, delimiter and cells."""
    is_from_ads = any(map(_ADS_DETAILS.match, lines[1:2]))
    lines = [
        line[:MAX_HEADER_CHARACTERS] for line in lines[: None if is_from_ads else _HEADER_LINES]
    ]
    present = [
        one for one in sorted(_DELIMITERS, key=lines[0].count, reverse=True) if one in lines[0]
    ]
    for delimiter in present or [_delimiter(lines)]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            cells = [
                _ADS_DETAILS.sub("", cell).strip() for cell in _rejoined(next(reader), delimiter)
            ]
            yield reader.line_num, delimiter, cells
    # Columns lined up with spaces, as numpy's savetxt writes them. A unit stays with its name.
    yield 1, " ", re.findall(r"\S+(?: [\[(]\S*)?", lines[0].lstrip("#% "))


def _rejoined(cells: list[str], delimiter: str) -> list[str]:
    """`dB(S(2,1))` is one heading, even if nothing quotes it."""
    joined: list[str] = []
    for cell in cells:
        if joined and _HALF_AN_ENTRY.search(joined[-1][-100:]) and ")" in cell:
            joined[-1] += delimiter + cell
        else:
            joined.append(cell)
    return joined


def _delimiter(lines: Sequence[str]) -> str:
    """For a header with none on its first line: a lone column, or a heading that is broken."""
    return max(_DELIMITERS, key="".join(lines).count) if lines[0].count('"') % 2 else ";"


def records(path: Path, lines: Sequence[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """Each record under the header that is not blank, with the number of its first line."""
    start = header.first_line + header.n_lines
    if any(is_a_row(line, header) for line in lines[header.first_line + 1 : start]):
        raise _stray_quote(path, header.first_line)
    body = (line.rstrip(" ") for line in itertools.islice(lines, start, None))
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True)
    at = start
    try:
        for raw in reader:
            end = start + reader.line_num
            if end > at + 1 and _swallows_rows(lines[at:end], header):
                raise _stray_quote(path, at)
            cells = [cell.strip() for cell in raw]
            if any(cells):
                yield at + 1, cells
            at = end
    except csv.Error:
        if '"' in lines[at]:
            raise _stray_quote(path, at) from None
        raise InputError(
            f"{path}, line {at + 1}: a cell is too long. Is it the right file?"
        ) from None


def _swallows_rows(lines: Sequence[str], header: Header) -> bool:
    """Whether a record of several lines is more than one row with line breaks in a remark."""
    never_closed = sum(line.count('"') for line in lines) % 2
    if never_closed and any(line.strip() for line in lines[1:]):
        return True
    rows = sum(is_a_row(line, header) for line in lines)
    return rows > (0 if lines[0].startswith("# ") else 1)


def is_a_row(line: str, header: Header) -> bool:
    """Whether it has a value in the place of each required column."""
    cells = line.split() if header.delimiter == " " else line.split(header.delimiter)
    places = [header.found[column.name].place for column in header.required]
    return all(place < len(cells) and _VALUE.fullmatch(cells[place]) for place in places)


def _stray_quote(path: Path, at: int) -> InputError:
    return InputError(
        f'{path}, line {at + 1}: a quote (") opens here and swallows the rows below it. '
        "Remove the quote, or close it on the same line"
    )
