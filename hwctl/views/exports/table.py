"""A log as CSV or as a MATLAB file."""

import csv
import io
import math
import re
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hwctl.disk.output import new_file
from hwctl.errors import InputError
from hwctl.log.arrays import BAND_COLUMN, Columns, Log
from hwctl.log.records import stored_name

_CODER_COLUMN = re.compile(r"[tr]x\d+")
_TAKEN_FOR_MORE_THAN_TEXT = re.compile(r"""[\s"]*[=+\-@＝＋－＠]|[\d\s.,:/eE+-]+$""")
# Where a spreadsheet that is set to another delimiter than the comma starts a cell, quotes or no.
_CELL_BREAK = re.compile(r"([;\t\r\n|])")


def export(log: Log, path: Path, *, runs: bool = False) -> None:
    """A row for each measurement, or with `runs` one for each finished run."""
    if path.suffix.lower() not in (".csv", ".mat"):
        raise InputError(
            f"{path}: cannot tell the format. End the name in .csv, .mat, .s1p or .s2p"
        )
    columns = log.run_columns if runs else _measurement_columns(log)
    with new_file(path) as file:
        if path.suffix.lower() == ".csv":
            write_csv(columns, file)
        else:
            _write_mat(log, columns, file)


def _measurement_columns(log: Log) -> Columns:
    if log.header.link.quantity != "s11":
        return log.columns
    return {name: one for name, one in log.columns.items() if name != "power_w"}  # none is received


def write_csv(columns: Columns, file: BinaryIO) -> None:
    # The byte-order mark is how Excel knows UTF-8.
    with io.TextIOWrapper(file, encoding="utf-8-sig", newline="") as text:
        table = csv.writer(text)
        table.writerow(columns)
        cells = [_cells(name, values) for name, values in columns.items()]
        table.writerows(zip(*cells, strict=True))


def _cells(name: str, values: np.ndarray) -> list[Any]:
    """Marked so that a spreadsheet makes no number of a coder, and no formula of a note."""
    if _CODER_COLUMN.fullmatch(name):
        return [f"0b{coder}" for coder in values.tolist()]
    if values.dtype.kind == "U":
        return [_kept_as_text(text) for text in values.tolist()]
    return ["" if math.isnan(value) else value for value in values.tolist()]


def _is_words(name: str, values: np.ndarray) -> bool:
    return values.dtype.kind == "U" and not _CODER_COLUMN.fullmatch(name)


def _kept_as_text(text: str) -> str:
    pieces = _CELL_BREAK.split(text)
    pieces[::2] = [
        f"'{piece}" if piece.strip() and _TAKEN_FOR_MORE_THAN_TEXT.match(piece) else piece
        for piece in pieces[::2]
    ]
    return "".join(pieces)


def _write_mat(log: Log, columns: Columns, file: BinaryIO) -> None:
    from scipy.io import savemat

    variables: dict[str, Any] = {
        name: values.astype(object) if _is_words(name, values) else values
        for name, values in columns.items()
        if not BAND_COLUMN.fullmatch(name)
    }
    if any(map(BAND_COLUMN.fullmatch, columns)):  # MATLAB has arrays for that
        quantity = log.header.link.quantity
        variables |= {stored_name(name, quantity): trace for name, trace in log.traces.items()}
        variables["frequencies_hz"] = log.frequencies_hz
    variables["header_json"] = log.header.line()
    variables["events_json"] = f"[{','.join(event.line() for event in log.events)}]"
    savemat(file, variables, oned_as="column", do_compression=True)  # type: ignore[arg-type]
