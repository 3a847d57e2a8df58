"""Where a driver keeps how it found an instrument, for `hwctl safe` or the guard to give back."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from hwctl.disk.cache import cache_folder, load_cached, save_cached
from hwctl.disk.locks import device_name
from hwctl.threads import call_within

_T = TypeVar("_T")
_DISK_S = 1.0  # the device's thread must be free to switch RF off


class DeviceShelf:
    """A disk that is full, read-only or hung loses the note, and stops nothing."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._has_hung = False

    def load(self) -> bytes | None:
        return self._attempt(load_cached)

    def save(self, note: bytes) -> None:
        self._attempt(lambda path: save_cached(path, note))

    def discard(self) -> None:
        self._attempt(Path.unlink)

    def _path(self) -> Path:
        name = hashlib.sha256(device_name(self._address).encode()).hexdigest()[:32]
        return cache_folder() / "as-found" / name

    def _attempt(self, action: Callable[[Path], _T]) -> _T | None:
        with suppress(OSError):
            try:
                if not self._has_hung:
                    return call_within(_DISK_S, lambda: action(self._path()), lambda _: None)
            except TimeoutError:
                self._has_hung = True
        return None
