"""Carrying on from a log, once it is sure that the bench is still the one that the log is of."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any

from drivers.units import dbm
from hwctl.angle import Angle
from hwctl.bench.bench import Bench
from hwctl.campaign.conduct import Conductor
from hwctl.campaign.header import antenna_checksums, timestamp
from hwctl.campaign.plan import Plan
from hwctl.campaign.trips import Description, Trips
from hwctl.engine.live import Live
from hwctl.engine.operator import Operator
from hwctl.engine.progress import Progress
from hwctl.engine.recorder import Recorder
from hwctl.errors import BenchError, InputError
from hwctl.log.reader import LogReader
from hwctl.log.records import Entry, Event, Measurement
from hwctl.log.writer import LogWriter
from hwctl.objective import MATCH
from hwctl.reading import Reading, is_nothing

_ROOM_CHANGED_DB = 1.0
_S11_CHANGED = 0.05  # enough to cost a return loss of 10 dB over 1 dB
_PHASE_TABLE = "transmitter.phase_table"


class Resumption:
    """A log, read to its end. `writer` holds it, so that it cannot grow in the meantime."""

    def __init__(self, log: LogReader, writer: LogWriter, bench: Bench, plan: Plan) -> None:
        self._log, self._writer, self._bench, self._plan = log, writer, bench, plan
        self._path = log.path
        self._trips = Trips()
        self._described: Description = log.header.bench
        """The bench file as the log last had it."""
        self._last_reading: Reading | None = None
        self._found_at: Angle | None = None
        """Where the positioner stood, on an axis that the campaign left as it was found."""
        self.progress = Progress()
        self._unfinished = self.progress.catch_up(self._entries())
        self._plan = plan.as_begun(self.progress.starts)
        if len(self.progress.starts) > len(plan.runs):
            raise InputError(
                f"{self._path}: the log is damaged (it holds more runs than its campaign has). "
                "Restore it from a backup"
            )

    def _entries(self) -> Iterator[Entry]:
        """The log's, with an eye on each for a trip or a change to the bench file."""
        for entry in self._log:
            if isinstance(entry, Event) and entry.bench:
                self._described = entry.bench
            if isinstance(entry, Measurement):
                self._last_reading = entry.reading
                self._found_at = self._found_at or _angle_as_found(entry.reading)
            self._trips.see(entry, self._described)
            yield entry

    @property
    def finished(self) -> bool:
        return len(self.progress.finished) == len(self._plan.runs)

    def check(self) -> None:
        """All that can be refused with no device open."""
        self._check_files()
        if problem := self._trips.refusal(self._bench):
            raise InputError(f"{self._path}: {problem}")

    def carry_on(self, operator: Operator) -> None:
        bench, progress = self._bench, self.progress
        bench.connect()
        self._check_devices()
        bench.resumed_after = self._last_reading
        self._plan.check_angles(bench)
        if bench.turntable and self._found_at:
            bench.turntable.found_at = self._found_at
        self._writer.cut_to(self._log.intact_bytes)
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
            self.restore_simulation()
            conductor.finish_plan(self._unfinished)

    def restore_simulation(self) -> None:
        """Bring a simulated room to where the log left it."""
        clock, progress = self._bench.clock, self.progress
        clock.room = self._plan.runs[progress.started.run].run.room if progress.started else None
        if clock.room is None:
            ticks = self._log.header.measurements_before + progress.count
        else:  # each run met its room as new
            ticks = progress.count - progress.count_at_start
        if clock.has_lag and ticks and self._last_reading:
            # The log has what the meters showed, and not the true volts that linger in them.
            clock.set_to(ticks - 1)
            Live(self._bench).read(self._last_reading.setting, "check")
        clock.set_to(ticks)

    def _check_files(self) -> None:
        header, origin = self._log.header, self._bench.origin
        if antenna_checksums(self._plan.antennas) != header.antenna_checksums:
            raise InputError(
                f"{self._path}: an antenna file has changed since. Put the old one back"
            )
        for key in sorted({_PHASE_TABLE, *header.table_checksums, *origin.table_checksums}):
            if change := self._change_of_table(key):
                raise InputError(f"{self._path}: {change}, or start a new run")

    def _change_of_table(self, key: str) -> str | None:
        """With its cure. A log of format 1 names its tables, but has no checksums of them."""
        header, origin = self._log.header, self._bench.origin
        was_named, is_named = _names(header.bench, key), _names(origin.description, key)
        if is_named and not was_named:
            return f"{key} has been added since. Remove it"
        if was_named and not is_named:
            return f"{key} has been removed since. Put it back"
        checksum = header.table_checksums.get(key)
        if checksum and checksum != origin.table_checksums.get(key):
            return f"the file that {key} names has changed since. Put the old one back"
        return None

    def _check_devices(self) -> None:
        for name, identity in self._bench.rack.identities().items():
            then = _model_and_serial(self._log.header.devices.get(name, {}))
            now = _model_and_serial(identity)
            if then != now:
                raise BenchError(
                    f"{name}: the log was made with {then}, and this is {now}. "
                    "Connect that one, or start a new log"
                )

    def _check_room(self, recorder: Recorder) -> None:
        """Repeat a strong recent reading, or a good match, and say if it still gives the same."""
        if not self.progress.recent:
            return
        angle = self.progress.recent[-1].reading.setting.angle  # any other would cost a turn
        recent = [one for one in self.progress.recent if one.reading.setting.angle == angle]
        is_s11_alone = self._bench.link.quantity == "s11"
        merit = MATCH.score if is_s11_alone else attrgetter("power_w")
        then = max(recent, key=lambda one: merit(one.reading))
        now = Live(self._bench, recorder).read(then.reading.setting, "check")
        if is_s11_alone:
            has_changed, change = _change_of_s11(then.reading, now)
        else:
            has_changed, change = _change(then.reading.power_w, now.power_w)
        verdict = "HAS CHANGED" if has_changed else "is as it was"
        recorder.event("resume", f"the room {verdict}: measurement {then.n} {change}")


def _angle_as_found(reading: Reading) -> Angle | None:
    asked, read = reading.setting.angle, reading.angle
    return read if read and len(read.axes_deg) > len(asked.axes_deg if asked else ()) else None


def _change(then_w: float, now_w: float) -> tuple[bool, str]:
    """Whether it matters, and in words."""
    if is_nothing(now_w):
        return (False, "still reads nothing") if is_nothing(then_w) else (True, "now reads nothing")
    if is_nothing(then_w):
        return True, f"read nothing, and now reads {dbm(now_w):.1f} dBm"
    change_db = dbm(now_w) - dbm(then_w)
    return abs(change_db) > _ROOM_CHANGED_DB, f"now reads {change_db:+.1f} dB"


def _change_of_s11(then: Reading, now: Reading) -> tuple[bool, str]:
    """On the Smith chart. In dB, a deep match jumps with the noise and a bad one never moves."""
    distance = float(abs(now.traces["s11"] - then.traces["s11"]).max())
    return distance > _S11_CHANGED, f"now reads an S11 that differs by {distance:.2g}"


def _model_and_serial(identity: Mapping[str, str]) -> str:
    return f"{identity.get('model')} number {identity.get('serial')}"


def _names(described: Description, dotted_key: str) -> bool:
    value: Any = described
    for key in dotted_key.split("."):
        value = (value or {}).get(key)
    return bool(value)
