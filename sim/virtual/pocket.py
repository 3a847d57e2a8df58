"""A virtual NanoVNA and tinySA, written from their firmware's shell."""

import math
from abc import abstractmethod
from collections.abc import Callable

from sim.virtual.power_meters import SensePower, level_dbm
from sim.virtual.text_device import TextDevice

_LONGEST_COMMAND = 48
_MOST_ARGUMENTS = 4
_HIGHEST_HZ = 6e9


class _Shell(TextDevice):
    is_on_usb = True
    version: str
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
        frequencies_hz = [
            start_hz + (stop_hz - start_hz) * n // (points - 1) for n in range(points)
        ]
        lost, self.points_lost = self.points_lost, 0
        return [
            (f"{one_hz} " if mask & 1 else "") + self._columns(one_hz, mask)
            for one_hz in frequencies_hz[lost:]
        ]


class VirtualNanoVna(_Shell):
    version = "1.2.27"

    def __init__(self, sense: Callable[[float], complex]) -> None:
        """`sense` gives S21 at a frequency."""
        super().__init__()
        self._sense = sense

    def _columns(self, frequency_hz: int, mask: int) -> str:
        s21 = self._sense(frequency_hz)
        reflection = "0.1 0.0 " if mask & 2 else ""
        transmission = f"{s21.real:.9f} {s21.imag:.9f} " if mask & 4 else ""
        return reflection + transmission


class VirtualTinySa(_Shell):
    version = "tinySA4_v1.4-156-g4eb315d\r\nHW Version:V0.4.5.1"
    knows_external_gain = True
    """Early firmware has no such command."""

    def __init__(self, sense: SensePower) -> None:
        super().__init__()
        self._sense = sense

    def reboot(self) -> bytes:
        # As the last user may have left it.
        self.is_output = self.holds_maximum = True
        self._rbw_hz = 600e3
        self._held_dbm = -math.inf
        self.external_gain_db = 20 if self.knows_external_gain else 0
        return super().reboot()

    def _obey(self, name: str, arguments: list[str]) -> list[str]:
        match name, arguments:
            case "mode", ["low", "input" | "output" as direction]:
                self.is_output = direction == "output"
            case "rbw", [khz] if khz.isascii() and khz.isdigit() and 1 <= int(khz) <= 850:
                self._rbw_hz = 1e3 * int(khz)
            case "attenuate", [db] if db.isascii() and db.isdigit() and int(db) <= 31:
                pass
            case "calc", ["off" | "maxh" as kind]:
                self.holds_maximum = kind == "maxh"
            case "ext_gain", ["0"] if self.knows_external_gain:
                self.external_gain_db = 0
            case "mode" | "rbw" | "attenuate" | "calc", _:
                return [f"usage: {name} ..."]
            case _:
                return super()._obey(name, arguments)
        return []

    def _columns(self, frequency_hz: int, mask: int) -> str:
        measured_dbm = level_dbm(0 if self.is_output else self._sense(frequency_hz, self._rbw_hz))
        measured_dbm -= self.external_gain_db
        self._held_dbm = max(self._held_dbm, measured_dbm) if self.holds_maximum else measured_dbm
        return f"{self._held_dbm:.6e} 0.000000000 " if mask & 2 else ""
