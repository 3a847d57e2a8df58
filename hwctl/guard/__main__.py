"""The guard itself. It starts with few imports, so that no command has to wait for it."""

import importlib
import json
import os
import signal
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial
from queue import Empty, Queue

from hwctl import own_packages
from hwctl.disk.cache import cache_folder
from hwctl.disk.locks import exclusive, guard_name
from hwctl.errors import HwctlError, as_rf_warning
from hwctl.guard import FAREWELL, READY, Orders
from hwctl.threads import run_alone

_LOOK_EVERY_S = 0.2
_PRELOAD_AFTER_S = 2.0  # so that acting needs no disk, and a short command pays nothing for it
_SAYING_S = 2.0
_NEEDED_TO_ACT = "hwctl.rescue.rf_off", "hwctl.rescue.positioner"
_DIED, _FROZE = "ended without switching RF off", "has stopped responding"


def main() -> None:
    # A signal to every process of a job or a user must not take the guard first.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    own_packages.put_first()
    if not (line := sys.stdin.buffer.readline()).endswith(b"\n"):
        return
    orders: Orders = json.loads(line)
    messages: Queue[bytes] = Queue()
    run_alone("listening", lambda: _pass_on(messages))
    with ExitStack() as locks:
        for address in orders["addresses"]:  # the next command waits for these
            with suppress(Exception):
                locks.enter_context(exclusive(guard_name(address)))
        with suppress(OSError):
            os.write(sys.stdout.fileno(), READY)
        ending = _await_ending(messages, orders, orders["silence_s"])
        if ending is None or _switch_off(orders, ending) or ending == _DIED:
            return
        # A frozen program may be keeping a port to itself, and lets go of it when it is killed.
        if _await_ending(messages, orders, float("inf")):
            _switch_off(orders, _DIED)


def _pass_on(messages: Queue[bytes]) -> None:
    with suppress(OSError):
        while message := sys.stdin.buffer.read(1):
            messages.put(message)
    messages.put(b"")


def _await_ending(messages: Queue[bytes], orders: Orders, silence_s: float) -> str | None:
    """What became of the program, or None if it said farewell."""
    started_s = heard_s = time.monotonic()
    is_preloaded = False
    while time.monotonic() - heard_s < silence_s:
        try:
            message = messages.get(timeout=_LOOK_EVERY_S)
        except Empty:
            # A child that the program forked may be keeping the pipe open.
            if os.name == "posix" and os.getppid() != orders["program_id"]:
                return _DIED
        else:
            if message in (FAREWELL, b""):
                return None if message else _DIED
            heard_s = time.monotonic()
        if not is_preloaded and time.monotonic() - started_s > _PRELOAD_AFTER_S:
            is_preloaded = True
            run_alone("loading", lambda: list(map(importlib.import_module, _NEEDED_TO_ACT)))
    return _FROZE


def _switch_off(orders: Orders, ending: str) -> bool:
    """Returns whether RF is known to be off, and any positioner to be halted."""
    tables, name, halting = orders["tables"], orders["name"], None
    try:
        from hwctl.bench.generators import HAND_SET_WARNING
        from hwctl.rescue.positioner import begin_halting
        from hwctl.rescue.rf_off import switch_sources_off

        halting = begin_halting(tables, name, claiming=False)
        has_sources = switch_sources_off(tables, name, patient=True, claiming=False)
    except Exception as error:
        is_safe, outcome = False, str(as_rf_warning(error))
    else:
        is_safe, outcome = True, "RF is off." if has_sources else HAND_SET_WARNING
    _say(f"the program that used {name} {ending}. {outcome}")
    try:
        if halting and halting():
            _say("the positioner is halted.")
    except HwctlError as warning:
        _say(str(warning))
        return False
    return is_safe


def _say(news: str) -> None:
    """Its terminal may be gone, and either that or the disk may hang."""
    message = f"hwctl guard: {news}\n"
    for job in [run_alone("saying", partial(say, message)) for say in (_print, _write_down)]:
        job.wait(_SAYING_S)


def _print(message: str) -> None:
    """On a line of its own, since the program may have died in the middle of one."""
    os.write(sys.stderr.fileno(), f"\n{message}".encode(errors="replace"))


def _write_down(message: str) -> None:
    with (cache_folder() / "guard.log").open("a", encoding="utf-8", errors="replace") as file:
        file.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {message}")


if __name__ == "__main__":
    main()
    os._exit(0)  # a user's driver may have left threads that never end
