"""A plan carried out on a bench, from its first run to its last."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from hwctl.bench.bench import Bench
from hwctl.campaign.header import make_header
from hwctl.campaign.plan import Plan, PlannedRun
from hwctl.campaign.schema import Measure, Optimize, Run
from hwctl.campaign.steps import RunContext, carry_out
from hwctl.engine.engine import Engine
from hwctl.engine.operator import Operator
from hwctl.engine.progress import Progress
from hwctl.engine.recorder import Recorder
from hwctl.log.records import Measurement, RunStart
from hwctl.log.writer import open_log
from hwctl.setting import Setting, describe_setting


def conduct(bench: Bench, plan: Plan, log_path: Path | None, operator: Operator) -> Progress:
    """The bench has been entered, and has been allowed the plan's carriers."""
    with open_log(log_path, new=True) if log_path else nullcontext() as log:
        bench.connect()
        plan.check_angles(bench)
        if log:
            log.write(make_header(bench, plan))
        recorder = Recorder(log, operator)
        with Conductor(bench, plan, recorder).running() as conductor:
            conductor.finish_plan()
    return recorder.progress


class Conductor:
    """Gives each run of a plan an engine in turn."""

    def __init__(self, bench: Bench, plan: Plan, recorder: Recorder) -> None:
        self._bench, self._plan, self._recorder = bench, plan, recorder
        self._engine: Engine | None = None
        if bench.turntable:
            bench.turntable.prompt = recorder.operator.prompt

    @contextmanager
    def running(self) -> Iterator["Conductor"]:
        """However the block ends: the bench is made safe, and then the reason is recorded."""
        try:
            # One BLAS thread: it is faster on matrices this small, and the same on every replay.
            with (
                threadpool_limits(1),
                self._recorder.recording_the_end(),
                self._bench.interlock.safe_afterwards(self._recorder.is_held_up),
            ):
                yield self
        except BaseException as error:
            best = self._engine.best if self._engine else None
            if best is not None:
                if self._recorder.progress.count:
                    error.add_note(f"The best setting so far:\n{describe_setting(best)}")
                error.best = best  # type: ignore[attr-defined]  # on any exception, as documented
            raise

    def finish_plan(self, unfinished: Sequence[Measurement] = ()) -> None:
        """`unfinished` holds what the log has of the first run that is left to do."""
        for planned in self._plan.runs:
            if planned.run.index not in self._recorder.progress.finished:
                self._carry_out(planned, unfinished)
                unfinished = ()

    def _carry_out(self, planned: PlannedRun, logged: Sequence[Measurement]) -> None:
        bench, run = self._bench, planned.run
        started = self._begin(planned)
        if run.room is not None:
            # Each run meets its room as new, or one that drifts would not be the same for all.
            progress = self._recorder.progress
            bench.clock.room = run.room
            bench.clock.ticks = progress.count - progress.count_at_start
        context = RunContext(
            run=run,
            space=bench.limits.space,
            objective=planned.objective,
            realize=lambda setting: bench.realize(
                replace(setting, carrier=planned.carrier, angle=run.angle)
            ),
            antennas=self._plan.antennas.retuned(bench.carrier, planned.carrier),
            winners=self._winners(run) if isinstance(run.step, Measure) else [],
            functions=self._plan.functions,
        )
        self._engine = Engine(
            bench,
            self._recorder,
            started,
            planned.carrier,
            logged,
            self._plan.references,
        )
        self._engine.serve(partial(carry_out, context))

    def _begin(self, planned: PlannedRun) -> RunStart:
        """Record the run's start, unless a resumed log has it already."""
        run, carrier = planned.run, planned.carrier
        latest = self._recorder.progress.started
        if latest and latest.run == run.index:
            return latest
        started = RunStart(
            t_s=self._recorder.elapsed_s,
            run=run.index,
            step=run.label,
            budget=planned.budget,
            conditions=run.conditions,
            step_number=run.step_number,
            kind=run.step.kind,
            objective=planned.objective.name,
            over_band=planned.objective.over_band,
            frequency_hz=carrier.frequency_hz if carrier else None,
            power_dbm=carrier.power_dbm if carrier else None,
        )
        self._recorder.record(started)
        return started

    def _winners(self, asking: Run) -> list[Setting]:
        """The results of the searches so far, in that run's room."""
        winners = []
        for result in self._recorder.progress.results:
            run = self._plan.runs[result.run].run
            if isinstance(run.step, Optimize) and run.room == asking.room:
                winners.append(result.setting.restore())
        return winners
