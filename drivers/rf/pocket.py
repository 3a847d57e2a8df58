"""The NanoVNA and the tinySA, which share one text shell.

Its `scan` stops the display's sweep and measures once, so what it prints is never stale.
"""

from statistics import fmean

from drivers.custom.dialogue import Dialogue
from drivers.instruments import replies
from drivers.instruments.connection import Connection
from drivers.instruments.instrument import Instrument
from drivers.rf.power_meter import mean_power_w
from drivers.rf.settings import NanoVnaSettings, TinySaSettings
from drivers.units import watts

_PROMPT = "ch> "
_FREQUENCY, _LEVEL, _S21 = 1, 2, 4  # what `scan` prints
_SLOWEST_POINT_S = 0.1
_LOW_INPUT_HZ = 350e6
_HIGHEST_MIXER_DBM = -30


class _Shell(Instrument[Connection]):
    def __init__(self, settings: NanoVnaSettings | TinySaSettings) -> None:
        super().__init__(Connection(settings, serial_ending="\r", other_ending="\r"))
        self._settings = settings
        self._dialogue = Dialogue(self._connection, echo=True, prompt=_PROMPT)
        self._tuned_hz = 0

    def open(self) -> None:
        self._tuned_hz = 0
        self._connection.connect()
        firmware = " ".join(self._dialogue.ask_afresh("version"))
        found = "tinySA" if "tinysa" in firmware.lower() else "NanoVNA"
        if found != self._settings.model:
            raise self._connection.fault(
                f"its version is {firmware!r:.60}, so it is no {self._settings.model}. "
                "Check resource and model"
            )
        serial = self._settings.serial_number or ""
        self.identity = {"model": found, "serial": serial, "firmware": firmware[:80]}

    def _scan(self, columns: int) -> list[tuple[float, float]]:
        """Two numbers for each point."""
        frequency_hz, count = self._tuned_hz, self._settings.samples
        self._connection.expect_silence()
        command = f"scan {frequency_hz} {frequency_hz} {count} {_FREQUENCY | columns}"
        lines = self._dialogue.ask(command, _SLOWEST_POINT_S * count)
        points = []
        for line in lines:
            match replies.numbers(",".join(line.split())):
                case [printed_hz, first, second] if abs(printed_hz - frequency_hz) <= 1:
                    points.append((first, second))
                case _:
                    raise self._connection.fault(
                        f"{command} printed {line!r:.60}. Check that it reaches that frequency"
                    )
        if len(points) != count:
            raise self._connection.fault(
                f"it printed {len(points)} of {count} points. Touching its screen cuts a scan short"
            )
        return points

    def confirm(self) -> None:
        self._connection.expect_silence()


class NanoVna(_Shell):
    """Its firmware can neither set its level in dBm nor switch it off, so it is no `Generator`."""

    def tune(self, frequency_hz: float) -> None:
        self._tuned_hz = round(frequency_hz)

    def read(self) -> list[complex]:
        real, imaginary = zip(*self._scan(_S21), strict=True)
        return [complex(fmean(real), fmean(imaginary))]


class TinySa(_Shell):
    _settings: TinySaSettings

    def tune(self, frequency_hz: float) -> None:
        if round(frequency_hz) == self._tuned_hz:
            return
        # The Ultra has one input. The first tinySA has two, and no attenuator on the high one.
        is_low = "tinySA4" in self.identity["firmware"] or frequency_hz < _LOW_INPUT_HZ
        attenuation_db = max(0, round(self._settings.range_dbm - _HIGHEST_MIXER_DBM))
        for command in (
            f"mode {'low' if is_low else 'high'} input",  # it may have been left as a generator
            f"rbw {self._settings.rbw_hz / 1000:.0f}",
            f"attenuate {attenuation_db if is_low else 0}",
            "calc off",  # averaging or a hold would blend successive settings
        ):
            if complaint := self._dialogue.tell(command):
                raise self._connection.fault(
                    f"{command} got {complaint[0]!r:.60}. Update its firmware"
                )
        # It keeps this offset through a restart. Firmware that complains of it has none.
        self._dialogue.tell("ext_gain 0")
        self._tuned_hz = round(frequency_hz)

    def read(self) -> list[float]:
        powers_w = [watts(level_dbm) for level_dbm, _ in self._scan(_LEVEL)]
        return [mean_power_w(powers_w, self._settings)]
