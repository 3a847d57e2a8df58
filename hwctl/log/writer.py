"""Appending to a log, so that a crash, a power cut or another program costs as little as it can."""

import math
import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import IO

from hwctl import hints
from hwctl.disk.cache import cache_folder
from hwctl.disk.locks import exclusive
from hwctl.disk.output import unused_name
from hwctl.errors import HwctlError, InputError
from hwctl.log.records import Entry, Header, Measurement
from hwctl.log.spare import Spare, open_spare
from hwctl.threads import repeating

SYNC_INTERVAL_S = 0.5
_LOOK_INTERVAL_S = 0.01  # so before every reading of a real bench, and not of a simulated one


class LogWriter:
    """Each line reaches the system at once, and the disk within a second.

    A sync client or an editor may replace, cut or remove the file in mid-run. So every line also
    goes to a spare copy, from which the log is put back.
    """

    def __init__(self, path: Path, file: FileIO, spare: Spare) -> None:
        self._name = str(path)
        self._path = path.absolute()  # a user's code may change the working folder
        self._file, self._spare = file, spare
        self._inode = os.fstat(file.fileno()).st_ino
        spare.take_in(file)
        self._size_bytes = file.tell()
        self._replacing = threading.Lock()
        """Keeps the syncing thread off a file that is being replaced."""
        self._next_look_s = 0.0
        self._unsynced = False
        self._sync_error: OSError | None = None
        self.notices: list[str] = []
        """What the user has yet to be told about the file."""

    def write(self, record: Header | Entry) -> None:
        line = record.line().encode() + b"\n"
        try:
            if not isinstance(record, Measurement) or time.monotonic() >= self._next_look_s:
                self._restore_if_changed()
            self._spare.append(line)
            _write_all(self._file, line)
        except OSError as error:
            with suppress(OSError):  # take back half a line, or the next would make it damage
                self.cut_to(self._size_bytes)
            failure = self._failure(error)
            if isinstance(record, Measurement):
                failure.add_note(f"This reading is not in it:\n{record.line()}")
            raise failure from None
        self._size_bytes += len(line)
        self._unsynced = True
        if self._sync_error:
            raise self._failure(self._sync_error)

    def cut_to(self, size_bytes: int) -> None:
        """Drop a torn last line."""
        self._file.truncate(size_bytes)
        self._spare.cut_to(size_bytes)
        self._size_bytes = size_bytes

    @contextmanager
    def syncing(self) -> Iterator[None]:
        """A thread does it, since a method or an operator may think for a long time."""
        try:
            with repeating("log sync", self._sync, SYNC_INTERVAL_S, last_call_s=math.inf):
                yield
        except BaseException as first_error:
            if failure := self._finish():
                first_error.add_note(str(failure))
            raise
        if failure := self._finish():
            raise failure

    def _finish(self) -> HwctlError | None:
        """Returns a failure and does not raise it, since it must not hide an earlier one."""
        try:
            self._restore_if_changed()
            self._sync()
        except OSError as error:
            return self._failure(error)
        finally:
            self._file.close()  # another one, if the log has just been put back
        if not self._size_bytes:
            self._path.unlink(missing_ok=True)  # the run never began
        return self._failure(self._sync_error) if self._sync_error else None

    def _sync(self) -> None:
        with self._replacing:
            if self._unsynced:
                self._unsynced = False
                try:
                    os.fsync(self._file.fileno())
                except OSError as error:
                    self._sync_error = error

    def _restore_if_changed(self) -> None:
        self._next_look_s = time.monotonic() + _LOOK_INTERVAL_S
        if not self._is_in_place():
            with self._replacing:
                self._restore()

    def _is_in_place(self) -> bool:
        try:
            found = self._path.stat()
        except FileNotFoundError:
            return False
        return found.st_ino == self._inode and found.st_size == self._size_bytes

    def _restore(self) -> None:
        path = self._path
        notice = f"another program changed or removed {self._name}, and the log was put back whole"
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not self._spare.starts_with(path):
            theirs = path.rename(unused_name(f"{path.with_suffix('')}-displaced", path.suffix))
            notice += f". What stood in its place is now {theirs.name}"
        found = FileIO(path, "a+")  # it holds the log's start, or nothing
        self._file.close()
        self._file = found
        self._inode = os.fstat(found.fileno()).st_ino
        for chunk in self._spare.chunks_from(found.tell()):
            _write_all(found, chunk)
        self._unsynced = True
        self.notices.append(notice)

    def _failure(self, error: OSError) -> HwctlError:
        return HwctlError(
            f"{self._name}: cannot write the log ({error.strerror}). Check its disk and that of "
            f"{cache_folder()}, free some space, then carry on with `hwctl resume`"
        )


def _write_all(file: IO[bytes], data: bytes) -> None:
    written = 0
    while written < len(data):
        written += file.write(data[written:])


def _appending(name: str, flags: int) -> int:
    """Or a write to a log that was cut would fill the gap with zeros, and hide the cut."""
    return os.open(name, flags | os.O_APPEND, 0o666)


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(
            f"{path}: it exists already, and a log is never overwritten. "
            f"Choose another name, or carry on with `{hints.command('resume', path)}`"
        )


@contextmanager
def open_log(path: Path, *, new: bool) -> Iterator[LogWriter]:
    """A new log, or one to resume. No other hwctl can write to it until the block ends."""
    with ExitStack() as stack:
        stack.enter_context(exclusive(str(path.resolve())))
        if new:
            refuse_existing(path)
        spare = stack.enter_context(open_spare())
        try:
            file = stack.enter_context(FileIO(path, "x+" if new else "r+", opener=_appending))
        except OSError as error:
            raise InputError(
                f"{path}: cannot write a log there ({error.strerror}). "
                "Check that the folder exists and that you may write to it"
            ) from None
        writer = LogWriter(path, file, spare)
        stack.enter_context(writer.syncing())
        yield writer
