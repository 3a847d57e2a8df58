"""One hwctl at a time on a log or a device. The system frees a lock when its holder dies."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

import filelock

from hwctl.disk.cache import cache_folder
from hwctl.errors import HwctlError, InUseError


@contextmanager
def exclusive(resource: str) -> Iterator[None]:
    folder = cache_folder() / "locks"
    lock = filelock.FileLock(folder / hashlib.sha256(resource.encode()).hexdigest()[:32])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InUseError(
            f"{resource}: another hwctl is using it. Let that one finish, or stop it with Ctrl-C"
        ) from None
    except OSError as error:
        raise HwctlError(
            f"{folder}: cannot keep a lock here ({error.strerror}). "
            "Set HWCTL_CACHE_DIR to a folder that you can write to"
        ) from None
    try:
        yield
    finally:
        lock.release()
