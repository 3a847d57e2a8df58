"""Starting the guard, keeping up the heartbeat, and dismissing it."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hwctl.errors import BenchError
from hwctl.forks import keep_from_children
from hwctl.guard import FAREWELL, HEARTBEAT, READY, Orders
from hwctl.notes import note
from hwctl.threads import repeating, run_alone

SILENCE_S = 20.0
"""After this long with no heartbeat, the guard takes the program for frozen."""
_BEATS_IN_A_SILENCE = 20
_STARTING_S = 10.0
_LEAVING_S = 15.0  # it may be in the middle of switching off


class GuardProcess:
    def __init__(self, name: str, tables: dict[str, Any], addresses: list[str]) -> None:
        self._orders = Orders(
            name=name,
            tables=tables,
            addresses=addresses,
            program_id=os.getpid(),
            silence_s=SILENCE_S,
        )
        self._beat_s = SILENCE_S / _BEATS_IN_A_SILENCE
        self._process: subprocess.Popen[bytes] | None = None
        self._is_ready = False
        self._last_beat_s = 0.0

    @contextmanager
    def posted(self) -> Iterator[None]:
        """The block must not end before the bench is safe, or is meant to stay on."""
        try:
            self._start()
            with repeating("heartbeat", self._beat, self._beat_s):
                yield
        finally:
            self._dismiss()

    def confirm(self) -> None:
        """Raises BenchError if the guard may have acted. It costs one look at the clock."""
        if self._process is None:
            return
        if self._has_lapsed():
            frozen_s = self._orders["silence_s"] - self._beat_s
            self._dismiss()
            self._start()
            raise BenchError(
                f"{self._orders['name']}: this program stood still for over {frozen_s:g} s, so "
                "its guard took over to switch RF off. If your own code holds Python up for that "
                "long, put guard = false at the top of the bench file"
            )
        if not self._is_ready:
            self._await_readiness(self._process)

    def _has_lapsed(self) -> bool:
        """A beat sooner than for the guard, so that it cannot act without this being so."""
        return time.monotonic() - self._last_beat_s > self._orders["silence_s"] - self._beat_s

    def _beat(self) -> None:
        now_s = time.monotonic()
        if self._process is None or self._has_lapsed():
            return
        try:
            self._send(HEARTBEAT)
        except OSError:
            self._do_without("its process has ended")
        if not self._has_lapsed():  # the program may have frozen just before it was sent
            self._last_beat_s = now_s

    def _start(self) -> None:
        self._is_ready, self._last_beat_s = False, time.monotonic()
        try:
            self._process = process = _launch()
            assert process.stdin
            keep_from_children(process.stdin)
            self._send(json.dumps(self._orders).encode() + b"\n")
        except OSError as error:
            self._do_without(f"it cannot be started ({error})")

    def _await_readiness(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout
        lines = process.stdout
        hearing = run_alone("guard", lambda: READY in iter(lines.readline, b""))
        if not hearing.wait(_STARTING_S):
            note(f"{self._orders['name']}: the guard is slow to start, so the run goes ahead")
        elif hearing.error or not hearing.result():
            self._do_without("it ended as soon as it was started")
        self._is_ready = True

    def _do_without(self, cause: str) -> None:
        if self._process:
            self._dismiss()
        note(
            f"{self._orders['name']}: there is no guard, since {cause}. If this program is killed "
            "or crashes, RF stays on until you run `hwctl safe`"
        )

    def _send(self, message: bytes) -> None:
        if (process := self._process) and process.stdin:
            with suppress(ValueError):  # another thread has just dismissed it
                process.stdin.write(message)
                process.stdin.flush()

    def _dismiss(self) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        try:
            process.communicate(FAREWELL, _LEAVING_S)
        except (subprocess.TimeoutExpired, OSError):
            process.kill()
            process.wait()


def _launch() -> subprocess.Popen[bytes]:
    """Outside the terminal's reach, and able to import all that this program can."""
    if getattr(sys, "frozen", False) or not sys.executable:
        raise OSError("this program has no Python of its own to start")
    apart: dict[str, Any] = {"start_new_session": True}
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    folders = [str(Path(folder).absolute()) for folder in sys.path]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "hwctl.guard"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
        **apart,
    )
