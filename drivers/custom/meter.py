"""A meter that the bench file describes by its commands."""

import re
import time

from drivers.custom.dialogue import QUIET_S, Dialogue
from drivers.custom.late_replies import LateReplyCheck
from drivers.custom.settings import CustomMeterSettings
from drivers.errors import Overload
from drivers.instruments import replies
from drivers.instruments.connection import Connection
from drivers.instruments.instrument import Instrument

_OVERLOAD_WORD = re.compile(
    r"(?<![a-z])(?:[o0]\.?l|ovld?|ovf|over ?(?:load|flow|range)?|nan|(?<!-)inf(?:inity)?)(?![a-z])",
    re.IGNORECASE,
)


class CustomMeter(Instrument[Connection]):
    def __init__(self, settings: CustomMeterSettings) -> None:
        super().__init__(Connection(settings))
        self.identity = {"model": "custom", "serial": settings.serial_number or ""}
        self._settings = settings
        self._commands = commands = settings.commands
        self._dialogue = Dialogue(self._connection, echo=commands.echo, prompt=commands.prompt)
        self._late_replies = LateReplyCheck(settings.timeout_s)
        self._tuned_hz: float | None = None

    def open(self) -> None:
        self._tuned_hz = None
        self._connection.connect()
        if self._connection.is_serial:
            self._late_replies.suspect()  # the last program may have left a query unanswered
        self._connection.drain(QUIET_S)
        for command in self._commands.setup:
            self._dialogue.tell(command)
        if self._commands.setup:
            self._connection.drain(QUIET_S)

    def recover(self) -> None:
        self._late_replies.note_fault()
        self.open()

    def tune(self, frequency_hz: float) -> None:
        if frequency_hz != self._tuned_hz and (tuning := self._commands.tuning):
            self._dialogue.tell(tuning.command(frequency_hz))
        self._tuned_hz = frequency_hz

    def read(self) -> list[float]:
        settings = self._settings
        self._connection.expect_silence()
        asked_s = time.monotonic()
        reply = ",".join(self._dialogue.ask(self._commands.read, settings.longest_reading_s))
        self._late_replies.note_reply(asked_s)
        unit = settings.unit.upper()
        numbers = replies.numbers(reply, unit, f"{unit}DC")
        if numbers is None and _OVERLOAD_WORD.search(reply):
            raise Overload(
                self.name,
                f"got {reply!r:.80}, which is an overload. Lower the power, or widen its range",
            )
        if numbers is None or len(numbers) != settings.n_readings:
            raise self._connection.fault(
                f"expected {settings.n_readings} numbers in {settings.unit}, got {reply!r:.80}. "
                + self._cure(reply)
            )
        return settings.in_listed_order(settings.converted(numbers))

    def _cure(self, reply: str) -> str:
        if self._commands.read.upper() in reply.upper():
            return "It echoes: add echo = true to its commands"
        if ">" in reply:
            return 'If it prompts, add that to its commands, as in prompt = "=>"'
        return "Check commands.read, channels and unit"

    def confirm(self) -> None:
        self._connection.expect_silence(
            self._late_replies.silence_s(self._settings.longest_reading_s)
        )
        self._late_replies.note_silence()
