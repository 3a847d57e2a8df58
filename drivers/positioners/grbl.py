"""A turntable on a GRBL 1.1 controller, which is set up so that its millimetre is a degree.

Every move is a jog in machine coordinates. That states its own units and frame, so no offset or
mode that a last user left can change it, and it can be cancelled without losing the position.
"""

import re
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

from drivers.boards.port import Port
from drivers.devices import Axes, Pose, Zero
from drivers.errors import DeviceError, LinkFault, readable
from drivers.positioners.settings import GrblSettings

_STATUS, _FEED_HOLD, _RESET, _JOG_CANCEL = b"?", b"!", b"\x18", b"\x85"
_REPORT_INCHES, _SOFT_LIMITS, _HOMING, _MAX_TRAVEL = 13, 20, 22, 130
"""Numbers of its settings. The last is that of X, and Y and Z follow."""
_MM_AN_INCH = 25.4
_REPORTS_FOR_AN_OFFSET = 31  # the work offset is in at least one of so many
_KNOCK_EVERY_S = 0.25
_BRAKING_POLL_S = 0.05
_BRAKING_S = 10.0
_HOMING_S = 300.0

_NUMBERS = r"(-?\d+\.\d+(?:,-?\d+\.\d+){2,})"
_REPORT = re.compile(rf"<(\w+(?::\d)?)\|([MW])Pos:{_NUMBERS}(?:\|.*)?>")
_OFFSET = re.compile(rf"\|WCO:{_NUMBERS}[|>]")
_SETTING = re.compile(r"\$(\d+)=(-?\d+\.?\d*)")
_BANNER = re.compile(r"Grbl\w* \d|for help\]")  # either half, since one may be garbled
_IN_MOTION = ("Jog", "Run", "Hold:1", "Home", "Door:2", "Door:3")
_ALARMS = {
    "1": "it ran into a limit switch",
    "2": "a move was past its soft limits",
    "3": "it was reset in motion",
    "6": "it was reset while homing",
    "7": "its door opened while homing",
    "8": "homing could not get clear of the switch",
    "9": "homing did not find the switch",
}


class _Report(NamedTuple):
    state: str
    machine_deg: Axes | None
    """None where it gave the work position, and has not yet given the offset."""


class Grbl:
    def __init__(self, settings: GrblSettings) -> None:
        self.name = settings.name
        self.identity: Mapping[str, str] = {}
        self.zero: Zero = "power-up"
        self.travel_deg: list[tuple[float, float]] = []
        self._settings, self._port = settings, Port(settings)
        self._letters = settings.axes[: len(settings.limits_deg)]
        self._indexes = ["XYZ".index(letter) for letter in self._letters]
        self._zeros_deg = [0.0] * len(self._letters)
        self._scale = 1.0
        self._work_offset: Axes | None = None
        self._unread = b""
        self._last: _Report | None = None
        self._homing_until_s: float | None = None
        self._is_open = False
        self._trouble: str | None = None
        """Why its position can no longer be trusted."""

    @property
    def exchanges(self) -> int:
        return self._port.exchanges

    @property
    def round_trip_s(self) -> float | None:
        return self._port.round_trips.usual_s

    def open(self) -> None:
        self._is_open = False
        self.halt()
        self._reset()  # which drops any half-sent line, override or check mode
        build = " ".join(self._command("$I"))
        found = (_SETTING.match(line) for line in self._command("$$"))
        self._take_settings({int(one[1]): float(one[2]) for one in found if one}, build)
        self._last = self._work_offset = None
        state = self._located().state
        if state != "Idle" and (state, self.zero) != ("Alarm", "unhomed"):
            raise DeviceError(
                self.name,
                f"it is in the state {state}, and cannot home. Remove the cause, such as a limit "
                "switch or an open door, and switch the controller off and on",
            )
        version = re.search(r"VER:([\w.]+)", build)
        self.identity = {"model": "grbl", "serial": "", "firmware": version[1] if version else ""}
        self._is_open, self._trouble = True, None

    def _take_settings(self, values: Mapping[int, float], build: str) -> None:
        if not values.keys() >= {_REPORT_INCHES, _HOMING}:
            raise LinkFault(self.name, "'$$' did not list its settings. Check that it runs GRBL")
        self._scale = _MM_AN_INCH if values[_REPORT_INCHES] else 1.0
        if not values[_HOMING]:
            return
        self.zero = "unhomed"
        zeros_deg = self._settings.zero_deg, self._settings.zero_elevation_deg
        self._zeros_deg = list(zeros_deg[: len(self._letters)])
        # Machine space is all negative, unless it was built to put its origin at the switch.
        if values.get(_SOFT_LIMITS) and not re.search(r"OPT:[^,\]]*Z", build):
            self.travel_deg = [
                (-values.get(_MAX_TRAVEL + index, 0) - zero_deg, 0 - zero_deg)
                for index, zero_deg in zip(self._indexes, self._zeros_deg, strict=True)
            ]

    def recover(self) -> None:
        """The port is kept if it can be, since opening it restarts an Arduino."""
        if self._port.is_open:
            self._listen()
        else:
            self._connect()
        self._report()

    def close(self) -> None:
        self._is_open = False
        self._port.close()

    def home(self) -> None:
        self._listen()
        self._homing_until_s = time.monotonic() + _HOMING_S
        self._port.send(b"$H\n")

    def start(self, axes_deg: Axes) -> None:
        self.pose()  # a restart must be noticed before it is moved from a false zero
        words = (
            f"{letter}{angle_deg + zero_deg:.3f}"
            for letter, angle_deg, zero_deg in zip(
                self._letters, axes_deg, self._zeros_deg, strict=True
            )
        )
        self._last = None
        self._command(f"$J=G21G90G53{''.join(words)}F{60 * self._settings.speed_deg_s:.1f}")

    def pose(self) -> Pose:
        if self._is_homing():
            return Pose(None, is_moving=True)
        self._require_trust()  # after a hard limit it answers nothing
        try:
            state, machine_deg = self._located()
        finally:
            self._require_trust()
        if state not in ("Idle", "Jog", "Run"):
            raise DeviceError(
                self.name,
                f"it is in the state {state}. Remove the cause, such as a limit switch, a pressed "
                "hold button or an open door",
            )
        assert machine_deg
        pairs = zip(machine_deg, self._zeros_deg, strict=True)
        return Pose(tuple(one - zero_deg for one, zero_deg in pairs), state != "Idle")

    def _is_homing(self) -> bool:
        """It gives no reports meanwhile, and answers `$H` only at the end."""
        if self._homing_until_s is None:
            return False
        lines = self._listen()
        self._require_trust()
        if refusal := next((line for line in lines if line.startswith("error:")), None):
            raise DeviceError(self.name, f"'$H' got {refusal}. Check its homing settings")
        if "ok" in lines:
            self.zero, self._homing_until_s, self._last = "absolute", None, None
        elif time.monotonic() > self._homing_until_s:
            problem = f"homing has not ended after {_HOMING_S:g} s. Check its switch and its motor"
            raise DeviceError(self.name, problem)
        return self._homing_until_s is not None

    def halt(self) -> None:
        if not self._port.is_open:
            self._connect()
        self._port.send(_JOG_CANCEL)
        self._listen()
        if self._homing_until_s is not None or self._trouble:
            self._homing_until_s = None
            self._reset()  # nothing else stops homing, or is heard after a hard limit
        deadline_s = time.monotonic() + _BRAKING_S
        while (state := self._report().state) in _IN_MOTION:
            if time.monotonic() > deadline_s:
                raise DeviceError(self.name, f"it is still moving after {_BRAKING_S:g} s")
            # A feed hold would suspend it if the jog had just ended.
            self._port.send({"Jog": _JOG_CANCEL, "Home": _RESET}.get(state, _FEED_HOLD))
            time.sleep(_BRAKING_POLL_S)
        if state == "Hold:0":
            self._reset()  # at rest this keeps the position, and drops the rest of the move

    def _connect(self) -> None:
        names = self._port.candidates()
        if len(names) > 1:  # trying each would restart whatever is on the others
            raise DeviceError(self.name, f"port fits {' and '.join(names)}. Name just one")
        self._port.open(names[0])
        self._unread = b""
        if self._knock(self._settings.boot_s):
            return
        self._port.send(_RESET)  # it is deaf to all else while homing, and after a hard limit
        if not self._knock(self._settings.timeout_s):
            self._port.close()
            raise LinkFault(
                self.name,
                f"no report of GRBL's within {self._settings.boot_s:g} s. Check its port, baud "
                "and cable",
            )

    def _knock(self, allowed_s: float) -> bool:
        deadline_s = time.monotonic() + allowed_s
        while time.monotonic() < deadline_s:
            self._port.send(_STATUS)
            again_s = time.monotonic() + _KNOCK_EVERY_S
            while time.monotonic() < again_s:
                lines = self._listen()
                if any(re.match(r"<\w+,MPos", line) for line in lines):
                    raise DeviceError(self.name, "its GRBL is older than 1.1. Update it")
                if any(map(_REPORT.fullmatch, lines)):
                    return True
        return False

    def _reset(self) -> None:
        self._listen()
        trouble = self._trouble
        self._ask(_RESET, _BANNER.search)
        self._listen()
        self._trouble = trouble

    def _located(self) -> _Report:
        for _ in range(_REPORTS_FOR_AN_OFFSET):
            if (report := self._report()).machine_deg:
                return report
        raise DeviceError(self.name, "its reports give no machine position. Set $10=1")

    def _report(self) -> _Report:
        *_, line = self._ask(_STATUS, _REPORT.fullmatch)
        self._port.round_trips.answered()
        found = _REPORT.fullmatch(line)
        assert found
        if offset := _OFFSET.search(line):
            self._work_offset = self._axes(offset[1])
        machine_deg: Axes | None = self._axes(found[3])
        if machine_deg and found[2] == "W":
            pairs = zip(machine_deg, self._work_offset or (), strict=False)
            machine_deg = tuple(round(work + by, 3) for work, by in pairs) or None
        report, last = _Report(found[1], machine_deg), self._last
        stood_off_zero = last and last.state == "Idle" and any(last.machine_deg or ())
        if stood_off_zero and machine_deg and not any(machine_deg):  # with its banner unheard
            self._distrust("its position has jumped to 0, as it does when it restarts")
        self._last = report
        return report

    def _axes(self, numbers: str) -> Axes:
        values = numbers.split(",")
        return tuple(round(self._scale * float(values[index]), 3) for index in self._indexes)

    def _command(self, command: str) -> list[str]:
        *lines, verdict = self._ask(f"{command}\n".encode(), re.compile(r"ok$|error:").match)
        if verdict == "error:15":
            raise DeviceError(
                self.name, f"{command!r} is past its soft limits. Check zero_deg, and its $130"
            )
        if verdict != "ok":
            problem = f"{command!r} got {readable(verdict.encode())}. Check its cable and its state"
            raise LinkFault(self.name, problem)
        return lines

    def _ask(self, request: bytes, is_last: Callable[[str], object]) -> list[str]:
        """The lines that come, up to the first for which `is_last` holds."""
        lines: list[str] = []
        arriving = self._port.ask(request)
        while True:
            for at, line in enumerate(fresh := self._lines(next(arriving))):
                if is_last(line):
                    return lines + fresh[: at + 1]
            lines += fresh

    def _listen(self) -> list[str]:
        return self._lines(self._port.take())

    def _lines(self, data: bytes) -> list[str]:
        """All that it says comes by here, since an alarm or a banner may come at any time."""
        *whole, self._unread = (self._unread + data).split(b"\n")
        lines = [one.decode("latin-1").strip() for one in whole]
        for line in lines:
            if alarm := re.fullmatch(r"ALARM:(\d+)", line):
                self._distrust(f"{line}: {_ALARMS.get(alarm[1], 'see the codes of its GRBL')}")
            elif _BANNER.search(line):
                self._distrust("its controller has restarted")
        return lines

    def _distrust(self, cause: str) -> None:
        if self._is_open:
            self._trouble = self._trouble or cause

    def _require_trust(self) -> None:
        if self._trouble:
            raise DeviceError(
                self.name,
                f"{self._trouble}, so its zero is lost. Check its power, its cable and its limits",
            )
