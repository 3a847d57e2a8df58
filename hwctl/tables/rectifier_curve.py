"""A rectifier's measured curve, from CSV."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hwctl.errors import InputError
from hwctl.notes import OnMisfit, listed, note, refuse
from hwctl.tables.columns import DBM, OHMS, VOLTS, WATTS, Column, scales
from hwctl.tables.row import Row
from hwctl.tables.table import read_table
from sim.truth.rectifier import MeasuredRectifier

_LEVEL = Column(
    "level_dbm",
    (
        *("level", "input level", "rf level", "power level", "input", "rf input", "rf in"),
        *("pin", "prf", "power", "power in", "input power", "rf power", "rf input power"),
        *("input rf power", "incident power", "available power", "received power", "pavail"),
    ),
    DBM,
    "dBm",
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
)
_VOLTS = Column(
    "volts",
    (
        *("volts", "voltage", "v", "vdc", "vout", "vo", "vload", "dc voltage", "output voltage"),
        *("dc output voltage", "output dc voltage", "load voltage"),
    ),
    VOLTS,
    "V",
)
_DC_POWER = Column(
    "pwr_pw", ("pwr", "pdc", "pout", "dc power", "output power", "dc output power"), WATTS, "pW"
)
_OUTPUTS = _EFFICIENCY, _VOLTS, _DC_POWER
"""The first of these that a file has is used."""
_LOAD = Column("load_ohm", ("load", "load resistance", "rload", "rl"), OHMS, "ohm")

_SAME_LOAD = 0.05
_FAILED_READING = "4294967295"  # what a logger writes as the DC power when it has no reading
_TRACING_ERROR = 0.01
"""How far below zero an efficiency that was read off a plot may land."""


def read_rectifier(
    path: Path, load_ohm: float, frequency_hz: float, on_misfit: OnMisfit = refuse
) -> MeasuredRectifier:
    """An input level, and the efficiency, or else the volts across `load_ohm`, or the DC power."""
    listed_rows = read_table(
        path, [_LEVEL], [*_OUTPUTS, _LOAD], frequency_hz=frequency_hz, on_misfit=on_misfit
    )
    output = _output_column(path, listed_rows[0])
    rows = _without_failed_readings(path, listed_rows)
    if len(rows) < 2:
        raise InputError(f"{path}: a curve needs two rows or more. Add some")
    if output is _VOLTS:
        _check_load(rows, load_ohm, on_misfit)
    points: dict[float, float] = {}
    for row in rows:
        power_w = _input_w(row)
        if power_w in points:
            raise row.error(_LEVEL.name, "a level that is listed twice. Keep one curve")
        points[power_w] = _efficiency(row, output, power_w, load_ohm)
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


def _check_load(rows: Sequence[Row], load_ohm: float, on_misfit: OnMisfit) -> None:
    """Volts across another load would give a wrong power."""
    if _LOAD.name not in rows[0].headings:
        return
    for row in rows:
        if not math.isclose(row.number(_LOAD.name), load_ohm, rel_tol=_SAME_LOAD):
            problem = f"but the bench's load_ohm is {load_ohm:g}. Use the curve for that load"
            on_misfit(str(row.error(_LOAD.name, problem)))
            return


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
