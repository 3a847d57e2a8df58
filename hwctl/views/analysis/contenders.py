"""Which methods met the same conditions, within one log or across several."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from hwctl.log.arrays import Log
from hwctl.log.records import RunResult, RunStart
from hwctl.log.run_table import RunRow, run_rows
from hwctl.objective import Better
from hwctl.views.analysis.comparison import Point, Series, series_of

_CHANGES_WITH_TIME = (
    "drift_measurements",
    "change_measurements",
    "cluster_drift_deg",
    "generator_drift_deg",
)
_SWEPT_KEYS = (
    *("method", "seed", "repeats"),
    *("power_dbm", "frequency_hz", "angle_deg", "elevation_deg"),
)


@dataclass(frozen=True)
class Experiment:
    """What a ranking needs of a log, or of a campaign that has just ended."""

    starts: Sequence[RunStart]
    results: Sequence[RunResult]
    campaign: Mapping[str, Any]
    simulated_bench: Mapping[str, Any] | None
    """The bench file of a dry run, which says all about its rooms."""
    checksums: object = None
    """Of the files that the bench file names."""
    name: str = ""

    @classmethod
    def of_log(cls, log: Log, name: str = "") -> Self:
        header = log.header
        bench = header.bench if header.simulated else None
        checksums = header.antenna_checksums, header.table_checksums
        return cls(log.runs, log.results, header.campaign, bench, checksums, name)

    @property
    def _simulation(self) -> Mapping[str, Any]:
        return (self.simulated_bench or {}).get("simulation") or {}

    @property
    def is_steady(self) -> bool:
        """Whether every run meets its room in the same state, whenever it is made."""
        if self.campaign.get("rooms"):
            return True
        changes = any(self._simulation.get(key) for key in _CHANGES_WITH_TIME)
        return bool(self.simulated_bench) and not changes

    @property
    def site(self) -> str | None:
        """Equal for logs in which a room's number means the same room. None if nothing shows it."""
        if not (self.simulated_bench and self.is_steady):
            return None
        simulation = {**self._simulation, "seed": None}
        bench = {**self.simulated_bench, "run": None, "simulation": simulation}
        return json.dumps([bench, self.checksums], sort_keys=True)

    def rows(self) -> list[RunRow]:
        """Each with its room, also where the campaign left that to the bench file."""
        room = self._simulation.get("seed")
        if room is None:
            room = ((self.simulated_bench or {}).get("run") or {}).get("seed")
        rows = run_rows(self.starts, self.results)
        return [row._replace(room=room) if row.room is None else row for row in rows]

    def recipe(self, row: RunRow) -> str:
        """Equal for runs that search in the same way."""
        steps = self.campaign.get("step", ())[row.step_number - 1 : row.step_number]
        fixed = [{key: step[key] for key in step if key not in _SWEPT_KEYS} for step in steps]
        return json.dumps([row.method, fixed], sort_keys=True)


class Conditions(NamedTuple):
    """Only runs that have all of this in common are compared."""

    site: str | int
    stage: int
    point: Point
    objective: str
    better: Better
    over_band: str | None


@dataclass
class Contender:
    """One way of searching, with its runs from every log that has it."""

    label: str
    sources: list[int] = field(default_factory=list)
    rows: list[RunRow] = field(default_factory=list)


def contenders_of(experiments: Sequence[Experiment]) -> dict[Conditions, list[Contender]]:
    """Wherever there are at least two."""
    found: dict[Conditions, dict[tuple[str, str], Contender]] = defaultdict(dict)
    for source, experiment in enumerate(experiments):
        for conditions, series, rows in _searches(experiment, source):
            label = series.label.replace(f", for {conditions.objective}", "")
            key = label, experiment.recipe(rows[0])
            contender = found[conditions].setdefault(key, Contender(label))
            contender.sources.append(source)
            contender.rows += rows
    return {
        conditions: _told_apart(list(group.values()), experiments)
        for conditions, group in found.items()
        if len(group) > 1
    }


def _searches(
    experiment: Experiment, source: int
) -> Iterator[tuple[Conditions, Series, list[RunRow]]]:
    site = experiment.site or source
    results = {result.run: result for result in experiment.results}
    for series in series_of([experiment.rows()]):
        if series.kind != "optimize":
            continue
        for point, rows in series.points.items():
            first, result = rows[0], results[rows[0].run]
            aim = first.objective, result.better, result.over_band
            yield Conditions(site, first.stage, point, *aim), series, rows


def _told_apart(contenders: list[Contender], experiments: Sequence[Experiment]) -> list[Contender]:
    uses = Counter(one.label for one in contenders)
    for one in contenders:
        if uses[one.label] > 1:
            one.label = f"{experiments[one.sources[0]].name}: {one.label}"
    return contenders
