"""CSV files, however the spreadsheet that saved them was set up."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hwctl.errors import InputError
from hwctl.files.text import read_text

MAX_TABLE_BYTES = 64 << 20
_DELIMITERS = ";\t,|"


@dataclass(frozen=True)
class Row:
    where: str
    cells: dict[str, str]

    def error(self, column: str, problem: str) -> InputError:
        return InputError(f"{self.where}: {column} is {self.cells[column]!r:.60}, {problem}")

    def number(self, column: str) -> float:
        text = self.cells[column].replace("−", "-")
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(column, "which is not a plain number. Correct it, or drop the row")
        return value

    def coder(self, column: str, n_switches: int) -> str:
        bits = re.sub(r"^(0b|'|=)|[\s_\"]", "", self.cells[column].lower())
        cure = "Put 0b before each coder, or format the column as text, and enter them again"
        if re.fullmatch(r"\d([.,]\d+)?e\+?\d+", bits):
            raise self.error(column, f"a coder that a spreadsheet turned into a number. {cure}")
        if not re.fullmatch("[01]*", bits):
            raise self.error(column, "but a coder holds only 0 (short) and 1 (open)")
        if len(bits) != n_switches:
            hint = f"A spreadsheet may have dropped its leading zeros. {cure}"
            hint = hint if len(bits) < n_switches else "Check it against the bench file"
            raise self.error(column, f"with {len(bits)} digits for {n_switches} switches. {hint}")
        return bits


def read_table(path: Path, required: Sequence[str]) -> list[Row]:
    """The rows under the first line that names the `required` columns."""
    lines = read_text(path, MAX_TABLE_BYTES).split("\n")
    for at, line in enumerate(lines[:100]):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            header = [_column_name(cell) for cell in line.split(delimiter)]
            if set(required) <= set(header):
                if rows := list(_rows(path, lines, at, header, delimiter)):
                    return rows
                raise InputError(f"{path}: there are no rows under the header. Add some")
    raise InputError(f"{path}: no header found. Add a line that names {', '.join(required)}")


def _column_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


def _rows(
    path: Path, lines: list[str], at: int, header: list[str], delimiter: str
) -> Iterator[Row]:
    named = [name for name in header if name]
    if len(set(named)) < len(named):
        raise InputError(f"{path}, line {at + 1}: two columns have one name. Remove one")
    reader = csv.reader(lines[at + 1 :], delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            where = f"{path}, line {at + 1 + reader.line_num}"
            cells = [cell.strip() for cell in raw] + [""] * (len(header) - len(raw))
            if not any(cells) or cells[0].split()[:1] == ["#"]:
                continue
            if any(cells[len(header) :]):
                raise InputError(
                    f"{where}: it has more cells than the header. With decimal commas, "
                    "separate the cells by semicolons"
                )
            yield Row(where, dict(zip(header, cells, strict=False)))
    except csv.Error as error:
        raise InputError(
            f"{path}, line {at + 1 + reader.line_num}: {error}. Check its quotes"
        ) from None
