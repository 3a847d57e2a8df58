"""A whole log in memory, as columns."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hwctl.log.reader import LogReader
from hwctl.log.records import ASIDES, Event, Header, Measurement, RunResult, RunStart
from hwctl.log.run_table import RunRow, as_columns, run_rows
from hwctl.reading import receiver_powers_w
from hwctl.setting import Carrier, format_coders


@dataclass(frozen=True, eq=False)
class Log:
    path: Path
    header: Header
    runs: list[RunStart]
    results: list[RunResult]
    events: list[Event]
    columns: dict[str, np.ndarray]
    """One value a measurement in each, as `pandas.DataFrame` takes them."""

    @property
    def simulated(self) -> bool:
        return self.header.simulated

    @property
    def values(self) -> np.ndarray:
        """(measurements, receivers), in the header's `link.quantity`."""
        quantity = self.header.link.quantity
        table = np.transpose(
            [one for name, one in self.columns.items() if name.startswith(quantity)]
        )
        return table[:, ::2] + 1j * table[:, 1::2] if quantity == "s21" else table

    @property
    def volts(self) -> np.ndarray:
        if (quantity := self.header.link.quantity) != "volts":
            raise AttributeError(f"this log holds {quantity}. Use values")
        return self.values

    @cached_property
    def run_rows(self) -> list[RunRow]:
        return run_rows(self.runs, self.results)

    @property
    def run_columns(self) -> dict[str, np.ndarray]:
        """One value a finished run in each, as `pandas.DataFrame` takes them."""
        simulated = np.full(len(self.run_rows), self.simulated)
        return as_columns(self.run_rows) | {"simulated": simulated}

    def rows_of(self, run: int) -> np.ndarray:
        """Where that run's own measurements are in `columns`."""
        rows = np.arange(*np.searchsorted(self.columns["run"], [run, run + 1]))
        return np.asarray(rows[~np.isin(self.columns["role"][rows], ASIDES)])


def read_log(path: str | os.PathLike[str]) -> Log:
    """Read a log, finished or still growing."""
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

    def add(self, one: Measurement) -> None:
        setting = one.reading.setting
        coders = format_coders(setting.tx_coders) + format_coders(setting.rx_coders)
        self._labels.append((one.n, one.t_s, one.run, one.role, *coders))
        self._weights.append(setting.weights)
        self._carriers.append(setting.carrier or (np.nan, np.nan))
        self._values.append(one.reading.values)

    def columns(self) -> dict[str, np.ndarray]:
        link, columns = self._link, self._label_columns()
        for m, weight in enumerate(np.reshape(self._weights, (-1, link.n_tx)).T, start=1):
            columns |= {f"w{m}_re": weight.real, f"w{m}_im": weight.imag}
        values = np.array(self._values) if self._values else np.empty((0, link.n_rx))
        for n, one in enumerate(values.T, start=1):
            if link.quantity == "s21":
                columns |= {f"s21_{n}_re": one.real, f"s21_{n}_im": one.imag}
            else:
                columns[f"{link.quantity}{n}"] = one
        frequency_hz, power_dbm = np.reshape(self._carriers, (-1, 2)).T
        sent_w = np.nan_to_num(10 ** ((power_dbm - 30) / 10), nan=1.0)
        powers_w = receiver_powers_w(values, link.quantity, link.load_ohm, sent_w[:, None])
        columns["power_w"] = powers_w.sum(axis=1)
        columns["simulated"] = np.full(len(values), self._header.simulated)
        if self._header.bench:
            columns |= {"power_dbm": power_dbm, "frequency_hz": frequency_hz}
        return columns

    def _label_columns(self) -> dict[str, np.ndarray]:
        link = self._link
        widths = {f"tx{m + 1}": link.tx_switches for m in range(link.n_tx)}
        widths |= {f"rx{n + 1}": link.rx_switches for n in range(link.n_rx)}
        types = {"n": int, "t_s": float, "run": int, "role": str} | dict.fromkeys(widths, str)
        return {
            name: np.array([row[at] for row in self._labels], dtype=kind)
            for at, (name, kind) in enumerate(types.items())
            if widths.get(name) != 0
        }


def _condition_columns(
    runs: list[RunStart], events: list[Event], run: np.ndarray
) -> dict[str, np.ndarray]:
    """Each measurement's step and swept values, and the operator's last note before it."""
    if not runs:
        return {}
    place = np.clip(np.searchsorted([one.run for one in runs], run), 0, len(runs) - 1)
    columns = {"step": np.array([one.step for one in runs])[place]}
    swept = dict.fromkeys(key for one in runs for key in one.conditions)
    for key in (key for key in swept if key not in Carrier._fields):  # each row has its own carrier
        missing = "" if key == "method" else np.nan
        columns[key] = np.array([one.conditions.get(key, missing) for one in runs])[place]
    if notes := [event for event in events if event.event == "note"]:
        latest = np.searchsorted([note.run for note in notes], run)
        columns["note"] = np.array(["", *(note.message for note in notes)])[latest]
    return columns
