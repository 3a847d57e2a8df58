"""A rectifier's measured curve, from CSV."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hwctl.errors import InputError
from hwctl.notes import OnMisfit, listed, note, refuse
from hwctl.tables.columns import DBM, OHMS, VOLTS, WATTS, Column, scales
from hwctl.tables.remarks import resistances_ohm, stated_loads_ohm
from hwctl.tables.row import Row
from hwctl.tables.table import measured_rows, read_table
from sim.truth.rectifier import MeasuredRectifier

_LEVEL = Column(
    "level_dbm",
    (
        *("level", "input level", "rf level", "power level", "input", "rf input", "rf in"),
        *("pin", "prf", "power", "power in", "input power", "rf power", "rf input power"),
        *("input rf power", "incident power", "available power", "received power", "pavail"),
        *("p", "rf", "in", "pav", "pinc", "pinput", "source power"),
    ),
    DBM,
    "dBm",
    lone_units=("dbm",),
)
_EFFICIENCY = Column(
    "efficiency",
    (
        *("efficiency", "eff", "pce", "eta", "conversion efficiency", "rectifier efficiency"),
        *("power conversion efficiency", "rf-dc efficiency", "rf to dc efficiency"),
        *("rf-dc conversion efficiency", "rf to dc conversion efficiency"),
    ),
    scales(percent=1, pct=1, fraction=100, ratio=100, **{"01": 100, "0to1": 100}),
    "percent",
    lone_units=("percent",),
)
_VOLTS = Column(
    "volts",
    (
        *("volts", "voltage", "v", "vdc", "vout", "vo", "vload", "dc voltage", "output voltage"),
        *("dc output voltage", "output dc voltage", "load voltage", "vrect", "v dc out"),
    ),
    VOLTS,
    "V",
    lone_units=("v", "volt", "mv", "uv"),
)
_DC_POWER = Column(
    "pwr_pw", ("pwr", "pdc", "pout", "dc power", "output power", "dc output power"), WATTS, "pW"
)
_OUTPUTS = _EFFICIENCY, _VOLTS, _DC_POWER
"""The first of these that a file has is used."""
_LOAD = Column(
    "load_ohm",
    ("load", "load resistance", "load resistor", "resistance", "rload", "rl"),
    OHMS,
    "ohm",
)

_SAME_LOAD = 0.05
_OPEN_CIRCUIT = re.compile(r"(?i)open[ -](?:circuit|load)|no[ -]load|unloaded")
_FAILED_READING = "4294967295"  # what a logger writes as the DC power when it has no reading
_TRACING_ERROR = 0.01
"""How far below zero an efficiency that was read off a plot may land."""


def read_rectifier(
    path: Path, load_ohm: float, frequency_hz: float, on_misfit: OnMisfit = refuse
) -> MeasuredRectifier:
    """An input level, and the efficiency, or else the volts, or the DC power.

    Volts are across the load that the file names, and else across `load_ohm`.
    """
    listed_rows = read_table(
        path,
        [_LEVEL],
        [*_OUTPUTS, _LOAD],
        frequency_hz=frequency_hz,
        on_misfit=on_misfit,
        misfit_of=lambda text: min((_apart(one, load_ohm) for one in _loads_in(text)), default=0),
    )
    output = _output_column(path, listed_rows[0])
    rows = _without_failed_readings(path, measured_rows(path, listed_rows, [_LEVEL, output]))
    rows = _at_nearest_load(path, rows, load_ohm)
    if len(rows) < 2:
        raise InputError(f"{path}: a curve needs two rows or more. Add some")
    is_in_volts = output is _VOLTS
    loads_ohm = (
        _loads_ohm(path, rows, load_ohm, on_misfit) if is_in_volts else [load_ohm] * len(rows)
    )
    points: dict[float, float] = {}
    for row, own_ohm in zip(rows, loads_ohm, strict=True):
        power_w = _input_w(row)
        if power_w in points:
            raise row.error(_LEVEL.name, "a level that is listed twice. Keep one curve")
        points[power_w] = _efficiency(row, output, power_w, own_ohm)
    levels_w, efficiency = np.array(sorted(points.items())).T
    _check_scale(path, rows, output, float(efficiency.max()))
    if efficiency.min() < 0:
        note(f"{path}: an efficiency just below zero was taken as zero")
    return MeasuredRectifier(levels_w, np.maximum(efficiency, 0), load_ohm)


def _output_column(path: Path, row: Row) -> Column:
    given = [column for column in _OUTPUTS if column.name in row.headings]
    if not given:
        raise InputError(
            f"{path}: it needs a column efficiency or volts, and has only {listed(row.header)}. "
            "Rename or add one"
        )
    used, *spare = given
    if used is not _VOLTS and _LOAD.name in row.headings:
        spare.append(_LOAD)
    if spare:
        taken = listed([row.headings[used.name].text])
        others = listed([row.headings[column.name].text for column in spare])
        note(f"{path}: the curve is taken from {taken}, and not from {others}")
    return used


def _apart(one_ohm: float, other_ohm: float) -> float:
    return abs(math.log(one_ohm / other_ohm))


def _loads_in(conditions: str) -> list[float]:
    """In a heading, any resistance is the load."""
    return stated_loads_ohm(conditions) or resistances_ohm(conditions)


def _row_load_ohm(row: Row, bench_ohm: float) -> float:
    load_ohm = row.number(_LOAD.name, bench_ohm)
    if load_ohm <= 0:
        raise row.error(_LOAD.name, "which is no load. Correct it, or drop the row")
    return load_ohm


def _at_nearest_load(path: Path, rows: list[Row], bench_ohm: float) -> list[Row]:
    """Of a table with a curve for each of several loads."""
    has_one_curve = len({row.cells[_LEVEL.name] for row in rows}) == len(rows)
    if has_one_curve or _LOAD.name not in rows[0].headings:
        return rows
    loads_ohm = [_row_load_ohm(row, bench_ohm) for row in rows]
    nearest_ohm = min(loads_ohm, key=lambda one: _apart(one, bench_ohm))
    if len(set(loads_ohm)) > 1:
        note(f"{path}: of its loads, only {nearest_ohm:g} ohms is used, nearest the bench's")
    return [row for row, one in zip(rows, loads_ohm, strict=True) if one == nearest_ohm]


def _loads_ohm(
    path: Path, rows: Sequence[Row], bench_ohm: float, on_misfit: OnMisfit
) -> list[float]:
    """What each row's volts were measured across."""
    if _LOAD.name in rows[0].headings:
        loads_ohm = [_row_load_ohm(row, bench_ohm) for row in rows]
    else:
        loads_ohm = [_stated_load_ohm(path, rows[0], bench_ohm, on_misfit)] * len(rows)
    if other_ohm := next((one for one in loads_ohm if _apart(one, bench_ohm) > _SAME_LOAD), None):
        note(
            f"{path}: its volts are across {other_ohm:g} ohms, and the bench's load_ohm is "
            f"{bench_ohm:g}. The rectifier is taken to be as efficient into the one as the other"
        )
    return loads_ohm


def _stated_load_ohm(path: Path, row: Row, bench_ohm: float, on_misfit: OnMisfit) -> float:
    """By the heading, or else the title and comments, or else the file's name."""
    texts = row.remarks, path.stem
    stated = _loads_in(row.headings[_VOLTS.name].conditions)
    stated = stated or next(filter(None, map(stated_loads_ohm, texts)), [])
    if len(stated) == 1:
        return stated[0]
    cure = "Give the load in a column Load"
    if stated:
        on_misfit(
            f"{path}: it names {len(stated)} loads, and not which its volts are across. {cure}"
        )
    named = [f"{one:g} ohms" for text in texts for one in resistances_ohm(text) if one != bench_ohm]
    if named := named or _OPEN_CIRCUIT.findall(row.remarks):
        note(
            f"{path}: it mentions {named[0]}, but its volts were taken to be across the bench's "
            f"{bench_ohm:g} ohms. If they are not, {cure[0].lower()}{cure[1:]}"
        )
    return bench_ohm


def _without_failed_readings(path: Path, rows: list[Row]) -> list[Row]:
    def failed(row: Row) -> bool:
        return row.cells.get(_DC_POWER.name, "").partition(".")[0] == _FAILED_READING

    if count := sum(map(failed, rows)):
        note(f"{path}: {count} of its rows hold a logger's mark for no reading, and were left out")
    return [row for row in rows if not failed(row)]


def _input_w(row: Row) -> float:
    level_dbm = row.number(_LEVEL.name)
    if not -150 <= level_dbm <= 80:
        raise row.error(_LEVEL.name, "but it must be from -150 to 80 dBm. Check its unit")
    return 1e-3 * 10 ** (level_dbm / 10)


def _efficiency(row: Row, column: Column, power_w: float, load_ohm: float) -> float:
    value = row.number(column.name)
    if column is _EFFICIENCY:
        efficiency = value / 100
    elif column is _VOLTS:
        efficiency = value * value / load_ohm / power_w
    else:
        efficiency = value / power_w
    if not -_TRACING_ERROR <= efficiency <= 1:
        problem = f"which makes the efficiency {100 * efficiency:.3g} %, outside 0 to 100 %"
        raise row.error(column.name, f"{problem}. Check its unit")
    return efficiency


def _check_scale(path: Path, rows: Sequence[Row], column: Column, peak: float) -> None:
    if peak <= 0:
        raise InputError(f"{path}: its output is zero at every level. Check the columns")
    if peak > 0.01:
        return
    cure = "Check the units, and the bench's load_ohm"
    if column is _EFFICIENCY and not rows[0].cells[column.name].endswith("%"):
        cure = 'If these are fractions, head the column "efficiency (fraction)", or give percent'
    note(f"{path}: its efficiency never passes 1 %. {cure}")
