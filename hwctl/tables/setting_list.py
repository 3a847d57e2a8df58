"""The columns of a list of settings: a coder for each pixel antenna, and perhaps the weights."""

import cmath
import math
import re
from collections.abc import Container, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hwctl.errors import InputError
from hwctl.notes import listed, note
from hwctl.tables.codebook_file import is_codebook, read_entries
from hwctl.tables.columns import DEGREES, Column, scales
from hwctl.tables.row import Row
from hwctl.tables.table import read_table

_ROUNDED_NORM = 1.01  # typed or exported weights may be this far over by rounding alone
_MANY_ROWS = 20_000
_LOOKS_LIKE_A_WEIGHT = re.compile(r"(?:^|_)(?:w|weight)_?\d|^weights?(?:_|$)")


def read_setting_rows(path: Path, pixel_antennas: Sequence[str], n_tx: int) -> list[Row]:
    """Rows with a coder under each name in `pixel_antennas`, such as "tx1"."""
    coders = [_coder_column(name, pixel_antennas) for name in pixel_antennas]
    weights = [column for number in range(1, n_tx + 1) for column in _weight_columns(number)]
    if is_codebook(path):
        return _each_entry_once(read_entries(path, coders), [*coders, *weights])
    rows = read_table(path, coders, weights)
    _name_unused_weights(path, rows[0], pixel_antennas, n_tx)
    if len(rows) > _MANY_ROWS:
        note(
            f"{path}: checking its {len(rows)} settings before the first is measured takes a while"
        )
    return rows


def _each_entry_once(rows: list[Row], columns: Sequence[Column]) -> list[Row]:
    """A codebook repeats a setting for each condition that it is the best at."""
    distinct: dict[tuple[str | None, ...], Row] = {}
    for row in rows:
        distinct.setdefault(tuple(row.cells.get(one.name) for one in columns), row)
    return list(distinct.values())


def _name_unused_weights(path: Path, row: Row, pixel_antennas: Sequence[str], n_tx: int) -> None:
    weights = {name: one for name, one in row.headings.items() if name not in pixel_antennas}
    unread = [name for name in row.cells if name not in row.headings]
    suspects = [name for name in unread if _LOOKS_LIKE_A_WEIGHT.search(name)]
    # With no weights, or with phases alone, every antenna would get an equal share of the power.
    if suspects and all(name.endswith(("_deg", "_rad")) for name in weights):
        raise InputError(
            f"{path}: hwctl cannot tell how to read {listed(suspects)} as weights. "
            "Name the columns w1_re and w1_im, or w1_mag and w1_deg, and so on for each antenna"
        )
    used = [column for at in range(n_tx) for column in _columns_of(f"w{at + 1}", weights)]
    if spare := [heading.text for name, heading in weights.items() if name not in used]:
        note(f"{path}: it gives weights in two forms. These columns are not used: {listed(spare)}")


def _coder_column(name: str, all_names: Sequence[str]) -> Column:
    side, number = name[:2], name[2:]
    aliases = [f"{name} coder", f"coder {name}", f"{side} coder {number}", f"{side} ant {number}"]
    if f"{side}2" not in all_names:
        aliases += [side, f"{side} coder"]
    if len(all_names) == 1:
        aliases.append("coder")
    return Column(name, aliases)


def _weight_columns(number: int) -> list[Column]:
    stems = f"w{number}", f"weight{number}"

    def aliases(*parts: str) -> list[str]:
        orders = (order for stem in stems for part in parts for order in (stem + part, part + stem))
        return list(orders)

    name = stems[0]
    size_units = {**scales(lin=1, linear=1), "db": _from_db}
    return [
        Column(f"{name}_re", aliases("re", "real", "real part")),
        Column(f"{name}_im", aliases("im", "imag", "imaginary", "imaginary part")),
        Column(f"{name}_mag", aliases("mag", "magnitude", "amp", "amplitude", "abs"), size_units),
        Column(f"{name}_db", aliases("db")),
        Column(f"{name}_rad", aliases("rad")),
        Column(f"{name}_deg", aliases("phase", "angle", "ang", "arg"), DEGREES, "deg"),
        Column(name, stems),
    ]


def weights_of(row: Row, n_tx: int) -> NDArray[np.complex128]:
    """The row's weights, or equal ones if it gives none."""
    given = [_weight(row, f"w{number}", n_tx) for number in range(1, n_tx + 1)]
    missing = [f"w{at + 1}_re, w{at + 1}_im" for at, one in enumerate(given) if one is None]
    if len(missing) == n_tx:
        return np.full(n_tx, n_tx**-0.5, dtype=complex)
    if missing:
        raise InputError(f"{row.where}: some weights are missing. Add {', '.join(missing)}")
    return within_norm(np.array(given, dtype=complex))


def within_norm(weights: NDArray[np.complex128]) -> NDArray[np.complex128]:
    norm = math.hypot(*weights.real, *weights.imag)
    return weights / norm if 1 < norm < _ROUNDED_NORM else weights


def _columns_of(weight: str, present: Container[str]) -> list[str]:
    """The columns that a weight such as "w1" is read from, though the file may lack one of them."""
    real, imaginary, degrees = f"{weight}_re", f"{weight}_im", f"{weight}_deg"
    if real in present or imaginary in present:
        return [real, imaginary]
    sizes = [name for name in (f"{weight}_mag", f"{weight}_db", weight) if name in present]
    phases = [name for name in (degrees, f"{weight}_rad") if name in present]
    if phases:
        return [*sizes[:1], phases[0]]
    if weight in present:  # by itself, it holds a complex number
        return [weight]
    return [sizes[0], degrees] if sizes else []


def _weight(row: Row, weight: str, n_tx: int) -> complex | None:
    columns = _columns_of(weight, row.cells)
    if lacking := [column for column in columns if column not in row.cells]:
        raise InputError(f"{row.where}: some weights are missing. Add {', '.join(lacking)}")
    if not columns:
        return None
    if columns == [weight]:
        return _complex_cell(row, weight)
    first, last = columns[0], columns[-1]
    if first.endswith("_re"):
        return complex(row.number(first), row.number(last))
    if len(columns) == 1:  # a phase alone, at an equal share of the power
        size = n_tx**-0.5
    else:
        size = _from_db(row.number(first)) if first.endswith("_db") else row.number(first)
    phase = row.number(last)
    return cmath.rect(size, math.radians(phase) if last.endswith("_deg") else phase)


def _from_db(level_db: float) -> float:
    return math.pow(10, min(level_db, 100) / 20)


def _complex_cell(row: Row, name: str) -> complex:
    text = re.sub(r"\s", "", row.cells[name]).translate(str.maketrans("i−,", "j-."))
    try:
        weight = complex(text)
    except ValueError:
        weight = complex(math.nan)
    if not cmath.isfinite(weight):
        raise row.error(name, "which is not a complex number. Write it as 0.5+0.1j")
    return weight
