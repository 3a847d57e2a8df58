"""The NanoVNA and the tinySA, which share one text shell.

Its `scan` stops the display's sweep and measures once, so what it prints is never stale.
"""

import re
from abc import abstractmethod
from collections.abc import Sequence
from statistics import fmean

from drivers.custom.dialogue import Dialogue
from drivers.errors import DeviceError
from drivers.instruments import replies
from drivers.instruments.connection import Connection
from drivers.instruments.instrument import Instrument
from drivers.rf.loan import Loan, Shelf
from drivers.rf.power_meter import mean_power_w
from drivers.rf.runs import Run, even_runs, is_same_frequency
from drivers.rf.settings import NanoVnaSettings, TinySaSettings
from drivers.rf.setup import LOGGER, CalibrationDoubts, before_closing, report_not_given_back
from drivers.units import watts

_PROMPT = "ch> "
_FREQUENCY, _LEVEL, _S11, _S21 = 1, 2, 2, 4  # what `scan` prints
_NO_DELAY = 16
_MOST_POINTS = 101
_USUAL_POINT_S = 0.1
_LOW_INPUT_HZ, _HIGH_INPUT_HZ, _ULTRA_HZ = 350e6, 960e6, 800e6
_HIGHEST_MIXER_DBM = -30

NANOVNA_LEFTOVERS = "s21offset", "smooth"
NANOVNA_FIXTURE = "edelay"
"""Alone, each of these prints its value. Each is set to 0, and given back."""
TINYSA_LEFTOVERS = (
    "trace 1 freeze off",  # `scan` prints the first trace of the screen
    "trace 1 subtract off",
    "trace 1 view on",
    "trigger auto",
    "sweeptime 0.003",
    "repeat 1",
    "lna off",  # it would compress, and it takes the attenuator out
    "ext_gain 0",  # it keeps this offset through a restart
)
"""Firmware that complains of one of these has no such thing. None can be asked for and put back."""


class _Shell(Instrument[Connection]):
    def __init__(self, settings: NanoVnaSettings | TinySaSettings) -> None:
        super().__init__(Connection(settings, serial_ending="\r", other_ending="\r"))
        self._settings = settings
        self._dialogue = Dialogue(self._connection, echo=True, prompt=_PROMPT)
        self._point_s = _USUAL_POINT_S
        self._is_borrowed = False

    def open(self) -> None:
        self._connection.connect()
        firmware = " ".join(self._dialogue.ask_afresh("version"))
        found = "tinySA" if "tinysa" in firmware.lower() else "NanoVNA"
        if found != self._settings.model:
            raise self._connection.fault(
                f"its version is {firmware!r:.60}, so it is no {self._settings.model}. "
                "Check resource and model"
            )
        serial = self._settings.serial_number or ""
        self.identity |= {"model": found, "serial": serial, "firmware": firmware[:80]}
        self._is_borrowed = True

    def _scan(self, run: Run, mask: int, n_numbers: int) -> list[list[float]]:
        """The numbers that follow the frequency of each point."""
        self._connection.expect_silence()
        command = f"scan {run.start_hz} {run.stop_hz} {run.points} {_FREQUENCY | mask}"
        lines = self._dialogue.ask(command, self._point_s * run.points)
        if lines and lines[0].startswith(("usage", "scan?")) and "mask" not in lines[0]:
            raise self._too_old()
        points = []
        for line in lines:
            # Some firmware prints a first digit of ten as the character after 9.
            numbers = replies.numbers(",".join(line.replace(":.", "10.").split()))
            if not numbers or len(numbers) != 1 + n_numbers:
                raise self._connection.fault(
                    f"{command} printed {line!r:.60}. Check that it reaches that frequency"
                )
            points.append(numbers)
        if len(points) != run.points:
            raise self._connection.fault(
                f"it printed {len(points)} of {run.points} points. Touching its screen cuts a scan "
                f"short. If nobody did, update its firmware, which is {self.identity['firmware']}"
            )
        step_hz = (run.stop_hz - run.start_hz) / (run.points - 1)
        for at, (swept_hz, *_) in enumerate(points):
            if not is_same_frequency(run.start_hz + at * step_hz, swept_hz):
                raise self._connection.fault(
                    f"{command} swept {swept_hz:.0f} Hz. Check that it reaches that frequency"
                )
        return [numbers[1:] for numbers in points]

    def _too_old(self) -> DeviceError:
        return DeviceError(
            self.name,
            f"its firmware, {self.identity['firmware']}, is too old: its scan command cannot "
            "print data. Update it (a NanoVNA needs 0.7.1 or later)",
        )

    def confirm(self) -> None:
        self._connection.expect_silence()

    @abstractmethod
    def _give_back(self) -> None:
        """Leave it sweeping, as its user expects to find it."""

    def _report(self, problem: str) -> None:
        LOGGER.warning("%s: its screen may have been left paused (%s)", self.name, problem)

    def _reconnect_and_give_back(self) -> None:
        if not self._connection.is_open:
            self._connection.connect()
            self._dialogue.ask_afresh("version")
        self._give_back()

    def close(self) -> None:
        if self._is_borrowed:
            self._is_borrowed = False
            if problem := before_closing(self._connection, self._reconnect_and_give_back):
                self._report(problem)
        super().close()


class NanoVna(_Shell):
    """Its firmware can neither set its level in dBm nor switch it off, so it is no `Generator`."""

    _settings: NanoVnaSettings

    def __init__(self, settings: NanoVnaSettings, shelf: Shelf | None = None) -> None:
        super().__init__(settings)
        self._loan = Loan(shelf)
        self._tuned_hz: tuple[float, ...] = ()
        self._doubts = CalibrationDoubts(self.name)
        self._runs: list[Run] = []
        self._found_hz: list[float] = []
        # Unless it measures both, it may correct S21 with an S11 from an earlier sweep.
        self._mask = _S11 | _S21

    def open(self) -> None:
        super().open()
        self._dialogue.tell("pause")  # its own sweep is outside the bench's frequencies
        if not self._loan:
            self._begin_loan()
        settings = self._settings
        found = {name: self._value_of(name) for name in (*NANOVNA_LEFTOVERS, NANOVNA_FIXTURE)}
        if settings.keep_fixture:
            del found[NANOVNA_FIXTURE]
        elif found["s21offset"] is not None:  # such firmware may have a delay for each port
            self._mask |= _NO_DELAY
        for name, value in found.items():
            if value and float(value):
                self._loan.note({name: [f"{name} {value}"]})
                self._dialogue.tell(f"{name} 0")
        if bandwidth := re.search(r"\((\d+) ?Hz\)", " ".join(self._dialogue.ask("bandwidth"))):
            self._point_s = max(_USUAL_POINT_S, 4 / max(1, int(bandwidth[1])))

    def _begin_loan(self) -> None:
        loan, serial = self._loan, self.identity["serial"]
        if loan.take_over(serial) and loan.left_as != self._range_of(self._sweep()):
            loan.settle()  # the user has set a sweep of their own since a program was killed
        sweep = self._sweep()
        is_calibrated = "cal'ed" in " ".join(self._dialogue.ask("cal"))
        self.identity["calibration"] = "on" if is_calibrated else "off"
        self._found_hz = list(map(float, sweep[:2]))
        loan.begin(serial)
        loan.note({"sweep": [" ".join(["sweep", *sweep])] if sweep else []})
        loan.leave_as(self._range_of(sweep))

    def _sweep(self) -> list[str]:
        """The start, the stop and the points of the display's sweep."""
        fields = " ".join(self._dialogue.ask("sweep")).split()
        return fields if len(fields) == 3 and all(map(str.isdigit, fields)) else []

    @staticmethod
    def _range_of(sweep: list[str]) -> dict[str, str]:
        return {"sweep": " ".join(sweep[:2])}  # a scan leaves only its count of points

    def _value_of(self, name: str) -> str | None:
        """None if the firmware has no such command."""
        words = " ".join(self._dialogue.ask(name)).split()
        return words[-1] if words and replies.number(words[-1]) is not None else None

    def tune(self, frequency_hz: float) -> None:
        self.tune_over([frequency_hz])

    def tune_over(self, frequencies_hz: Sequence[float]) -> None:
        if tuple(frequencies_hz) != self._tuned_hz:
            self._tuned_hz = tuple(frequencies_hz)
            self._runs = even_runs(frequencies_hz, _MOST_POINTS)
            if self.identity["calibration"] == "on":
                self._doubts.check_range(frequencies_hz, self._found_hz)
            else:
                self._doubts.check_uncalibrated(self._settings.quantities)

    def read(self) -> list[complex]:
        """Each quantity in turn, at each frequency."""
        points = [point for run in self._runs for point in self._read_run(run)]
        traces = {
            "s11": [complex(*point[:2]) for point in points],
            "s21": [complex(*point[2:]) for point in points],
        }
        return [ratio for name in self._settings.quantities for ratio in traces[name]]

    def _read_run(self, run: Run) -> list[list[float]]:
        if run.points > 1:
            return self._scan(run, self._mask, 4)
        samples = self._settings.samples if len(self._runs) == 1 else 2
        points = self._scan(run._replace(points=samples), self._mask, 4)
        return [list(map(fmean, zip(*points, strict=True)))]

    def _give_back(self) -> None:
        # Setting the sweep anew would lose its display as a centre and a span.
        as_it_is = " ".join(["sweep", *self._sweep()])
        for command in (*self._loan.commands, "resume"):
            if command != as_it_is:
                self._dialogue.tell(command)
        self._loan.settle()

    def _report(self, problem: str) -> None:
        report_not_given_back(self.name, problem, self._loan)
        self._loan.forget()


class TinySa(_Shell):
    _settings: TinySaSettings
    _tuned_hz = 0

    def open(self) -> None:
        self._tuned_hz = 0
        super().open()

    def tune(self, frequency_hz: float) -> None:
        if round(frequency_hz) == self._tuned_hz:
            return
        # The Ultra has one input. The first tinySA has two, and no attenuator on the high one.
        is_ultra = "tinySA4" in self.identity["firmware"]
        if not is_ultra and frequency_hz > _HIGH_INPUT_HZ:
            raise DeviceError(self.name, "the first tinySA ends at 960 MHz. Use a tinySA Ultra")
        is_low = is_ultra or frequency_hz < _LOW_INPUT_HZ
        attenuation_db = max(0, round(self._settings.range_dbm - _HIGHEST_MIXER_DBM))
        self._insist(f"mode {'low' if is_low else 'high'} input")  # it may have been a generator
        for command in TINYSA_LEFTOVERS:
            self._dialogue.tell(command)
        if is_ultra and frequency_hz > _ULTRA_HZ:
            self._insist("ultra on")
        self._insist("trace dBm")
        self._insist(f"rbw {self._settings.rbw_hz / 1000:.0f}")
        self._insist(f"attenuate {attenuation_db if is_low else 0}")
        self._insist("calc off")  # averaging or a hold would blend successive settings
        self._tuned_hz = round(frequency_hz)

    def _insist(self, command: str) -> None:
        if complaint := self._dialogue.tell(command):
            raise self._connection.fault(f"{command} got {complaint[0]!r:.60}. Update its firmware")

    def read(self) -> list[float]:
        run = Run(self._tuned_hz, self._tuned_hz, self._settings.samples)
        powers_w = [watts(level_dbm) for level_dbm, _ in self._scan(run, _LEVEL, 2)]
        return [mean_power_w(powers_w, self._settings)]

    def _give_back(self) -> None:
        if self._tuned_hz:  # until then it may be a generator, which must not be woken
            self._dialogue.tell("resume")
