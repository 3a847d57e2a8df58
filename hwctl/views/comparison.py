"""What a campaign comes to: each rival's mean at each carrier, and its gain over fixed antennas.

Means are of dBm, in which the spread between runs is near enough to normal for Student's t. Runs in
one room share its luck, so where there are several rooms each counts once, by its mean.
"""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from drivers.units import dbm
from hwctl.intervals import half_width, standard_error
from hwctl.log.run_table import RunRow

Power = Callable[[RunRow], float | None]
"""Picks one of a run's powers, in watts: `final_w` or `weakest_w`."""

_FAINTEST_DBM = -200.0  # a run that read nothing at all still counts, and counts badly
_K = TypeVar("_K")


class Point(NamedTuple):
    """One carrier of a sweep. A user's Python bench has neither figure."""

    power_dbm: float | None
    frequency_hz: float | None


class Estimate(NamedTuple):
    mean_db: float
    reach_db: float | None
    """Half the width of the 95 % interval. None with a single room or run."""
    samples: int
    """How many rooms, or in one room how many runs."""


@dataclass(frozen=True, eq=False)
class Rival:
    """One step with one method: a line in a figure."""

    label: str
    source: int
    """Which of the logs it is in."""
    rows: list[RunRow]

    @property
    def kind(self) -> str:
        return self.rows[0].kind

    @property
    def is_search(self) -> bool:
        return self.kind in ("optimize", "baseline")

    @cached_property
    def points(self) -> dict[Point, list[RunRow]]:
        """Its runs at each carrier."""
        return _grouped(self.rows, lambda row: Point(row.power_dbm, row.frequency_hz))


def final_w(row: RunRow) -> float:
    return row.final_w


def weakest_w(row: RunRow) -> float | None:
    return row.weakest_w


def points_of(rivals: Iterable[Rival]) -> list[Point]:
    """Each carrier once, in the order of measuring."""
    return list(dict.fromkeys(point for rival in rivals for point in rival.points))


def rivals_of(tables: Sequence[Sequence[RunRow]], names: Sequence[str] = ()) -> list[Rival]:
    """`tables` has the runs of each log, and `names` tells them apart where there are several."""
    rivals = []
    for source, rows in enumerate(tables):
        prefix = f"{names[source]}: " if len(tables) > 1 else ""
        for label, own_rows in _labelled_groups(rows):
            rivals.append(Rival(prefix + label, source, own_rows))
    uses = Counter(rival.label for rival in rivals)
    return [_with_step_number(rival) if uses[rival.label] > 1 else rival for rival in rivals]


def _labelled_groups(rows: Sequence[RunRow]) -> Iterator[tuple[str, list[RunRow]]]:
    by_step = _grouped(rows, lambda row: (row.step_number, row.step))
    for step in sorted(by_step):
        by_method = _grouped(by_step[step], lambda row: row.method)
        for method, method_rows in by_method.items():
            name = _method_name(method, by_method)
            yield _label(method_rows[0], name, shares_step=len(by_method) > 1), method_rows


def _with_step_number(rival: Rival) -> Rival:
    return replace(rival, label=f"{rival.label} (step {rival.rows[0].step_number})")


def _method_name(method: str, rivals: Iterable[str]) -> str:
    """A user's function goes by its own name, unless a rival has that name too."""
    name = method.rpartition(":")[2]
    return name if [one.rpartition(":")[2] for one in rivals].count(name) == 1 else method


def _label(row: RunRow, method: str, *, shares_step: bool) -> str:
    if row.step != f"step {row.step_number} ({row.kind})":  # the user named it
        return f"{row.step}: {method}" if shares_step else row.step
    label = {
        "baseline": "fixed antennas",
        "measure": "listed settings",
        "track": f"tracking with {method}",
    }.get(row.kind, method)
    return label if row.objective == "sum" else f"{label}, for {row.objective}"


def estimate(rows: Sequence[RunRow], power: Power = final_w) -> Estimate | None:
    """None where no run has that power."""
    levels_dbm = _independent_levels_dbm(rows, power)
    return _mean_of(list(levels_dbm.values())) if levels_dbm else None


def _independent_levels_dbm(rows: Sequence[RunRow], power: Power) -> dict[object, float]:
    known = [row for row in rows if power(row) is not None]
    levels_dbm = {}
    for unit, unit_rows in independent_units(known).items():
        each_dbm = [max(dbm(power(row) or 0), _FAINTEST_DBM) for row in unit_rows]
        levels_dbm[unit] = statistics.fmean(each_dbm)
    return levels_dbm


def independent_units(rows: Sequence[RunRow]) -> dict[object, list[RunRow]]:
    """The runs of each room, or in a single room each run by itself."""
    if len({row.room for row in rows}) > 1:
        return _grouped(rows, lambda row: row.room)
    return _grouped(rows, lambda row: (row.room, row.seed, row.repeat))


def _mean_of(values_db: Sequence[float]) -> Estimate:
    count = len(values_db)
    reach_db = half_width(standard_error(values_db), count - 1) if count > 1 else None
    return Estimate(statistics.fmean(values_db), reach_db, count)


def _baseline_for(rival: Rival, point: Point, rivals: Sequence[Rival]) -> Rival | None:
    """The first baseline that was measured at that carrier with nothing moved in between."""
    if rival.kind == "baseline":
        return None
    for other in rivals:
        alongside = other.source == rival.source and other.rows[0].stage == rival.rows[0].stage
        if other.kind == "baseline" and alongside and point in other.points:
            return other
    return None


def gain(rival: Rival, point: Point, rivals: Sequence[Rival]) -> Estimate | None:
    """Over the baseline, pair by pair wherever both were measured in the same rooms or rounds."""
    baseline = _baseline_for(rival, point, rivals)
    if baseline is None:
        return None
    our_rows, their_rows = rival.points[point], baseline.points[point]
    rooms = {row.room for row in our_rows} & {row.room for row in their_rows}
    if not rooms:
        return None
    ours = _independent_levels_dbm([row for row in our_rows if row.room in rooms], final_w)
    theirs = _independent_levels_dbm([row for row in their_rows if row.room in rooms], final_w)
    if ours.keys() == theirs.keys():
        return _mean_of([ours[unit] - theirs[unit] for unit in ours])
    return _unpaired_gain(ours, theirs)


def _unpaired_gain(ours: Mapping[object, float], theirs: Mapping[object, float]) -> Estimate:
    """The spreads of both count. If either was run once, its own is not known."""
    gain_db = statistics.fmean(ours.values()) - statistics.fmean(theirs.values())
    fewest = min(len(ours), len(theirs))
    if fewest == 1:
        return Estimate(gain_db, None, len(ours))
    error_db = math.hypot(standard_error([*ours.values()]), standard_error([*theirs.values()]))
    return Estimate(gain_db, half_width(error_db, fewest - 1), len(ours))


def _grouped(rows: Iterable[RunRow], key: Callable[[RunRow], _K]) -> dict[_K, list[RunRow]]:
    groups: dict[_K, list[RunRow]] = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)
