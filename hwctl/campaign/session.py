"""Measurements for the run in hand: from the log while it has them, and then from the bench."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from hwctl.campaign.lists import random_setting
from hwctl.campaign.plan import Run
from hwctl.engine.engine import Engine
from hwctl.log.records import ASIDES, Entry, Event, Measurement, Role, RunResult, RunStart
from hwctl.methods.problem import Observer
from hwctl.objective import SUM
from hwctl.reading import Reading
from hwctl.setting import Setting

SURVEY_SIZE = 30
_RECENT = 50


class DivergedError(Exception):
    """A replayed run asked for something other than what its log holds."""


@dataclass
class Progress:
    """How far a campaign has got. It is fed each entry, of a log that is read or being written."""

    count: int = 0
    elapsed_s: float = 0.0
    retries: int = 0
    started: RunStart | None = None
    finished: set[int] = field(default_factory=set)
    results: list[RunResult] = field(default_factory=list)
    surveyed: list[Reading] = field(default_factory=list)
    last_reference: int | None = None
    recent: deque[Measurement] = field(default_factory=lambda: deque(maxlen=_RECENT))

    def __call__(self, entry: Entry) -> None:
        self.elapsed_s = entry.t_s
        match entry:
            case Measurement(role="survey"):
                self.count = entry.n
                self.surveyed.append(entry.reading)
            case Measurement(role="reference"):
                self.count = self.last_reference = entry.n
            case Measurement():
                self.count = entry.n
                self.recent.append(entry)
            case RunStart():
                self.started = entry
            case RunResult():
                self.finished.add(entry.run)
                self.results.append(entry)
            case Event(event="note"):
                self.finished.add(entry.run)
                self.recent.clear()  # the operator has changed the room
            case Event(event="retry"):
                self.retries += 1

    def catch_up(self, entries: Iterable[Entry]) -> list[Measurement]:
        """Take in a whole log. Returns the own measurements of the run that it left unfinished."""
        unfinished: list[Measurement] = []
        for entry in entries:
            self(entry)
            if isinstance(entry, RunResult):
                unfinished = []
            elif isinstance(entry, Measurement) and entry.role not in ASIDES:
                unfinished.append(entry)
        return unfinished


class Session(Observer):
    def __init__(
        self,
        engine: Engine,
        progress: Progress,
        reference_every: int | None,
        on_preparing: Callable[[float], None],
    ) -> None:
        self.engine, self.rig, self.progress = engine, engine.rig, progress
        self._reference_every = reference_every
        self._on_preparing = on_preparing
        self.best: Callable[[], Setting] | None = None
        """The best setting so far, for when a run is cut short."""

    def begin(self, run: Run, logged: list[Measurement], began_s: float) -> None:
        self.run, self.logged, self.began_s = run, logged, began_s
        self.spent = 0
        self.engine.run = run.index
        self.rig.tune(run.power_dbm, run.frequency_hz)

    @property
    def next_logged_role(self) -> Role | None:
        """None once the log has been caught up with."""
        return self.logged[self.spent].role if self.spent < len(self.logged) else None

    def measure(self, setting: Setting, role: Role) -> Reading:
        if self.next_logged_role is None:
            self._measure_reference_if_due()
            reading = self.engine.measure(setting, role)
        else:
            reading = self.logged[self.spent].reading
            if self.next_logged_role != role or not self.engine.realize(setting).matches(
                reading.setting
            ):
                raise DivergedError
        self.spent += 1
        return reading

    def give_up_replay(self) -> None:
        self.engine.event(
            "resume",
            f"the replay differs from the log after {self.spent} measurements of this run, as "
            "it may on another version or machine. Carrying on from the logged readings",
        )
        self.spent = len(self.logged)

    def _measure_reference_if_due(self) -> None:
        last, every = self.progress.last_reference, self._reference_every
        if every and (last is None or self.engine.count + 1 - last >= every):
            self.rig.tune(None, None)
            # Most random settings are too faint to show drift, so the strongest of a few is kept.
            surveyed = self.progress.surveyed
            while len(surveyed) < SURVEY_SIZE:
                candidate = random_setting(self.rig, np.random.default_rng(len(surveyed)))
                self.engine.measure(candidate, "survey")
            self.engine.measure(max(surveyed, key=SUM.score).setting, "reference")
            self.rig.tune(self.run.power_dbm, self.run.frequency_hz)

    def notice(self, message: str) -> None:
        if self.spent >= len(self.logged):  # else it was said the first time round
            self.engine.event("notice", message)

    def preparing(self, fraction_done: float) -> None:
        self._on_preparing(fraction_done)
