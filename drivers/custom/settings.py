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
    echo: bool = False
    """Whether it sends each command back."""
    prompt: Command | None = None
    """What it sends when it has finished with a command."""


class MeterCommands(_CommonCommands):
    read: Command
    frequency: Command | None = None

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
    model: Literal["custom"]
    commands: MeterCommands


class LineMeterSettings(VisaSettings, _RealUnit):
    model: Literal["lines"]
    baud: Annotated[int, Field(gt=0)] = 115200
    boot_s: Annotated[float, Field(gt=0, le=600)] = 4.0
    ask: Command | None = None
    """What makes it print a line. Without this, it prints all the time."""
    starts_with: Command | None = None
    """Any line that starts otherwise is passed over."""
    columns: Annotated[tuple[Annotated[int, Field(ge=1, le=256)], ...], Field(min_length=1)] = (1,)
    """Which of a line's numbers are the readings, in the order of the receivers."""
    samples: Annotated[int, Field(ge=1, le=1000)] = 1
    skip_lines: Annotated[int, Field(ge=0, le=1000)] = 0
    """Further lines to drop after a change, for a board that averages over several."""

    @property
    def n_readings(self) -> int:
        return len(self.columns)

    @property
    def integration_s(self) -> float:
        """A guess, since only the board knows how often it prints."""
        return 0.01 * (self.samples + self.skip_lines + (0 if self.ask else 4))


class GeneratorCommands(_CommonCommands):
    frequency: Command
    power: Command
    phase: Command | None = None
    on: Annotated[Commands, Field(min_length=1)]
    off: Annotated[Commands, Field(min_length=1)]
    ask_on: Command
    ask_power: Command
    ask_frequency: Command | None = None
    ask_phase: Command | None = None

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
    model: Literal["custom"]
    commands: GeneratorCommands
    frequency_step_hz: Annotated[float, Field(gt=0)] = 1.0
    power_step_db: PowerStep = FINEST_STEP_DB
    phase_step_deg: Annotated[float, Field(gt=0, le=90)] = USUAL_PHASE_STEP_DEG
    """These three say how coarsely it sets each, and so how closely it must read back."""
