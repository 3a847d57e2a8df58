"""Carrying on from a log, once it is sure that the bench is still the one that the log is of."""

import math
from collections.abc import Iterator
from typing import Any

from drivers.units import dbm
from hwctl.bench.bench import Bench
from hwctl.campaign.conduct import Conductor
from hwctl.campaign.header import antenna_checksums, timestamp
from hwctl.campaign.plan import Plan
from hwctl.engine.live import Live
from hwctl.engine.operator import Operator
from hwctl.engine.progress import Progress
from hwctl.engine.recorder import Recorder
from hwctl.errors import BenchError, InputError
from hwctl.log.reader import LogReader
from hwctl.log.records import Entry, Event, Measurement
from hwctl.log.writer import LogWriter

_ROOM_CHANGED_DB = 1.0
_LEAST_POWER_W = 1e-300


class Resumption:
    """A log, read to its end. `writer` holds it, so that it cannot grow in the meantime."""

    def __init__(self, log: LogReader, writer: LogWriter, bench: Bench, plan: Plan) -> None:
        self._log, self._writer, self._bench, self._plan = log, writer, bench, plan
        self._path = log.path
        self._peak_v = self._overloaded_at_v = self._peak_rf_w = 0.0
        self._described: dict[str, Any] | None = log.header.bench
        self.progress = Progress()
        self._unfinished = self.progress.catch_up(self._noting_trips())

    def _noting_trips(self) -> Iterator[Entry]:
        for entry in self._log:
            if isinstance(entry, Measurement) and entry.reading.quantity == "volts":
                self._peak_v = max(self._peak_v, *map(abs, entry.reading.volts.tolist()))
            elif isinstance(entry, Measurement):
                self._peak_rf_w = max(self._peak_rf_w, *entry.reading.powers_w.tolist())
            elif isinstance(entry, Event):
                self._overloaded_at_v = max(self._overloaded_at_v, entry.overloaded_at_v or 0)
                self._described = entry.bench or self._described
            yield entry

    @property
    def finished(self) -> bool:
        return len(self.progress.finished) == len(self._plan.runs)

    def check(self) -> None:
        """All that can be refused with no device open."""
        self._check_files()
        self._check_no_trip_returns()

    def carry_on(self, operator: Operator) -> None:
        bench, progress = self._bench, self.progress
        bench.connect()
        self._check_devices()
        self._writer.cut_to(self._log.intact_bytes)
        bench.clock.ticks = progress.count
        recorder = Recorder(self._writer, operator, progress)
        with Conductor(bench, self._plan, recorder).running() as conductor:
            if progress.started:
                operator.see(progress.started)
            described = bench.origin.description
            recorder.event(
                "resume",
                f"resumed after {progress.count} measurements, at {timestamp()}",
                bench=None if described == self._described else described,
            )
            if bench.origin.route == "hardware":
                self._check_room(recorder)
            conductor.finish_plan(self._unfinished)

    def _check_files(self) -> None:
        header = self._log.header
        if antenna_checksums(self._plan.antennas) != header.antenna_checksums:
            raise InputError(
                f"{self._path}: an antenna file has changed since. Put the old one back"
            )
        for key, checksum in header.table_checksums.items():
            if self._bench.origin.table_checksums.get(key) != checksum:
                raise InputError(
                    f"{self._path}: the file that {key} names has changed since. "
                    "Put the old one back, or start a new run"
                )

    def _check_no_trip_returns(self) -> None:
        """A replay leads straight back to the setting that tripped."""
        limits = self._bench.limits
        most_dbm, reached_dbm = limits.max_received_dbm, dbm(self._peak_rf_w)
        if most_dbm is not None and reached_dbm > most_dbm:
            raise InputError(
                f"{self._path}: a receiver reached {reached_dbm:.2f} dBm, which trips "
                f"limits.max_received_dbm = {most_dbm:g}, and resuming would radiate that setting "
                "again. Start a new run at a lower power_dbm, or raise that limit if it is safe to"
            )
        if (most_v := limits.max_rectifier_v) is None:
            return
        readable_v = min(most_v, max(limits.full_scales_v.values(), default=math.inf))
        if self._peak_v > most_v or self._overloaded_at_v >= readable_v:
            reached_v = max(self._peak_v, self._overloaded_at_v)
            raise InputError(
                f"{self._path}: a rectifier reached {reached_v:.4g} V or more, which trips "
                f"limits.max_rectifier_v = {most_v:g}, and resuming would radiate that setting "
                "again. Start a new run at a lower power_dbm. Or, if the rectifiers can take it, "
                "raise that limit and range_v, and resume with --bench FILE"
            )

    def _check_devices(self) -> None:
        for name, now in self._bench.rack.identities().items():
            then = self._log.header.devices.get(name, {})
            old, new = ([one.get("model"), one.get("serial")] for one in (then, now))
            if old != new:
                raise BenchError(
                    f"{name}: the log was made with {old[0]} number {old[1]}, and this is {new[0]} "
                    f"number {new[1]}. Connect that one, or start a new log"
                )

    def _check_room(self, recorder: Recorder) -> None:
        if not self.progress.recent:
            return
        then = max(self.progress.recent, key=lambda one: one.reading.power_w)
        now = Live(self._bench, recorder).read(then.reading.setting, "check")
        ratio = max(now.power_w, _LEAST_POWER_W) / max(then.reading.power_w, _LEAST_POWER_W)
        change_db = 10 * math.log10(ratio)
        verdict = "HAS CHANGED" if abs(change_db) > _ROOM_CHANGED_DB else "is as it was"
        recorder.event(
            "resume", f"the room {verdict}: measurement {then.n} now reads {change_db:+.1f} dB"
        )
