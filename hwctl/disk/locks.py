"""One hwctl at a time on a log or a device. The system frees a lock when its holder dies."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hwctl.disk.cache import cache_folder
from hwctl.errors import HwctlError, InUseError

_GUARD_WAIT_S = 90.0  # a user's driver may take a minute to start
_held_here: set[str] = set()


@contextmanager
def exclusive(resource: str, wait_s: float = 0) -> Iterator[None]:
    import filelock  # only here, so that switching RF off does not depend on it

    folder = cache_folder() / "locks"
    path = folder / hashlib.sha256(resource.encode()).hexdigest()[:32]
    lock = filelock.FileLock(path, thread_local=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=wait_s)
    except filelock.Timeout:
        if resource in _held_here:
            raise InUseError(
                f"{resource}: this program is using it already. Let that use end, or close that "
                "bench with its close(). In a notebook, restarting the kernel closes it too"
            ) from None
        raise InUseError(
            f"{resource}: another hwctl is using it. Let that one finish, or stop it with Ctrl-C. "
            "If a notebook has the bench open, close it there"
        ) from None
    except (OSError, NotImplementedError) as error:
        cause = getattr(error, "strerror", None) or "its file system has no locks"
        raise HwctlError(
            f"{folder}: cannot keep a lock here ({cause}). "
            "Set HWCTL_CACHE_DIR to a folder on this computer that you can write to"
        ) from None
    _held_here.add(resource)
    try:
        yield
    finally:
        _held_here.discard(resource)
        lock.release()


def await_guard(address: str, wait_s: float = _GUARD_WAIT_S) -> None:
    """The guard of a program that has died may still be switching that device off."""
    with exclusive(guard_name(address), wait_s):
        pass


def device_name(address: str) -> str:
    """One name for a device, however a bench file spells its address."""
    if address.startswith("/"):
        return str(Path(address).resolve())
    return address.upper().replace("TCPIP0", "TCPIP")


def guard_name(address: str) -> str:
    return f"the guard of {device_name(address)}"
