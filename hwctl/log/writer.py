"""Appending to a log so that a crash or a power cut costs as little as it can."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import FileIO
from pathlib import Path

from hwctl.errors import HwctlError, InputError
from hwctl.locks import exclusive
from hwctl.log.records import Entry, Header

SYNC_INTERVAL_S = 0.5


class LogWriter:
    """Each line reaches the system at once, and the disk within a second."""

    def __init__(self, path: Path, file: FileIO) -> None:
        self._path = path
        self._file = file
        self._unsynced = False
        self._sync_error: OSError | None = None

    def write(self, record: Header | Entry) -> None:
        line = record.line().encode() + b"\n"
        written = 0
        try:
            if self._sync_error:
                raise self._sync_error
            while written < len(line):
                written += self._file.write(line[written:])
        except OSError as error:
            # Take back half a line, or the next one would turn it into damage.
            self.cut_to(self._file.tell() - written)
            raise HwctlError(
                f"{self._path}: cannot write the log ({error.strerror}). "
                "Free some space, then carry on with `hwctl resume`"
            ) from None
        self._unsynced = True

    def cut_to(self, size_bytes: int) -> None:
        """Drop a torn last line."""
        self._file.truncate(size_bytes)
        self._file.seek(size_bytes)

    @contextmanager
    def syncing(self) -> Iterator[None]:
        """A thread does it, since a method or an operator may think for a long time."""
        closing = threading.Event()

        def keep_syncing() -> None:
            while not closing.wait(SYNC_INTERVAL_S):
                self._sync()

        thread = threading.Thread(target=keep_syncing, name="log sync", daemon=True)
        thread.start()
        try:
            yield
        finally:
            closing.set()
            thread.join()
            self._sync()

    def _sync(self) -> None:
        if self._unsynced:
            self._unsynced = False
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                self._sync_error = error


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(
            f"{path}: it exists already, and a log is never overwritten. "
            f"Choose another name, or carry on with `hwctl resume {path}`"
        )


@contextmanager
def open_log(path: Path, *, new: bool) -> Iterator[LogWriter]:
    with ExitStack() as stack:
        stack.enter_context(exclusive(str(path.resolve())))
        if new:
            refuse_existing(path)
        try:
            file = stack.enter_context(FileIO(path, "x" if new else "r+"))
        except OSError as error:
            raise InputError(
                f"{path}: cannot write a log there ({error.strerror}). "
                "Check that the folder exists and that you may write to it"
            ) from None
        file.seek(0, os.SEEK_END)
        writer = LogWriter(path, file)
        stack.enter_context(writer.syncing())
        yield writer
