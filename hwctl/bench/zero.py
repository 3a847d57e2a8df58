"""The zero of a controller that cannot home, kept from one command to the next.

Opening its port restarts it, and it then counts from wherever it stands. Taking that for 0 would
file readings under false angles, and wind the cable further with every command.
"""

import hashlib
import json
import sys
from contextlib import suppress
from pathlib import Path

from drivers.devices import Axes
from hwctl.angle import Angle
from hwctl.bench.turntable import Prompt, typed_angle
from hwctl.disk.cache import cache_folder, load_cached, save_cached
from hwctl.errors import BenchError
from hwctl.notes import note


class ZeroMemory:
    def __init__(self, name: str, port: str) -> None:
        self._name = name
        key = hashlib.sha256(_lasting_name(port).encode()).hexdigest()[:32]
        self._path = cache_folder() / "positioners" / key

    def keep(self, offsets_deg: Axes, axes_deg: Axes | None) -> None:
        """`axes_deg` is where it stands, or None from the start of a move."""
        try:
            save_cached(self._path, json.dumps([offsets_deg, axes_deg]).encode())
        except OSError as error:
            raise BenchError(
                f"{self._path.parent}: cannot keep the zero of {self._name} here "
                f"({error.strerror}). Set HWCTL_CACHE_DIR to a folder that you can write to"
            ) from None

    def offsets_deg(self, counted: Axes, prompt: Prompt) -> Axes:
        """The angle that the controller's 0 stands for, given what it counts now."""
        n_axes, content = len(counted), load_cached(self._path)
        if content is None:
            note(f"{self._name} cannot home, so it is taken to stand at {Angle.of(counted)} now")
            return (0.0,) * n_axes
        offsets, left_at = (one and (*one, 0.0)[:n_axes] for one in json.loads(content))
        if any(counted):  # it has not restarted
            return tuple(offsets)
        if left_at and not any(left_at):
            return tuple(left_at)
        believed = Angle.of(left_at) if left_at else None
        return self._where_it_stands(believed, n_axes, prompt).axes_deg

    def _where_it_stands(self, left_at: Angle | None, n_axes: int, prompt: Prompt) -> Angle:
        wanted = "the angle" if n_axes == 1 else "the azimuth and the elevation"
        if left_at:
            state = f"{self._name} cannot home, and was left at {left_at}"
            if not (sys.stdin and sys.stdin.isatty()):
                note(f"{state}, so it is taken to stand there still")
                return left_at
            question = f"Press Enter if it is still there, or type {wanted} that it stands at."
        else:
            state = f"{self._name} cannot home, and its zero was lost during a move"
            question = f"Type {wanted} that it stands at. You may first turn it to 0 by hand."
        try:
            while True:
                typed = prompt(f"{state}.\n{question}")
                if angle := typed_angle(typed, n_axes) if typed.strip() else left_at:
                    return angle
        except EOFError:
            raise BenchError(
                f"{state}. Run `hwctl doctor` in a terminal, which asks where it stands"
            ) from None


def _lasting_name(port: str) -> str:
    """A pseudo-terminal's number goes to whatever is made next, so its birth is a part of it."""
    with suppress(OSError):
        if port.startswith("/dev/pts/"):
            return f"{port} {Path(port).stat().st_ctime_ns}"
    return port
