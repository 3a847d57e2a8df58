"""A microcontroller or harvester board that prints its readings as lines, asked or unasked."""

import math
import re
import time
from statistics import fmean

from drivers.custom.dialogue import QUIET_S
from drivers.custom.late_replies import LateReplyCheck
from drivers.custom.settings import LineMeterSettings
from drivers.errors import LinkFault, Overload
from drivers.instruments.connection import Connection
from drivers.instruments.instrument import Instrument

_NUMBER = re.compile(
    r"""(?<![\w.])(?:                      # digits that end a label, as in "A0=512", are no number
        0x[\da-f]+
      | [+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?
      | -?(?:nan|inf|ovf)\b                # what an Arduino prints in the place of one
    )""",
    re.IGNORECASE | re.VERBOSE,
)
_WORDS = {"inf": math.inf, "ovf": math.inf, "-inf": -math.inf}
_GARBLED = "\N{REPLACEMENT CHARACTER}"
_IN_TRANSIT_S = 0.02  # a USB adapter holds bytes back for up to 16 ms
_ASK_AGAIN_S = 0.25
_LINES_UNDER_WAY = 2
"""The one being printed, and the one whose sample began meanwhile."""


class LineMeter(Instrument[Connection]):
    def __init__(self, settings: LineMeterSettings) -> None:
        super().__init__(Connection(settings))
        self.identity = {"model": "lines", "serial": settings.serial_number or ""}
        self._settings = settings
        self._late_replies = LateReplyCheck(settings.timeout_s)
        self._passed_over = ""
        self._printed_nan = False

    def open(self) -> None:
        """Opening the port may restart it, so it has `boot_s` to print its first reading."""
        settings = self._settings
        self._connection.connect(ending_half_a_command=bool(settings.ask))
        self._late_replies.suspect()
        deadline_s = time.monotonic() + settings.boot_s
        while not self._heard_a_reading():
            if time.monotonic() > deadline_s:
                raise self._silent(settings.boot_s)
        while settings.ask and self._next_numbers(QUIET_S):
            if time.monotonic() > deadline_s + settings.timeout_s:
                raise self._connection.fault("it prints readings unasked. Remove ask")

    def _heard_a_reading(self) -> bool:
        if self._settings.ask:
            self._connection.write(self._settings.ask)
        return self._next_numbers(_ASK_AGAIN_S) is not None

    def recover(self) -> None:
        self._late_replies.note_fault()
        self.open()

    def tune(self, frequency_hz: float) -> None:
        """It hears every frequency alike."""

    def read(self) -> list[float]:
        settings = self._settings
        if not settings.ask:
            self._drop_what_began_earlier()
        lines = [self._sample() for _ in range(settings.skip_lines + settings.samples)]
        samples = [settings.converted(numbers) for numbers in lines[settings.skip_lines :]]
        return [fmean(column) for column in zip(*samples, strict=True)]

    def _drop_what_began_earlier(self) -> None:
        # A board whose lines nobody was reading sends its backlog as soon as there is room.
        until_s = time.monotonic() + _IN_TRANSIT_S
        self._connection.discard()
        while time.monotonic() < until_s:
            time.sleep(_IN_TRANSIT_S / 4)
            self._connection.discard()
        self._connection.listen(self._settings.timeout_s)  # perhaps just the end of a line
        # Where it prints other lines too, the one just dropped may not have been a reading.
        for _ in range(_LINES_UNDER_WAY if self._settings.starts_with else _LINES_UNDER_WAY - 1):
            self._sample()

    def _sample(self) -> list[float]:
        settings = self._settings
        asked_s = time.monotonic()
        if settings.ask:
            self._expect_no_reading(0)
            self._connection.write(settings.ask)
        self._printed_nan = False
        if (numbers := self._next_numbers(settings.timeout_s)) is None:
            if self._printed_nan:
                problem = "it printed only words such as nan, which may stand for an overload"
                raise Overload(self.name, f"{problem}. Check its sensor, and the power")
            raise self._silent(settings.timeout_s)
        self._late_replies.note_reply(asked_s)
        return numbers

    def confirm(self) -> None:
        if self._settings.ask:
            self._expect_no_reading(self._late_replies.silence_s())
            self._late_replies.note_silence()

    def _expect_no_reading(self, wait_s: float) -> None:
        if self._next_numbers(wait_s) is not None:
            raise self._connection.fault(
                "it printed a reading unasked, so its lines are out of step. Raise timeout_s if it "
                "is slow, or remove ask if it prints all the time"
            )

    def _next_numbers(self, wait_s: float) -> list[float] | None:
        deadline_s = time.monotonic() + wait_s
        while (line := self._connection.listen(deadline_s - time.monotonic())) is not None:
            text = line.decode(errors="replace").replace("−", "-").strip()
            if _GARBLED not in text and (numbers := self._numbers_in(text)):
                if not any(map(math.isnan, numbers)):
                    return numbers
                self._printed_nan = True  # a sensor may miss one sample, so wait for the next
            self._passed_over = text or self._passed_over
            if time.monotonic() > deadline_s + QUIET_S:
                break
        return None

    def _numbers_in(self, line: str) -> list[float] | None:
        settings = self._settings
        start = settings.starts_with or ""
        if not line.startswith(start) or line == settings.ask:
            return None
        found = _NUMBER.findall(line.removeprefix(start))
        if len(found) < max(settings.columns):
            return None
        return [_value(found[column - 1]) for column in settings.columns]

    def _silent(self, waited_s: float) -> LinkFault:
        if self._passed_over:
            return self._connection.fault(
                f"it printed no reading within {waited_s:g} s, only lines such as "
                f"{self._passed_over!a:.60}. Check baud, starts_with and columns"
            )
        return self._connection.fault(
            f"it printed no line within {waited_s:g} s. Check resource, baud and read_termination, "
            "and give ask if it must be asked"
        )


def _value(number: str) -> float:
    if number.lstrip("-").isalpha():
        # In capitals it may be the tag of a message, as in "[INF] started", so it trips no sooner.
        return _WORDS.get(number, math.nan)
    return float.fromhex(number) if "x" in number.lower() else float(number)
