"""The loop that serves a step: from the log while that has readings, and then from the bench."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing

from hwctl.bench.bench import Bench
from hwctl.engine.live import Live
from hwctl.engine.recorder import Recorder
from hwctl.engine.references import read_reference_if_due
from hwctl.engine.replay import DivergedError, Replay
from hwctl.engine.requests import Asking, Found, Outcome, Pause, Read, Request, Search
from hwctl.engine.result import run_result
from hwctl.log.records import Measurement, Role, RunStart
from hwctl.methods.problem import Method, Observer
from hwctl.reading import Reading
from hwctl.search import SearchRules
from hwctl.setting import Carrier, Setting

Step = Callable[[Observer, Sequence[Measurement]], Asking[Outcome | None]]
"""Begins a run's generator, given the measurements that it is to take as already made."""

_STALL_GAIN = 1.05  # less than this over the best reading is put down to noise


class Engine(Observer):
    """Serves one run."""

    def __init__(
        self,
        bench: Bench,
        recorder: Recorder,
        started: RunStart,
        carrier: Carrier | None,
        logged: Sequence[Measurement] = (),
        reference_every: int | None = None,
    ) -> None:
        self._bench, self._recorder = bench, recorder
        self._started, self._carrier = started, carrier
        self._replay, self._live = Replay(logged), Live(bench, recorder)
        self._reference_every = reference_every
        self._spent = 0
        self._searching: Method | None = None
        self._chosen: Setting | None = None

    @property
    def best(self) -> Setting | None:
        """The best setting so far, for when the run is cut short."""
        best = self._searching.best if self._searching else self._chosen
        return best and self._bench.realize(self._on_carrier(best))

    def serve(self, step: Step) -> None:
        try:
            outcome = self._drive(step(self, ()))
        except DivergedError:
            outcome = self._drive(step(self, self._give_up_replay()))
        if outcome:
            t_s = self._recorder.elapsed_s
            self._recorder.record(run_result(outcome, self._started.run, self._spent, t_s))

    def _drive(self, step: Asking[Outcome | None]) -> Outcome | None:
        answer = None
        while True:
            try:
                request = step.send(answer)
            except StopIteration as ended:
                outcome: Outcome | None = ended.value
                return outcome
            answer = self._answer(request)

    def _answer(self, request: Request) -> Reading | Found | None:
        match request:
            case Read(setting, role):
                if role != "list":
                    self._chosen = setting
                return self._read(setting, role)
            case Search(method, budget, rules):
                self._searching, spent_before = method, self._spent
                best, stop = self._search(method, budget, rules)
                self._searching = None
                return Found(best, stop, self._spent - spent_before)
            case Pause(message):
                self._bench.make_safe()  # someone is about to walk into the beam
                note = self._recorder.operator.ask(message)
                self._recorder.event("note", f"{message}: {note or 'done'}")
                return None

    def _read(self, setting: Setting, role: Role) -> Reading:
        setting = self._on_carrier(setting)
        if self._replay.next_role:
            reading = self._replay.read(self._bench.realize(setting), role)
            self._recorder.operator.replaying(self._replay.served, len(self._replay.logged))
        else:
            if every := self._reference_every:
                holds = self._bench.limits.holds
                read_reference_if_due(self._live, self._recorder.progress, holds, every)
            reading = self._live.read(setting, role)
        self._spent += 1
        return reading

    def _on_carrier(self, setting: Setting) -> Setting:
        """A run has one carrier, whatever its settings say."""
        return Setting(setting.tx_coders, setting.rx_coders, setting.weights, self._carrier)

    def _search(self, method: Method, budget: int, rules: SearchRules) -> tuple[Setting, str]:
        """Returns the setting to use, and why the search ended."""
        target_w = math.inf if rules.target_dbm is None else 10 ** ((rules.target_dbm - 30) / 10)
        record_w, record_at = 0.0, 0
        with closing(method.search(budget)) as searching:
            setting = next(searching, None)
            for count in range(1, budget + 1):
                if setting is None:
                    return method.best, "converged"
                if self._out_of_time(rules.time_limit_s):
                    return method.best, "time limit"
                reading = self._read(setting, "search")
                power_w = reading.power_w
                if power_w >= target_w:
                    return reading.setting, "target"
                try:
                    setting = searching.send(reading)
                except StopIteration:
                    setting = None
                if power_w > record_w * _STALL_GAIN:
                    record_w, record_at = power_w, count
                if setting and rules.stall and count - record_at >= rules.stall:
                    return method.best, "stall"
        return method.best, "budget"

    def _out_of_time(self, limit_s: float | None) -> bool:
        if limit_s is None:
            return False
        if role := self._replay.next_role:
            return role != "search"  # the log shows where the time ran out
        return self._recorder.elapsed_s - self._started.t_s >= limit_s

    def _give_up_replay(self) -> Sequence[Measurement]:
        self._recorder.event(
            "resume",
            f"the replay differs from the log after {self._spent} measurements of this run, as "
            "it may on another version or machine. Carrying on from the logged readings",
        )
        logged, self._replay = self._replay.logged, Replay()
        self._spent, self._searching = len(logged), None
        return logged

    def notice(self, message: str) -> None:
        if not self._replay.next_role:  # else it was said the first time round
            self._recorder.event("notice", message)

    def preparing(self, fraction_done: float) -> None:
        self._recorder.operator.preparing(fraction_done)
