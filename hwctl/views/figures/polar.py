"""Patterns against the angle of a positioner, with their envelope."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from matplotlib.figure import Figure
from matplotlib.projections.polar import PolarAxes

from drivers.units import dbm
from hwctl.arrays import Reals
from hwctl.log.arrays import Log
from hwctl.log.places import Place, places_of
from hwctl.log.records import RunStart
from hwctl.reading import NOTHING_BELOW_W
from hwctl.views.analysis.numbered_settings import NumberedSettings
from hwctl.views.figures.style import COLOURS, COLUMN_IN, Drawn, add_legend, draw_crowd, line_style

_LEAST_ANGLES = 3
_MOST_CUTS = 12
_MOST_MARKED_ANGLES = 24
_RING_DB = 10
_ROUNDING_DEG = 1
_LEAST_RANGE_DB, _MOST_RANGE_DB, _MOST_NULL_RANGE_DB = 20, 40, 60
_WIDEST_CLOSING_STEP = 1.2  # times the widest other; a wider gap is a sector not measured


class _Cut(NamedTuple):
    """What the readings of one polar plot have in common."""

    room: object
    place: Place
    elevation_deg: float | None
    frequency_hz: float | None
    power_dbm: float | None


@dataclass(frozen=True)
class _Patterns:
    angles_deg: Reals
    """As read back, in rising order."""
    levels_db: dict[int, Reals]
    """Of each listed setting, by its number. NaN where it was not read."""
    searched_db: Reals
    """The result of a search at each angle."""
    seeks_null: bool


def polar_figures(settings: NumberedSettings) -> Iterator[Drawn]:
    log = settings.log
    if "angle_deg" not in log.columns or log.header.link.quantity == "s11":
        return
    cuts = _cuts(log)
    found = ((cut, _patterns(settings, runs)) for cut, runs in list(cuts.items())[:_MOST_CUTS])
    with_power = ((cut, patterns) for cut, patterns in found if patterns)
    for count, (cut, patterns) in enumerate(with_power, start=1):
        caption = _caption(log, cut, list(cuts), patterns)
        yield Drawn(
            "pattern" if count == 1 else f"pattern-{count}", caption, _figure(settings, patterns)
        )


def _cuts(log: Log) -> dict[_Cut, list[RunStart]]:
    places = places_of(log.runs, log.events)
    cuts: dict[_Cut, list[RunStart]] = defaultdict(list)
    for run in log.runs:
        if run.angle:
            room, elevation_deg = run.conditions.get("room"), run.angle.elevation_deg
            cut = _Cut(room, places[run.run], elevation_deg, run.frequency_hz, run.power_dbm)
            cuts[cut].append(run)
    return {
        cut: runs for cut, runs in cuts.items() if len({run.angle for run in runs}) >= _LEAST_ANGLES
    }


def _patterns(settings: NumberedSettings, runs: list[RunStart]) -> _Patterns | None:
    """None where no power was read. Repeats are averaged in watts."""
    log = settings.log
    asked = sorted({run.angle for run in runs if run.angle and len(settings.rows_of(run.run))})
    column_of = {angle: at for at, angle in enumerate(asked)}
    at_angle: dict[int, list[int]] = defaultdict(list)
    by_setting: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    searched: dict[int, list[int]] = defaultdict(list)
    for run in runs:
        for row in settings.rows_of(run.run).tolist():
            assert run.angle
            at = column_of[run.angle]
            at_angle[at].append(row)
            if run.kind in ("measure", "baseline"):
                by_setting[int(settings.numbers[row])][at].append(row)
            elif run.objective != "match":
                searched[at].append(row)
    levels_db = {number: _levels_db(log, rows, len(asked)) for number, rows in by_setting.items()}
    searched_db = _levels_db(log, searched, len(asked))
    if not (np.array([searched_db, *levels_db.values()]) > -math.inf).any():
        return None
    angles_deg = np.array(
        [log.columns["angle_deg"][at_angle[at]].mean() for at in range(len(asked))]
    )
    return _Patterns(angles_deg, levels_db, searched_db, any(r.objective == "null" for r in runs))


def _levels_db(log: Log, rows_by_angle: dict[int, list[int]], n_angles: int) -> Reals:
    levels_db = np.full(n_angles, np.nan)
    is_ratio = log.header.link.quantity == "s21"
    for at, rows in rows_by_angle.items():
        power_w = log.columns["power_w"][rows].mean()
        sent_dbm = log.columns["power_dbm"][rows[0]] if is_ratio else 0
        is_nothing = power_w < NOTHING_BELOW_W
        levels_db[at] = -math.inf if is_nothing else dbm(power_w) - sent_dbm
    return levels_db


def _figure(settings: NumberedSettings, patterns: _Patterns) -> Figure:
    figure = Figure(figsize=(COLUMN_IN, 3.35), layout="constrained")
    axes = cast(PolarAxes, figure.add_subplot(projection="polar"))
    floor_db = _set_scale(axes, patterns, _quantity(settings.log))
    order, theta = _path(patterns.angles_deg)

    def along(levels_db: Reals) -> Reals:
        return np.asarray(np.maximum(levels_db[order], floor_db))

    named = _most_useful(patterns)[: len(COLOURS)]
    others = [along(one) for number, one in patterns.levels_db.items() if number not in named]
    draw_crowd(axes, [np.column_stack([theta, one]) for one in others])
    for at, number in enumerate(sorted(named)):
        style = line_style(at)
        every = math.ceil(len(theta) / _MOST_MARKED_ANGLES)
        style.update(linewidth=0.9, markersize=2.5, markevery=every)
        axes.plot(theta, along(patterns.levels_db[number]), label=settings.label(number), **style)
    if len(patterns.levels_db) > 1:
        pick = np.fmin if patterns.seeks_null else np.fmax
        envelope_db = along(pick.reduce(list(patterns.levels_db.values())))
        axes.plot(theta, envelope_db, color="black", linewidth=2.4, zorder=1.9, label="envelope")
    if not np.isnan(patterns.searched_db).all():
        size = 7 if np.isfinite(patterns.searched_db).sum() <= _MOST_MARKED_ANGLES else 3
        axes.plot(
            theta,
            along(patterns.searched_db),
            color="black",
            linestyle="" if patterns.levels_db else "-",
            marker="o",
            markersize=size,
            markerfacecolor="none",
            markeredgewidth=0.7,
            label="searched",
        )
    add_legend(figure)
    return figure


def _most_useful(patterns: _Patterns) -> list[int]:
    """The settings, first those that are the best at the most angles."""
    numbers = list(patterns.levels_db)
    if not numbers:
        return []
    scores = np.array(list(patterns.levels_db.values())) * (-1 if patterns.seeks_null else 1)
    was_read = ~np.isnan(scores).all(axis=0)
    wins = Counter(numbers[at] for at in np.nanargmax(scores[:, was_read], axis=0))
    return sorted(numbers, key=lambda number: -wins[number])


def _path(angles_deg: Reals) -> tuple[list[int], Reals]:
    """The order in which to join the angles, and their directions. A whole turn is closed."""
    order, theta_deg = list(range(len(angles_deg))), angles_deg.tolist()
    last_step_deg = angles_deg[0] + 360 - angles_deg[-1]
    if 0 < last_step_deg <= _WIDEST_CLOSING_STEP * np.diff(angles_deg).max(initial=0):
        order.append(0)
        theta_deg.append(angles_deg[0] + 360)
    return order, np.radians(theta_deg)


def _set_scale(axes: PolarAxes, patterns: _Patterns, quantity: str) -> float:
    """Returns the level at the centre."""
    levels_db = np.array([patterns.searched_db, *patterns.levels_db.values()])
    levels_db = levels_db[np.isfinite(levels_db)]
    rim_db = 5 * math.ceil((float(levels_db.max()) + 0.5) / 5)
    range_db = _RING_DB * math.ceil((rim_db - float(levels_db.min())) / _RING_DB)
    most_db = _MOST_NULL_RANGE_DB if patterns.seeks_null else _MOST_RANGE_DB
    floor_db = rim_db - min(max(range_db, _LEAST_RANGE_DB), most_db)
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    spokes_deg = range(0, 360, 30)
    highest_deg = 180 if patterns.angles_deg[0] <= -_ROUNDING_DEG else 360
    named_deg = [one if one <= highest_deg else one - 360 for one in spokes_deg]
    axes.set_thetagrids(spokes_deg, [f"{one}°".replace("-", "−") for one in named_deg])
    axes.set_ylim(floor_db, rim_db)
    axes.set_yticks(range(floor_db + _RING_DB, rim_db + 1, _RING_DB))
    axes.set_rlabel_position(15)
    axes.tick_params(axis="x", pad=3)
    axes.grid(alpha=0.4, linewidth=0.5)
    axes.set_axisbelow(True)
    axes.set_yticklabels([])
    for ring_db in axes.get_yticks():  # as text, since a tick's label would lie under the lines
        backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.6}
        label = f"{ring_db:g}".replace("-", "−")
        axes.text(math.radians(15), ring_db, label, size=7, ha="center", va="center", bbox=backing)
    axes.set_xlabel(quantity)
    return floor_db


def _quantity(log: Log) -> str:
    names = {"s21": "|S21| (dB)", "volts": "DC power (dBm)"}
    return names.get(log.header.link.quantity, "RF power (dBm)")


def _caption(log: Log, cut: _Cut, all_cuts: list[_Cut], patterns: _Patterns) -> str:
    where = [f"{len(patterns.angles_deg)} angles of the positioner"]
    if cut.frequency_hz:
        where.append(f"{cut.frequency_hz / 1e9:.9g} GHz")
    if cut.elevation_deg is not None:
        where.append(f"{cut.elevation_deg:g}° of elevation")
    if len({one.power_dbm for one in all_cuts}) > 1:
        where.append(f"{cut.power_dbm:g} dBm sent")
    if cut.room is not None:
        where.append(f"room {cut.room}")
    if cut.place.number:
        where.append(f"after “{cut.place.note}”")
    said = [f"{_quantity(log)} at {', '.join(where)}."]
    if log.values.shape[1] > 1:
        said.append("The receivers' powers are added.")
    if len(patterns.levels_db) > 1:
        extreme = "weakest" if patterns.seeks_null else "strongest"
        said.append(
            f"The envelope is the {extreme} of the {len(patterns.levels_db)} at each angle."
        )
    if not np.isnan(patterns.searched_db).all():
        said.append("Each ring is the result of a search at that angle.")
    said.append("Levels below the scale are drawn at the centre.")
    if len(all_cuts) > _MOST_CUTS:
        said.append(f"Only {_MOST_CUTS} of {len(all_cuts)} such cuts are drawn.")
    return " ".join(said)
