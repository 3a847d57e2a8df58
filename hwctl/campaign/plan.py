"""A campaign fitted to a bench: all that it will do, checked before anything is radiated."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from hwctl.angle import Angle
from hwctl.bench.bench import Antennas, Bench
from hwctl.campaign.fitting import carrier_of, fitted
from hwctl.campaign.schema import (
    Baseline,
    Campaign,
    Learn,
    Measure,
    Optimize,
    Run,
    Step,
    Track,
    Wait,
    methods_of,
)
from hwctl.campaign.steps import RECHECKS, space_for
from hwctl.engine.references import SURVEY_SIZE, References
from hwctl.errors import InputError
from hwctl.frequency import carrier_problem, in_words, same_frequency
from hwctl.link import Link
from hwctl.log.reader import MAX_LINE_BYTES
from hwctl.log.records import RunStart
from hwctl.methods.choosing import Task, handed_over, resolve_method
from hwctl.notes import OnMisfit, note, refuse
from hwctl.objective import OBJECTIVES, Objective, objective_named, usual_objective
from hwctl.search import METHOD_NAMES, SearchRules
from hwctl.setting import Carrier
from hwctl.user_code import Functions, load_function

_MOST_LISTED_BYTES = MAX_LINE_BYTES - (4 << 20)  # the rest is room for the bench file


@dataclass(frozen=True)
class PlannedRun:
    run: Run
    """With "auto" resolved to a method."""
    carrier: Carrier | None
    budget: int
    """The most measurements that it takes, reference readings apart."""
    objective: Objective
    is_auto: bool = False


@dataclass(frozen=True)
class Plan:
    campaign: Campaign
    """With the rows of the files that it names, so that its log alone is enough to resume from."""
    runs: list[PlannedRun]
    carriers: set[Carrier | None]
    """Every one that will be radiated."""
    antennas: Antennas
    functions: Functions
    references: References | None

    @property
    def measurements(self) -> int:
        """The most that it takes, reference readings included."""
        total = sum(one.budget for one in self.runs)
        if self.references:
            total += SURVEY_SIZE + math.ceil(total / (self.references.every - 1))
        return total

    @property
    def angles(self) -> list[Angle]:
        """Where it turns to, in order. References are left out."""
        asked = (one.run.angle for one in self.runs if one.run.angle)
        return [angle for angle, _ in itertools.groupby(asked)]

    def check_angles(self, bench: Bench) -> None:
        """Worth doing again once the positioner is open, and has told its own limits."""
        for planned in self.runs:
            bench.check_angle(planned.run.angle, planned.run.label)

    def as_begun(self, starts: Iterable[RunStart]) -> "Plan":
        """In a step that a log has begun, "auto" keeps the meaning that it had then."""
        meant = {
            planned.run.step_number: str(start.conditions["method"])
            for planned, start in zip(self.runs, starts, strict=False)
            if planned.is_auto and start.conditions.get("method") in METHOD_NAMES[1:]
        }
        runs = [
            replace(one, run=replace(one.run, method=meant[one.run.step_number]))
            if one.is_auto and one.run.step_number in meant
            else one
            for one in self.runs
        ]
        return replace(self, runs=runs)


def make_plan(
    campaign: Campaign,
    bench: Bench,
    antennas: Antennas | None = None,
    given: Functions | None = None,
    *,
    resuming: bool = False,
) -> Plan:
    """Refuse now what would otherwise fail in the night. Users' code is loaded, unless `given`."""
    antennas = bench.antennas if antennas is None else antennas
    if campaign.rooms and not bench.origin.simulated:
        raise InputError(
            "the campaign's rooms are simulated ones. Give --sim, or on a real bench remove rooms "
            "and move the antennas at a wait step"
        )
    _check_swept_frequencies(campaign, bench, note if resuming else refuse)
    functions = _functions(campaign, given or {})
    steps = tuple(
        fitted(step, bench, antennas, functions, resuming=resuming) for step in campaign.step
    )
    campaign = campaign.model_copy(update={"step": steps})
    _refuse_unloggable(campaign)
    runs = list(_planned_runs(campaign, bench, functions, _all_known(antennas, bench.link)))
    carriers = {one.carrier for one in runs if one.budget}
    references = _references(campaign, bench, runs)
    if references:
        carriers.add(bench.carrier)
    for carrier in carriers:
        bench.check_carrier(carrier)
    plan = Plan(campaign, runs, carriers, antennas, functions, references)
    plan.check_angles(bench)
    return plan


def _references(campaign: Campaign, bench: Bench, runs: list[PlannedRun]) -> References | None:
    """Where a search lists the only coders that a side may take, the reference takes one too."""
    if not campaign.reference_every:
        return None
    whole = bench.limits.space
    spaces = [step.narrowed(whole) for step in campaign.step if isinstance(step, Optimize)]
    tx = next((one.tx.listed for one in spaces if one.tx.listed is not None), None)
    rx = next((one.rx.listed for one in spaces if one.rx.listed is not None), None)
    first_angle = next((one.run.angle for one in runs if one.budget), None)
    return References(campaign.reference_every, whole.keeping_to(tx, rx), first_angle)


def _planned_runs(
    campaign: Campaign, bench: Bench, functions: Functions, antennas_known: bool
) -> Iterator[PlannedRun]:
    objectives, methods = [], []
    for step in campaign.step:
        objective = _objective_of(step, bench.link, functions)
        objectives.append(objective)
        names = methods_of(step)
        methods.append(
            {one: _method_of(one, step, objective, bench, antennas_known) for one in names}
        )
    for run, budget in zip(campaign.runs(), budgets(campaign), strict=True):
        is_auto, at = run.method == "auto", run.step_number - 1
        if run.method:
            run = replace(run, method=methods[at][run.method])
        carrier = carrier_of(bench, run.frequency_hz, run.power_dbm)
        yield PlannedRun(run, carrier, budget, objectives[at], is_auto)


def _objective_of(step: Step, link: Link, functions: Functions) -> Objective:
    """Raises InputError for an objective or a target that the bench cannot serve."""
    if isinstance(step, Wait | Learn):
        return usual_objective(link.quantity)
    objective = objective_named(step.objective, step.over_band, functions)
    if problem := objective.refusal(link.quantities):
        raise InputError(problem)
    if isinstance(step, SearchRules):
        if step.target_return_loss_db is not None and "s11" not in link.quantities:
            raise InputError(
                "target_return_loss_db needs s11, which this bench does not read. Give its meter "
                "that `quantity`, or drop the target"
            )
        if step.target_dbm is not None and link.quantity == "s11":
            raise InputError(
                "target_dbm needs a received power, and this bench reads only s11. "
                "Give target_return_loss_db"
            )
    return objective


def _method_of(
    name: str, step: Step, objective: Objective, bench: Bench, antennas_known: bool
) -> str:
    if isinstance(step, Track):
        budget = min(step.budget, step.retune_budget) if step.remember else step.budget
        overhead = 0
    else:
        assert isinstance(step, Optimize)
        budget, overhead = step.budget, step.affordable_random_settings
        if overhead or step.may_stop_early:  # only a plain search can do without a fresh reading
            overhead += 1
    is_band = bench.carrier is not None and len(bench.carrier.frequencies_hz) > 1
    space = space_for(step, objective, bench.limits.space)
    task = Task(space, objective, bench.link.quantity, is_band)
    name = resolve_method(name, task, budget, overhead=overhead, antennas_known=antennas_known)
    name, why = handed_over(name, task)
    if why:
        note(why)
    return name


def _functions(campaign: Campaign, given: Functions) -> Functions:
    """The users' methods and objectives that the campaign names."""
    names = [name for step in campaign.step for name in methods_of(step)]
    names += [step.objective for step in campaign.step if not isinstance(step, Wait | Learn)]
    theirs = [name for name in dict.fromkeys(names) if name not in (*METHOD_NAMES, *OBJECTIVES)]
    return {name: given[name] if name in given else load_function(name) for name in theirs}


def _all_known(antennas: Antennas, link: Link) -> bool:
    """Whether there are pixel antennas, and a model of each."""
    sides = (antennas.tx, link.tx_switches), (antennas.rx, link.rx_switches)
    known = [antenna is not None for antenna, switches in sides if switches]
    return bool(known) and all(known)


def _check_swept_frequencies(campaign: Campaign, bench: Bench, on_misfit: OnMisfit) -> None:
    """Refuse any that is no radio frequency, and name the files that know only the bench's own."""
    swept_hz = []
    for number, step in enumerate(campaign.step, start=1):
        if isinstance(step, Wait):
            continue
        for frequency_hz in step.frequency_hz:
            moved = carrier_of(bench, frequency_hz, None)
            lowest_hz = moved.frequencies_hz[0] if moved else frequency_hz
            if problem := carrier_problem(frequency_hz):
                on_misfit(f"the campaign's step[{number}].frequency_hz: {problem}")
            elif carrier_problem(lowest_hz):
                on_misfit(
                    f"the campaign's step[{number}].frequency_hz: the bench's band moves with it, "
                    f"and would begin at {in_words(lowest_hz)}. Raise it, or narrow the band"
                )
            swept_hz.append(frequency_hz)
    if bench.carrier is None or not swept_hz:
        return
    own_hz = bench.carrier.frequency_hz
    farthest_hz = max(swept_hz, key=lambda one: abs(one - own_hz))
    fixed = []
    for side, one in bench.antennas._asdict().items():
        if one and not same_frequency(one.own_hz, own_hz):
            fixed.append(f"{side}.antenna")
        elif one and not (one.covers(farthest_hz) or same_frequency(farthest_hz, own_hz)):
            note(
                f"the campaign sweeps as far as {in_words(farthest_hz)}, where {side}.antenna was "
                "not solved, so a method gets a rough estimate of it"
            )
    fixed += bench.origin.table_checksums
    if fixed and not same_frequency(farthest_hz, own_hz):
        note(
            f"the campaign sweeps as far as {in_words(farthest_hz)}, but these are used as they "
            f"are at the bench's {in_words(own_hz)}: {', '.join(fixed)}"
        )


def _refuse_unloggable(campaign: Campaign) -> None:
    """The rows of its lists go into the log's first line, which must stay readable."""
    files = [step.file for step in campaign.step if isinstance(step, Measure) and step.file]
    if files and len(campaign.model_dump_json()) > _MOST_LISTED_BYTES:
        raise InputError(
            f"{', '.join(dict.fromkeys(files))}: these settings come to over "
            f"{_MOST_LISTED_BYTES >> 20} MB in the log, which is the limit. Split the campaign"
        )


def budgets(campaign: Campaign) -> list[int]:
    """The most measurements that each run takes. The campaign is a plan's, or a log's."""
    winners: Counter[int | None] = Counter()
    found = []
    for run in campaign.runs():
        winners[run.room] += isinstance(run.step, Optimize)
        found.append(_budget(run.step, winners[run.room]))
    return found


def _budget(step: Step, winners: int) -> int:
    match step:
        case Optimize() | Baseline():
            return step.budget
        case Track():
            return step.measurements
        case Measure():
            listed = winners if step.winners else (step.random or len(step.settings))
            return listed + (RECHECKS if step.recheck else 0)
        case Learn():
            return step.budget or 0  # it was filled in when it was fitted to the bench
        case Wait():
            return 0
