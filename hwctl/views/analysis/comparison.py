"""What a campaign comes to: the means at each carrier, and the gains over fixed antennas.

Means are of dBm, in which the spread between runs is near enough to normal for Student's t. Runs in
one room share its luck, so where there are several rooms each counts once, by its mean.

A run that read nothing has no level in dB. Any figure in its place would be made up, and leaving it
out would flatter the rest. So a mean or a gain that it is part of is a `NoFigure`.
"""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from drivers.units import dbm, watts
from hwctl.angle import Angle
from hwctl.intervals import half_width, standard_error
from hwctl.log.records import RANDOM_CODERS
from hwctl.log.run_table import RunRow
from hwctl.objective import MATCH, MIN, NULL, OBJECTIVES, SUM, OverBand
from hwctl.reading import is_nothing

Power = Callable[[RunRow], float | None]
"""Picks one of a run's powers, in watts: `final_w`, `weakest_w` or `reflected_w`."""

_K = TypeVar("_K")


class Point(NamedTuple):
    """One carrier of a sweep. A user's Python bench has neither figure."""

    power_dbm: float | None
    frequency_hz: float | None
    angle: Angle | None = None
    """Runs at different angles are never pooled."""


class Estimate(NamedTuple):
    mean_db: float
    half_width_db: float | None
    """Half the width of the 95 % interval. None with a single room or run."""
    samples: int
    """How many rooms, or in one room how many runs."""


class NoFigure(NamedTuple):
    reason: str


@dataclass(frozen=True, eq=False)
class Series:
    """One step with one method: a line in a figure."""

    label: str
    source: int
    """Which of the logs it is in."""
    rows: list[RunRow]

    @property
    def kind(self) -> str:
        return self.rows[0].kind

    @property
    def has_random_coders(self) -> bool:
        """Those are so badly matched that a gain over them would flatter."""
        return self.rows[0].coders == RANDOM_CODERS

    @property
    def is_search(self) -> bool:
        return self.kind in ("optimize", "baseline")

    @cached_property
    def points(self) -> dict[Point, list[RunRow]]:
        """Its runs at each carrier."""
        return grouped(self.rows, lambda row: Point(row.power_dbm, row.frequency_hz, row.angle))


def final_w(row: RunRow) -> float | None:
    """A match is told by `reflected_w`."""
    return None if row.objective == MATCH.name else row.final_w


def reflected_w(row: RunRow) -> float | None:
    """Of one milliwatt, so that its level in dBm is |S11| in dB."""
    return None if row.return_loss_db is None else watts(-row.return_loss_db)


def mean_score(rows: Sequence[RunRow]) -> float | None:
    scores = [row.score for row in rows if row.score is not None]
    return statistics.fmean(scores) if scores else None


def weakest_w(row: RunRow) -> float | None:
    return row.weakest_w


def points_of(all_series: Iterable[Series]) -> list[Point]:
    """Each carrier once, in the order of measuring."""
    return list(dict.fromkeys(point for series in all_series for point in series.points))


def series_of(tables: Sequence[Sequence[RunRow]], names: Sequence[str] = ()) -> list[Series]:
    """`tables` has the runs of each log, and `names` tells them apart where there are several."""
    all_series = []
    for source, rows in enumerate(tables):
        prefix = f"{names[source]}: " if len(tables) > 1 else ""
        for label, own_rows in _labelled_groups(_with_known_resolution(rows)):
            all_series.append(Series(prefix + label, source, own_rows))
    uses = Counter(series.label for series in all_series)
    return [
        _with_step_number(series) if uses[series.label] > 1 else series for series in all_series
    ]


def _with_known_resolution(rows: Sequence[RunRow]) -> list[RunRow]:
    """An early run has seen few values, and overrates the step. It is no larger than higher up."""
    least_step = math.inf
    known = list(rows)
    for place, row in sorted(enumerate(rows), key=lambda one: -one[1].final_w):
        if row.resolution_w:
            least_step = min(least_step, _amplitude_step(row))
            resolution_w = (math.sqrt(row.final_w) + least_step) ** 2 - row.final_w
            known[place] = row._replace(resolution_w=resolution_w)
    return known


def _amplitude_step(row: RunRow) -> float:
    """In the square root of watts, in which a voltmeter's step is the same at every level."""
    return math.sqrt(row.final_w + row.resolution_w) - math.sqrt(row.final_w)


def _labelled_groups(rows: Sequence[RunRow]) -> Iterator[tuple[str, list[RunRow]]]:
    by_step = grouped(rows, lambda row: (row.step_number, row.step))
    for step in sorted(by_step):
        by_method = grouped(by_step[step], lambda row: row.method)
        for method, method_rows in by_method.items():
            name = _method_name(method, by_method)
            yield _label(method_rows[0], name, shares_step=len(by_method) > 1), method_rows


def _with_step_number(series: Series) -> Series:
    return replace(series, label=f"{series.label} (step {series.rows[0].step_number})")


def _method_name(method: str, all_series: Iterable[str]) -> str:
    """A user's function goes by its own name, unless a series has that name too."""
    name = method.rpartition(":")[2]
    return name if [one.rpartition(":")[2] for one in all_series].count(name) == 1 else method


def _label(row: RunRow, method: str, *, shares_step: bool) -> str:
    if row.step != f"step {row.step_number} ({row.kind})":  # the user named it
        return f"{row.step}: {method}" if shares_step else row.step
    label = {
        "baseline": "random fixed coders" if row.coders == RANDOM_CODERS else "fixed antennas",
        "learn": "learning the antenna",
        "measure": "listed settings",
        "track": f"tracking with {method}",
    }.get(row.kind, method)
    return label if row.objective == "sum" else f"{label}, for {row.objective}"


def estimate(rows: Sequence[RunRow], power: Power = final_w) -> Estimate | NoFigure | None:
    """None where no run has that power."""
    known = [row for row in rows if power(row) is not None]
    if not known:
        return None
    if nothing := nothing_in(known, power):
        return NoFigure(nothing)
    mean = _mean_of(list(_independent_levels_dbm(known, power).values()))
    return _widened(mean, meters_step_db(known, power))


def nothing_in(rows: Sequence[RunRow], power: Power) -> str | None:
    """In words, if any of the runs read nothing."""
    count = sum(is_nothing(power(row) or 0) for row in rows)
    if not count:
        return None
    return "nothing" if count == len(rows) else f"nothing in {count} of {len(rows)} runs"


def _independent_levels_dbm(rows: Sequence[RunRow], power: Power) -> dict[object, float]:
    return {
        unit: statistics.fmean(dbm(power(row) or 0) for row in unit_rows)
        for unit, unit_rows in independent_units(rows).items()
    }


def meters_step_db(rows: Sequence[RunRow], power: Power) -> float:
    """Repeats may all be rounded the same way, so the meters' step does not average out."""
    if power is reflected_w:  # a network analyser's step is far below its noise
        return 0.0
    shares = [_amplitude_step(row) / math.sqrt(power(row) or 0) for row in rows]
    return 20 * math.log10(1 + statistics.fmean(shares))


def _widened(found: Estimate, resolution_db: float) -> Estimate:
    if found.half_width_db is None:
        return found
    return found._replace(half_width_db=math.hypot(found.half_width_db, resolution_db))


def independent_units(rows: Sequence[RunRow]) -> dict[object, list[RunRow]]:
    """The runs of each room, or in a single room each run by itself."""
    if len({row.room for row in rows}) > 1:
        return grouped(rows, lambda row: row.room)
    return grouped(rows, lambda row: (row.room, row.seed, row.repeat))


def _mean_of(values_db: Sequence[float]) -> Estimate:
    count = len(values_db)
    half_width_db = half_width(standard_error(values_db), count - 1) if count > 1 else None
    return Estimate(statistics.fmean(values_db), half_width_db, count)


def _baselines_beside(series: Series, all_series: Sequence[Series]) -> list[Series]:
    """Those with chosen coders that were measured with nothing moved in between."""
    first = series.rows[0]
    if series.kind == "baseline" or first.objective not in OBJECTIVES:  # a user's is not in dB
        return []
    return [
        other
        for other in all_series
        if other.kind == "baseline"
        and not other.has_random_coders
        and (other.source, other.rows[0].stage) == (series.source, first.stage)
    ]


def _are_judged_alike(ours: RunRow, fixed: RunRow) -> bool:
    """Weights chosen to gather power would make any null look deep, and the other way round.

    Nor may a band's mean or centre be set against its worst frequency.
    """
    if ours.objective == MATCH.name:
        return fixed.objective != NULL.name and ours.over_band == fixed.over_band
    if ours.objective == NULL.name:
        return fixed.objective == NULL.name and ours.over_band == fixed.over_band
    return fixed.objective in (SUM.name, MIN.name) and _total_over(ours) == _total_over(fixed)


def _total_over(row: RunRow) -> OverBand | None:
    """How `final_w` takes the band. None is its centre."""
    return None if row.objective == MIN.name else row.over_band


def has_only_unlike_baselines(series: Series, all_series: Sequence[Series]) -> bool:
    beside = _baselines_beside(series, all_series)
    return bool(beside) and not any(
        _are_judged_alike(series.rows[0], one.rows[0]) for one in beside
    )


def _baseline_for(series: Series, point: Point, all_series: Sequence[Series]) -> Series | None:
    """The first fair one that was measured at that carrier."""
    for other in _baselines_beside(series, all_series):
        if point in other.points and _are_judged_alike(series.rows[0], other.rows[0]):
            return other
    return None


def gain(series: Series, point: Point, all_series: Sequence[Series]) -> Estimate | NoFigure | None:
    """Over the baseline, pair by pair wherever both were measured in the same rooms or rounds.

    For a null or a match, it is how much lower the level is.
    """
    baseline = _baseline_for(series, point, all_series)
    if baseline is None:
        return None
    our_rows, their_rows = series.points[point], baseline.points[point]
    rooms = {row.room for row in our_rows} & {row.room for row in their_rows}
    if not rooms:
        return None
    our_rows = [row for row in our_rows if row.room in rooms]
    their_rows = [row for row in their_rows if row.room in rooms]
    objective = OBJECTIVES[series.rows[0].objective]
    power = reflected_w if objective is MATCH else final_w
    if any(power(row) is None for row in our_rows + their_rows):
        return None
    if nothing := nothing_in(their_rows, power):
        return NoFigure(f"the baseline gave {nothing}")
    if nothing := nothing_in(our_rows, power):
        return NoFigure(f"it gave {nothing}")
    ours = _independent_levels_dbm(our_rows, power)
    theirs = _independent_levels_dbm(their_rows, power)
    if ours.keys() == theirs.keys():
        found = _mean_of([ours[unit] - theirs[unit] for unit in ours])
    else:
        found = _unpaired_gain(ours, theirs)
    found = found._replace(mean_db=objective.sign * found.mean_db)
    return _widened(found, meters_step_db(our_rows, power) + meters_step_db(their_rows, power))


def _unpaired_gain(ours: Mapping[object, float], theirs: Mapping[object, float]) -> Estimate:
    """The spreads of both count. If either was run once, its own is not known."""
    gain_db = statistics.fmean(ours.values()) - statistics.fmean(theirs.values())
    fewest = min(len(ours), len(theirs))
    if fewest == 1:
        return Estimate(gain_db, None, len(ours))
    error_db = math.hypot(standard_error([*ours.values()]), standard_error([*theirs.values()]))
    return Estimate(gain_db, half_width(error_db, fewest - 1), len(ours))


def grouped(rows: Iterable[RunRow], key: Callable[[RunRow], _K]) -> dict[_K, list[RunRow]]:
    groups: dict[_K, list[RunRow]] = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)
