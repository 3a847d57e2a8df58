"""A whole log in memory, as columns."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hwctl.log.reader import LogReader
from hwctl.log.records import ASIDES, Event, Header, Measurement, RunResult, RunStart
from hwctl.log.run_table import RunRow, as_columns, run_rows
from hwctl.reading import RATIOS, receiver_powers_w
from hwctl.setting import Carrier, format_coders

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Log:
    """What `read_log` returns."""

    path: Path
    header: Header
    """The bench, the campaign and the software that the log was made with."""
    runs: list[RunStart]
    """Each run that was begun, with its conditions."""
    results: list[RunResult]
    """How each finished run ended."""
    events: list[Event]
    """Faults, limits, the operator's notes, and why the log stopped."""
    columns: Columns
    """One value a measurement in each, as `pandas.DataFrame` takes them."""

    @property
    def simulated(self) -> bool:
        """Whether it is of a dry run, in which no hardware was measured."""
        return self.header.simulated

    @property
    def values(self) -> np.ndarray:
        """A row for each measurement and a column for each receiver: volts, watts or S21."""
        quantity = self.header.link.quantity
        read = [column for name, column in self.columns.items() if name.startswith(quantity)]
        table = np.transpose(read)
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


def read_log(path: str | os.PathLike[str]) -> Log:
    """Read a log, whether it is finished or still growing.

        log = hwctl.read_log("run.jsonl")
        measurements = pandas.DataFrame(log.columns)
        runs = pandas.DataFrame(log.run_columns)

    Raises:
        InputError: The file is not a log, or is damaged. The message names the line.
    """
    reader = LogReader(Path(path))
    runs, results, events = [], [], []
    table = _Table(reader.header)
    for entry in reader:
        match entry:
            case Measurement():
                table.add(entry)
            case RunStart():
                runs.append(entry)
            case RunResult():
                results.append(entry)
            case Event():
                events.append(entry)
    columns = table.columns()
    columns |= _condition_columns(runs, events, columns["run"])
    return Log(reader.path, reader.header, runs, results, events, columns)


class _Table:
    """Measurements, gathered row by row and given back as columns."""

    def __init__(self, header: Header) -> None:
        self._header, self._link = header, header.link
        self._labels: list[tuple[object, ...]] = []
        self._weights: list[np.ndarray] = []
        self._carriers: list[tuple[float, float]] = []
        self._values: list[np.ndarray] = []
        self._rf_powers_w: dict[int, np.ndarray] = {}
        """By row, since a log may have been begun by a version that did not keep them."""

    def add(self, one: Measurement) -> None:
        setting = one.reading.setting
        coders = format_coders(setting.tx_coders) + format_coders(setting.rx_coders)
        self._labels.append((one.n, one.t_s, one.run, one.role, *coders))
        self._weights.append(setting.weights)
        self._carriers.append(setting.carrier or (np.nan, np.nan))
        if one.reading.rf_powers_w is not None:
            self._rf_powers_w[len(self._values)] = one.reading.rf_powers_w
        self._values.append(one.reading.values)

    def columns(self) -> Columns:
        link = self._link
        values = np.array(self._values) if self._values else np.empty((0, link.n_rx))
        frequency_hz, power_dbm = np.reshape(self._carriers, (-1, 2)).T
        sent_w = np.nan_to_num(10 ** ((power_dbm - 30) / 10), nan=1.0)
        powers_w = receiver_powers_w(values, link.quantity, link.load_ohm, sent_w[:, None])

        columns = self._label_columns()
        columns |= _complex_columns("w", np.reshape(self._weights, (-1, link.n_tx)))
        if link.quantity in RATIOS:
            columns |= _complex_columns(f"{link.quantity}_", values)
        else:
            columns |= _real_columns(link.quantity, values)
        if self._rf_powers_w:
            rf_powers_w = np.full(values.shape, np.nan)
            rf_powers_w[list(self._rf_powers_w)] = list(self._rf_powers_w.values())
            columns |= _real_columns("rf_watts", rf_powers_w)
        columns["power_w"] = powers_w.sum(axis=1)
        columns["simulated"] = np.full(len(values), self._header.simulated)
        if self._header.bench:
            columns |= {"power_dbm": power_dbm, "frequency_hz": frequency_hz}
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


def _real_columns(prefix: str, table: np.ndarray) -> Columns:
    return {f"{prefix}{number}": column for number, column in enumerate(table.T, start=1)}


def _complex_columns(prefix: str, table: np.ndarray) -> Columns:
    columns = {}
    for number, column in enumerate(table.T, start=1):
        columns[f"{prefix}{number}_re"] = column.real
        columns[f"{prefix}{number}_im"] = column.imag
    return columns


def _condition_columns(runs: list[RunStart], events: list[Event], run: np.ndarray) -> Columns:
    """Each measurement's step and swept values, and the operator's last note before it."""
    if not runs:
        return {}
    place = np.clip(run, 0, len(runs) - 1)
    columns = {"step": np.array([one.step for one in runs])[place]}
    for key in dict.fromkeys(key for one in runs for key in one.conditions):
        if key not in Carrier._fields:  # each measurement has its own carrier
            missing = "" if key == "method" else np.nan
            columns[key] = np.array([one.conditions.get(key, missing) for one in runs])[place]
    notes = [event for event in events if event.event == "note"]
    if notes:
        notes_before = np.searchsorted([note.run for note in notes], run)
        columns["note"] = np.array(["", *(note.message for note in notes)])[notes_before]
    return columns
