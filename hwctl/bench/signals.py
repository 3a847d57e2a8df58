"""Turning every signal that would end the program into one exception, raised where it is safe.

Python runs handlers on the main thread alone, so on any other thread all of this does nothing.
"""

import _thread
import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

from hwctl.bench.windows_console import on_closing
from hwctl.errors import Interrupted

POLL_S = 0.1
"""The longest that the main thread should wait at a time."""

_ALWAYS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_UNLESS_IN_USE = (
    *("SIGABRT", "SIGUSR1", "SIGUSR2", "SIGPWR"),
    *("SIGALRM", "SIGVTALRM", "SIGPROF", "SIGXCPU"),
)
_DEAF_S = 1.0  # ample to get from an interrupt to the safe exit


@dataclass
class _State:
    patience: float = 0
    """How many signals wait for the present block to end."""
    waiting: int = 0
    """How many have come, and have not been raised yet."""
    number: int = 0
    """Of the latest."""
    deaf_until_s: float = 0.0
    replaced: list[tuple[signal.Signals, Any]] = field(default_factory=list)
    """The handlers that ours took the place of, in that order."""


_state = _State()


@contextmanager
def caught(*, suspend_too: bool = False) -> Iterator[None]:
    """With `suspend_too`, Ctrl-Z ends the run as well: a frozen program would leave RF on."""
    if not _on_main_thread():
        yield
        return
    with ExitStack() as stack:
        stack.callback(listen)
        stack.callback(stop_listening)  # forgets a signal that an error overtook
        stack.enter_context(on_closing(_interrupt_at_once))
        stack.callback(_put_handlers_back, keep=len(_state.replaced))
        for number in _signals_to_catch(suspend_too):
            _state.replaced.append((number, signal.signal(number, _handle)))
        yield


def _put_handlers_back(keep: int = 0) -> None:
    while len(_state.replaced) > keep:
        number, handler = _state.replaced.pop()
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


if hasattr(os, "register_at_fork"):
    # A worker that a user's code forks has no bench, and must end when it is told to.
    os.register_at_fork(after_in_child=_put_handlers_back)


class held:
    """A block that signals wait for. With `unless_repeated`, only the first one waits."""

    def __init__(self, *, unless_repeated: bool = False) -> None:
        self._patience = 1 if unless_repeated else math.inf
        self._state = _state if _on_main_thread() else _State()

    def __enter__(self) -> None:
        self._outer_patience = self._state.patience
        self._state.patience = self._patience

    def __exit__(self, error_type: object, *_: object) -> None:
        self._state.patience = self._outer_patience
        if error_type is None:  # an error is on its way to the safe exit, and must not be hidden
            deliver()


def deliver() -> None:
    """Raise a signal that has been waiting, if nothing holds it back."""
    if _state.waiting > _state.patience and _on_main_thread() and not _is_deaf():
        _state.waiting = 0
        stop_listening()
        raise Interrupted(_state.number)


def stop_listening() -> None:
    """The run is ending. Signals are dropped for long enough to start making the bench safe."""
    if _on_main_thread():
        _state.waiting = 0
        _state.deaf_until_s = time.monotonic() + _DEAF_S


def listen() -> None:
    """The caller has dealt with an ending, and carries on."""
    if _on_main_thread():
        _state.deaf_until_s = 0.0


def _handle(number: int, _: FrameType | None) -> None:
    if not _is_deaf():
        _state.waiting += 1
        _state.number = number
        deliver()


def _interrupt_at_once() -> None:
    """From another thread. It counts as two signals, so that no slow reading is waited for."""
    _state.waiting += 1
    _thread.interrupt_main()


def _is_deaf() -> bool:
    return time.monotonic() < _state.deaf_until_s


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _signals_to_catch(suspend_too: bool) -> Iterator[signal.Signals]:
    for name in (*_ALWAYS, *_UNLESS_IN_USE, *(["SIGTSTP"] if suspend_too else [])):
        if (number := getattr(signal, name, None)) is None:
            continue
        handler = signal.getsignal(number)
        if name == "SIGHUP" and handler == signal.SIG_IGN:
            continue  # `nohup` asked for that, and a run left overnight relies on it
        if name in _ALWAYS or handler == signal.SIG_DFL:
            yield number
