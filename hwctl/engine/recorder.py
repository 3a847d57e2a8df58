"""Numbering and timing what happens, and passing it on: to the log first, then to the operator."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hwctl.bench import signals
from hwctl.bench.interlock import describe_ending
from hwctl.engine.operator import Operator
from hwctl.engine.progress import Progress
from hwctl.errors import HwctlError, with_notes
from hwctl.log.records import Entry, Event, EventKind, Measurement, Role
from hwctl.log.writer import LogWriter
from hwctl.reading import Reading

_SLOW_WRITE_S = 2.0


class Recorder:
    def __init__(
        self,
        log: LogWriter | None = None,
        operator: Operator | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._log = log
        self.operator = operator or Operator()
        self.progress = progress or Progress()
        self._origin_s = time.monotonic() - self.progress.elapsed_s
        self._untold: deque[Entry] = deque()
        self._writing_since_s: float | None = None

    @property
    def elapsed_s(self) -> float:
        return round(time.monotonic() - self._origin_s, 4)

    @property
    def run(self) -> int:
        return self.progress.started.run if self.progress.started else 0

    def is_held_up(self) -> bool:
        """For another thread: whether the log's disk has stopped answering."""
        since_s = self._writing_since_s
        return since_s is not None and time.monotonic() - since_s > _SLOW_WRITE_S

    def record(self, entry: Entry) -> None:
        self._keep(entry)
        self.tell_operator()

    def measurement(self, reading: Reading, role: Role) -> None:
        """The operator is not told yet. That may run a user's code, and the limits come first."""
        self._keep(Measurement(self.progress.count + 1, self.elapsed_s, self.run, role, reading))

    def _keep(self, entry: Entry) -> None:
        with signals.held():
            if self._log:
                self._writing_since_s = time.monotonic()
                try:
                    self._log.write(entry)
                finally:
                    self._writing_since_s = None
            self.progress.see(entry)
            self._untold.append(entry)

    def tell_operator(self) -> None:
        """Of all that has been recorded since the last time."""
        while self._untold:
            self.operator.see(self._untold.popleft())
        if self._log and self._log.notices:
            self.event("notice", self._log.notices.pop(0))

    def event(self, kind: EventKind, message: str, **details: Any) -> None:
        event = Event(
            t_s=self.elapsed_s,
            run=self.run,
            after=self.progress.count,
            event=kind,
            message=message,
            **details,
        )
        self.record(event)

    @contextmanager
    def recording_the_end(self) -> Iterator[None]:
        """However the block ends, a `stop` event says how."""
        try:
            yield
        except BaseException as error:
            reason = with_notes(error, describe_ending(error), "; ")
            with suppress(HwctlError):  # with the disk full this fails too, and must hide nothing
                self.event("stop", reason)
            raise
        self.event("stop", "done")
