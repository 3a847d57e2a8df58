"""How quickly each search gains: mean curves, with a band for their spread."""

from collections.abc import Sequence

import numpy as np

from hwctl.arrays import Reals
from hwctl.intervals import half_width
from hwctl.log.arrays import Log
from hwctl.log.run_table import RunRow
from hwctl.reading import is_nothing
from hwctl.setting import Carrier
from hwctl.views.comparison import Point, Series, independent_units, points_of
from hwctl.views.run_figures import own_levels_dbm, power_name, thinned
from hwctl.views.style import Drawn, add_legend, column_figure, label_text, line_style


def convergence_figure(logs: Sequence[Log], all_series: Sequence[Series]) -> Drawn | None:
    """At one carrier. None where no series is a search."""
    searches = [series for series in all_series if series.is_search]
    if not searches:
        return None
    point, power = _most_shared_point(searches), power_name(logs)
    figure, axes = column_figure("Measurements", f"{power[0].upper()}{power[1:]} reached (dBm)")
    for number, series in enumerate(all_series):  # all are counted, so each keeps its usual colour
        if not series.is_search or point not in series.points:
            continue
        curves_dbm = _independent_curves_dbm(logs[series.source], series.points[point])
        shown = thinned(curves_dbm.shape[1])
        curves_dbm, counts = curves_dbm[:, shown], shown + 1
        style = line_style(number, is_baseline=series.kind == "baseline")
        label = label_text(series.label)
        axes.plot(counts, curves_dbm.mean(axis=0), label=label, markevery=[-1], **style)
        if len(curves_dbm) > 1:
            low_dbm, high_dbm = _band_dbm(curves_dbm)
            axes.fill_between(counts, low_dbm, high_dbm, color=style["color"], alpha=0.15, lw=0)
    add_legend(figure)
    caption = (
        f"The {power} reached as the search goes on{_sent(point)}: means, with 95 % bands. A run's "
        "curve is its strongest reading so far, but never above the fresh readings of its result."
    )
    return Drawn("power", caption, figure)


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


def _band_dbm(curves_dbm: Reals) -> tuple[Reals, Reals]:
    count = len(curves_dbm)
    errors_db = curves_dbm.std(axis=0, ddof=1) / np.sqrt(count)
    half_width_db = errors_db * half_width(1, count - 1)
    mean_dbm = curves_dbm.mean(axis=0)
    return mean_dbm - half_width_db, mean_dbm + half_width_db


def _independent_curves_dbm(log: Log, rows: Sequence[RunRow]) -> Reals:
    """A row for each room, or in a single room for each run."""
    length = max(row.measurements for row in rows)
    curves_dbm = []
    for unit_rows in independent_units(rows).values():
        curves_dbm.append(np.mean([_curve_dbm(log, row, length) for row in unit_rows], axis=0))
    return np.array(curves_dbm)


def _curve_dbm(log: Log, row: RunRow, length: int) -> Reals:
    """A run that ended early stays at its result."""
    final_dbm = np.nan if is_nothing(row.final_w) else row.final_dbm
    reached_dbm = np.fmax.accumulate(own_levels_dbm(log, row.run))[:length]
    curve_dbm = np.full(length, final_dbm)
    curve_dbm[: len(reached_dbm)] = np.minimum(reached_dbm, final_dbm)
    return curve_dbm
