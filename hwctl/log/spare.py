"""A nameless copy of a log, from which it is put back if another program meddles with it."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from hwctl.disk.cache import cache_folder

_CHUNK_BYTES = 1 << 20


class Spare:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def take_in(self, log: IO[bytes]) -> None:
        """All that a resumed log holds already."""
        shutil.copyfileobj(log, self._file)

    def append(self, line: bytes) -> None:
        self._file.write(line)

    def cut_to(self, size_bytes: int) -> None:
        self._file.truncate(size_bytes)
        self._file.seek(size_bytes)

    def starts_with(self, path: Path) -> bool:
        """Whether that file is an earlier state of the log, or was cut from it."""
        self._file.seek(0)
        with path.open("rb") as found:
            while chunk := found.read(_CHUNK_BYTES):
                if chunk != self._file.read(len(chunk)):
                    return False
        return True

    def chunks_from(self, offset_bytes: int) -> Iterator[bytes]:
        self._file.seek(offset_bytes)
        while chunk := self._file.read(_CHUNK_BYTES):
            yield chunk


@contextmanager
def open_spare() -> Iterator[Spare]:
    file = tempfile.TemporaryFile(dir=cache_folder())  # noqa: SIM115
    try:
        yield Spare(file)
    finally:
        with suppress(OSError):  # on a full disk, closing tries to write once more
            file.close()
