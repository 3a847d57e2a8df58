"""What each kind of step does. Each is a generator that asks the engine for what it needs.

A step is given `taken`: measurements that it is to count as made. That is empty, unless a resumed
run could not be replayed and carries on from its logged readings.
"""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hwctl.bench.bench import Antennas
from hwctl.bench.limits import FREE, Holds
from hwctl.campaign.schema import Baseline, Measure, Optimize, Run, Track, Wait
from hwctl.campaign.tally import Tally
from hwctl.engine.requests import Asking, Outcome, Pause, Sample, read, search
from hwctl.log.records import Measurement, Role
from hwctl.methods.catalog import build_method
from hwctl.methods.choices import Choices
from hwctl.methods.problem import Method, Observer, Problem
from hwctl.objective import OBJECTIVES, SUM, Objective, users_objective
from hwctl.reading import Reading
from hwctl.setting import Setting
from hwctl.user_code import Functions, short_name
from sim.physics.goal import WeightControl

RECHECKS = 3
"""Fresh readings of a result, where they can be afforded."""

# Separate streams of random numbers, so that a change to one use leaves the others as they were.
_START_STREAM, _METHOD_STREAM, _SAMPLE_STREAM = 11, 12, 13
_AFFORDS_RECHECKS = 100  # the least budget
_COLLAPSE = 0.1
_WATCHED = 3  # readings averaged before a fall is believed


@dataclass(frozen=True)
class Brief:
    """All that a step is told."""

    run: Run
    holds: Holds
    weight_control: WeightControl
    antennas: Antennas
    winners: Sequence[Setting]
    """The results of the campaign's earlier searches, in this room."""
    functions: Functions


def carry_out(
    brief: Brief, observer: Observer, taken: Sequence[Measurement]
) -> Asking[Outcome | None]:
    match brief.run.step:
        case Optimize() | Baseline() as step:
            return (yield from _optimize(step, brief, observer, taken))
        case Track() as step:
            return (yield from _track(step, brief, observer, taken))
        case Measure() as step:
            return (yield from _measure_list(step, brief, taken))
        case Wait(message=message):
            yield Pause(message)
            return None


def _optimize(
    step: Optimize | Baseline, brief: Brief, observer: Observer, taken: Sequence[Measurement]
) -> Asking[Outcome]:
    """Read the start and any random settings, search, and then read the result afresh."""
    n_first, n_final = (2, RECHECKS) if step.budget >= _AFFORDS_RECHECKS else (1, 1)
    first = _readings(taken, "start")
    drawn = _readings(taken, "random")
    searched = _readings(taken, "search")
    final = _readings(taken, "final")
    start = first[0].setting if first else _start(brief)
    objective = _objective(brief)
    if not (searched or final):
        first += yield from read(start, "start", n_first - len(first))
        for setting in _random_settings(brief)[len(drawn) :]:
            drawn += yield from read(setting, "random")
    if final:
        best, stop = final[0].setting, "budget"
    else:
        history = first + drawn + searched
        begin_at = max(history, key=objective.score).setting if searched else start
        method = _method(brief, observer, begin_at, history)
        left = step.budget - len(history) - n_final
        best, stop, _ = yield from search(method, left, step, objective)
    final += yield from read(best, "final", n_final - len(final))
    return Outcome(stop, first, final, _sample([one.power_w for one in drawn]), objective)


def _track(
    step: Track, brief: Brief, observer: Observer, taken: Sequence[Measurement]
) -> Asking[Outcome]:
    """Hold the best setting, and search again whenever its power has fallen by `drop_db`."""
    so_far = [one.reading for one in taken] or (yield from read(_start(brief), "start"))
    first, latest = so_far[0], so_far[-1]
    method = _method(brief, observer, latest.setting, [latest])
    held = deque([latest], maxlen=_WATCHED)
    left, floor = step.measurements - len(so_far), math.inf
    while left > 0:
        if left <= _WATCHED or _mean_score(held) >= floor:
            held.extend((yield from read(held[-1].setting, "hold")))
            left -= 1
            continue
        # After a collapse there is little left to build on, so a short search will not do.
        collapsed = SUM.score(held[-1]) < floor * _COLLAPSE
        budget = step.budget if collapsed or not step.remember else step.retune_budget
        found = yield from search(method, min(budget, left - _WATCHED))
        held.extend((yield from read(found.best, "hold", _WATCHED)))
        left -= found.measurements + _WATCHED
        floor = _mean_score(held) * 10 ** (-step.drop_db / 10)
        if not step.remember:
            method = _method(brief, observer, first.setting, [first])
    return Outcome("budget", [first], list(held))


def _measure_list(step: Measure, brief: Brief, taken: Sequence[Measurement]) -> Asking[Outcome]:
    settings: Iterable[Setting] = (one.restore() for one in step.settings)
    if step.winners:
        settings = brief.winners
    elif step.random:
        rng = np.random.default_rng([brief.run.seed, _START_STREAM])
        settings = (brief.holds.random_setting(rng) for _ in range(step.random))
    tally = Tally(_readings(taken, "list"))
    for setting in itertools.islice(settings, len(tally.powers_w), None):
        (reading,) = yield from read(setting, "list")
        tally.add(reading)
    strongest = tally.strongest()
    final = _readings(taken, "final")
    if step.recheck:
        final += yield from read(strongest[0].setting, "final", RECHECKS - len(final))
    return Outcome("list", tally.first, final or strongest, _sample(tally.powers_w))


def _start(brief: Brief) -> Setting:
    step = brief.run.step
    if isinstance(step, Optimize | Baseline) and step.start_setting:
        return step.start_setting.restore()
    return _random_setting(brief, np.random.default_rng([brief.run.seed, _START_STREAM]))


def _random_settings(brief: Brief) -> list[Setting]:
    """The same ones whatever the seed, so that all runs' gains are over the same thing."""
    step = brief.run.step
    if not isinstance(step, Optimize):
        return []
    rng = np.random.default_rng(_SAMPLE_STREAM)
    return [_random_setting(brief, rng) for _ in range(step.affordable_random_settings)]


def _random_setting(brief: Brief, rng: np.random.Generator) -> Setting:
    return _choices(brief).imposed(brief.holds.random_setting(rng), rng)


def _choices(brief: Brief) -> Choices:
    return brief.run.step.choices if isinstance(brief.run.step, Optimize) else Choices()


def _objective(brief: Brief) -> Objective:
    name = brief.run.objective
    return OBJECTIVES.get(name) or users_objective(short_name(name), brief.functions[name])


def _method(brief: Brief, observer: Observer, start: Setting, history: list[Reading]) -> Method:
    run, holds = brief.run, brief.holds
    movable = not isinstance(run.step, Baseline)
    problem = Problem(
        start=start,
        tx_free=(holds.tx == FREE) & movable,
        rx_free=(holds.rx == FREE) & movable,
        combined=len(history[0].values) < len(holds.rx),
        weight_control=brief.weight_control,
        tx_antenna=brief.antennas.tx,
        rx_antenna=brief.antennas.rx,
        block_size=run.step.block_size if isinstance(run.step, Optimize) else None,
        history=history,
        objective=_objective(brief),
    )
    rng = np.random.default_rng([run.seed, _METHOD_STREAM, run.repeat])
    name = run.method or "direct"
    return build_method(name, problem, _choices(brief), rng, observer, brief.functions)


def _sample(powers_w: list[float]) -> Sample:
    return Sample(statistics.fmean(powers_w), len(powers_w)) if powers_w else Sample()


def _readings(measurements: Sequence[Measurement], role: Role) -> list[Reading]:
    return [one.reading for one in measurements if one.role == role]


def _mean_score(readings: Iterable[Reading]) -> float:
    return statistics.fmean(map(SUM.score, readings))
