"""The figures that answer a campaign's question."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from hwctl.log.arrays import Log
from hwctl.setting import Carrier
from hwctl.views.analysis import comparison
from hwctl.views.analysis.comparison import Estimate, NoFigure, Point, Series
from hwctl.views.figures.convergence import convergence_figures
from hwctl.views.figures.run import power_name
from hwctl.views.figures.style import DARK, Drawn, add_legend, column_figure, label_text, line_style
from hwctl.views.text.findings import weakest_tells_more

_MOST_SERIES = 12
_MOST_PANELS = 6
_MOST_TICKS = 8
_MOST_MARKERS = 36
_SPREAD_STEP_PT, _WIDEST_SPREAD_PT = 3.0, 14.0

_Estimates = dict[Series, dict[Point, Estimate]]


class _Topic(NamedTuple):
    """What one figure shows."""

    name: str
    title: str
    is_gain: bool
    estimate: Callable[[Series, Point], Estimate | NoFigure | None]
    is_ratio: bool = False

    @property
    def axis_label(self) -> str:
        return f"{self.title} ({'dB' if self.is_gain or self.is_ratio else 'dBm'})"


class _Panel(NamedTuple):
    """The carriers that share a figure."""

    points: list[Point]
    where: str
    """What they have in common, for the caption."""


def comparison_figures(logs: Sequence[Log], all_series: Sequence[Series]) -> Iterator[Drawn]:
    shown = all_series[:_MOST_SERIES]
    panels = _panels(comparison.points_of(shown))
    remarks = "means, with 95 % intervals where there are repeats."
    if len(all_series) > _MOST_SERIES:
        remarks += f" Only the first {_MOST_SERIES} are drawn."
    if len(panels) > _MOST_PANELS:
        remarks += f" Only {_MOST_PANELS} of {len(panels)} such figures are drawn."
    for topic in _topics(logs, all_series):
        for number, panel in enumerate(panels[:_MOST_PANELS], start=1):
            if figure := _plot(topic, shown, panel.points):
                name = topic.name if number == 1 else f"{topic.name}-{number}"
                caption = f"{topic.title}{panel.where}: {remarks}"
                if _has_gaps(topic, shown, panel.points):
                    caption += " No point is drawn where a run read nothing."
                if _is_sweep(panel.points) and len(figure.axes[0].containers) > 1:
                    caption += " The lines are shifted a little sideways, to keep their bars apart."
                yield Drawn(name, caption, figure)
    yield from convergence_figures(logs, shown)


def _topics(logs: Sequence[Log], all_series: Sequence[Series]) -> Iterator[_Topic]:
    final = partial(_level, comparison.final_w)
    yield _Topic("comparison", f"Final {power_name(logs)}", is_gain=False, estimate=final)
    reflected = partial(_level, comparison.reflected_w)
    yield _Topic("match", "Final |S11|", is_gain=False, estimate=reflected, is_ratio=True)
    gain = partial(comparison.gain, all_series=all_series)
    yield _Topic("gain", "Gain over fixed antennas", is_gain=True, estimate=gain)
    if weakest_tells_more(all_series):
        weakest = partial(_level, comparison.weakest_w)
        yield _Topic("weakest", "Weakest receiver", is_gain=False, estimate=weakest)


def _level(power: comparison.Power, series: Series, point: Point) -> Estimate | NoFigure | None:
    return comparison.estimate(series.points[point], power)


def _panels(points: list[Point]) -> list[_Panel]:
    """All carriers together, unless both power and frequency were swept."""
    if len({point.angle for point in points}) > 1:
        return _azimuth_cuts(points)
    powers_dbm = {point.power_dbm for point in points if point.power_dbm is not None}
    frequencies_hz = {point.frequency_hz for point in points if point.frequency_hz is not None}
    if len(powers_dbm) <= 1 or len(frequencies_hz) <= 1:
        return [_Panel(points, "")]
    panels = []
    if len(frequencies_hz) <= len(powers_dbm):
        for frequency_hz in sorted(frequencies_hz):
            own = [point for point in points if point.frequency_hz == frequency_hz]
            panels.append(_Panel(own, f" at {frequency_hz / 1e9:.9g} GHz"))
    else:
        for power_dbm in sorted(powers_dbm, reverse=True):
            own = [point for point in points if point.power_dbm == power_dbm]
            panels.append(_Panel(own, f" with {power_dbm:g} dBm sent"))
    return panels


def _azimuth_cuts(points: list[Point]) -> list[_Panel]:
    """One for each carrier and elevation."""
    cuts: dict[str, list[Point]] = {}
    for point in points:
        if point.angle and point.frequency_hz is not None and point.power_dbm is not None:
            where = f" with {Carrier(point.frequency_hz, point.power_dbm)} sent"
            if point.angle.elevation_deg is not None:
                where += f", at {point.angle.elevation_deg:g} deg of elevation"
            cuts.setdefault(where, []).append(point)
    return [_Panel(own, where) for where, own in cuts.items()]


def _plot(topic: _Topic, all_series: Sequence[Series], points: list[Point]) -> Figure | None:
    """None where there is nothing to show, as for a gain with no baseline."""
    estimates: _Estimates = {series: {} for series in all_series}
    for series in all_series:
        for point in points:
            found = topic.estimate(series, point) if point in series.points else None
            if isinstance(found, Estimate):
                estimates[series][point] = found
    if not any(estimates.values()):
        return None
    if _is_sweep(points):
        return _against_sweep(topic, estimates, points)
    return _side_by_side(topic, estimates)


def _has_gaps(topic: _Topic, all_series: Sequence[Series], points: list[Point]) -> bool:
    measured = [(series, one) for series in all_series for one in points if one in series.points]
    return any(isinstance(topic.estimate(series, point), NoFigure) for series, point in measured)


def _is_sweep(points: list[Point]) -> bool:
    return len(points) > 1 and Point(None, None) not in points


def _against_sweep(topic: _Topic, estimates: _Estimates, points: list[Point]) -> Figure:
    if len({point.angle for point in points}) > 1:
        swept = "Angle (deg)"
        places = {point: point.angle.azimuth_deg if point.angle else 0 for point in points}
    elif len({point.power_dbm for point in points}) > 1:
        swept = "Transmit power (dBm)"
        places = {point: point.power_dbm or 0 for point in points}
    else:
        swept = "Frequency (GHz)"
        places = {point: (point.frequency_hz or 0) / 1e9 for point in points}
    figure, axes = column_figure(swept, topic.axis_label)
    for number, (series, found) in enumerate(estimates.items()):
        if not found:
            continue
        in_order = sorted(found, key=lambda point: places[point])
        axes.errorbar(
            [places[point] for point in in_order],
            [found[point].mean_db for point in in_order],
            [_half_width_db(found[point]) for point in in_order],
            label=label_text(series.label),
            markevery=-(-len(in_order) // _MOST_MARKERS),
            **_style(number, series),
        )
    _spread_sideways(axes)
    if len(places) <= _MOST_TICKS:
        axes.set_xticks(sorted(places.values()))
    if topic.is_gain:
        axes.axhline(0, color=DARK, linewidth=0.6)
    add_legend(figure)
    return figure


def _spread_sideways(axes: Axes) -> None:
    """Or the lines' error bars would hide each other. It moves the drawing, and not the data."""
    lines = axes.containers
    step_pt = min(_SPREAD_STEP_PT, _WIDEST_SPREAD_PT / len(lines))
    for number, line in enumerate(lines):
        shift_pt = step_pt * (number - (len(lines) - 1) / 2)
        shift = ScaledTranslation(shift_pt / 72, 0, axes.figure.dpi_scale_trans)
        for part in line.get_children():
            part.set_transform(axes.transData + shift)


def _side_by_side(topic: _Topic, estimates: _Estimates) -> Figure:
    """With nothing swept, each series gets a row."""
    n_rows = sum(map(len, estimates.values()))
    figure, axes = column_figure(topic.axis_label, "", height_in=0.9 + 0.24 * n_rows)
    labels: list[str] = []
    for number, (series, found) in enumerate(estimates.items()):
        for one in found.values():
            axes.errorbar(
                one.mean_db, len(labels), xerr=_half_width_db(one), **_style(number, series)
            )
            labels.append(label_text(series.label, longest=26))
    axes.set_yticks(range(n_rows), labels)
    axes.set_ylim(n_rows - 0.4, -0.6)  # the first at the top
    if topic.is_gain:
        axes.axvline(0, color=DARK, linewidth=0.6)
    return figure


def _half_width_db(found: Estimate) -> float:
    return np.nan if found.half_width_db is None else found.half_width_db


def _style(number: int, series: Series) -> dict[str, Any]:
    bars = {"capsize": 2, "elinewidth": 0.7, "capthick": 0.7}
    return line_style(number, is_baseline=series.kind == "baseline") | bars
