"""Carrying a plan out from Python, on any kind of bench, afresh or from its log."""

import os
from collections.abc import Callable
from pathlib import Path

from hwctl import user_code
from hwctl.api.opened import OpenBench
from hwctl.api.simulator import Simulator
from hwctl.assembly.build import BenchSource
from hwctl.assembly.logged import logged_source, refuse_another_experiment
from hwctl.bench.bench import Bench
from hwctl.bench.user_object import BenchLike, bench_around
from hwctl.campaign.conduct import conduct
from hwctl.campaign.plan import Plan
from hwctl.campaign.resume import Resumption
from hwctl.campaign.schema import Campaign
from hwctl.engine.operator import Operator
from hwctl.engine.progress import Progress
from hwctl.errors import InputError, UserCodeError
from hwctl.log.reader import LogReader
from hwctl.log.records import Entry, Event, Measurement
from hwctl.log.writer import open_log
from hwctl.notes import note
from hwctl.reading import Reading
from hwctl.tomlfile.reading import validate
from hwctl.views.pages.notebook_progress import NotebookProgress

StrPath = str | os.PathLike[str]
ProgressCallback = Callable[[int, Reading], object]


def composed_bench(bench: BenchLike) -> tuple[Bench, BenchSource | None]:
    """With its file, if it came from `open_bench`."""
    if isinstance(bench, OpenBench):
        return bench._bench, bench._source
    if isinstance(bench, Simulator):
        return bench._as_bench(), None
    return bench_around(bench, None), None


def run_plan(
    bench: Bench,
    source: BenchSource | None,
    plan: Plan,
    log: StrPath | None,
    operator: NotebookProgress,
    *,
    resume: bool,
) -> Progress:
    log_path = None if log is None else Path(log)
    if resume and log_path is None:
        raise InputError("resume=True needs the log to carry on from. Give log=")
    # An open bench has been entered already, and outlives this call.
    with (
        operator.showing(plan.measurements),
        bench.interlock.safe_on_failure() if source else bench.entered(),
    ):
        bench.allow(plan.carriers)
        if resume and log_path and log_path.exists():
            reader = LogReader(log_path)
            _refuse_another_call(reader, bench, source, plan)
            return _carry_on(reader, bench, plan, operator)
        return conduct(bench, plan, log_path, operator)


def _refuse_another_call(
    log: LogReader, bench: Bench, source: BenchSource | None, plan: Plan
) -> None:
    header = log.header
    campaign = validate(header.campaign, Campaign, f"{log.path}, line 1")
    is_same_bench = header.link == bench.link and header.route == bench.origin.route
    # Which earlier logs can still be found is no argument of the call.
    found = {"step": {"__all__": {"remembered"}}}
    is_same_call = campaign.model_dump(exclude=found) == plan.campaign.model_dump(exclude=found)
    is_same = is_same_bench and is_same_call
    if is_same and source:
        logged = logged_source(log)
        refuse_another_experiment(logged, source)
        is_same = source.route == "hardware" or logged.file.simulation == source.file.simulation
    if not is_same:
        raise InputError(
            f"{log.path}: it is the log of another bench, or of other arguments. "
            "Give the arguments that were given then, or choose a new log"
        )


def _carry_on(log: LogReader, bench: Bench, plan: Plan, operator: Operator) -> Progress:
    with open_log(log.path, new=False) as writer:
        resumption = Resumption(log, writer, bench, plan)
        if not resumption.finished:
            resumption.check()
            resumption.carry_on(operator)
        elif bench.origin.simulated:  # for whatever the program measures next
            resumption.restore_simulation()
    return resumption.progress


class CallingBack(NotebookProgress):
    def __init__(self, callback: ProgressCallback | None) -> None:
        if callback is not None and not callable(callback):
            raise InputError("progress must be a function, which is called as f(count, reading)")
        super().__init__()
        self._callback = callback

    def see(self, entry: Entry) -> None:
        super().see(entry)
        if isinstance(entry, Event) and entry.event == "notice":
            note(entry.message)
        if self._callback and isinstance(entry, Measurement):
            try:
                self._callback(entry.n, entry.reading.copy())
            except Exception as error:
                problem = user_code.describe_failure(error)
                raise UserCodeError(f"progress(count, reading) {problem}") from error
