"""One row of a table: its cells as numbers in their column's unit, or as coders."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hwctl.errors import InputError
from hwctl.notes import quoted
from hwctl.tables.coders import bare_coder, coder_digits
from hwctl.tables.columns import Heading
from hwctl.tables.numbers import parse_number


@dataclass(frozen=True)
class Row:
    where: str
    cells: dict[str, str]
    headings: Mapping[str, Heading] = field(default_factory=dict)
    """Of the columns that the reader looked for."""
    header: Sequence[str] = ()
    """Every heading, as it is written."""
    remarks: str = ""
    """The table's title and comments."""

    def error(self, column: str, problem: str) -> InputError:
        name = self.headings[column].text if column in self.headings else column
        return InputError(f"{self.where}: {name} is {quoted(self.cells[column])}, {problem}")

    def number(self, column: str, near: float | None = None) -> float:
        """In the column's own unit, from the one that the cell or else its heading gives.

        A number such as 2,400 is read in the way that brings it closer to `near`, if that is given.
        """
        heading = self.headings.get(column)
        if near is None:
            return self._number(column, heading.thousands_mark if heading else "")
        readings = [self._number(column, mark) for mark in ("", ",", ".")]
        return min(readings, key=lambda one: abs(math.log(one / near)) if one > 0 else math.inf)

    def _number(self, column: str, thousands_mark: str) -> float:
        text, convert = unicodedata.normalize("NFKC", self.cells[column]), None
        heading = self.headings.get(column)
        if heading and heading.column.units:
            text, convert = heading.number_and_conversion(text)
        value = parse_number(text, thousands_mark)
        if not math.isfinite(value):
            raise self.error(column, "which is not a plain number. Correct it, or drop the row")
        value = convert(value) if convert else value
        if not math.isfinite(value):
            raise self.error(column, "which cannot be so in its unit. Correct it, or drop the row")
        return value

    def coder(self, column: str, n_switches: int) -> str:
        try:
            return coder_digits(self.cells[column], n_switches)
        except ValueError as error:
            problem = self._spreadsheets_doing(column, n_switches) or str(error)
            raise self.error(column, problem) from None

    def _spreadsheets_doing(self, column: str, n_switches: int) -> str | None:
        cell = self.cells[column]
        cure = "Put 0b before each coder, or format the column as text, and enter them again"
        if re.fullmatch(r"\d([.,]\d+)?e\+?\d+", bare_coder(cell)):
            return f"a coder that a spreadsheet turned into a number. {cure}"
        if self.headings and re.fullmatch("0|1[01]*", cell) and len(cell) < n_switches:
            return (
                f"with {len(cell)} digits for {n_switches} switches. "
                f"A spreadsheet may have dropped its leading zeros. {cure}"
            )
        return None
