"""How far a campaign has got."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from hwctl.angle import Angle
from hwctl.engine.resolution import SeenValues
from hwctl.log.records import ASIDES, Entry, Event, Measurement, RunResult, RunStart
from hwctl.reading import Reading

_RECENT = 50


@dataclass
class Progress:
    """It is shown each entry of a log, whether that is being read or being written."""

    count: int = 0
    elapsed_s: float = 0.0
    retries: int = 0
    starts: list[RunStart] = field(default_factory=list)
    count_at_start: int = 0
    """How many measurements came before the run in hand."""
    searches: int = 0
    """How many stretches of searching the run in hand has had."""
    _is_searching: bool = field(default=False, init=False)
    finished: set[int] = field(default_factory=set)
    results: list[RunResult] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    """Each only once."""
    surveyed: list[Reading] = field(default_factory=list)
    last_reference: int | None = None
    recent: deque[Measurement] = field(default_factory=lambda: deque(maxlen=_RECENT))
    seen: SeenValues = field(default_factory=SeenValues)
    angles: list[Angle] = field(default_factory=list)
    """Those that have been turned to, in order."""

    @property
    def started(self) -> RunStart | None:
        return self.starts[-1] if self.starts else None

    def see(self, entry: Entry) -> None:
        self.elapsed_s = entry.t_s
        angle = entry.reading.setting.angle if isinstance(entry, Measurement) else None
        if angle and [angle] != self.angles[-1:]:
            self.angles.append(angle)
        match entry:
            case Measurement(role="survey"):
                self.count = entry.n
                self.surveyed.append(entry.reading)
                self.seen.see(entry.reading)
            case Measurement(role="reference"):
                self.count = self.last_reference = entry.n
            case Measurement():
                self.count = entry.n
                self.recent.append(entry)
                self.seen.see(entry.reading)
                self._count_searches(entry)
            case RunStart():
                self.starts.append(entry)
                self.count_at_start = self.count
                self.searches, self._is_searching = 0, False
            case RunResult():
                self.finished.add(entry.run)
                self.results.append(entry)
            case Event(event="note"):
                self.finished.add(entry.run)
                self.recent.clear()  # the operator has changed the room
            case Event(event="notice") if entry.message not in self.notices:
                self.notices.append(entry.message)
            case Event(event="retry"):
                self.retries += 1

    def _count_searches(self, measurement: Measurement) -> None:
        if measurement.role in ASIDES:
            return
        is_searching = measurement.role == "search"
        if is_searching and not self._is_searching:
            self.searches += 1
        self._is_searching = is_searching

    def catch_up(self, entries: Iterable[Entry]) -> list[Measurement]:
        """Take in a whole log. Returns the own measurements of the run that it left unfinished."""
        unfinished: list[Measurement] = []
        for entry in entries:
            self.see(entry)
            if isinstance(entry, RunResult):
                unfinished = []
            elif isinstance(entry, Measurement) and entry.role not in ASIDES:
                unfinished.append(entry)
        return unfinished
