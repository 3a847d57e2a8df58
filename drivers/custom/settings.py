"""The tables of devices that the user describes: `model = "custom"` and `model = "lines"`."""

import math
import re
import string
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from drivers.instruments.settings import Scanning, VisaSettings
from drivers.resolution import FINEST_STEP_DB, PowerStep
from drivers.settings import Settings
from drivers.units import StatedUnit

Command = Annotated[str, Field(pattern=r"^[ -~]+$")]

FREQUENCY_FIELDS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
POWER_FIELDS = {"dbm": 1.0}
PHASE_FIELDS = {"deg": 1.0, "deg360": 1.0, "rad": math.degrees(1)}
USUAL_PHASE_STEP_DEG = 0.1

_NUMBER = re.compile(r"(-?)[^\d.-]*([\d.]+(?:e[+-]?\d+)?)", re.IGNORECASE)  # with any padding


def _only_field(text: str) -> str:
    """The name in the one pair of braces. Empty unless a number can be put there."""
    try:
        parts = string.Formatter().parse(text)
        (field,) = (name for _, name, _, _ in parts if name is not None)
        text.format(**{field: 1.0})
    except (ValueError, KeyError, IndexError, AttributeError, TypeError):
        return ""
    return field


def _placeholder_in(text: str) -> str:
    """The one pair of braces, without the words around it."""
    parts = string.Formatter().parse(text)
    ((name, spec, conversion),) = (part[1:] for part in parts if part[1] is not None)
    return f"{{{name}{f'!{conversion}' if conversion else ''}:{spec}}}"


def _as_list(given: object) -> object:
    return [given] if isinstance(given, str) else given


Commands = Annotated[tuple[Command, ...], BeforeValidator(_as_list)]


class Template:
    """A command with one number in it, such as "FREQ {mhz} MHZ" or "f{mhz:.3f}"."""

    def __init__(self, key: str, text: str, fields: dict[str, float]) -> None:
        field = _only_field(text)
        if field not in fields:
            choices = " or ".join(f"{{{name}}}" for name in fields)
            raise ValueError(f"{key} must hold {choices} once, where the number goes")
        self._field = field
        self.text = text.replace(f"{{{field}}}", f"{{{field}:.12g}}")
        self._alone = _placeholder_in(self.text)
        self.per_unit = fields[field]
        """Hertz, dB or degrees for each unit of the number."""

    def command(self, value: float) -> str:
        return self.text.format(**{self._field: self._number(value)})

    def carried(self, value: float) -> float:
        """What is left of the value in its command, whose format may have fewer digits."""
        written = self._alone.format(**{self._field: self._number(value)})
        found = _NUMBER.search(written.replace(",", "").replace("_", ""))
        return float(found[1] + found[2]) * self.per_unit if found else math.nan

    def in_its_turn(self, phase_deg: float) -> float:
        """From 0 to 360, or from −180 to 180, whichever the command takes."""
        return phase_deg % 360 if self._field == "deg360" else math.remainder(phase_deg, 360)

    def _number(self, value: float) -> float:
        return (value % 360 if self._field == "deg360" else value) / self.per_unit


class _CommonCommands(Settings):
    setup: Commands = ()
    """Commands that are sent when it is opened, and after a fault. Switch off any modulation, sweep
    or offset here.
    """
    echo: bool = False
    """Whether it sends each command back."""
    prompt: Command | None = None
    """What it sends when it has finished with a command."""


class MeterCommands(_CommonCommands):
    """These are the keys of a custom meter's `commands`."""

    read: Command
    """It starts a new reading and returns it, with a number for each channel in ascending order and
    commas between.
    """
    frequency: Command | None = None
    """It tunes the meter to the carrier, as in "FREQ {mhz} MHZ"."""

    @property
    def tuning(self) -> Template | None:
        return Template("frequency", self.frequency, FREQUENCY_FIELDS) if self.frequency else None

    @model_validator(mode="after")
    def _has_a_sound_template(self) -> Self:
        if self.frequency:
            Template("frequency", self.frequency, FREQUENCY_FIELDS)  # raises for a bad one
        return self


class _RealUnit(StatedUnit):
    @model_validator(mode="after")
    def _is_real(self) -> Self:
        if self.quantity == "s21":
            raise ValueError("unit: only a VNA or a driver of your own can give S21. Use another")
        return self


class CustomMeterSettings(Scanning, _RealUnit):
    """Any meter that takes lines of text."""

    model: Literal["custom"]
    commands: MeterCommands
    """A table of its commands."""


class LineMeterSettings(VisaSettings, _RealUnit):
    """A board that prints its readings. `timeout_s` must be longer than the gap between lines."""

    model: Literal["lines"]
    baud: Annotated[int, Field(gt=0)] = 115200
    """The speed of its serial port."""
    boot_s: Annotated[float, Field(gt=0, le=600)] = 4.0
    """How long to wait for the first reading."""
    ask: Command | None = None
    """What makes it print a line. Without this, hwctl drops 20 ms of lines and two more after each
    change, since they may hold older samples.
    """
    starts_with: Command | None = None
    """Lines that start otherwise are passed over."""
    columns: Annotated[tuple[Annotated[int, Field(ge=1, le=256)], ...], Field(min_length=1)] = (1,)
    """Which numbers on a line are the readings, counted from 1. `0x1F4` is a number, and `A0` is
    not.
    """
    samples: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many lines are averaged for one reading."""
    skip_lines: Annotated[int, Field(ge=0, le=1000)] = 0
    """How many more lines to drop after a change, if the board itself averages."""

    @property
    def n_readings(self) -> int:
        return len(self.columns)

    @property
    def integration_s(self) -> float:
        """A guess, since only the board knows how often it prints."""
        return 0.01 * (self.samples + self.skip_lines + (0 if self.ask else 4))


class GeneratorCommands(_CommonCommands):
    """In `commands`, a number takes the place of the braces. `{dbm:.1f}` has one decimal place."""

    frequency: Command
    """It sets the frequency, with `{hz}`, `{khz}`, `{mhz}` or `{ghz}`."""
    power: Command
    """It sets the level, with `{dbm}`."""
    phase: Command | None = None
    """It sets the phase itself, and not a step: `{deg}` is from −180, `{deg360}` from 0, or use
    `{rad}`.
    """
    on: Annotated[Commands, Field(min_length=1)]
    """One or more commands that switch RF on."""
    off: Annotated[Commands, Field(min_length=1)]
    """Those that switch it off."""
    ask_on: Command
    """It asks whether RF is on. The answer must be 1, 0, ON or OFF."""
    ask_power: Command
    """It asks for the level. RF goes on only after the answer is right."""
    ask_frequency: Command | None = None
    """It asks for the frequency, in the unit that sets it. Without it, a lost command goes
    unnoticed.
    """
    ask_phase: Command | None = None
    """The same, for the phase."""

    @property
    def templates(self) -> dict[str, Template]:
        """For each field of a `Tone` that it can set."""
        templates = {
            "frequency_hz": Template("frequency", self.frequency, FREQUENCY_FIELDS),
            "power_dbm": Template("power", self.power, POWER_FIELDS),
        }
        if self.phase:
            templates["phase_deg"] = Template("phase", self.phase, PHASE_FIELDS)
        return templates

    @property
    def queries(self) -> dict[str, str]:
        """For each field of a `Tone` that it can read back."""
        queries = {
            "frequency_hz": self.ask_frequency,
            "power_dbm": self.ask_power,
            "phase_deg": self.ask_phase,
        }
        return {field: query for field, query in queries.items() if query}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.queries.keys() - self.templates.keys():
            raise ValueError("ask_phase needs a phase command. Give both or neither")
        return self


class CustomGeneratorSettings(VisaSettings):
    """Any generator that takes lines of text. The limits and the log go by what is really sent."""

    model: Literal["custom"]
    commands: GeneratorCommands
    """A table of its commands."""
    frequency_step_hz: Annotated[float, Field(gt=0)] = 1.0
    """The step of its frequency. One that the command cannot carry to half a step is refused."""
    power_step_db: PowerStep = FINEST_STEP_DB
    """The step of its level. A level is rounded down, to this and to the command's format."""
    phase_step_deg: Annotated[float, Field(gt=0, le=90)] = USUAL_PHASE_STEP_DEG
    """The step of its phase."""
