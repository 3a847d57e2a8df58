"""Column headings as people write them: `Pin [dBm]`, `P_in (mW)` and `level_dbm` are one column."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import add, mul

from drivers.units import db, watts
from hwctl.frequency import HERTZ_IN
from hwctl.tables.labels import bare, name_and_conditions

Units = Mapping[str, Callable[[float], float]]
"""For each unit's bare spelling, what takes a value from that unit to the column's own."""

_MOST_PICKED_APART = 200  # of a line's cells; a line with more is no table of measurements
_TRAILING_UNIT = re.compile(r"(.*[\d.])\s*([^\d.\s]+)")


def split_unit(cell: str) -> tuple[str, str]:
    """A number's text, and the unit that follows it, if any does."""
    parts = _TRAILING_UNIT.fullmatch(cell[:100])
    return (parts[1], parts[2]) if parts else (cell, "")


def scales(**factors: float) -> Units:
    return {unit: partial(mul, factor) for unit, factor in factors.items()}


def _watts_to_dbm(watts_in_unit: float, value: float) -> float:
    return db(value) + db(1e3 * watts_in_unit) if value > 0 else math.nan


_WATTS_IN = {"w": 1, "watt": 1, "watts": 1, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "pw": 1e-12}
_RADIAN_DEG = math.degrees(1)

DBM: Units = {
    "dbm": float,
    "dbmw": float,
    "dbw": partial(add, 30),
    **{unit: partial(_watts_to_dbm, size_w) for unit, size_w in _WATTS_IN.items()},
}
WATTS: Units = {**scales(**_WATTS_IN), "dbm": watts}
OHMS = scales(ohm=1, ohms=1, k=1e3, kohm=1e3, kohms=1e3, megohm=1e6)
VOLTS = scales(v=1, volt=1, volts=1, kv=1e3, mv=1e-3, uv=1e-6, nv=1e-9, pv=1e-12, fv=1e-15)
DEGREES = scales(deg=1, degree=1, degrees=1, rad=_RADIAN_DEG, radians=_RADIAN_DEG)
HERTZ = scales(**HERTZ_IN)
METRES = scales(m=1, meter=1, metre=1, cm=1e-2, mm=1e-3, um=1e-6, mil=2.54e-5, inch=2.54e-2)


@dataclass(frozen=True, eq=False)
class Column:
    """A column that a reader looks for."""

    name: str
    """The manual's heading, under which a row holds the cell."""
    aliases: Sequence[str] = ()
    """What else people call it. A unit may follow each."""
    units: Units = field(default_factory=dict)
    usual_unit: str = ""
    """The unit of `name`, which is also taken for a heading that gives none."""
    lone_units: Sequence[str] = ()
    """The units that name this column by themselves, as in a header `dBm,volts`."""

    @cached_property
    def spellings(self) -> dict[str, str]:
        """Each bare heading, with the unit that it states."""
        spellings = {bare(alias): "" for alias in self.aliases}
        for alias in tuple(spellings):
            for unit in self.units:
                spellings |= {alias + unit: unit, f"{alias}in{unit}": unit}
        spellings |= {unit: unit for unit in self.lone_units}
        return spellings | {bare(self.name): bare(self.usual_unit)}


@dataclass(frozen=True)
class Heading:
    """A column as one file has it."""

    text: str
    place: int
    column: Column
    unit: str
    """Bare, and empty if the file states none."""
    conditions: str = ""
    """What it says of a load or a frequency."""
    others: Sequence["Heading"] = ()
    """The same column under other conditions."""
    thousands_mark: str = ""

    def number_and_conversion(self, cell: str) -> tuple[str, Callable[[float], float] | None]:
        """A cell's own unit outranks the heading's."""
        units = self.column.units
        number, own_unit = split_unit(cell)
        if own_unit and bare(own_unit) in units:
            return number, units[bare(own_unit)]
        return cell, units.get(self.unit or bare(self.column.usual_unit))


def match_headings(texts: Sequence[str], columns: Sequence[Column]) -> dict[str, Heading]:
    """The columns that are there. Of two headings for one, the manual's wins, or else the first."""
    places: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for place, text in enumerate(texts):
        places[bare(text)].append((place, ""))
    for place, text in enumerate(texts[:_MOST_PICKED_APART]):
        name, conditions = name_and_conditions(text)
        if name != text:
            places[bare(name)].append((place, conditions))
    found: dict[str, Heading] = {}
    for column in columns:
        present = [spelling for spelling in column.spellings if spelling in places]
        if present:
            own = bare(column.name)
            spelling = own if own in present else min(present, key=places.__getitem__)
            first, *others = (
                Heading(texts[place], place, column, column.spellings[spelling], conditions)
                for place, conditions in places.pop(spelling)
            )
            found[column.name] = replace(first, others=[one for one in others if one.conditions])
    return found
