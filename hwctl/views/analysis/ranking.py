"""Ranking methods by their paired differences, in which the luck of a room or an hour cancels.

Runs in one room share its luck, so each room is one pair. Only where there is no second room is
each round a pair, and the result then says nothing about other rooms.
"""

import itertools
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from drivers.units import dbm
from hwctl.log.arrays import Log
from hwctl.log.run_table import RunRow
from hwctl.objective import MATCH, MIN, NULL, OBJECTIVES, sign_of
from hwctl.views.analysis import comparison
from hwctl.views.analysis.comparison import NoFigure
from hwctl.views.analysis.contenders import Conditions, Contender, Experiment, contenders_of
from hwctl.views.analysis.paired import Difference, paired_difference

_POWERS: dict[str, comparison.Power] = {
    MIN.name: comparison.weakest_w,
    MATCH.name: comparison.reflected_w,
}
_Units = dict[object, list[RunRow]]


class Pairing(NamedTuple):
    """Two methods' runs, by the rooms or rounds that both have."""

    unit: Literal["room", "round"]
    ours: _Units
    theirs: _Units
    unpaired_runs: int


class Comparison(NamedTuple):
    first: str
    second: str
    difference: Difference | NoFigure
    """How much better the first did, by the objective. It is not below zero."""
    unit: Literal["room", "round"]
    differences: list[float]
    unpaired_runs: int
    measurements: tuple[float, float]
    """What each spent on a run, on average."""


class Ranking(NamedTuple):
    conditions: Conditions
    sources: set[int]
    """Which of the logs it draws on."""
    order: list[str]
    """The best first, by the mean of its differences from the others."""
    comparisons: list[Comparison]
    """Each method with each other one, the leader's first."""

    @property
    def is_in_db(self) -> bool:
        """A user's objective has its own unit."""
        return self.conditions.objective in OBJECTIVES


def rankings_of(experiments: Sequence[Experiment]) -> list[Ranking]:
    rankings = []
    for conditions, contenders in contenders_of(experiments).items():
        is_steady = experiments[contenders[0].sources[0]].is_steady
        rankings.append(_ranking(conditions, contenders, is_steady))
    return rankings


def rankings_of_logs(logs: Sequence[Log]) -> list[Ranking]:
    return rankings_of([Experiment.of_log(log, str(log.path)) for log in logs])


def _ranking(conditions: Conditions, contenders: list[Contender], is_steady: bool) -> Ranking:
    couples = list(itertools.combinations(contenders, 2))
    comparisons = [_compare(*couple, conditions, is_steady, len(couples)) for couple in couples]
    leads = defaultdict(list)
    for one in comparisons:
        if isinstance(one.difference, Difference):
            leads[one.first].append(one.difference.mean)
            leads[one.second].append(-one.difference.mean)
    order = sorted(leads, key=lambda label: -statistics.fmean(leads[label]))
    places = defaultdict(lambda: len(order), {label: at for at, label in enumerate(order)})
    comparisons.sort(key=lambda one: sorted([places[one.first], places[one.second]]))
    sources = {source for one in contenders for source in one.sources}
    return Ranking(conditions, sources, order, comparisons)


def _compare(
    first: Contender, second: Contender, conditions: Conditions, is_steady: bool, comparisons: int
) -> Comparison:
    pairing = _pair(first.rows, second.rows)
    ours, theirs = _runs(pairing.ours), _runs(pairing.theirs)
    if reason := _objection(pairing, conditions, is_steady):
        return Comparison(first.label, second.label, NoFigure(reason), pairing.unit, [], 0, (0, 0))

    sign, objective = sign_of(conditions.better), conditions.objective
    differences = [
        sign * (_level(pairing.ours[unit], objective) - _level(pairing.theirs[unit], objective))
        for unit in pairing.ours
    ]
    if statistics.fmean(differences) < 0:
        first, second, ours, theirs = second, first, theirs, ours
        differences = [-one for one in differences]
    resolution_db = 0.0
    if objective in OBJECTIVES:
        resolution_db = sum(
            comparison.meters_step_db(one, _power(objective)) for one in (ours, theirs)
        )
    return Comparison(
        first.label,
        second.label,
        paired_difference(differences, comparisons, resolution_db),
        pairing.unit,
        differences,
        pairing.unpaired_runs,
        (_spent(ours), _spent(theirs)),
    )


def _pair(ours: Sequence[RunRow], theirs: Sequence[RunRow]) -> Pairing:
    by_room = _pair_by("room", lambda row: row.room, ours, theirs)
    if len(by_room.ours) > 1:
        return by_room
    by_round = _pair_by("round", lambda row: (row.room, row.seed, row.repeat), ours, theirs)
    return by_round if by_round.ours else by_room


def _pair_by(
    unit: Literal["room", "round"],
    key: Callable[[RunRow], object],
    ours: Sequence[RunRow],
    theirs: Sequence[RunRow],
) -> Pairing:
    our_units, their_units = comparison.grouped(ours, key), comparison.grouped(theirs, key)
    our_units = {name: rows for name, rows in our_units.items() if name in their_units}
    their_units = {name: their_units[name] for name in our_units}
    paired_runs = len(_runs(our_units)) + len(_runs(their_units))
    return Pairing(unit, our_units, their_units, len(ours) + len(theirs) - paired_runs)


def _objection(pairing: Pairing, conditions: Conditions, is_steady: bool) -> str | None:
    """Why no fair difference can be stated."""
    if not pairing.ours:
        return "they have no room in common"
    if not (is_steady or _took_turns(pairing)):
        return "they did not take turns, so drift may favour one"
    runs = _runs(pairing.ours) + _runs(pairing.theirs)
    if conditions.objective not in OBJECTIVES:
        return "a run has no score" if any(row.score is None for row in runs) else None
    if nothing := comparison.nothing_in(runs, _power(conditions.objective)):
        return f"they gave {nothing}, which has no level in dB"
    if conditions.objective == NULL.name and all(row.final_low_w == 0 for row in runs):
        return "the nulls of both are lost in the noise"
    return None


def _took_turns(pairing: Pairing) -> bool:
    """Whether both had finished each round before either began the next."""
    if pairing.unit == "room":
        return False
    rounds = sorted(
        sorted(row.run for row in pairing.ours[unit] + pairing.theirs[unit])
        for unit in pairing.ours
    )
    return all(earlier[-1] < later[0] for earlier, later in itertools.pairwise(rounds))


def _power(objective: str) -> comparison.Power:
    return _POWERS.get(objective, comparison.final_w)


def _level(rows: Sequence[RunRow], objective: str) -> float:
    if objective not in OBJECTIVES:
        return statistics.fmean(row.score or 0 for row in rows)
    return statistics.fmean(dbm(_power(objective)(row) or 0) for row in rows)


def _runs(units: _Units) -> list[RunRow]:
    return [row for rows in units.values() for row in rows]


def _spent(rows: Sequence[RunRow]) -> float:
    return statistics.fmean(row.measurements for row in rows)
