"""A signal is a request to stop. It stands until it is obeyed, whoever catches its exception.

Python runs handlers on the main thread alone. What ends a program with no handler is the guard's.
"""

import _thread
import math
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

from hwctl.bench.windows_console import on_closing
from hwctl.errors import Interrupted

_ALWAYS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_UNLESS_IN_USE = (
    *("SIGABRT", "SIGUSR1", "SIGUSR2", "SIGPWR"),
    *("SIGALRM", "SIGVTALRM", "SIGPROF", "SIGXCPU"),
)
_DEAF_S = 1.0  # ample to get from an interrupt to the safe exit
_WAKE_UP_BYTES = 4096


@dataclass
class _State:
    request: int | None = None
    """The signal that asked for a stop."""
    waiting: int = 0
    """How many have come, and have not been raised yet."""
    patience: float = 0
    """How many signals wait for the present block to end."""
    deaf_until_s: float = 0.0
    calls: int = 0
    """How many calls into hwctl the main thread is inside."""
    benches: int = 0
    replaced: dict[signal.Signals, Any] = field(default_factory=dict)
    """The handlers that ours took the place of."""
    wake_up: tuple[socket.socket, socket.socket] | None = None
    """The system writes each signal's number here, even while no handler can run."""


_state = _State()


@contextmanager
def caught(*, suspend_too: bool = False) -> Iterator[None]:
    """With `suspend_too`, Ctrl-Z ends the run as well: a suspended program would leave RF on."""
    if not _on_main_thread():
        yield
        return
    begin_afresh()
    _state.benches += 1
    try:
        _install_handlers(suspend_too)
        with on_closing(_interrupt_at_once):
            yield
    finally:
        _state.benches -= 1
        if _state.benches <= 0 and _on_main_thread():
            _put_handlers_back()


class held:
    """A block that signals wait for. With `unless_repeated`, only the first one waits."""

    def __init__(self, *, unless_repeated: bool = False) -> None:
        self._patience = 1 if unless_repeated else math.inf
        self._state = _state if _on_main_thread() else _State()

    def __enter__(self) -> None:
        self._outer_patience = self._state.patience
        self._state.patience = max(self._patience, self._outer_patience)

    def __exit__(self, error_type: object, *_: object) -> None:
        self._state.patience = self._outer_patience
        if error_type is None:  # an error is on its way to the safe exit, and must not be hidden
            _deliver()


@contextmanager
def inside_a_call() -> Iterator[None]:
    """Here a Ctrl-C is meant for hwctl, though it may land in a user's code that swallows it."""
    state = _state if _on_main_thread() else _State()
    state.calls += 1
    try:
        yield
    finally:
        state.calls -= 1


def begin_afresh() -> None:
    """A user's program calls hwctl. It has dealt with any Ctrl-C, but other signals stand."""
    if _on_main_thread() and not _state.calls:
        _state.waiting, _state.deaf_until_s = 0, 0.0
        if _state.request == signal.SIGINT:
            _state.request = None
        _take_ctrl_c_back()


def _take_ctrl_c_back() -> None:
    """A notebook's kernel puts Python's own handler back for each cell, with a bench still open."""
    if _state.benches > 0 and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        if _state.wake_up:
            with suppress(OSError):  # an earlier cell's interrupt has been dealt with
                _state.wake_up[0].recv(_WAKE_UP_BYTES)
        _state.replaced[signal.SIGINT] = signal.signal(signal.SIGINT, _handle)


def obey() -> None:
    """Raise `Interrupted` if a stop has been asked for. Ctrl-C is for the main thread alone."""
    if (request := _state.request) is None:
        return
    if _on_main_thread():
        if _state.waiting and _state.waiting <= _state.patience:
            return  # a reading that began earlier is still to be finished
        stop_listening()
    elif request == signal.SIGINT:
        return
    raise Interrupted(request)


def is_stop_requested() -> bool:
    """For another thread. It holds too while the main one is inside a library, and deaf."""
    if _state.request is not None:
        return True
    if wake_up := _state.wake_up:
        with suppress(OSError):
            unheard = set(wake_up[0].recv(_WAKE_UP_BYTES, socket.MSG_PEEK))
            return any(signal.getsignal(number) is _handle for number in unheard)
    return False


def stop_listening() -> None:
    """The run is ending. No signal is raised for long enough to start making the bench safe."""
    if _on_main_thread():
        _state.waiting = 0
        _state.deaf_until_s = time.monotonic() + _DEAF_S


def listen() -> None:
    """The bench is safe, and the program carries on."""
    if _on_main_thread():
        _state.deaf_until_s = 0.0


def _handle(number: int, _: FrameType | None) -> None:
    if _state.benches <= 0:  # the last bench was closed by a thread that could not do this
        _put_handlers_back()
        signal.raise_signal(number)
        return
    if _state.wake_up:
        with suppress(OSError):
            _state.wake_up[0].recv(_WAKE_UP_BYTES)
    if _state.request in (None, signal.SIGINT):
        _state.request = number
    if not _is_deaf():
        _state.waiting += 1
        _deliver()


def _deliver() -> None:
    if _state.waiting > _state.patience and _on_main_thread() and not _is_deaf():
        obey()


def _interrupt_at_once() -> None:
    """From another thread. It counts as two signals, so that no slow reading is waited for."""
    _state.waiting += 1
    _thread.interrupt_main()


def _is_deaf() -> bool:
    return time.monotonic() < _state.deaf_until_s


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _install_handlers(suspend_too: bool) -> None:
    for number in _signals_to_catch(suspend_too):
        if signal.getsignal(number) is not _handle:
            _state.replaced[number] = signal.signal(number, _handle)
    if _state.wake_up is None:
        _state.wake_up = socket.socketpair()
        for end in _state.wake_up:
            end.setblocking(False)
        theirs = signal.set_wakeup_fd(_state.wake_up[1].fileno(), warn_on_full_buffer=False)
        if theirs != -1:  # an event loop needs it more
            signal.set_wakeup_fd(theirs)


def _put_handlers_back() -> None:
    """But for any that the program has installed since."""
    while _state.replaced:
        number, handler = _state.replaced.popitem()
        if signal.getsignal(number) is _handle:
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if wake_up := _state.wake_up:
        if (theirs := signal.set_wakeup_fd(-1)) != wake_up[1].fileno():
            signal.set_wakeup_fd(theirs)
        for end in wake_up:
            end.close()
    _state.wake_up = _state.request = None
    _state.benches, _state.waiting, _state.deaf_until_s = 0, 0, 0.0


if hasattr(os, "register_at_fork"):
    # A worker that a user's code forks has no bench, and must end when it is told to.
    os.register_at_fork(after_in_child=_put_handlers_back)


def _signals_to_catch(suspend_too: bool) -> Iterator[signal.Signals]:
    for name in (*_ALWAYS, *_UNLESS_IN_USE, *(["SIGTSTP"] if suspend_too else [])):
        if (number := getattr(signal, name, None)) is None:
            continue
        handler = signal.getsignal(number)
        if name == "SIGHUP" and handler == signal.SIG_IGN:
            continue  # `nohup` asked for that, and a run left overnight relies on it
        if name in _ALWAYS or handler == signal.SIG_DFL:
            yield number
