"""The figures of a single run, and of the drift under a campaign."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hwctl.arrays import Reals
from hwctl.log.arrays import Log
from hwctl.log.records import RunResult
from hwctl.objective import MATCH, MIN, OBJECTIVES, SUM
from hwctl.reading import NOTHING_BELOW_W, is_nothing, receiver_powers_w
from hwctl.views.figures.setting import setting_figure
from hwctl.views.figures.style import (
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
    names = {"volts": "DC", "s11": "reflected"}
    kinds = {names.get(log.header.link.quantity, "RF") for log in logs}
    return f"{kinds.pop()} power" if len(kinds) == 1 else "power"


def thinned(count: int) -> np.ndarray:
    """Which of that many points to draw, evenly spread, so that a long log gives a small figure."""
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).astype(int))


def level_name(logs: Sequence[Log], objective: str) -> tuple[str, str]:
    """What `own_levels_db` gives for runs with that objective, and its unit."""
    if objective == MATCH.name:
        return "|S11|", "dB"
    return ("weakest " if objective == MIN.name else "") + power_name(logs), "dBm"


def own_levels_db(log: Log, run: int) -> Reals:
    """Each reading of that run, by its objective. With a user's, it is the total power.

    One with no power at all is NaN, and is not drawn.
    """
    start, link, rows = log.runs[run], log.header.link, log.rows_of(run)
    objective = replace(OBJECTIVES.get(start.objective, SUM), over_band=start.over_band)
    if objective.reads:
        is_lit = ~np.isnan(log.columns["worst_s11_db"][rows, None, None])
        powers = np.abs(log.traces["s11"][rows]) ** 2 * is_lit
    else:
        sent_w: Reals | float = 1.0
        if "power_dbm" in log.columns:
            sent_w = np.nan_to_num(
                10 ** (log.columns["power_dbm"][rows, None, None] / 10 - 3), nan=1
            )
        trace = log.traces[link.quantity][rows]
        powers = receiver_powers_w(trace, link.quantity, link.load_ohm, sent_w)
    return level_db(objective.of_powers(powers.swapaxes(0, 1)), start.objective)


def level_db(values: Reals | float, objective: str) -> Reals:
    """A built-in objective's values, in the unit that `level_name` gives."""
    return _dbm(np.asarray(values)) - (30 if objective == MATCH.name else 0)


def _dbm(power_w: Reals) -> Reals:
    return np.asarray(10 * np.log10(np.where(power_w >= NOTHING_BELOW_W, power_w, np.nan)) + 30)


def readings_figure(log: Log, run: int, result: RunResult | None) -> Drawn:
    objective = log.runs[run].objective
    (name, unit), levels_db = level_name([log], objective), own_levels_db(log, run)
    figure, axes = column_figure("Measurements", f"{name} ({unit})")
    shown = thinned(len(levels_db))
    axes.plot(shown + 1, levels_db[shown], ".", ms=2, color=COLOURS[0], label="reading")
    if result:
        final, mean = result.power_w, result.sample_power_w or 0
        if objective in OBJECTIVES:
            final, mean = result.level, result.sample_score or mean
        if result.stop != "list" and not is_nothing(final):
            axes.axhline(float(level_db(final, objective)), color=COLOURS[1], label="final")
        if not is_nothing(mean):
            label = "mean" if result.stop == "list" else "random mean"
            axes.axhline(float(level_db(mean, objective)), color=DARK, linestyle=":", label=label)
    add_legend(figure, markerscale=3)
    return Drawn("power", f"The {name} of each reading{band_words(result)}.", figure)


def band_words(result: RunResult | None) -> str:
    over_band = result.over_band if result else None
    return {"worst": ", at its worst frequency", "mean": ", as a mean over the band", None: ""}[
        over_band
    ]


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
        case "s11":
            name, unit, levels = "antenna", "|S11| (dB)", _dbm(np.abs(values) ** 2) - 30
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
