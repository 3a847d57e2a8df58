"""The figures of a single run, and of the drift under a campaign."""

from collections.abc import Iterator, Sequence

import numpy as np

from drivers.units import dbm
from hwctl.arrays import Reals
from hwctl.log.arrays import Log
from hwctl.log.records import RunResult
from hwctl.reading import NOTHING_BELOW_W, is_nothing
from hwctl.views.setting_figure import setting_figure
from hwctl.views.style import (
    COLOURS,
    DARK,
    Drawn,
    add_legend,
    column_figure,
    label_text,
    line_style,
)

_MOST_POINTS = 1500
_MOST_RECEIVERS = 8


def power_name(logs: Sequence[Log]) -> str:
    kinds = {"DC" if log.header.link.quantity == "volts" else "RF" for log in logs}
    return f"{kinds.pop()} power" if len(kinds) == 1 else "power"


def thinned(count: int) -> np.ndarray:
    """Which of that many points to draw, evenly spread, so that a long log gives a small figure."""
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(int))


def own_levels_dbm(log: Log, run: int) -> Reals:
    """The power of each reading of that run. One with no power at all is NaN, and is not drawn."""
    return _dbm(log.columns["power_w"][log.rows_of(run)])


def _dbm(power_w: Reals) -> Reals:
    return np.asarray(10 * np.log10(np.where(power_w >= NOTHING_BELOW_W, power_w, np.nan)) + 30)


def readings_figure(log: Log, run: int, result: RunResult | None) -> Drawn:
    power, levels_dbm = power_name([log]), own_levels_dbm(log, run)
    figure, axes = column_figure("Measurements", f"{power} (dBm)")
    shown = thinned(len(levels_dbm))
    axes.plot(shown + 1, levels_dbm[shown], ".", ms=2, color=COLOURS[0], label="reading")
    if result and result.stop != "list" and not is_nothing(result.power_w):
        axes.axhline(dbm(result.power_w), color=COLOURS[1], label="final")
    if result and result.sample_power_w and not is_nothing(result.sample_power_w):
        label = "mean" if result.stop == "list" else "random mean"
        axes.axhline(dbm(result.sample_power_w), color=DARK, linestyle=":", label=label)
    add_legend(figure, markerscale=3)
    return Drawn("power", f"The {power} of each reading.", figure)


def result_figures(log: Log, result: RunResult) -> Iterator[Drawn]:
    yield _receivers_figure(log, result.run)
    if drawn := setting_figure(log.header, result.setting.restore()):
        yield drawn


def drift_figures(logs: Sequence[Log]) -> Iterator[Drawn]:
    """One figure, or none where no log has a reference reading with any power."""
    figure, axes = column_figure("Measurements", "Change in the reference (dB)", 2.2)
    for number, log in enumerate(logs):
        rows = np.flatnonzero(log.columns["role"] == "reference")
        rows = rows[thinned(len(rows))]
        levels_dbm = _dbm(log.columns["power_w"][rows])
        known_dbm = levels_dbm[~np.isnan(levels_dbm)]
        if not len(known_dbm):
            continue
        style = line_style(number)
        style.update(markersize=2, linewidth=0.6)
        label = label_text(log.path.name)
        axes.plot(log.columns["n"][rows], levels_dbm - known_dbm[0], label=label, **style)
    if axes.lines:
        add_legend(figure)
        yield Drawn("drift", "Drift: one fixed setting, read again and again.", figure)


def _receivers_figure(log: Log, run: int) -> Drawn:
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
    for at, one in enumerate(levels.T[:_MOST_RECEIVERS]):
        style = line_style(at)
        style.update(linestyle="", markersize=1.8, markeredgewidth=0)
        axes.plot(shown + 1, one[shown], label=f"{name} {at + 1}", **style)
    add_legend(figure, markerscale=2.5)
    caption = "Each receiver's readings."
    if levels.shape[1] > _MOST_RECEIVERS:
        caption += f" Only the first {_MOST_RECEIVERS} are drawn."
    return Drawn("rectifiers", caption, figure)
