"""A generator that the bench file describes by its commands."""

import math

from drivers.custom.dialogue import QUIET_S, Dialogue
from drivers.custom.resolution import HALF_A_STEP, CustomResolution
from drivers.custom.settings import CustomGeneratorSettings
from drivers.devices import OFF, Tone
from drivers.instruments import replies
from drivers.instruments.connection import Connection
from drivers.instruments.instrument import SourceInstrument


class CustomGenerator(SourceInstrument[Connection]):
    def __init__(self, settings: CustomGeneratorSettings) -> None:
        super().__init__(Connection(settings))
        self.identity = {"model": "custom", "serial": settings.serial_number or ""}
        self._settings = settings
        self._commands = commands = settings.commands
        self._templates = commands.templates
        self._resolution = CustomResolution(settings)
        self._dialogue = Dialogue(self._connection, echo=commands.echo, prompt=commands.prompt)

    def _prepare(self) -> None:
        for command in self._commands.setup:
            self._dialogue.tell(command)
        self._connection.drain(QUIET_S)
        self._switch_off()  # in case a set-up command, such as a reset, switched it on

    def _connect_and_switch_off(self) -> None:
        self._connection.connect()
        self._connection.drain(QUIET_S)
        self._switch_off()

    def _switch_off(self) -> None:
        for command in self._commands.off:
            self._dialogue.tell(command)
        # Twice, since the first answer could be a late one from before.
        for _ in range(2):
            self._check_state(is_on=False)

    def _change(self, before: Tone, tone: Tone) -> None:
        for field in tone.changes_from(before):
            if field in self._templates:
                self._dialogue.tell(self._templates[field].command(self._sent(tone, field)))
        self._check_tone(tone)
        if before == OFF:
            for command in self._commands.on:
                self._dialogue.tell(command)
        self._check_state(is_on=True)

    def _sent(self, tone: Tone, field: str) -> float:
        """A bench asks only for what can be sent. For any other caller, it is rounded here."""
        rounded = {
            "frequency_hz": self._resolution.frequency_hz,
            "power_dbm": self._resolution.level_dbm,
            "phase_deg": self._resolution.phase_deg,
        }
        return rounded[field](getattr(tone, field))

    def _check(self, tone: Tone) -> None:
        self._check_state(is_on=tone != OFF)
        if tone != OFF:
            self._check_tone(tone)

    def _check_state(self, *, is_on: bool) -> None:
        answer = self._ask(self._commands.ask_on)
        if not replies.reads_back("1" if is_on else "0", answer):
            raise self._connection.fault(
                f"its RF should be {'on' if is_on else 'off'}, but {self._commands.ask_on} gives "
                f"{answer!r:.40}. Check on, off and ask_on, which must answer 1, 0, ON or OFF"
            )

    def _check_tone(self, tone: Tone) -> None:
        for field, query in self._commands.queries.items():
            answer, sent = self._ask(query), self._sent(tone, field)
            if not self._agrees(field, sent, answer):
                raise self._connection.fault(
                    f"after {self._templates[field].command(sent)}, {query} gives {answer!r:.40}. "
                    "Check its range, that the two use one unit, and the step that it sets it in"
                )

    def _agrees(self, field: str, sent: float, answer: str) -> bool:
        number = replies.number(answer, "HZ", "KHZ", "MHZ", "GHZ", "DBM", "DEG", "RAD")
        if number is None or not math.isfinite(number):
            return False
        error = number * self._templates[field].per_unit - sent
        if field == "phase_deg":
            error = math.remainder(error, 360)
        settings = self._settings
        steps = Tone(settings.frequency_step_hz, settings.power_step_db, settings.phase_step_deg)
        return bool(abs(error) <= HALF_A_STEP * getattr(steps, field))

    def _ask(self, query: str) -> str:
        self._connection.expect_silence()
        return " ".join(self._dialogue.ask(query))
