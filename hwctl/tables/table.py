"""Tables in CSV files, as rows whose cells are found by column and converted from their units."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.frequency import HERTZ_IN, in_words, same_frequency
from hwctl.notes import OnMisfit, listed, note, quoted, refuse
from hwctl.tables.columns import HERTZ, Column, Heading, split_unit
from hwctl.tables.delimited import MAX_TITLE_LINES, Header, find_header, is_a_row, records
from hwctl.tables.labels import bare
from hwctl.tables.named_frequency import Agreement, check_name, mentioned
from hwctl.tables.numbers import groupings, is_filler
from hwctl.tables.remarks import corrections, is_comment
from hwctl.tables.row import Row

MAX_TABLE_BYTES = 64 << 20
MAX_ROWS = 300_000
MAX_CELLS = 10_000_000

_MOST_SPREADSHEET_ROWS = 1 << 20  # a spreadsheet may save them all, however few are filled
_FREQUENCY = Column(
    "frequency",
    (
        "frequency",
        "freq",
        "f",
        "f0",
        "fc",
        "carrier",
        "rf freq",
        "rf frequency",
        "carrier frequency",
    ),
    HERTZ,
    lone_units=tuple(HERTZ),
)
_LONGEST_REMARKS = 100_000
_FILLED_LINE = re.compile(r"\w.*")


def read_table(
    path: Path,
    required: Sequence[Column | str],
    optional: Sequence[Column] | None = None,
    *,
    frequency_hz: float | None = None,
    on_misfit: OnMisfit = refuse,
    misfit_of: Callable[[str], float] = lambda _: 0,
) -> list[Row]:
    """The rows under the line that names the `required` columns.

    Given the `optional` columns too, any other is named in a note. Given `frequency_hz`, the
    table must be one for that frequency, and the rows for others are left out. Of a column that
    is there under several conditions, the one with the least `misfit_of` them is taken.
    """
    text = read_text(path, MAX_TABLE_BYTES)
    n_filled = _count_filled_lines(text)
    if n_filled > MAX_ROWS + MAX_TITLE_LINES:
        raise InputError(f"{path}: it has more rows than the limit of {MAX_ROWS}. Split it")
    lines = text.split("\n")
    wanted = [Column(one) if isinstance(one, str) else one for one in required]
    others = [*(optional or ()), *([_FREQUENCY] if frequency_hz else [])]
    header = find_header(path, lines, wanted, others)
    if n_filled * len(header.cells) > MAX_CELLS:
        raise InputError(
            f"{path}: it has more cells than the limit of {MAX_CELLS}. Drop columns, or split it"
        )
    _refuse_twins(path, header)
    _note_rows_above(path, lines, header)
    header = _under_best_conditions(header, frequency_hz, misfit_of)
    remarks = lines[: header.first_line]
    body = list(_data_records(path, lines, header, remarks))
    if body and (headings := _with_units(header.found, body[0][1])):
        header, body = replace(header, found=headings), body[1:]
    if not body:
        raise InputError(f"{path}: there are no rows under the header. Add some")
    header = _with_thousands_marks(path, header, [cells for _, cells in body])
    places, all_remarks = _places(header), "\n".join(remarks)[:_LONGEST_REMARKS]
    rows = []
    for line, cells in body:
        named = {name: cells[at] for name, at in places.items()}
        rows.append(Row(f"{path}, line {line}", named, header.found, header.cells, all_remarks))
    if optional is not None:
        _note_doubts(path, header, [cells for _, cells in body])
    if frequency_hz:
        rows = _at_frequency(path, rows, frequency_hz, on_misfit)
    return rows


def measured_rows(path: Path, rows: list[Row], columns: Sequence[Column]) -> list[Row]:
    """Without those that have a filler in one of `columns`. Any correction is left to the user."""
    if named := listed(list(corrections(rows[0].remarks))):
        note(f"{path}: it mentions {named}, but its numbers are used as they stand")
    names = [column.name for column in columns if column.name in rows[0].headings]
    fillers = [next(filter(is_filler, map(row.cells.__getitem__, names)), None) for row in rows]
    if found := list(filter(None, fillers)):
        note(
            f"{path}: {len(found)} of its rows hold {quoted(found[0])} or the like, which marks "
            "that there was no reading, and were left out"
        )
    return [row for row, filler in zip(rows, fillers, strict=True) if not filler]


def _under_best_conditions(
    header: Header, frequency_hz: float | None, misfit_of: Callable[[str], float]
) -> Header:
    def misfit(heading: Heading) -> tuple[int, float]:
        mention = mentioned(heading.conditions, frequency_hz) if frequency_hz else None
        return -(mention[1] if mention else Agreement.WITHIN), misfit_of(heading.conditions)

    best = {name: min([one, *one.others], key=misfit) for name, one in header.found.items()}
    return replace(header, found=best)


def _with_thousands_marks(path: Path, header: Header, body: list[list[str]]) -> Header:
    numbers = {
        name: [split_unit(cells[heading.place])[0] for cells in body]
        for name, heading in header.found.items()
    }
    found = dict(header.found)
    for name, grouping in groupings(numbers, header.delimiter).items():
        found[name] = replace(found[name], thousands_mark=grouping.mark)
        if not grouping.is_sure and name != _FREQUENCY.name:  # the bench's own settles that one
            meaning = "with a separator of thousands" if grouping.mark else "as a decimal fraction"
            note(
                f"{path}: {grouping.example} under {quoted(found[name].text)} was read {meaning}. "
                "If that is wrong, save the table with decimal points and no separators"
            )
    return replace(header, found=found)


def _count_filled_lines(text: str) -> int:
    """As far as is needed to see that there are too many."""
    if (n_lines := text.count("\n")) > _MOST_SPREADSHEET_ROWS:
        return n_lines
    return sum(1 for _ in _FILLED_LINE.finditer(text))


def _plain_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


def _refuse_twins(path: Path, header: Header) -> None:
    seen = set()
    for cell in filter(_plain_name, header.cells):
        if _plain_name(cell) in seen:
            raise InputError(
                f"{path}, line {header.first_line + 1}: two columns have one name, "
                f"{quoted(cell)}. Remove one"
            )
        seen.add(_plain_name(cell))


def _note_rows_above(path: Path, lines: list[str], header: Header) -> None:
    """All that comes before the header is taken for a title."""
    for number, line in enumerate(lines[: header.first_line], start=1):
        if is_a_row(line, header):
            note(f"{path}, line {number}: it lies above the header, and so is not used")
            return


def _places(header: Header) -> dict[str, int]:
    """The place of each cell that a row holds: under its column's name, or else its heading."""
    known = {name: heading.place for name, heading in header.found.items()}
    others = {_plain_name(cell): at for at, cell in enumerate(header.cells) if _plain_name(cell)}
    taken = set(known.values())
    return {name: at for name, at in others.items() if at not in taken} | known


def _data_records(
    path: Path, lines: list[str], header: Header, remarks: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Any comment among them is added to `remarks`."""
    width = len(header.cells)
    first_is_free_text = all(heading.place for heading in header.found.values())
    for line, cells in records(path, lines, header):
        if is_comment(cells[0]):
            remarks.append(lines[line - 1])
            if first_is_free_text and len(cells) == width and all(cells):
                note(
                    f"{path}, line {line}: it starts with {cells[0][0]}, "
                    "so it was skipped as a comment"
                )
            continue
        if any(cells[width:]):
            raise InputError(
                f"{path}, line {line}: it has more cells than the header. With decimal commas, "
                "separate the cells by semicolons"
            )
        yield line, cells + [""] * (width - len(cells))


def _with_units(headings: Mapping[str, Heading], cells: list[str]) -> dict[str, Heading] | None:
    """The headings with the units of a second header row, or None if this is a row of data."""
    updated = {}
    for name, heading in headings.items():
        unit = bare(cells[heading.place])
        if unit and unit not in heading.column.units:
            return None
        updated[name] = replace(heading, unit=unit or heading.unit)
    return updated if any(cells[one.place] for one in headings.values()) else None


def _note_doubts(path: Path, header: Header, body: list[list[str]]) -> None:
    used = {heading.place for heading in header.found.values()}
    unused = [
        cell or f"column {at + 1}, which has no heading"
        for at, cell in enumerate(header.cells)
        if at not in used and any(cells[at] for cells in body)
    ]
    if unused:
        note(f"{path}: these columns are not used: {listed(unused)}")
    for heading in header.found.values():
        cells_have_units = split_unit(body[0][heading.place])[1]
        if heading.column.usual_unit and not heading.unit and not cells_have_units:
            unit = heading.column.usual_unit
            note(f"{path}: {quoted(heading.text)} has no unit, and was taken to be in {unit}")


def _at_frequency(
    path: Path, rows: list[Row], frequency_hz: float, on_misfit: OnMisfit
) -> list[Row]:
    stated = _FREQUENCY.name in rows[0].headings
    if stated:
        listed_hz = [_frequency_hz(row, frequency_hz) for row in rows]
        nearest_hz = min(listed_hz, key=lambda one: abs(one - frequency_hz))
        if not same_frequency(nearest_hz, frequency_hz):
            problem = f"the nearest to the bench's {in_words(frequency_hz)}"
            cure = "Use a table for the bench's frequency"
            nearest = rows[listed_hz.index(nearest_hz)]
            on_misfit(str(nearest.error(_FREQUENCY.name, f"{problem}. {cure}")))
        rows = [row for row, one in zip(rows, listed_hz, strict=True) if one == nearest_hz]
        if n_others := len(listed_hz) - len(rows):
            note(f"{path}: {n_others} of its rows are for other frequencies, and are not used")
    elif (mention := mentioned(rows[0].remarks, frequency_hz)) and mention[1] == Agreement.OTHER:
        bench = in_words(frequency_hz)
        note(f"{path}: its title says {mention[0]}, but it is used at the bench's {bench}")
    for heading in rows[0].headings.values():
        mention = mentioned(heading.conditions, frequency_hz)
        if mention and mention[1] == Agreement.OTHER:
            on_misfit(
                f"{path}: {quoted(heading.text)} is not for the bench's {in_words(frequency_hz)}. "
                "Use a table for the bench's frequency"
            )
    check_name(path, frequency_hz, stated_inside=stated, on_misfit=on_misfit)
    return rows


def _frequency_hz(row: Row, near_hz: float) -> float:
    if row.headings[_FREQUENCY.name].unit or not row.cells[_FREQUENCY.name][-1:].isdigit():
        return row.number(_FREQUENCY.name, near_hz)
    # Units lie a thousand apart, so at most one of them can bring the value to the bench's.
    readings_hz = [row.number(_FREQUENCY.name) * hertz for hertz in HERTZ_IN.values()]
    return min(readings_hz, key=lambda one: abs(one - near_hz))
