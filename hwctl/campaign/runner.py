"""A campaign from its first run to its last, begun afresh or carried on from its log."""

import math
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from hwctl.campaign import procedures
from hwctl.campaign.lists import read_settings
from hwctl.campaign.plan import Baseline, Campaign, Measure, Optimize, Run, Track, Wait
from hwctl.campaign.session import Progress, Session
from hwctl.engine.engine import Engine, Subscriber
from hwctl.engine.rig import Rig
from hwctl.errors import BenchError, InputError
from hwctl.log.reader import LogReader
from hwctl.log.records import Entry, Header, Measurement, RunStart, StoredSetting
from hwctl.log.writer import open_log
from hwctl.methods.catalog import resolve_method
from hwctl.objective import SUM
from hwctl.setting import Setting, describe_setting

_ROOM_CHANGED_DB = 1.0


class Operator:
    """Whoever watches a campaign. This one sees nothing and has nothing to say."""

    def see(self, entry: Entry) -> None:
        """Must return at once: the bench is waiting."""

    def preparing(self, fraction_done: float) -> None:
        """A method is preparing its antenna."""

    def ask(self, message: str) -> str:
        """Wait until the operator has done what the message says, and return their note."""
        return ""


def checked(campaign: Campaign, rig: Rig) -> Campaign:
    """Refuse now what would otherwise fail in the night, and take in the files that it names."""
    for run in campaign.runs():
        rig.tune(run.power_dbm, run.frequency_hz)
        resolve_method(run.method or "auto", antennas_known=rig.antennas_known)
    rig.tune(None, None)
    widths = {rig.link.tx_switches, rig.link.rx_switches}
    steps = []
    for step in campaign.step:
        if isinstance(step, Baseline) and step.coder and len(step.coder) != max(widths):
            raise InputError(f"a baseline's coder has {len(step.coder)} digits. Give {max(widths)}")
        if isinstance(step, Measure) and step.file:
            settings = tuple(map(StoredSetting.of, read_settings(Path(step.file), rig)))
            step = step.model_copy(update={"settings": settings})
        steps.append(step)
    return campaign.model_copy(update={"step": tuple(steps)})


def planned_budgets(campaign: Campaign) -> list[int]:
    """The most measurements that each run takes, reference readings apart."""
    budgets, winners = [], 0
    for run in campaign.runs():
        winners += isinstance(run.step, Optimize)
        match run.step:
            case Optimize(budget=count) | Baseline(budget=count) | Track(measurements=count):
                budgets.append(count)
            case Measure() as step:
                budgets.append(winners if step.winners else step.random or len(step.settings))
            case Wait():
                budgets.append(0)
    return budgets


def start(rig: Rig, campaign: Campaign, log: Path | None, operator: Operator) -> Progress:
    """The rig is open already."""
    progress = Progress()
    with ExitStack() as stack:
        subscribers: list[Subscriber] = [progress, operator.see]
        if log:
            writer = stack.enter_context(open_log(log, new=True))
            writer.write(_header(rig, campaign))
            subscribers.insert(0, writer.write)
        with _session(Engine(rig, subscribers), campaign, progress, operator) as session:
            _carry_out(session, campaign, [], operator)
    return progress


def resume(rig: Rig, campaign: Campaign, log: LogReader, operator: Operator) -> Progress:
    progress = Progress()
    with open_log(log.path, new=False) as writer:
        unfinished = progress.catch_up(log)
        if len(progress.finished) == len(planned_budgets(campaign)):
            return progress
        with rig.opened():
            _check_same_bench(rig, log)
            writer.cut_to(log.intact_bytes)
            subscribers = writer.write, progress, operator.see
            engine = Engine(rig, subscribers, progress.count, progress.elapsed_s)
            with _session(engine, campaign, progress, operator) as session:
                if progress.started:
                    engine.run = progress.started.run
                    operator.see(progress.started)
                engine.event("resume", f"resumed after {progress.count} measurements, at {_now()}")
                if rig.route == "hardware":
                    _check_same_room(engine, campaign, progress)
                _carry_out(session, campaign, unfinished, operator)
    return progress


@contextmanager
def _session(
    engine: Engine, campaign: Campaign, progress: Progress, operator: Operator
) -> Iterator[Session]:
    session = Session(engine, progress, campaign.reference_every, operator.preparing)
    try:
        # One BLAS thread: it is faster on matrices this small, and the same on every replay.
        with threadpool_limits(1), engine.guard():
            yield session
    except BaseException as error:
        if session.best:
            best = engine.realize(session.best())
            error.add_note(f"The best setting so far:\n{describe_setting(best)}")
            vars(error)["best"] = best
        raise


def _carry_out(
    session: Session, campaign: Campaign, unfinished: list[Measurement], operator: Operator
) -> None:
    engine, progress = session.engine, session.progress
    runs = list(campaign.runs())
    for run, budget in zip(runs, planned_budgets(campaign), strict=True):
        if run.index in progress.finished:
            continue
        started = progress.started
        if not started or started.run != run.index:
            started = _run_start(engine, run, budget)
            engine.record(started)
        session.begin(run, unfinished, started.t_s)
        unfinished = []
        match run.step:
            case Optimize() | Baseline() as search:
                engine.record(procedures.optimize(session, search))
            case Track() as tracking:
                engine.record(procedures.track(session, tracking))
            case Measure() as listed:
                winners = _winners(runs, progress) if listed.winners else []
                engine.record(procedures.measure_list(session, listed, winners))
            case Wait(message=message):
                engine.rig.make_safe()  # someone is about to walk into the beam
                engine.event("note", f"{message}: {operator.ask(message) or 'done'}")


def _run_start(engine: Engine, run: Run, budget: int) -> RunStart:
    conditions = run.conditions
    if run.method:
        conditions["method"] = resolve_method(run.method, antennas_known=engine.rig.antennas_known)
    t_s = round(engine.elapsed_s, 4)
    return RunStart(t_s=t_s, run=run.index, step=run.label, budget=budget, conditions=conditions)


def _winners(runs: list[Run], progress: Progress) -> list[Setting]:
    return [r.setting.restore() for r in progress.results if isinstance(runs[r.run].step, Optimize)]


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _checksums(rig: Rig) -> dict[str, str]:
    antennas = {"tx": rig.tx_antenna, "rx": rig.rx_antenna}
    return {side: antenna.checksum for side, antenna in antennas.items() if antenna}


def _header(rig: Rig, campaign: Campaign) -> Header:
    packages = "hwctl", "numpy", "scipy", "pyserial", "pyvisa"
    return Header(
        created=_now(),
        route=rig.route,
        simulated=rig.route in ("sim", "virtual"),
        link=rig.link,
        campaign=campaign.model_dump(mode="json"),
        bench=rig.describe(),
        software={"python": platform.python_version()} | {name: version(name) for name in packages},
        devices=rig.identities(),
        antenna_checksums=_checksums(rig),
    )


def _check_same_bench(rig: Rig, log: LogReader) -> None:
    if _checksums(rig) != log.header.antenna_checksums:
        raise InputError(f"{log.path}: an antenna file has changed since. Put the old one back")
    for name, now in rig.identities().items():
        then = log.header.devices.get(name, {})
        old, new = ([one.get("model"), one.get("serial")] for one in (then, now))
        if old != new:
            raise BenchError(
                f"{name}: the log was made with {old[0]} number {old[1]}, and this is {new[0]} "
                f"number {new[1]}. Connect that one, or start a new log"
            )


def _check_same_room(engine: Engine, campaign: Campaign, progress: Progress) -> None:
    if not progress.recent:
        return
    then = max(progress.recent, key=lambda one: SUM.score(one.reading))
    run = list(campaign.runs())[then.run]
    engine.rig.tune(run.power_dbm, run.frequency_hz)
    now = engine.measure(then.reading.setting, "check")
    change_db = 10 * math.log10((SUM.score(now) or 1e-300) / (SUM.score(then.reading) or 1e-300))
    verdict = "HAS CHANGED" if abs(change_db) > _ROOM_CHANGED_DB else "is as it was"
    engine.event(
        "resume", f"the room {verdict}: measurement {then.n} now reads {change_db:+.1f} dB"
    )
