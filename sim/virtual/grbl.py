"""GRBL 1.1h on an Arduino: its states, real-time commands, jogs and straight moves."""

import re

from sim.virtual.device import VirtualDevice
from sim.virtual.positioners import Motor

_BANNER = "\r\nGrbl 1.1h ['$' for help]\r\n"
_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))")
_LONGEST_LINE = 79
_MM_AN_INCH = 25.4
_REPORTS_AN_OFFSET = 10
_IN_MOTION = ("Run", "Jog", "Home")
_USUAL_SETTINGS: dict[int, float] = {10: 1, 13: 0, 20: 0, 22: 0, 25: 500, 110: 500}
_USUAL_SETTINGS |= dict.fromkeys((130, 131, 132), 200)
_USUAL_MODES = {"motion": 0, "units": 21, "distance": 90}
_GROUPS = {0: "motion", 1: "motion", 20: "units", 21: "units", 90: "distance", 91: "distance"}


class _Refused(Exception):
    """With the number of GRBL's error."""


class VirtualGrbl(VirtualDevice):
    def __init__(self, motor: Motor, settings: dict[int, float] | None = None) -> None:
        """The motor has three axes. `settings` are by number, and outlast a restart."""
        self.motor = motor
        self.settings = _USUAL_SETTINGS | (settings or {})
        self.work_offset = (0.0, 0.0, 0.0)
        """That of G54, which outlasts a restart too."""
        self.switch_deg: tuple[float, ...] | None = (0.0, 0.0, 0.0)
        """Where homing truly ends. None is a switch that is never found."""
        self.homed_position = (-1.0, -1.0, -1.0)
        self.reboot()

    def reboot(self) -> bytes:
        self.motor.stop()
        self._origin_deg = self.motor.axes_deg
        self.state = "Alarm" if self.settings[22] else "Idle"
        self._unasked = ""
        return self._begin().encode()

    def hit_limit_switch(self) -> None:
        """Then it hears nothing but a reset."""
        self.motor.stop()
        self.state, self._is_locked_up = "Alarm", True
        self._unasked += "ALARM:1\r\n[MSG:Reset to continue]\r\n"

    def _begin(self) -> str:
        self.modes, self._feed = dict(_USUAL_MODES), 0.0
        self._line, self._reports, self._is_locked_up = "", 0, False
        return _BANNER + ("[MSG:'$H'|'$X' to unlock]\r\n" if self.state == "Alarm" else "")

    @property
    def machine_position(self) -> tuple[float, ...]:
        return tuple(a - b for a, b in zip(self.motor.axes_deg, self._origin_deg, strict=True))

    def tick(self, now_s: float) -> bytes:
        if self.state in _IN_MOTION and not self.motor.is_moving:
            was_homing, self.state = self.state == "Home", "Idle"
            if was_homing:
                self._end_homing()
        unasked, self._unasked = self._unasked, ""
        return unasked.encode()

    def _end_homing(self) -> None:
        if self.switch_deg is None:
            self.state = "Alarm"
            self._unasked += f"ALARM:9\r\nok\r\n{self._begin()}"
            return
        pairs = zip(self.switch_deg, self.homed_position, strict=True)
        self._origin_deg = tuple(true - counted for true, counted in pairs)
        self._unasked += "ok\r\n"

    def receive(self, data: bytes) -> bytes:
        return "".join(map(self._take, data.decode("latin-1"))).encode()

    def _take(self, character: str) -> str:
        if character == "\x18":
            return self._reset()
        if self._is_locked_up or self.state == "Home":
            return ""
        if character == "?":
            return self._report()
        if character in "!~" or not character.isascii():
            self._act_at_once(character)
        elif character in "\r\n" and self.state != "Hold:0":
            line, self._line = self._line, ""
            return self._answer(line)
        elif character > " ":
            self._line += character.upper()
        return ""

    def _act_at_once(self, character: str) -> None:
        if character in "!\x85" and self.state == "Jog":
            self.motor.stop()
            self.state = "Idle"
        elif character == "!" and self.state in ("Idle", "Run"):
            self.motor.stop()
            self.state = "Hold:0"
        elif character == "~" and self.state == "Hold:0":
            self.state = "Idle"

    def _reset(self) -> str:
        alarm = f"ALARM:{6 if self.state == 'Home' else 3}\r\n" if self.state in _IN_MOTION else ""
        self.motor.stop()
        self.state = "Alarm" if alarm or self.state == "Alarm" else "Idle"
        return alarm + self._begin()

    def _report(self) -> str:
        position = self.machine_position
        if int(self.settings[10]) & 1:
            fields = [f"MPos:{self._numbers(position)}"]
        else:
            work = tuple(a - b for a, b in zip(position, self.work_offset, strict=True))
            fields = [f"WPos:{self._numbers(work)}"]
        fields.append("FS:0,0")
        if self._reports % _REPORTS_AN_OFFSET == 0:
            fields.append(f"WCO:{self._numbers(self.work_offset)}")
        self._reports += 1
        return f"<{self.state}|{'|'.join(fields)}>\r\n"

    def _numbers(self, millimetres: tuple[float, ...]) -> str:
        if self.settings[13]:
            return ",".join(f"{one / _MM_AN_INCH:.4f}" for one in millimetres)
        return ",".join(f"{one:.3f}" for one in millimetres)

    def _answer(self, line: str) -> str:
        try:
            if len(line) > _LONGEST_LINE:
                raise _Refused(11)
            if line == "$H":
                self._home()
                return ""
            text = self._system_command(line) if line.startswith("$") else self._g_code(line)
        except _Refused as refusal:
            return f"error:{refusal}\r\n"
        self._changed()
        return f"{text}ok\r\n"

    def _home(self) -> None:
        if self.state not in ("Idle", "Alarm"):
            raise _Refused(8)
        if not self.settings[22]:
            raise _Refused(5)
        self.motor.go(self.switch_deg or self.motor.axes_deg, self.settings[25] / 60)
        self.state = "Home"

    def _system_command(self, line: str) -> str:
        if line.startswith("$J="):
            if self.state not in ("Idle", "Jog"):
                raise _Refused(8)
            self._move(line[3:], is_jog=True)
            return ""
        if line not in ("$$", "$I", "$X", "$C"):
            raise _Refused(3)
        if self.state == "Run" or (line != "$$" and self.state not in ("Idle", "Alarm")):
            raise _Refused(8)
        if line == "$$":
            return "".join(f"${key}={value:g}\r\n" for key, value in sorted(self.settings.items()))
        if line == "$I":
            return "[VER:1.1h.20190830:]\r\n[OPT:V,15,128]\r\n"
        self.state = "Idle" if line == "$X" else "Check"
        return ""

    def _g_code(self, line: str) -> str:
        if line and self.state in ("Alarm", "Jog"):
            raise _Refused(9)
        self._move(line, is_jog=False)
        return ""

    def _move(self, block: str, *, is_jog: bool) -> None:
        if _WORD.sub("", block):
            raise _Refused(1)
        words = [(letter, float(number)) for letter, number in _WORD.findall(block)]
        codes = [int(number) for letter, number in words if letter == "G"]
        values = {letter: number for letter, number in words if letter != "G"}
        allowed = {20, 21, 53, 90, 91} if is_jog else {*_GROUPS, 53}
        if set(codes) - allowed or set(values) - set("XYZF"):
            raise _Refused(16 if is_jog else 20)
        modes = self.modes | {_GROUPS[code]: code for code in codes if code in _GROUPS}
        scale = _MM_AN_INCH if modes["units"] == 20 else 1
        feed = values.pop("F", 0) * scale or (0 if is_jog else self._feed)
        if not feed and (is_jog or (values and modes["motion"] == 1)):
            raise _Refused(22)
        if not is_jog:
            self.modes, self._feed = modes, feed
            feed = feed if modes["motion"] == 1 else self.settings[110]
        if values:
            here = self.machine_position
            base = here if modes["distance"] == 91 else self.work_offset
            target = [
                scale * values[letter] + (0 if 53 in codes else base[at])
                if letter in values
                else here[at]
                for at, letter in enumerate("XYZ")
            ]
            self._go(target, feed, "Jog" if is_jog else "Run")

    def _go(self, target: list[float], feed: float, state: str) -> None:
        is_inside = all(-self.settings[130 + at] <= one <= 0 for at, one in enumerate(target))
        if self.settings[20] and not is_inside:
            raise _Refused(15)
        if self.state != "Check":
            true_deg = [a + b for a, b in zip(target, self._origin_deg, strict=True)]
            self.motor.go(true_deg, min(feed, self.settings[110]) / 60)
            self.state = state
