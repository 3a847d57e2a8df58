"""What each kind of step does with its measurements."""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hwctl.campaign.lists import random_setting
from hwctl.campaign.plan import Baseline, Measure, Optimize, Stopping, Track
from hwctl.campaign.session import DivergedError, Session
from hwctl.engine.rig import FREE
from hwctl.log.records import RunResult, StoredSetting
from hwctl.methods.catalog import build_method, resolve_method
from hwctl.methods.problem import Method, Problem
from hwctl.objective import SUM
from hwctl.reading import Reading
from hwctl.setting import Setting, parse_coders

_START_STREAM, _METHOD_STREAM = 11, 12
_STALL_GAIN = 1.05  # less than this over the best reading is put down to noise
_COLLAPSE = 0.1
_WATCHED = 3  # readings averaged before a fall is believed


def _check_repeats(budget: int) -> tuple[int, int]:
    """How many readings go to the start, and how many to the final check."""
    return (2, 3) if budget >= 100 else (1, 1)


def optimize(session: Session, step: Optimize | Baseline) -> RunResult:
    n_start, n_final = _check_repeats(step.budget)
    start = _start(session)
    if isinstance(step, Baseline) and step.coder:
        start = _with_coder(session, start, step.coder)
    final: list[Reading] = []
    try:
        first = [session.measure(start, "start") for _ in range(n_start)]
        method = _method(session, step, start, first)
        stop, best = _search(session, method, step.budget - n_start - n_final, step)
        final = [session.measure(best, "final") for _ in range(n_final)]
    except DivergedError:
        session.give_up_replay()
        history = [one.reading for one in session.logged]
        first = history[:n_start]
        final = [one.reading for one in session.logged if one.role == "final"]
        stop, best = "budget", final[0].setting if final else max(history, key=SUM.score).setting
        if not final:
            method = _method(session, step, best, history)
            stop, best = _search(session, method, step.budget - len(history) - n_final, step)
        final += [session.measure(best, "final") for _ in range(n_final - len(final))]
    return _result(session, stop, first, final)


def track(session: Session, step: Track) -> RunResult:
    """Hold the best setting, and search again whenever its power has fallen by `drop_db`."""
    try:
        first = session.measure(_start(session), "start")
        return _hold(session, step, first, first)
    except DivergedError:
        session.give_up_replay()
        return _hold(session, step, session.logged[0].reading, session.logged[-1].reading)


def _hold(session: Session, step: Track, first: Reading, latest: Reading) -> RunResult:
    method = _method(session, Stopping(), latest.setting, [latest])
    held = deque([latest], maxlen=_WATCHED)
    floor = math.inf
    while (left := step.measurements - session.spent) > 0:
        if left > _WATCHED and statistics.fmean(map(SUM.score, held)) < floor:
            # After a collapse there is little left to build on, so a short search will not do.
            collapsed = SUM.score(held[-1]) < floor * _COLLAPSE
            budget = step.budget if collapsed or not step.remember else step.retune_budget
            _, best = _search(session, method, min(budget, left - _WATCHED), Stopping())
            held.extend(session.measure(best, "hold") for _ in range(_WATCHED))
            floor = statistics.fmean(map(SUM.score, held)) * 10 ** (-step.drop_db / 10)
            if not step.remember:
                method = _method(session, Stopping(), first.setting, [first])
        else:
            held.append(session.measure(held[-1].setting, "hold"))
    return _result(session, "budget", [first], list(held))


def measure_list(session: Session, step: Measure, winners: Sequence[Setting]) -> RunResult:
    settings: Iterable[Setting] = winners if step.winners else (s.restore() for s in step.settings)
    if step.random:
        rng = np.random.default_rng([session.run.seed, _START_STREAM])
        settings = (random_setting(session.rig, rng) for _ in range(step.random))
    ends: list[Reading] = []  # the first reading, and the strongest
    for at, setting in enumerate(settings):
        if at < len(session.logged):
            setting = session.logged[at].reading.setting
        reading = session.measure(setting, "list")
        ends = [ends[0], max(ends[1], reading, key=SUM.score)] if ends else [reading, reading]
    return _result(session, "list", ends[:1], ends[1:])


def _start(session: Session) -> Setting:
    start = random_setting(session.rig, np.random.default_rng([session.run.seed, _START_STREAM]))
    session.best = lambda: start
    return start


def _with_coder(session: Session, start: Setting, coder: str) -> Setting:
    tx_coders, rx_coders = (
        np.where(held == FREE, parse_coders([coder[: held.shape[1]]]), held).astype(np.uint8)
        for held in (session.rig.tx_held, session.rig.rx_held)
    )
    return replace(start, tx_coders=tx_coders, rx_coders=rx_coders)


def _method(session: Session, step: Stopping, start: Setting, history: list[Reading]) -> Method:
    rig, run = session.rig, session.run
    movable = not isinstance(step, Baseline)
    problem = Problem(
        start=start,
        tx_free=(rig.tx_held == FREE) & movable,
        rx_free=(rig.rx_held == FREE) & movable,
        combined=len(history[0].volts) < rig.link.n_rx,
        weight_control=rig.weight_control,
        tx_antenna=rig.tx_antenna,
        rx_antenna=rig.rx_antenna,
        block_size=step.block_size,
        history=history,
    )
    name = resolve_method(run.method or "direct", antennas_known=rig.antennas_known)
    rng = np.random.default_rng([run.seed, _METHOD_STREAM, run.repeat])
    method = build_method(name, problem, rng, session)
    session.best = lambda: method.best
    return method


def _search(session: Session, method: Method, budget: int, rules: Stopping) -> tuple[str, Setting]:
    """Serve the method until it ends or a rule stops it. Returns why, and the setting to use."""
    target_w = math.inf if rules.target_dbm is None else 1e-3 * 10 ** (rules.target_dbm / 10)
    record_w, record_at = 0.0, 0
    search, served = method.search(budget), 0
    try:
        setting = next(search)
        while served < budget:
            if _out_of_time(session, rules):
                return "time limit", method.best
            reading = session.measure(setting, "search")
            served += 1
            power_w = reading.power_w
            if power_w >= target_w:
                return "target", reading.setting
            setting = search.send(reading)
            if power_w > record_w * _STALL_GAIN:
                record_w, record_at = power_w, served
            if rules.stall and served - record_at >= rules.stall:
                return "stall", method.best
    except StopIteration:
        pass
    finally:
        search.close()
    return "budget" if served >= budget else "converged", method.best


def _out_of_time(session: Session, rules: Stopping) -> bool:
    if rules.time_limit_s is None:
        return False
    if session.next_logged_role:
        return session.next_logged_role == "final"
    return session.engine.elapsed_s - session.began_s > rules.time_limit_s


def _result(session: Session, stop: str, first: list[Reading], final: list[Reading]) -> RunResult:
    start_power_w, start_power_error_w = _mean_power(session, first)
    power_w, power_error_w = _mean_power(session, final)
    return RunResult(
        t_s=round(session.engine.elapsed_s, 4),
        run=session.run.index,
        stop=stop,
        measurements=session.spent,
        setting=StoredSetting.of(final[-1].setting),
        power_w=power_w,
        power_error_w=power_error_w,
        start_power_w=start_power_w,
        start_power_error_w=start_power_error_w,
    )


def _mean_power(session: Session, readings: list[Reading]) -> tuple[float, float | None]:
    """The mean, and its standard error where there are readings enough."""
    powers_w = [reading.power_w for reading in readings]
    error_w = statistics.stdev(powers_w) / math.sqrt(len(powers_w)) if len(powers_w) > 1 else None
    return statistics.fmean(powers_w), error_w
