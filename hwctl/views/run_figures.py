"""The figures of a single run, and of the drift under a campaign."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from hwctl.antennas.npz import load_antenna
from hwctl.errors import InputError
from hwctl.log.arrays import Log
from hwctl.log.records import RunResult
from hwctl.log.run_table import dbm
from hwctl.views.patterns import draw_coder, draw_pattern
from hwctl.views.style import COLUMN_IN, add_legend, column_figure, label_text, line_style
from sim.arrays import Reals
from sim.physics.antenna import Antenna
from sim.physics.grids import GRID_NAMES

_MAX_POINTS = 1500
_MAX_ANTENNAS = 8


class Drawn(NamedTuple):
    name: str
    """Of its file."""
    caption: str
    figure: Figure


def power_name(logs: Sequence[Log]) -> str:
    kinds = {"DC" if log.header.link.quantity == "volts" else "RF" for log in logs}
    return f"{kinds.pop()} power" if len(kinds) == 1 else "power"


def thinned(count: int, most: int = _MAX_POINTS) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))


def own_levels_dbm(log: Log, run: int) -> Reals:
    return _dbm(log.columns["power_w"][log.rows_of(run)])


def _dbm(power_w: Reals) -> Reals:
    return np.asarray(10 * np.log10(np.where(power_w > 0, power_w, np.nan)) + 30)


def readings_figure(log: Log, run: int, result: RunResult | None) -> Drawn:
    power, levels_dbm = power_name([log]), own_levels_dbm(log, run)
    figure, axes = column_figure("Measurements", f"{power} (dBm)")
    shown = thinned(len(levels_dbm))
    axes.plot(
        shown + 1, levels_dbm[shown], ".", ms=2, color=line_style(0)["color"], label="reading"
    )
    if result and result.stop != "list" and result.power_w:
        axes.axhline(dbm(result.power_w), color=line_style(1)["color"], label="final")
    if result and result.sample_power_w:
        label = "mean" if result.stop == "list" else "random mean"
        axes.axhline(dbm(result.sample_power_w), color="#333333", linestyle=":", label=label)
    add_legend(figure, markerscale=3)
    return Drawn("power", f"The {power} of each reading.", figure)


def result_figures(log: Log, result: RunResult) -> Iterator[Drawn]:
    yield Drawn("rectifiers", "Each receiver's readings.", _receivers(log, result.run))
    if log.header.link.tx_switches or log.header.link.rx_switches:
        caption = (
            "The setting: closed switches are dark, and the feed is red. Each pattern is that of "
            "the antenna's design standing alone, round the horizon, in dB below its peak."
        )
        yield Drawn("setting", caption, _setting(log, result))


def drift_figures(logs: Sequence[Log]) -> Iterator[Drawn]:
    figure, axes = column_figure("Measurements", "Change in the reference (dB)", 2.2)
    for number, log in enumerate(logs):
        rows = np.flatnonzero(log.columns["role"] == "reference")
        if len(rows := rows[thinned(len(rows))]):
            levels_dbm, label = _dbm(log.columns["power_w"][rows]), label_text(log.path.name)
            style = line_style(number) | {"markersize": 2, "linewidth": 0.6}
            axes.plot(log.columns["n"][rows], levels_dbm - levels_dbm[0], label=label, **style)
    if axes.lines:
        add_legend(figure)
        yield Drawn("drift", "Drift: one fixed setting, read again and again.", figure)


def _receivers(log: Log, run: int) -> Figure:
    values = log.values[log.rows_of(run)]
    match log.header.link.quantity:
        case "volts":
            name, unit, levels = "rectifier", "DC output (mV)", 1e3 * values
        case "watts":
            name, unit, levels = "receiver", "RF power (dBm)", _dbm(values)
        case "s21":
            name, unit, levels = "receiver", "|S21| (dB)", _dbm(np.abs(values) ** 2) - 30
    figure, axes = column_figure("Measurements", unit)
    shown = thinned(len(levels))
    for at, one in enumerate(levels.T[:_MAX_ANTENNAS]):
        style = line_style(at) | {"linestyle": "", "markersize": 1.8, "markeredgewidth": 0}
        axes.plot(shown + 1, one[shown], label=f"{name} {at + 1}", **style)
    add_legend(figure, markerscale=2.5)
    return figure


def _setting(log: Log, result: RunResult) -> Figure:
    setting = result.setting.restore()
    sides = [("tx", setting.tx_coders), ("rx", setting.rx_coders)]
    known = [(side, coders, _antenna(log, side)) for side, coders in sides if coders.size]
    n_columns = min(_MAX_ANTENNAS, max(4, *(len(coders) for _, coders, _ in known)))
    n_rows = sum(2 if antenna else 1 for *_, antenna in known)
    figure = Figure(figsize=(2 * COLUMN_IN, 1.55 * n_rows), layout="constrained")
    grid, row = figure.add_gridspec(n_rows, n_columns), 0
    for side, coders, antenna in known:
        for column, coder in enumerate(coders[:n_columns]):
            axes = figure.add_subplot(grid[row, column])
            axes.set_title(f"{side}{column + 1}")
            draw_coder(axes, coder, antenna.port_ends if antenna else None)
            if antenna:
                polar = figure.add_subplot(grid[row + 1, column], projection="polar")
                draw_pattern(polar, antenna, antenna.e_oc @ antenna.currents(coder))
        row += 2 if antenna else 1
    return figure


def _antenna(log: Log, side: str) -> Antenna | None:
    """The log's antenna, if it is still to be found and its checksum agrees."""
    named = (log.header.bench or {}).get(side, {}).get("antenna")
    for name in filter(None, (named, *GRID_NAMES)):
        try:
            antenna = load_antenna(name)
        except InputError:
            continue
        for form in (antenna, antenna.with_lab_switches()):
            if form.checksum == log.header.antenna_checksums.get(side):
                return form
    return None
