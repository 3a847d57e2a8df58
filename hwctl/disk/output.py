"""The one way that a file gets out: whole, or not at all."""

import errno
import os
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import BinaryIO

from hwctl.errors import InputError, Interrupted

_NO_ROOM = (errno.ENOSPC, errno.EFBIG)


def unused_name(stem: str, suffix: str) -> Path:
    """In the working folder, numbered if need be."""
    path, number = Path(f"{stem}{suffix}"), 1
    while path.exists():
        number += 1
        path = Path(f"{stem}-{number}{suffix}")
    return path


def dated_name(prefix: str, suffix: str) -> Path:
    """For an output that the user has not named."""
    return unused_name(f"{prefix}-{time.strftime('%Y%m%d-%H%M%S')}", suffix)


def refuse_taken(path: Path) -> None:
    """For a command to call before long work whose result could not be saved."""
    if os.path.lexists(path):
        raise InputError(f"{path}: it exists already. Choose another name, or move it")


def refuse_unwritable(path: Path) -> None:
    """As `refuse_taken`, and its folder must take a new file too."""
    refuse_taken(path)
    draft = _draft_beside(path)
    try:
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def new_file(path: Path, *, replace: bool = False) -> Iterator[BinaryIO]:
    """A file that appears under its name only once it is whole.

    It takes the place of an existing file only with `replace`, and then in one step.
    """
    if not replace:
        refuse_taken(path)
    draft = _draft_beside(path)
    with _unwinding_on_signals():
        try:
            file = draft.open("xb")
        except OSError as error:
            raise _unwritable(path, error) from None
        try:
            with file:
                yield file
            _publish(draft, path, replace)
        except OSError as error:
            if error.errno in _NO_ROOM:
                raise _unwritable(path, error) from None
            raise
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """A folder to fill, which takes its name only once it is complete."""
    refuse_taken(path)
    draft = _draft_beside(path)
    with _unwinding_on_signals():
        try:
            draft.mkdir(parents=True)
            yield draft
            draft.rename(path)
        except OSError as error:
            raise _unwritable(path, error) from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _draft_beside(path: Path) -> Path:
    return path.parent / f".hwctl-{secrets.token_hex(4)}.partial"


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write there ({error.strerror}). Check the folder")


def _publish(draft: Path, path: Path, replace: bool) -> None:
    try:
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave the name without the contents
        if replace or not _linked(draft, path):
            draft.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None


def _linked(draft: Path, path: Path) -> bool:
    """Unlike a rename, a link fails if the name was taken meanwhile. FAT drives have no links."""
    try:
        os.link(draft, path)
    except OSError:
        refuse_taken(path)
        return False
    return True


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """By default these signals end Python on the spot, which would leave the draft behind."""

    def interrupt(number: int, _: FrameType | None) -> None:
        raise Interrupted(number)

    numbers = []
    if threading.current_thread() is threading.main_thread():
        known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
        numbers = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
