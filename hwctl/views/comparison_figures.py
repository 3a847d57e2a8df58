"""The figures that answer a campaign's question."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hwctl.intervals import half_width
from hwctl.log.arrays import Log
from hwctl.log.run_table import RunRow
from hwctl.setting import Carrier
from hwctl.views import comparison
from hwctl.views.comparison import Estimate, Point, Rival
from hwctl.views.findings import aims_at_more_than_the_sum
from hwctl.views.run_figures import own_levels_dbm, power_name, thinned
from hwctl.views.style import Drawn, add_legend, column_figure, label_text, line_style
from sim.arrays import Reals

_MOST_RIVALS = 12
_MOST_BANDS = 6

Value = Callable[[Rival, Point], Estimate | None]


def comparison_figures(logs: Sequence[Log], rivals: Sequence[Rival]) -> Iterator[Drawn]:
    power = power_name(logs)
    cut = f" Only the first {_MOST_RIVALS} are drawn." if len(rivals) > _MOST_RIVALS else ""
    shown = rivals[:_MOST_RIVALS]
    figures: list[tuple[str, str, str, Value]] = [
        ("comparison", f"Final {power}", "dBm", partial(_level, comparison.final_w)),
        ("gain", "Gain over fixed antennas", "dB", partial(comparison.gain, rivals=rivals)),
    ]
    if aims_at_more_than_the_sum(rivals):
        figures.append(
            ("weakest", "Weakest receiver", "dBm", partial(_level, comparison.weakest_w))
        )
    for name, title, unit, value in figures:
        for number, (points, where) in enumerate(_panels(shown), start=1):
            if figure := _plot(shown, points, value, f"{title} ({unit})"):
                if unit == "dB":
                    _mark_no_gain(figure.axes[0])
                caption = (
                    f"{title}{where}: means, with 95 % intervals where there are repeats.{cut}"
                )
                yield Drawn(name if number == 1 else f"{name}-{number}", caption, figure)
    yield from _convergence(logs, shown, power)


def _mark_no_gain(axes: Axes) -> None:
    draw = axes.axhline if axes.get_ylabel() else axes.axvline
    draw(0, color="#333333", linewidth=0.6)


def _level(measure: comparison.Measure, rival: Rival, point: Point) -> Estimate | None:
    return comparison.estimate(rival.points[point], measure)


def _panels(rivals: Sequence[Rival]) -> Iterator[tuple[list[Point], str]]:
    """All carriers together, unless both power and frequency were swept."""
    points = list({point for rival in rivals for point in rival.points})
    powers_dbm, frequencies_hz = ({point[at] for point in points} for at in (0, 1))
    if len(powers_dbm) <= 1 or len(frequencies_hz) <= 1:
        yield points, ""
        return
    if len(frequencies_hz) <= len(powers_dbm):
        for hz in sorted(filter(None, frequencies_hz))[:_MOST_BANDS]:
            yield [point for point in points if point[1] == hz], f" at {hz / 1e9:.9g} GHz"
    else:
        for dbm in sorted((one for one in powers_dbm if one is not None), reverse=True)[
            :_MOST_BANDS
        ]:
            yield [point for point in points if point[0] == dbm], f" with {dbm:g} dBm sent"


def _plot(rivals: Sequence[Rival], points: list[Point], value: Value, label: str) -> Figure | None:
    found = {
        rival: {
            point: one for point in points if point in rival.points and (one := value(rival, point))
        }
        for rival in rivals
    }
    if not any(found.values()):
        return None
    if len(points) > 1 and (None, None) not in points:
        return _against_sweep(found, points, label)
    return _side_by_side(found, label)


def _against_sweep(
    found: dict[Rival, dict[Point, Estimate]], points: list[Point], label: str
) -> Figure:
    by_power = len({power_dbm for power_dbm, _ in points}) > 1
    places = {point: (point[0] or 0) if by_power else (point[1] or 0) / 1e9 for point in points}
    figure, axes = column_figure("Transmit power (dBm)" if by_power else "Frequency (GHz)", label)
    for number, (rival, estimates) in enumerate(found.items()):
        if in_order := sorted(estimates, key=places.__getitem__):
            axes.errorbar(
                [places[point] for point in in_order],
                [estimates[point].mean_db for point in in_order],
                [_reach_db(estimates[point]) for point in in_order],
                label=label_text(rival.label),
                **_with_bars(number, rival),
            )
    if len(places) <= 8:
        axes.set_xticks(sorted(places.values()))
    add_legend(figure)
    return figure


def _side_by_side(found: dict[Rival, dict[Point, Estimate]], label: str) -> Figure:
    """With nothing swept, each rival gets a row."""
    rows = [
        (number, rival, one)
        for number, (rival, estimates) in enumerate(found.items())
        for one in estimates.values()
    ]
    figure, axes = column_figure(label, "", 0.9 + 0.24 * len(rows))
    for place, (number, rival, one) in enumerate(rows):
        axes.errorbar(one.mean_db, place, xerr=_reach_db(one), **_with_bars(number, rival))
    axes.set_yticks(range(len(rows)), [label_text(rival.label, 26) for _, rival, _ in rows])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    return figure


def _convergence(logs: Sequence[Log], rivals: Sequence[Rival], power: str) -> Iterator[Drawn]:
    searchers = [rival for rival in rivals if rival.kind in ("optimize", "baseline")]
    points = {point for rival in searchers for point in rival.points}
    if not points:
        return
    # The carrier that most of them share, and of those the strongest.
    point = max(
        points, key=lambda one: (sum(one in r.points for r in searchers), one[0] or 0, one[1] or 0)
    )
    figure, axes = column_figure("Measurements", f"{power[:1].upper()}{power[1:]} reached (dBm)")
    for number, rival in enumerate(rivals):
        if rival not in searchers or point not in rival.points:
            continue
        curves_dbm = _unit_curves_dbm(logs[rival.source], rival.points[point])
        shown, style = thinned(curves_dbm.shape[1]), _style(number, rival)
        mean_dbm = curves_dbm.mean(axis=0)[shown]
        axes.plot(shown + 1, mean_dbm, label=label_text(rival.label), markevery=[-1], **style)
        if (count := len(curves_dbm)) > 1:
            reach_db = half_width(count**-0.5, count - 1) * curves_dbm.std(axis=0, ddof=1)[shown]
            band = mean_dbm - reach_db, mean_dbm + reach_db
            axes.fill_between(shown + 1, *band, color=style["color"], alpha=0.15, linewidth=0)
    add_legend(figure)
    where = (
        f", with {Carrier(point[1], point[0])} sent" if point[0] is not None and point[1] else ""
    )
    caption = (
        f"The {power} reached as the search goes on{where}: means, with 95 % bands. A run's "
        "curve is its strongest reading so far, but never above the fresh readings of its result."
    )
    yield Drawn("power", caption, figure)


def _unit_curves_dbm(log: Log, rows: Sequence[RunRow]) -> Reals:
    """A row for each independent room or run. One that ended early stays at its result."""
    length = max(row.measurements for row in rows)
    units = comparison.independent_units(rows).values()
    return np.array(
        [np.mean([_curve_dbm(log, row, length) for row in one], axis=0) for one in units]
    )


def _curve_dbm(log: Log, row: RunRow, length: int) -> Reals:
    reached_dbm = np.fmax.accumulate(own_levels_dbm(log, row.run))[:length]
    curve_dbm = np.full(length, row.final_dbm if row.final_w else np.nan)
    curve_dbm[: len(reached_dbm)] = np.minimum(reached_dbm, curve_dbm[0])
    return curve_dbm


def _reach_db(one: Estimate) -> float:
    return np.nan if one.reach_db is None else one.reach_db


def _style(number: int, rival: Rival) -> dict[str, Any]:
    return line_style(number) | ({"color": "#333333"} if rival.kind == "baseline" else {})


def _with_bars(number: int, rival: Rival) -> dict[str, Any]:
    return _style(number, rival) | {"capsize": 2, "elinewidth": 0.7, "capthick": 0.7}
