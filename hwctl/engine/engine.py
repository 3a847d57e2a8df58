"""The loop that serves a step: from the log while that has readings, and then from the bench."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing

from hwctl.bench.bench import Bench
from hwctl.correction import Correction
from hwctl.engine.live import Live
from hwctl.engine.recorder import Recorder
from hwctl.engine.references import References
from hwctl.engine.replay import DivergedError, Replay
from hwctl.engine.requests import Asking, Pause, Read, Request, Search, StepReadings
from hwctl.engine.result import run_result
from hwctl.engine.stall import Stall
from hwctl.engine.targets import is_on_target
from hwctl.log.places import DONE
from hwctl.log.records import Measurement, Role, RunStart
from hwctl.methods.problem import Method, Observer
from hwctl.objective import Objective
from hwctl.reading import Reading
from hwctl.setting import Carrier, Setting

Step = Callable[[Observer, Sequence[Measurement]], Asking[StepReadings | None]]
"""Begins a run's generator, given the measurements that it is to take as already made."""


class Engine(Observer):
    """Serves one run."""

    def __init__(
        self,
        bench: Bench,
        recorder: Recorder,
        started: RunStart,
        carrier: Carrier | None,
        logged: Sequence[Measurement] = (),
        references: References | None = None,
    ) -> None:
        """`logged` holds the readings that the run took before it was cut short."""
        self._bench, self._recorder = bench, recorder
        self._started, self._carrier, self._angle = started, carrier, started.angle
        self._replay = Replay(logged)
        self._live = Live(bench, recorder)
        self._references = references
        self._spent = 0
        """How many readings the step has had, replayed or fresh."""
        self._best_scores: list[tuple[int, float]] = []
        self._searching: Method | None = None
        self._chosen: Setting | None = None
        """The last setting that the step stood by, outside a search."""

    @property
    def best(self) -> Setting | None:
        """The best setting so far, for when the run is cut short."""
        best = self._searching.best if self._searching else self._chosen
        return None if best is None else self._bench.realize(self._on_carrier(best))

    def serve(self, step: Step) -> None:
        """Carry the step through to its end, and record its result."""
        try:
            readings = self._drive(step(self, ()))
        except DivergedError:
            readings = self._drive(step(self, self._give_up_replay()))
        if readings:
            recorder = self._recorder
            searches = recorder.progress.searches if self._started.kind == "track" else None
            result = run_result(
                readings,
                self._started.run,
                self._spent,
                recorder.elapsed_s,
                searches,
                recorder.progress.seen,
            )
            recorder.record(result.model_copy(update={"best_scores": self._best_scores}))

    def _drive(self, step: Asking[StepReadings | None]) -> StepReadings | None:
        answer = None
        while True:
            try:
                request = step.send(answer)
            except StopIteration as ended:
                if self._replay.next_role:  # the logged readings that are left must count too
                    raise DivergedError from None
                readings: StepReadings | None = ended.value
                return readings
            answer = self._answer(request)

    def _answer(self, request: Request) -> Reading | tuple[Setting, str] | None:
        match request:
            case Read(setting, role):
                if role in ("start", "final", "hold"):
                    self._chosen = setting
                return self._read(setting, role)
            case Search():
                self._searching = request.method
                best, stop = self._search(request)
                self._searching = None
                return best, stop
            case Pause(message):
                with self._bench.interlock.paused():
                    note = self._recorder.operator.ask(message)
                self._recorder.event("note", f"{message}: {note or DONE}")
                return None

    def _read(self, setting: Setting, role: Role) -> Reading:
        setting = self._on_carrier(setting)
        if self._replay.next_role:
            reading = self._replay.read(self._bench.realize(setting), role)
            self._recorder.operator.replaying(self._replay.served, len(self._replay.logged))
        else:
            if self._references:
                self._references.read_if_due(self._live, self._recorder.progress)
            reading = self._live.read(setting, role)
        self._spent += 1
        return reading

    def _on_carrier(self, setting: Setting) -> Setting:
        """A run has one carrier and one angle, whatever its settings say."""
        carrier, angle = self._carrier, self._angle
        return Setting(setting.tx_coders, setting.rx_coders, setting.weights, carrier, angle)

    def _search(self, request: Search) -> tuple[Setting, str]:
        """Returns the setting to use, and why the search ended."""
        method, rules = request.method, request.rules
        most_spent = self._spent + request.budget
        stall = Stall(rules.stall, request.objective)
        with closing(method.search(request.budget)) as searching:
            setting = next(searching, None)
            while self._spent < most_spent:
                if setting is None:
                    return method.best, "converged"
                if self._out_of_time(rules.time_limit_s):
                    return method.best, "time limit"
                reading = self._read(setting, "search")
                self._note_progress(reading, request.objective)
                if self._spent < most_spent and self._is_on_target(reading, request):
                    return reading.setting, "target"
                try:
                    setting = searching.send(reading)
                except StopIteration:
                    setting = None
                if stall.follows(reading) and setting is not None:
                    return method.best, "stall"
        return method.best, "budget"

    def _note_progress(self, reading: Reading, objective: Objective) -> None:
        """A report runs no code of a user's, so it cannot work these values out from the log."""
        if objective.is_built_in or self._started.kind == "track":
            return
        value, records = objective.value(reading), self._best_scores
        if not records or objective.sign * value > objective.sign * records[-1][1]:
            records.append((self._spent, value))

    def _is_on_target(self, reading: Reading, request: Search) -> bool:
        """One lucky reading must not end a search, so a second has to agree."""
        if not is_on_target(reading, request.rules, request.objective):
            return False
        if self._replay.next_role == "final":
            return True  # a log of format 1 took one reading for enough
        return is_on_target(self._read(reading.setting, "search"), request.rules, request.objective)

    def _out_of_time(self, limit_s: float | None) -> bool:
        if limit_s is None:
            return False
        if role := self._replay.next_role:
            return role != "search"  # the log shows where the time ran out
        return self._recorder.elapsed_s - self._started.t_s >= limit_s

    def _give_up_replay(self) -> Sequence[Measurement]:
        self._recorder.event(
            "resume",
            f"the replay differs from the log after {self._spent} measurements of this run, as it "
            f"may on another version or machine. All {len(self._replay.logged)} logged readings "
            "count, and the run carries on from them with the rest of its budget",
        )
        logged = self._replay.logged
        self._replay = Replay()
        self._spent = len(logged)
        self._searching = None
        return logged

    def notice(self, message: str) -> None:
        if not self._replay.next_role:  # else it was said the first time round
            self._recorder.event("notice", message)

    def expecting(self, measurements: int) -> None:
        recorder, left_s = self._recorder, None
        if not self._replay.next_role:
            each_s = (recorder.elapsed_s - self._started.t_s) / max(self._spent, 1)
            left_s = each_s * (measurements - self._spent)
        recorder.operator.expecting(measurements, self._started.budget - measurements, left_s)

    def corrected(self, message: str, corrections: Mapping[str, Correction]) -> None:
        if not self._replay.next_role:
            self._recorder.event("notice", message, corrections=corrections)

    def preparing(self, fraction_done: float) -> None:
        self._recorder.operator.preparing(fraction_done)
