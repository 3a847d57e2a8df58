"""Numbering and timing what happens, and passing it on: to the log first, then to the operator."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hwctl.bench import signals
from hwctl.bench.bench import describe_ending
from hwctl.engine.operator import Operator
from hwctl.engine.progress import Progress
from hwctl.errors import HwctlError
from hwctl.log.records import Entry, Event, EventKind, Measurement, Role
from hwctl.log.writer import LogWriter
from hwctl.reading import Reading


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

    @property
    def elapsed_s(self) -> float:
        return round(time.monotonic() - self._origin_s, 4)

    @property
    def run(self) -> int:
        return self.progress.started.run if self.progress.started else 0

    def record(self, entry: Entry) -> None:
        with signals.held():
            if self._log:
                self._log.write(entry)
            self.progress.see(entry)
        self.operator.see(entry)
        if self._log and self._log.notices:
            self.event("notice", self._log.notices.pop(0))

    def measurement(self, reading: Reading, role: Role) -> None:
        self.record(Measurement(self.progress.count + 1, self.elapsed_s, self.run, role, reading))

    def event(self, kind: EventKind, message: str, **details: Any) -> None:
        after, t_s = self.progress.count, self.elapsed_s
        self.record(
            Event(t_s=t_s, run=self.run, after=after, event=kind, message=message, **details)
        )

    @contextmanager
    def recording_the_end(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            reason = "; ".join([describe_ending(error), *getattr(error, "__notes__", ())])
            with suppress(HwctlError):  # with the disk full this fails too, and must hide nothing
                self.event("stop", reason)
            raise
        self.event("stop", "done")
