"""Compiling with numba, through a cache that may be damaged, full or read-only.

numba trusts its cache. An empty file, as a power cut leaves, raises an error on every later run,
and damaged machine code would be run. So each entry is sealed with a checksum, and whatever goes
wrong with the cache only costs the time to compile again.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.serialize import dumps

_Function = TypeVar("_Function", bound=Callable[..., object])
# No fastmath: with it, code loaded from the cache rounds differently, which breaks replay.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: _Function) -> _Function:
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        dispatcher._cache._cache_file = _SealedEntries(dispatcher._cache._cache_file)
    except (RuntimeError, AttributeError):  # no folder can be written, or numba has changed inside
        dispatcher = numba.njit(**_OPTIONS)(function)
    return cast(_Function, dispatcher)


class _SealedEntries:
    """Stands in front of numba's `IndexDataCacheFile`. Unpickling damage can raise any error."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: object) -> object:
        """None has numba compile the function."""
        with suppress(Exception):
            entry, checksum = self._files.load(key)
            if hashlib.sha256(entry).digest() == checksum:
                saved_key, code = pickle.loads(entry)
                return code if saved_key == key else None
        return None

    def save(self, key: object, code: object) -> None:
        entry = dumps((key, code))
        sealed = entry, hashlib.sha256(entry).digest()
        try:
            self._files.save(key, sealed)
        except Exception:
            with suppress(OSError):
                self.flush()  # saving reads the index first, so a damaged one has to go
                self._files.save(key, sealed)

    def flush(self) -> None:
        self._files.flush()
