"""What each kind of step does. Each is a generator that asks the engine for what it needs.

A step is given `taken`: measurements that it is to count as made. That is empty, unless a resumed
run could not be replayed and carries on from its logged readings.
"""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hwctl.bench.bench import Antennas
from hwctl.campaign.learning import learn
from hwctl.campaign.remembering import readings_of
from hwctl.campaign.schema import Baseline, Learn, Measure, Optimize, Run, Step, Track, Wait
from hwctl.campaign.tally import Tally
from hwctl.engine.requests import Asking, Pause, StepReadings, read, search
from hwctl.engine.targets import is_on_target
from hwctl.log.records import Measurement, Role
from hwctl.methods.catalog import build_method
from hwctl.methods.exhaustive import ExhaustiveMethod, readings_to_try_all
from hwctl.methods.problem import Method, Observer, Problem
from hwctl.methods.users import Realize
from hwctl.objective import Objective
from hwctl.reading import Reading
from hwctl.setting import Setting, parse_coders
from hwctl.space import SearchSpace
from hwctl.user_code import Functions

RECHECKS = 3
"""Fresh readings of a result, where they can be afforded."""

# Separate streams of random numbers, so that a change to one use leaves the others as they were.
_START_STREAM, _METHOD_STREAM, _SAMPLE_STREAM = 11, 12, 13
_AFFORDS_RECHECKS, _NULL_AFFORDS_RECHECKS = 100, 20  # the least budget
_SPARE_FOR_RECHECKS = 12  # with fewer to spare, finding the best setting comes first
_COLLAPSE_DB = 10
_NOISE_MARGIN = 4  # standard deviations
_WATCHED = 3  # readings averaged before a fall is believed
_UNCHECKED = (
    "trying every setting took the whole budget, so the result was not read afresh. Its figure is "
    "the best reading of the search, which is partly luck. A larger budget would check it"
)


@dataclass(frozen=True)
class RunContext:
    """All that a step is told."""

    run: Run
    space: SearchSpace
    """The bench's, which the step may narrow."""
    objective: Objective
    realize: Realize
    antennas: Antennas
    winners: Sequence[Setting]
    """The results of the campaign's earlier searches, in this room."""
    functions: Functions


def carry_out(
    context: RunContext, observer: Observer, taken: Sequence[Measurement]
) -> Asking[StepReadings | None]:
    match context.run.step:
        case Optimize() | Baseline() as step:
            return (yield from _optimize(step, context, observer, taken))
        case Track() as step:
            return (yield from _track(step, context, observer, taken))
        case Measure() as step:
            return (yield from _measure_list(step, context, taken))
        case Learn() as step:
            return (yield from learn(step, context.run.seed, context.space, observer, taken))
        case Wait(message=message):
            yield Pause(message)
            return None


def _optimize(
    step: Optimize | Baseline, context: RunContext, observer: Observer, taken: Sequence[Measurement]
) -> Asking[StepReadings]:
    """Read the start and any random settings, search, and then read the result afresh."""
    n_first, n_final = _fresh_readings(step, context)
    first = _readings(taken, "start")
    drawn = _readings(taken, "random")
    searched = _readings(taken, "search")
    final = _readings(taken, "final")
    start = first[0].setting if first else _start(context)
    objective = context.objective
    if not (searched or final):
        first += yield from read(start, "start", n_first - len(first))
        for setting in _random_settings(context)[len(drawn) :]:
            drawn += yield from read(setting, "random")
    if final:
        best, stop = (
            final[0].setting,
            _logged_stop(step, len(taken) - len(final) + n_final, searched, objective),
        )
    else:
        history = first + drawn + searched
        method = _method(context, observer, start, history, len(searched))
        left = step.budget - len(history) - n_final
        best, stop = yield from search(method, left, step, objective)
        if not n_final and method.spent < left:
            n_final = 1
        elif not n_final and isinstance(method, ExhaustiveMethod):
            observer.notice(_UNCHECKED)
            final = method.readings_of_best
    final += yield from read(best, "final", n_final - len(final))
    return StepReadings(stop, first, final, Tally(objective, drawn).sample, objective)


def _fresh_readings(step: Optimize | Baseline, context: RunContext) -> tuple[int, int]:
    """How often the start is read, and how often the result."""
    if context.run.method == "exhaustive":
        needed = readings_to_try_all(_space(context)) + len(_random_settings(context))
        spare = step.budget - needed
        return 1, RECHECKS if spare >= _SPARE_FOR_RECHECKS else min(spare, 1)
    if step.budget >= _AFFORDS_RECHECKS:
        return 2, RECHECKS
    # Only repeats can show how much of a null is noise.
    is_null = context.objective.wants_less_power(context.space.rx.n_antennas)
    return 1, RECHECKS if is_null and step.budget >= _NULL_AFFORDS_RECHECKS else 1


def _logged_stop(
    step: Optimize | Baseline, measurements: int, searched: list[Reading], objective: Objective
) -> str:
    """Why a search ended, which a log does not say until the result has been read."""
    if measurements >= step.budget:
        return "budget"
    if searched and is_on_target(searched[-1], step, objective):
        return "target"
    if step.stall and len(searched) >= step.stall:
        return "stall"
    return "time limit" if step.time_limit_s else "converged"


def _track(
    step: Track, context: RunContext, observer: Observer, taken: Sequence[Measurement]
) -> Asking[StepReadings]:
    """Hold the best setting, and search again whenever its score has worsened by `drop_db`."""
    objective = context.objective
    (first,) = _readings(taken, "start") or (yield from read(_start(context), "start"))
    since_search, searched = _where_tracking_stood(taken)
    left = step.measurements - max(1, len(taken))
    if since_search and not searched:
        missing = min(left, _WATCHED - len(since_search))
        since_search += yield from read(since_search[0].setting, "hold", missing)
        left -= max(0, missing)
    held = deque(since_search or [first], maxlen=_WATCHED)
    floor = _floor(step, objective, since_search[:_WATCHED]) if since_search else math.inf
    method = None
    while left > 0:
        if not searched and (
            left <= _WATCHED or statistics.fmean(map(objective.score, held)) >= floor
        ):
            held.extend((yield from read(held[-1].setting, "hold")))
            left -= 1
            continue
        # After a collapse there is little left to build on, so a short search will not do.
        collapsed = objective.score(held[-1]) < _worsened(floor, _COLLAPSE_DB)
        budget = step.budget if collapsed or not step.remember else step.retune_budget
        if method is None or not step.remember:
            origin = held[-1] if step.remember else first
            method = _method(context, observer, origin.setting, [origin, *searched], len(searched))
        best, _ = yield from search(
            method, min(budget - len(searched), left - _WATCHED), objective=objective
        )
        left, searched = left - method.spent, []
        held.extend((yield from read(best, "hold", min(left, _WATCHED))))
        left -= _WATCHED
        floor = _floor(step, objective, held)
    return StepReadings("budget", [first], list(held), objective=objective)


def _where_tracking_stood(taken: Sequence[Measurement]) -> tuple[list[Reading], list[Reading]]:
    """The readings held since the last whole search, and those of a search that was cut short."""
    held: list[Reading] = []
    searched: list[Reading] = []
    for measurement in taken:
        if measurement.role == "search":
            searched.append(measurement.reading)
        elif measurement.role == "hold":
            if searched:
                held, searched = [], []
            held.append(measurement.reading)
    return held, searched


def _floor(step: Track, objective: Objective, after_search: Iterable[Reading]) -> float:
    scores = list(map(objective.score, after_search))
    mean = statistics.fmean(scores)
    floor = _worsened(mean, step.drop_db)
    if mean < 0:  # a deep null jumps by many dB with the noise alone
        return min(floor, mean - _NOISE_MARGIN * statistics.pstdev(scores))
    return floor


def _worsened(score: float, by_db: float) -> float:
    """A negative score is a power that should be low."""
    return float(score * 10 ** (-math.copysign(by_db, score) / 10))


def _measure_list(
    step: Measure, context: RunContext, taken: Sequence[Measurement]
) -> Asking[StepReadings]:
    settings: Iterable[Setting] = (one.restore() for one in step.settings)
    if step.winners:
        settings = context.winners
    elif step.random:
        rng = np.random.default_rng([context.run.seed, _START_STREAM])
        settings = (context.space.random_setting(rng) for _ in range(step.random))
    tally = Tally(context.objective, _readings(taken, "list"))
    for setting in itertools.islice(settings, tally.count, None):
        (reading,) = yield from read(setting, "list")
        tally.add(reading)
    best = tally.best()
    final = _readings(taken, "final")
    if step.recheck:
        final += yield from read(best[0].setting, "final", RECHECKS - len(final))
    return StepReadings("list", tally.first, final or best, tally.sample, context.objective)


def _start(context: RunContext) -> Setting:
    step = context.run.step
    if isinstance(step, Optimize | Baseline) and step.start_setting:
        return step.start_setting.restore()
    rng = np.random.default_rng([context.run.seed, _START_STREAM])
    drawn = _space(context).random_setting(rng)
    if not isinstance(step, Baseline):
        return drawn
    tx_coders = parse_coders([step.tx_coder]) if step.tx_coder else drawn.tx_coders
    rx_coders = parse_coders([step.rx_coder]) if step.rx_coder else drawn.rx_coders
    return context.space.setting(tx_coders, rx_coders)


def _random_settings(context: RunContext) -> list[Setting]:
    """The same ones whatever the seed, so that all runs' gains are over the same thing."""
    step = context.run.step
    if not isinstance(step, Optimize):
        return []
    space, rng = _space(context), np.random.default_rng(_SAMPLE_STREAM)
    return [space.random_setting(rng) for _ in range(step.affordable_random_settings)]


def space_for(step: Step, objective: Objective, bench_space: SearchSpace) -> SearchSpace:
    """What the step may change, of what the objective can see."""
    space = step.narrowed(bench_space) if isinstance(step, Optimize) else bench_space
    return replace(space, weight_control="none") if objective.reads == ("s11",) else space


def _space(context: RunContext) -> SearchSpace:
    return space_for(context.run.step, context.objective, context.space)


def _method(
    context: RunContext,
    observer: Observer,
    start: Setting,
    history: list[Reading],
    n_resumed: int = 0,
) -> Method:
    run, space = context.run, _space(context)
    remembered = run.step.remembered if isinstance(run.step, Optimize) else ()
    problem = Problem(
        start=start,
        space=space.fixed_at(start) if isinstance(run.step, Baseline) else space,
        combined=len(history[0].values) < space.rx.n_antennas,
        tx_antenna=context.antennas.tx,
        rx_antenna=context.antennas.rx,
        block_size=run.step.block_size if isinstance(run.step, Optimize) else None,
        history=history,
        n_resumed=n_resumed,
        objective=context.objective,
        earlier=readings_of(remembered) if run.method == "model" else (),
    )
    rng = np.random.default_rng([run.seed, _METHOD_STREAM, run.repeat])
    name = run.method or ("surrogate" if context.objective.reads else "direct")  # for a baseline
    return build_method(name, problem, rng, observer, context.functions, context.realize)


def _readings(measurements: Sequence[Measurement], role: Role) -> list[Reading]:
    return [one.reading for one in measurements if one.role == role]
