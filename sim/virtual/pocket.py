"""A virtual NanoVNA and tinySA, written from their firmware's shell."""

import cmath
import math
import re
from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from sim.virtual.power_meters import SensePower, level_dbm
from sim.virtual.text_device import TextDevice

_LONGEST_COMMAND = 48
_MOST_ARGUMENTS = 4
_HIGHEST_HZ = 6e9
_NORMAL_MODE_HZ = 800e6
_STALE_S11 = 0.8
_ABOVE_DBM = {"dBm": 0, "dBmV": 46.99, "dBuV": 106.99}


class _Shell(TextDevice):
    is_on_usb = True
    version: str
    is_paused = False
    points_lost = 0
    """By the next scan, as when somebody touches the screen."""

    def __init__(self) -> None:
        super().__init__(echo=True, prompt="ch> ")

    @abstractmethod
    def _columns(self, frequency_hz: int, mask: int) -> str: ...

    def _obey(self, name: str, arguments: list[str]) -> list[str]:
        return [f"{name}?"]

    def _answer(self, line: str) -> tuple[str, float]:
        name, *arguments = line[:_LONGEST_COMMAND].split() or [""]
        if len(arguments) > _MOST_ARGUMENTS:
            lines = ["too many arguments, max 4"]
        elif name in ("pause", "resume"):
            self.is_paused, lines = name == "pause", []
        elif name == "version":
            lines = [self.version]
        else:
            lines = self._scan(arguments) if name == "scan" else self._obey(name, arguments)
        return "".join(one + "\r\n" for one in lines), 0

    def _scan(self, arguments: list[str]) -> list[str]:
        if len(arguments) != 4 or not all(one.isascii() and one.isdigit() for one in arguments):
            return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        start_hz, stop_hz, points, mask = map(int, arguments)
        if not 0 < start_hz <= stop_hz <= _HIGHEST_HZ:
            return ["frequency range is invalid"]
        if not 2 <= points <= 101:
            return ["sweep points exceeds range 101"]
        self.is_paused = True
        frequencies_hz = [
            start_hz + (stop_hz - start_hz) * n // (points - 1) for n in range(points)
        ]
        lost, self.points_lost = self.points_lost, 0
        return [
            (f"{one_hz} " if mask & 1 else "") + self._columns(one_hz, mask)
            for one_hz in frequencies_hz[lost:]
        ]


class VirtualNanoVna(_Shell):
    """With DiSlord's firmware, and an enhanced-response calibration."""

    version = "1.2.27"
    takes_a_mask = True
    """Firmware before 0.7.1 does not."""

    def __init__(self, sense: Callable[[int, float], complex]) -> None:
        """`sense` gives the wave into port 1 or 2 over the wave out of port 1, at a frequency."""
        super().__init__()
        self._sense = sense
        self.sweep = [50_000, int(_HIGHEST_HZ), 101]
        self.left = {"edelay": 0.0, "s21offset": 6.0, "smooth": 2.0}

    def _obey(self, name: str, arguments: list[str]) -> list[str]:
        match name, arguments:
            case "sweep", []:
                return [" ".join(map(str, self.sweep))]
            case "sweep", [*values] if all(one.isascii() and one.isdigit() for one in values):
                self.sweep[: len(values)] = map(int, values)
            case "cal", []:
                return ["Es Er Et cal'ed"]
            case "bandwidth", []:
                return ["bandwidth 3 (1000Hz)"]
            case "smooth", [] if name in self.left:
                return [f"smooth = {self.left[name]:.0f}"]
            case _, [] if name in self.left:
                return [f"{self.left[name]:f}"]
            case _, [value] if name in self.left and re.fullmatch(r"-?[0-9]+\.?[0-9]*", value):
                self.left[name] = float(value)
            case _:
                return super()._obey(name, arguments)
        return []

    def _scan(self, arguments: list[str]) -> list[str]:
        if not self.takes_a_mask:
            return ["usage: scan {start(Hz)} {stop(Hz)} [points]"]
        lines = super()._scan(arguments)
        if len(lines) > 1:
            self.sweep[2] = int(arguments[2])
        return lines

    def _columns(self, frequency_hz: int, mask: int) -> str:
        delay_s = 0 if mask & 16 else 1e-12 * self.left["edelay"]
        turn = cmath.rect(1, 2 * math.pi * frequency_hz * delay_s)
        s21_gain = 1.0 if mask & 32 else 10 ** (self.left.get("s21offset", 0) / 20)
        s21_gain *= 1 if mask & 2 else _STALE_S11
        ratios = [
            turn * gain * self._sense(port, frequency_hz)
            for port, bit, gain in ((1, 2, 1), (2, 4, s21_gain))
            if mask & bit
        ]
        return "".join(f"{ratio.real:.9f} {ratio.imag:.9f} " for ratio in ratios)


class VirtualTinySa(_Shell):
    version = "tinySA4_v1.4-156-g4eb315d\r\nHW Version:V0.4.5.1"
    knows_external_gain = True
    """Early firmware has no such command."""
    LEFT_UNTIL: ClassVar[dict[str, str]] = {
        "trace 1 freeze off": "frozen",
        "trace 1 view on": "hidden",
        "trace 1 subtract off": "subtracting",
        "trigger auto": "waiting for a trigger",
        "lna off": "compressed",
        "calc off": "holding the maximum",
        "ultra on": "in normal mode",
    }

    def __init__(self, sense: SensePower) -> None:
        super().__init__()
        self._sense = sense

    def reboot(self) -> bytes:
        # As the last user may have left it.
        self.is_output = True
        self.left = set(self.LEFT_UNTIL.values())
        self.unit = "dBuV"
        self._rbw_hz = 600e3
        self._shown_dbm = -90.0
        self.external_gain_db = 20 if self.knows_external_gain else 0
        return super().reboot()

    def _obey(self, name: str, arguments: list[str]) -> list[str]:
        match name, arguments:
            case _ if state := self.LEFT_UNTIL.get(" ".join([name, *arguments])):
                self.left.discard(state)
            case "mode", ["low", "input" | "output" as direction]:
                self.is_output = direction == "output"
            case "rbw", [khz] if khz.isascii() and khz.isdigit() and 1 <= int(khz) <= 850:
                self._rbw_hz = 1e3 * int(khz)
            case "attenuate", [db] if db.isascii() and db.isdigit() and int(db) <= 31:
                pass
            case "trace", [unit] if unit in _ABOVE_DBM:
                self.unit = unit
            case "ext_gain", ["0"] if self.knows_external_gain:
                self.external_gain_db = 0
            case "mode" | "rbw" | "attenuate" | "calc" | "trace", _:
                return [f"usage: {name} ..."]
            case _:
                return super()._obey(name, arguments)
        return []

    def _columns(self, frequency_hz: int, mask: int) -> str:
        left = self.left
        is_deaf = self.is_output or ("in normal mode" in left and frequency_hz > _NORMAL_MODE_HZ)
        measured_dbm = level_dbm(0 if is_deaf else self._sense(frequency_hz, self._rbw_hz))
        measured_dbm -= self.external_gain_db + 3 * len(left & {"subtracting", "compressed"})
        if "holding the maximum" in left:
            measured_dbm = max(self._shown_dbm, measured_dbm)
        if not left & {"frozen", "hidden", "waiting for a trigger"}:
            self._shown_dbm = measured_dbm
        shown = _as_it_prints(self._shown_dbm + _ABOVE_DBM[self.unit])
        return f"{shown} 0.000000000 " if mask & 2 else ""


def _as_it_prints(value: float) -> str:
    """It divides only while the value is above ten, so ten itself becomes the digit after 9."""
    return {"-1.000000e+01": "-:.000000e+00", "-1.000000e+02": "-:.000000e+01"}.get(
        f"{value:.6e}", f"{value:.6e}"
    )
