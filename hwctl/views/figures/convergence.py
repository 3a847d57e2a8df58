"""How quickly each search gains: mean curves, with a band for their spread."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from hwctl.arrays import Reals
from hwctl.intervals import half_width
from hwctl.log.arrays import Log
from hwctl.log.records import RunResult
from hwctl.log.run_table import RunRow
from hwctl.objective import OBJECTIVES, sign_of
from hwctl.setting import Carrier
from hwctl.views.analysis.comparison import Point, Series, independent_units, points_of
from hwctl.views.figures.run import level_db, level_name, own_levels_db, thinned
from hwctl.views.figures.style import Drawn, add_legend, column_figure, label_text, line_style


def convergence_figures(logs: Sequence[Log], all_series: Sequence[Series]) -> Iterator[Drawn]:
    """One for each objective that was searched for, at one carrier."""
    searches = [series for series in all_series if series.is_search]
    objectives = dict.fromkeys(series.rows[0].objective for series in searches)
    for number, objective in enumerate(objectives, start=1):
        own = [series for series in searches if series.rows[0].objective == objective]
        name = "power" if number == 1 else f"power-{number}"
        yield Drawn(name, *_figure(logs, all_series, own))


def _figure(
    logs: Sequence[Log], all_series: Sequence[Series], searches: Sequence[Series]
) -> tuple[str, Figure]:
    point, objective = _most_shared_point(searches), searches[0].rows[0].objective
    if objective in OBJECTIVES:
        name, unit = level_name(logs, objective)
        axis_label = f"{name[0].upper()}{name[1:]} reached ({unit})"
    else:
        name = f"score by {objective}"
        axis_label = "Score reached"
    figure, axes = column_figure("Measurements", axis_label)
    for number, series in enumerate(all_series):  # all are counted, so each keeps its usual colour
        if series not in searches or point not in series.points:
            continue
        curves = _independent_curves(logs[series.source], series.points[point])
        shown = thinned(curves.shape[1])
        curves, counts = curves[:, shown], shown + 1
        style = line_style(number, is_baseline=series.kind == "baseline")
        label = label_text(series.label)
        axes.plot(counts, curves.mean(axis=0), label=label, markevery=[-1], **style)
        if len(curves) > 1:
            axes.fill_between(counts, *_band(curves), color=style["color"], alpha=0.15, lw=0)
    add_legend(figure)
    caption = (
        f"The {name} reached as the search goes on{_sent(point)}: means, with 95 % bands. A run's "
        "curve is its best reading so far, but never better than the fresh readings of its result."
    )
    return caption, figure


def _most_shared_point(searches: Sequence[Series]) -> Point:
    """The carrier that most of them were measured at, and of those the strongest."""

    def rank(point: Point) -> tuple[float, ...]:
        sharing = sum(point in series.points for series in searches)
        return sharing, point.power_dbm or 0, point.frequency_hz or 0

    return max(points_of(searches), key=rank)


def _sent(point: Point) -> str:
    if point.power_dbm is None or point.frequency_hz is None:
        return ""
    turned = f", turned to {point.angle}" if point.angle else ""
    return f", with {Carrier(point.frequency_hz, point.power_dbm)} sent{turned}"


def _band(curves: Reals) -> tuple[Reals, Reals]:
    count = len(curves)
    margin = curves.std(axis=0, ddof=1) / np.sqrt(count) * half_width(1, count - 1)
    return curves.mean(axis=0) - margin, curves.mean(axis=0) + margin


def _independent_curves(log: Log, rows: Sequence[RunRow]) -> Reals:
    """A row for each room, or in a single room for each run."""
    length = max(row.measurements for row in rows)
    results = {result.run: result for result in log.results}
    return np.array(
        [
            np.mean([_curve(log, results[row.run], length) for row in unit_rows], axis=0)
            for unit_rows in independent_units(rows).values()
        ]
    )


def _curve(log: Log, result: RunResult, length: int) -> Reals:
    """A run that ended early stays at its result."""
    objective, sign = log.runs[result.run].objective, sign_of(result.better)
    if objective in OBJECTIVES:
        levels, final = own_levels_db(log, result.run), float(level_db(result.level, objective))
    else:
        levels, final = np.full(result.measurements, np.nan), result.level
        for count, score in result.best_scores:
            levels[count - 1 : count] = score
    reached = np.fmax.accumulate(sign * levels)[:length]
    curve = np.full(length, final)
    curve[: len(reached)] = sign * np.minimum(reached, sign * final)
    return curve
