"""A rectifier's measured curve, from CSV."""

from pathlib import Path

import numpy as np

from hwctl.errors import InputError
from hwctl.files.table import Row, read_table
from sim.truth.rectifier import MeasuredRectifier

_INVALID_PW = 2**32 - 1  # what a logger writes when it has no reading
_SAME_FREQUENCY = 0.002


def read_rectifier(path: Path, load_ohm: float, frequency_hz: float) -> MeasuredRectifier:
    """Columns level_dbm, and efficiency (percent) or else volts across `load_ohm`."""
    rows = [
        row for row in _at_frequency(read_table(path, ["level_dbm"]), frequency_hz) if _valid(row)
    ]
    if len(rows) < 2 or not {"efficiency", "volts"} & set(rows[0].cells):
        raise InputError(f"{path}: it needs two rows or more, and a column efficiency or volts")
    points = dict(_point(row, load_ohm) for row in rows)
    if len(points) < len(rows):
        raise InputError(f"{path}: a level_dbm is listed twice. Keep one curve")
    power_w, efficiency = np.array(sorted(points.items())).T
    return MeasuredRectifier(power_w, efficiency, load_ohm)


def _at_frequency(rows: list[Row], frequency_hz: float) -> list[Row]:
    if "frequency_mhz" not in rows[0].cells:
        return rows
    listed = [1e6 * row.number("frequency_mhz") for row in rows]
    nearest_hz = min(listed, key=lambda one: abs(one - frequency_hz))
    if abs(nearest_hz / frequency_hz - 1) > _SAME_FREQUENCY:
        raise rows[listed.index(nearest_hz)].error(
            "frequency_mhz",
            f"the nearest to the bench's {frequency_hz / 1e6:g}. Use one that it lists",
        )
    return [row for row, one in zip(rows, listed, strict=True) if one == nearest_hz]


def _valid(row: Row) -> bool:
    return "pwr_pw" not in row.cells or row.number("pwr_pw") != _INVALID_PW


def _point(row: Row, load_ohm: float) -> tuple[float, float]:
    if not -150 <= row.number("level_dbm") <= 80:
        raise row.error("level_dbm", "but it must be from -150 to 80")
    power_w = 1e-3 * 10 ** (row.number("level_dbm") / 10)
    column = "efficiency" if "efficiency" in row.cells else "volts"
    value = row.number(column)
    efficiency = value / 100 if column == "efficiency" else value * value / load_ohm / power_w
    if not 0 <= efficiency <= 1:
        raise row.error(column, "which is an efficiency outside 0 to 100 %. Check its unit")
    return power_w, efficiency
