"""A phase shifter's calibration, from CSV."""

import cmath
import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hwctl.errors import InputError
from hwctl.notes import OnMisfit, note, refuse
from hwctl.tables.columns import DEGREES, Column, scales
from hwctl.tables.row import Row
from hwctl.tables.table import measured_rows, read_table

_CODE_WORDS = "code", "state", "word", "setting", "phase code", "phase state", "control code"
_NUMBERED = "", "index", "idx", "no", "nr", "num", "number", "id", "dec", "decimal"


def _numbered(*names: str) -> list[str]:
    return [name + ending for name in names for ending in _NUMBERED]


_CODE = Column("code", _numbered(*_CODE_WORDS, "control word", "shifter state", "phase setting"))
_PHASE = Column(
    "phase_deg",
    (
        *("phase", "phase shift", "measured phase", "relative phase", "insertion phase", "angle"),
        *("phi", "s21 phase", "phase s21", "arg s21", "s21 angle", "ang s21", "ang_deg s21"),
    ),
    DEGREES,
    "deg",
    lone_units=tuple(DEGREES),
)
_LOSS = Column("loss_db", ("loss", "insertion loss", "il", "attenuation"), scales(db=1), "dB")
_GAIN = Column(
    "gain_db",
    ("gain", "s21", "s21 magnitude", "s21 mag", "db s21"),
    scales(db=1),
    "dB",
)
_ANTENNA = Column(
    "antenna", _numbered("antenna", "ant", "channel", "ch", "element", "shifter", "tx")
)
_WITH_A_BASE = re.compile("0b[01]+|0x[0-9a-f]+", re.IGNORECASE)
_MOST_LOSS_DB = 100


def read_phase_table(
    path: Path, n_tx: int, n_codes: int, frequency_hz: float, on_misfit: OnMisfit = refuse
) -> NDArray[np.complex128]:
    """Each antenna's gain at each code. A code that is not listed gets 0, and is never used."""
    needed, optional = [_CODE, _PHASE], [_LOSS, _GAIN, _ANTENNA]
    rows = read_table(path, needed, optional, frequency_hz=frequency_hz, on_misfit=on_misfit)
    rows = measured_rows(path, rows, [_PHASE, _LOSS, _GAIN])
    if not rows:
        raise InputError(f"{path}: none of its rows has a reading. Measure the shifter again")
    if {_LOSS.name, _GAIN.name} <= set(rows[0].headings):
        note(f"{path}: it gives both a loss and a gain. Only the loss is used")
    gains = np.zeros((n_tx, n_codes), dtype=complex)
    for row, code in zip(rows, _codes(rows, n_codes), strict=True):
        antennas = _antennas(row, n_tx)
        if code not in range(n_codes) or gains[antennas, int(code)].any():
            raise row.error(_CODE.name, f"but each of 0 to {n_codes - 1} may be listed once")
        phase_rad = math.radians(row.number(_PHASE.name))
        gains[antennas, int(code)] = cmath.rect(10 ** (-_loss_db(row, on_misfit) / 20), phase_rad)
    if not gains.any(axis=1).all():
        raise InputError(f"{path}: an antenna has no rows. List codes for antennas 1 to {n_tx}")
    phases_deg = [row.number(_PHASE.name) for row in rows]
    if len(rows) > 1 and max(phases_deg) - min(phases_deg) <= 2 * math.pi:
        note(f'{path}: its phases span under 7°. If they are radians, head them "phase (rad)"')
    return gains


def _codes(rows: list[Row], n_codes: int) -> list[float]:
    """A column of 0 and 1 that is as wide as the shifter's word is binary, as in a data sheet."""
    cells = [row.cells[_CODE.name] for row in rows]
    n_bits = (n_codes - 1).bit_length()
    if all(re.fullmatch(f"[01]{{{n_bits}}}", cell) for cell in cells):
        return [int(cell, 2) for cell in cells]
    return [
        int(cell, 0) if _WITH_A_BASE.fullmatch(cell) else row.number(_CODE.name)
        for row, cell in zip(rows, cells, strict=True)
    ]


def _antennas(row: Row, n_tx: int) -> slice:
    if _ANTENNA.name not in row.headings:
        return slice(None)
    antenna = row.number(_ANTENNA.name)
    if not antenna.is_integer() or not 1 <= antenna <= n_tx:
        raise row.error(_ANTENNA.name, f"but it must be from 1 to {n_tx}")
    return slice(int(antenna) - 1, int(antenna))


def _loss_db(row: Row, on_misfit: OnMisfit) -> float:
    if _LOSS.name in row.headings:
        if not 0 <= row.number(_LOSS.name) <= _MOST_LOSS_DB:
            raise row.error(_LOSS.name, f"but a loss is from 0 to {_MOST_LOSS_DB} dB")
        return row.number(_LOSS.name)
    if _GAIN.name in row.headings:
        if -_MOST_LOSS_DB <= row.number(_GAIN.name) <= 0:
            return -row.number(_GAIN.name)
        problem = f"but a shifter's gain is from -{_MOST_LOSS_DB} to 0 dB"
        cure = "Give the loss in a column loss_db"
        on_misfit(str(row.error(_GAIN.name, f"{problem}. {cure}")))
    return 0
