"""A whole log in memory, as columns."""

import os
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hwctl.angle import ANGLE_NAMES
from hwctl.log.reader import LogReader
from hwctl.log.records import (
    ASIDES,
    ASKED,
    Entry,
    Event,
    Header,
    Measurement,
    RunResult,
    RunStart,
    stored_name,
)
from hwctl.log.run_table import RunRow, as_columns, run_rows
from hwctl.reading import RATIOS, Quantity, Reading, receiver_powers_w
from hwctl.setting import Carrier, format_coders

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = dict[str, np.ndarray]
BAND_COLUMN = re.compile(r"f\d+_hz|.*\d_f\d+(_re|_im)?")
"""The names of the columns that spell out a band, frequency by frequency."""


@dataclass(frozen=True, eq=False)
class Log:
    """What `read_log` returns."""

    path: Path
    """The file."""
    header: Header
    """Its first record. The fields of each record are its attributes, as in `log.header.route`."""
    runs: list[RunStart]
    """Each run that was begun, with its conditions."""
    results: list[RunResult]
    """How each finished run ended. `results[0].setting.restore()` gives a `Setting`."""
    events: list[Event]
    """Faults, limits, the operator's notes, and why the log stopped."""
    columns: Columns
    """One value a measurement in each, as `pandas.DataFrame` takes them."""
    traces: dict[Quantity, np.ndarray] = field(default_factory=dict)
    """All that was read, by name. Each is indexed by measurement, antenna and frequency."""
    frequencies_hz: np.ndarray = field(default_factory=lambda: np.empty((0, 1)))
    """Those of the traces, with a row for each measurement. NaN where the bench names none."""

    @property
    def simulated(self) -> bool:
        """Whether it is of a dry run, in which no hardware was measured."""
        return self.header.simulated

    @property
    def values(self) -> np.ndarray:
        """A row for each measurement and a column for each antenna. Of a band, at its centre."""
        quantity = self.header.link.quantity
        own = re.compile(rf"{quantity}_?\d+(_re|_im)?")
        table = np.transpose([one for name, one in self.columns.items() if own.fullmatch(name)])
        if quantity in RATIOS:  # real and imaginary parts take turns
            return np.asarray(table[:, ::2] + 1j * table[:, 1::2])
        return table

    @property
    def volts(self) -> np.ndarray:
        """The same as `values`, for a bench that reads volts."""
        quantity = self.header.link.quantity
        if quantity != "volts":
            raise AttributeError(f"this log holds {quantity}. Use values")
        return self.values

    @cached_property
    def run_rows(self) -> list[RunRow]:
        return run_rows(self.runs, self.results)

    @property
    def run_columns(self) -> Columns:
        """One value a finished run in each, as `pandas.DataFrame` takes them."""
        simulated = np.full(len(self.run_rows), self.simulated)
        return as_columns(self.run_rows) | {"simulated": simulated}

    def rows_of(self, run: int) -> np.ndarray:
        """Where that run's own measurements are in `columns`."""
        first, end = np.searchsorted(self.columns["run"], [run, run + 1])
        rows = np.arange(first, end)
        return np.asarray(rows[~np.isin(self.columns["role"][rows], ASIDES)])

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's figures, as a matplotlib `Figure` that a notebook shows inline.

        Args:
            name: Which one, such as "power" or "setting". By default it is the report's first.
        """
        from hwctl.views.pages.plot import plot  # upwards, so only when it is asked for

        return plot(self, name)

    def _repr_html_(self) -> str:
        from hwctl.views.pages.notebook import log_html

        return log_html(self)


def read_log(path: str | os.PathLike[str]) -> Log:
    """Read a log, whether it is finished or still growing.

        log = hwctl.read_log("run.jsonl")
        measurements = pandas.DataFrame(log.columns)
        runs = pandas.DataFrame(log.run_columns)

    Raises:
        InputError: The file is not a log, or is damaged. The message names the line.
    """
    reader = LogReader(Path(path))
    builder = LogBuilder(reader.path, reader.header)
    for entry in reader:
        builder.add(entry)
    return builder.log()


class LogBuilder:
    """Takes a log's entries in order, and gives the `Log` of those so far at any time."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path, self._header = path, header
        self._runs: list[RunStart] = []
        self._results: list[RunResult] = []
        self._events: list[Event] = []
        self._table = _Table(header)
        self._angles: list[dict[str, float]] = []

    def add(self, entry: Entry) -> None:
        match entry:
            case Measurement():
                self._table.add(entry)
                self._angles.append(_angle_fields(entry))
            case RunStart():
                self._runs.append(entry)
            case RunResult():
                self._results.append(entry)
            case Event():
                self._events.append(entry)

    def log(self) -> Log:
        runs, results, events = list(self._runs), list(self._results), list(self._events)
        traces, frequencies_hz = self._table.traces(), self._table.frequencies_hz()
        columns = self._table.columns(traces, frequencies_hz)
        columns |= _angle_columns(self._angles)
        columns |= _condition_columns(runs, events, columns["run"])
        return Log(self._path, self._header, runs, results, events, columns, traces, frequencies_hz)


class _Table:
    """Measurements, gathered row by row and given back as columns."""

    def __init__(self, header: Header) -> None:
        self._header, self._link = header, header.link
        self._labels: list[tuple[object, ...]] = []
        self._weights: list[np.ndarray] = []
        self._carriers: list[tuple[float, float]] = []
        self._centres: list[int] = []
        self._bands_hz: list[tuple[float, ...]] = []
        self._traces: dict[Quantity, dict[int, np.ndarray]] = {
            name: {} for name in self._link.quantities
        }
        """By row, since a log may have been begun by a version that did not keep the RF watts."""

    def add(self, one: Measurement) -> None:
        setting = one.reading.setting
        coders = format_coders(setting.tx_coders) + format_coders(setting.rx_coders)
        self._labels.append((one.n, one.t_s, one.run, one.role, *coders))
        self._weights.append(setting.weights)
        self._carriers.append(setting.carrier or (np.nan, np.nan))
        self._add_traces(one.reading)

    def _add_traces(self, reading: Reading) -> None:
        row, sweep, carrier = len(self._centres), reading.sweep, reading.setting.carrier
        for name, trace in reading.traces.items():
            self._traces.setdefault(name, {})[row] = trace
        self._centres.append(sweep.centre if sweep else 0)
        told_by = sweep or carrier
        self._bands_hz.append((told_by and told_by.frequencies_hz) or (np.nan,))

    def traces(self) -> dict[Quantity, np.ndarray]:
        traces = {}
        for name, rows in self._traces.items():
            shape = next(iter(rows.values())).shape if rows else (self._link.n_rx, 1)
            kind = complex if name in RATIOS else float
            traces[name] = np.full((len(self._centres), *shape), np.nan, dtype=kind)
            if rows:
                traces[name][list(rows)] = list(rows.values())
        return traces

    def frequencies_hz(self) -> np.ndarray:
        return np.array(self._bands_hz) if self._bands_hz else np.empty((0, 1))

    def columns(self, traces: dict[Quantity, np.ndarray], frequencies_hz: np.ndarray) -> Columns:
        link, rows = self._link, np.arange(len(self._centres))
        centres = np.array(self._centres, dtype=int)
        at_centre = {name: trace[rows, :, centres] for name, trace in traces.items()}
        values = at_centre[link.quantity]
        frequency_hz, power_dbm = np.reshape(self._carriers, (-1, 2)).T
        sent_w = np.nan_to_num(10 ** ((power_dbm - 30) / 10), nan=1.0)
        powers_w = receiver_powers_w(values, link.quantity, link.load_ohm, sent_w[:, None])

        columns = self._label_columns()
        columns |= _complex_columns("w", np.reshape(self._weights, (-1, link.n_tx)))
        for name, table in at_centre.items():
            columns |= _trace_columns(stored_name(name, link.quantity), table)
        if "s11" in traces:
            is_lit = np.reshape(self._weights, (-1, link.n_tx)).any(axis=1)  # else S11 reads 0
            worst = np.where(is_lit, np.abs(traces["s11"]).max(axis=(1, 2)), np.nan)
            with np.errstate(divide="ignore"):
                columns["worst_s11_db"] = 20 * np.log10(worst)
        columns["power_w"] = powers_w.sum(axis=1)
        columns["simulated"] = np.full(len(values), self._header.simulated)
        if self._header.bench:
            columns |= {"power_dbm": power_dbm, "frequency_hz": frequency_hz}
        if frequencies_hz.shape[1] > 1:
            columns |= self._band_columns(traces, frequencies_hz)
        return columns

    def _band_columns(
        self, traces: dict[Quantity, np.ndarray], frequencies_hz: np.ndarray
    ) -> Columns:
        columns = {}
        for at, column_hz in enumerate(frequencies_hz.T):
            columns[f"f{at + 1}_hz"] = column_hz
            for name, trace in traces.items():
                stored = stored_name(name, self._link.quantity)
                columns |= _trace_columns(stored, trace[:, :, at], f"_f{at + 1}")
        return columns

    def _label_columns(self) -> Columns:
        link = self._link
        widths = {f"tx{m + 1}": link.tx_switches for m in range(link.n_tx)}
        widths |= {f"rx{n + 1}": link.rx_switches for n in range(link.n_rx)}
        types = {"n": int, "t_s": float, "run": int, "role": str} | dict.fromkeys(widths, str)
        columns: Columns = {}
        for at, (name, kind) in enumerate(types.items()):
            is_fixed_antenna = widths.get(name) == 0
            if not is_fixed_antenna:
                columns[name] = np.array([row[at] for row in self._labels], dtype=kind)
        return columns


def _trace_columns(name: str, table: np.ndarray, suffix: str = "") -> Columns:
    if name in RATIOS:
        return _complex_columns(f"{name}_", table, suffix)
    return {f"{name}{number}{suffix}": column for number, column in enumerate(table.T, start=1)}


def _complex_columns(prefix: str, table: np.ndarray, suffix: str = "") -> Columns:
    columns = {}
    for number, column in enumerate(table.T, start=1):
        columns[f"{prefix}{number}{suffix}_re"] = column.real
        columns[f"{prefix}{number}{suffix}_im"] = column.imag
    return columns


def _angle_fields(one: Measurement) -> dict[str, float]:
    read, asked = one.reading.angle, one.reading.setting.angle
    return (read.fields() if read else {}) | (asked.fields(ASKED) if asked else {})


def _angle_columns(rows: list[dict[str, float]]) -> Columns:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


def _condition_columns(runs: list[RunStart], events: list[Event], run: np.ndarray) -> Columns:
    """Each measurement's step and swept values, and the operator's last note before it."""
    if not runs:
        return {}
    place = np.clip(run, 0, len(runs) - 1)
    columns = {"step": np.array([one.step for one in runs])[place]}
    for key in dict.fromkeys(key for one in runs for key in one.conditions):
        if key not in (*Carrier._fields, *ANGLE_NAMES):  # each measurement has its own
            missing = "" if key == "method" else np.nan
            columns[key] = np.array([one.conditions.get(key, missing) for one in runs])[place]
    notes = [event for event in events if event.event == "note"]
    if notes:
        notes_before = np.searchsorted([note.run for note in notes], run)
        columns["note"] = np.array(["", *(note.message for note in notes)])[notes_before]
    return columns
