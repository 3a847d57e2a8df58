"""Following a log as it grows, reading each line once."""

import time
from dataclasses import dataclass
from pathlib import Path

from hwctl.errors import InputError
from hwctl.log.arrays import Log, LogBuilder
from hwctl.log.reader import MAX_LINE_BYTES, Bookmark, LogReader
from hwctl.views.analysis.status import State, Status


@dataclass
class _Gathered:
    reader: LogReader
    bookmark: Bookmark
    builder: LogBuilder
    status: Status


class FollowedLog:
    """The file may be yet to come, may end in half a line, and may be cut or replaced.

    It is open only while it is read, and is never locked.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._gathered: _Gathered | None = None
        self._stamp: tuple[int, int] | None = None
        self._grew_s = time.monotonic()

    @property
    def status(self) -> Status | None:
        """None until the log has its header."""
        return self._gathered.status if self._gathered else None

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self._grew_s

    @property
    def state(self) -> State:
        return self.status.state(self.silent_s) if self.status else State.NO_LOG

    def log(self) -> Log | None:
        return self._gathered.builder.log() if self._gathered else None

    def catch_up(self) -> bool:
        """Returns whether the file has changed. Raises InputError if it is no log, or damaged."""
        try:
            found = self.path.stat()
        except OSError:  # not there yet, or a shared folder is away for a moment
            return False
        stamp = found.st_size, found.st_mtime_ns
        if stamp == self._stamp:
            return False
        # Only the first look trusts the file's time, which may be by another computer's clock.
        age_s = 0.0 if self._stamp else max(0.0, time.time() - found.st_mtime)
        try:
            self._read_on()
        except InputError:
            if not self.path.exists():
                return False
            self._gathered = None  # a resume may have cut a torn line while it was being read
            self._read_on()
        self._stamp, self._grew_s = stamp, time.monotonic() - age_s
        return True

    def _read_on(self) -> None:
        known = self._gathered
        # The migration of format 1 needs the log from its start.
        if known and known.reader.header.version > 1 and known.reader.still_holds(known.bookmark):
            entries = known.reader.entries_after(known.bookmark)
        elif self._lacks_a_whole_header():
            return
        else:
            reader = LogReader(self.path)
            builder = LogBuilder(self.path, reader.header)
            known = _Gathered(reader, reader.start(), builder, Status(reader.header))
            is_old = reader.header.version == 1
            entries = iter(reader) if is_old else reader.entries_after(known.bookmark)
        for entry in entries:
            known.builder.add(entry)
            known.status.see(entry)
        self._gathered = known

    def _lacks_a_whole_header(self) -> bool:
        try:
            with self.path.open("rb") as file:
                line = file.readline(MAX_LINE_BYTES)
        except OSError:
            return False  # the reader says what is wrong
        return line[:1] in (b"", b"{") and not line.endswith(b"\n")
