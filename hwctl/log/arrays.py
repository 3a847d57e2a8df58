"""A whole log in memory, as columns."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hwctl.log.reader import LogReader
from hwctl.log.records import Event, Header, Measurement, RunResult, RunStart
from hwctl.setting import format_coders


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
    def volts(self) -> np.ndarray:
        """(measurements, rectifiers)."""
        names = [name for name in self.columns if name.startswith("volts")]
        return np.transpose([self.columns[name] for name in names])


def read_log(path: str | os.PathLike[str]) -> Log:
    """Read a log, finished or still growing."""
    reader = LogReader(Path(path))
    runs, results, events = [], [], []
    rows, weights, volts = [], [], []
    for entry in reader:
        match entry:
            case Measurement():
                setting = entry.reading.setting
                coders = format_coders(setting.tx_coders) + format_coders(setting.rx_coders)
                rows.append((entry.n, entry.t_s, entry.run, entry.role, *coders))
                weights.append(setting.weights)
                volts.append(entry.reading.volts)
            case RunStart():
                runs.append(entry)
            case RunResult():
                results.append(entry)
            case Event():
                events.append(entry)
    columns = _columns(reader.header, rows, weights, volts)
    columns |= _run_columns(runs, events, columns["run"])
    return Log(reader.path, reader.header, runs, results, events, columns)


def _columns(
    header: Header, rows: list[Any], weights: list[np.ndarray], volts: list[np.ndarray]
) -> dict[str, np.ndarray]:
    link = header.link
    widths = {f"tx{m + 1}": link.tx_switches for m in range(link.n_tx)}
    widths |= {f"rx{n + 1}": link.rx_switches for n in range(link.n_rx)}
    types = {"n": int, "t_s": float, "run": int, "role": str} | dict.fromkeys(widths, str)
    columns: dict[str, np.ndarray] = {
        name: np.array([row[at] for row in rows], dtype=kind)
        for at, (name, kind) in enumerate(types.items())
        if widths.get(name) != 0
    }
    for m, weight in enumerate(np.reshape(weights, (-1, link.n_tx)).T, start=1):
        columns |= {f"w{m}_re": weight.real, f"w{m}_im": weight.imag}
    table_v = np.array(volts) if volts else np.empty((0, link.n_rx))
    columns |= {f"volts{n}": one for n, one in enumerate(table_v.T, start=1)}
    columns["power_w"] = np.sum(table_v**2, axis=1) / link.load_ohm
    columns["simulated"] = np.full(len(rows), header.simulated)
    return columns


def _run_columns(
    runs: list[RunStart], events: list[Event], run: np.ndarray
) -> dict[str, np.ndarray]:
    """Each measurement's step and swept values, and the operator's last note before it."""
    if not runs:
        return {}
    place = np.clip(np.searchsorted([one.run for one in runs], run), 0, len(runs) - 1)
    columns = {"step": np.array([one.step for one in runs])[place]}
    for key in dict.fromkeys(key for one in runs for key in one.conditions):
        missing = "" if key == "method" else np.nan
        columns[key] = np.array([one.conditions.get(key, missing) for one in runs])[place]
    if notes := [event for event in events if event.event == "note"]:
        latest = np.searchsorted([note.run for note in notes], run)
        columns["note"] = np.array(["", *(note.message for note in notes)])[latest]
    return columns
