"""The `[[meter]]` and `[[generator]]` tables of voltmeters and signal generators."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self

from pydantic import Field, field_validator, model_validator

from drivers.instruments.generator_models import GENERATOR_MODELS
from drivers.instruments.meter_models import METER_MODELS
from drivers.instruments.replies import is_model
from drivers.settings import DeviceSettings
from drivers.units import OVER_RANGE, Dbm, Quantity

_RELAY_S = 0.05  # ample for one channel of any scanner


class Identified(Protocol):
    @property
    def identifies_as(self) -> str:
        """A pattern for the model field of *IDN?."""


def find_model(name: str, models: Mapping[str, Identified]) -> str | None:
    """The key for a model's name, as a user or *IDN? spells it."""
    for key, model in models.items():
        if is_model(name, key) or is_model(name, model.identifies_as):
            return key
    return None


def _known_model(name: str, models: Mapping[str, Identified]) -> str:
    if name.lower() == "auto":
        return "auto"
    if key := find_model(name, models):
        return key
    known = ", ".join(["auto", "custom", *models])
    raise ValueError(f"{name!r} is not a known model. Use one of {known}")


class VisaSettings(DeviceSettings):
    """These keys serve every meter and generator, except those with your own driver."""

    resource: str
    """Its VISA address."""
    model: str = "auto"
    """Which device it is. You may write the number on its front. Voltmeters and generators are
    recognised without it, but naming it lets a dry run check their settings.
    """
    backend: str = "@py"
    """The VISA library: "@py" comes with hwctl, and "@ivi" is a maker's."""
    timeout_s: Annotated[float, Field(gt=0, le=600)] = 2.0
    """How long to wait for an answer, on top of the time that a reading takes."""
    baud: Annotated[int, Field(gt=0)] = 9600
    """The speed of a serial link. hwctl uses no flow control."""
    data_bits: Literal[7, 8] = 8
    """The bits in a character."""
    parity: Literal["none", "even", "odd"] = "none"
    """The check bit."""
    stop_bits: Literal[1, 2] | None = None
    """The stop bits, if they are not as usual for the model."""
    write_termination: Literal["\n", "\r", "\r\n", ""] | None = None
    """What ends a command, if that is not as usual for the model."""
    read_termination: Literal["\n", "\r"] = "\n"
    """What ends an answer."""

    @property
    def address(self) -> str:
        return self.resource

    @property
    def is_serial(self) -> bool:
        return self.resource.upper().startswith("ASRL")


class Scanning(VisaSettings):
    """A meter that integrates, on its terminals or on each of some channels in turn."""

    channels: tuple[Annotated[int, Field(ge=1)], ...] = ()
    """A scanner's channels, in the order of the receiving antennas."""
    range_v: Annotated[float, Field(gt=0)] = 1.0
    """The largest voltage that you expect. The meter is fixed on the next range up."""
    nplc: Annotated[float, Field(gt=0, le=200)] = 1.0
    """How many cycles of the mains one reading takes. Whole cycles cancel hum, and ten give a third
    of the noise. A Rigol's three rates are 0.4, 2.5 and 20.
    """
    autozero: bool = True
    """Whether it measures its own offset with each reading, and takes that off."""
    high_impedance: bool = True
    """Whether it uses its highest input resistance."""
    mains_hz: Literal[50, 60] = 50
    """The frequency of your mains."""

    @model_validator(mode="after")
    def _channels_differ(self) -> Self:
        if len(set(self.channels)) != len(self.channels):
            raise ValueError("a channel is listed twice. Give each rectifier its own")
        return self

    @property
    def n_readings(self) -> int:
        return len(self.channels) or 1

    @property
    def integration_s(self) -> float:
        """The least time that one reading of every channel takes."""
        return self.n_readings * self.nplc / self.mains_hz * (2 if self.autozero else 1)

    @property
    def longest_reading_s(self) -> float:
        return self.integration_s + _RELAY_S * len(self.channels)

    def in_listed_order(self, ascending: Sequence[float]) -> list[float]:
        """A scan's readings, in the order of `channels`."""
        scanned = sorted(self.channels)
        return [ascending[scanned.index(one)] for one in self.channels] or list(ascending)


class MeterSettings(Scanning):
    """A voltmeter reads one rectifier, and a scanner reads several in turn."""

    quantity: ClassVar[Quantity] = "volts"

    @field_validator("model")
    @classmethod
    def _known(cls, name: str) -> str:
        return _known_model(name, METER_MODELS)

    @model_validator(mode="before")
    @classmethod
    def _usual_nplc(cls, given: Any) -> Any:
        """A model that cannot take one mains cycle gets the next time up that it has."""
        if not isinstance(given, dict) or "nplc" in given:
            return given
        key = find_model(str(given.get("model")), METER_MODELS)
        if key is None or METER_MODELS[key].nplc_is_continuous:
            return given
        return given | {"nplc": min(nplc for nplc in METER_MODELS[key].nplcs if nplc >= 1)}

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        if self.model in METER_MODELS and (misfit := self.misfit(self.model)):
            raise ValueError(misfit)
        return self

    def misfit(self, key: str) -> str | None:
        """What that model cannot do of all this."""
        model = METER_MODELS[key]
        if self.channels and not model.scan:
            return f"a {key} has no channels. Remove channels, and give each rectifier a meter"
        if model.needs_channels and not self.channels:
            return f"a {key} reads through channels. Add channels = [101, 102]"
        if self.range_v > model.ranges_v[-1]:
            return f"range_v is past the top range of a {key}. Use {model.ranges_v[-1]} or less"
        if model.nplc_is_continuous and not model.nplcs[0] <= self.nplc <= model.nplcs[1]:
            return f"a {key} needs nplc from {model.nplcs[0]} to {model.nplcs[1]}"
        if not model.nplc_is_continuous and self.nplc not in model.nplcs:
            return f"a {key} needs nplc to be one of {', '.join(map(str, model.nplcs))}"
        return None

    @property
    def stand_in_model(self) -> str:
        """The model that a dry run uses: for "auto", the first that fits these settings."""
        if self.model != "auto":
            return self.model
        if self.channels and min(self.channels) < 100:  # only this one's card counts from 1
            return "DMM6500"
        return next((key for key in METER_MODELS if not self.misfit(key)), "DMM6500")

    @property
    def full_scale(self) -> float:
        """The volts at which that model overloads."""
        return OVER_RANGE * METER_MODELS[self.stand_in_model].range_for(self.range_v)


class GeneratorSettings(VisaSettings):
    """List the generators in the order of the antennas that they feed."""

    level_offset_db: Annotated[float, Field(ge=-200, le=200)] = 0.0
    """The level offset that is set on its panel, as for an amplifier."""
    frequency_offset_hz: float = 0.0
    """The frequency offset that is set on its panel, as for a mixer."""
    frequency_multiplier: Annotated[float, Field(gt=0)] = 1.0
    """The multiplier that is set on its panel."""
    fixed_attenuator_dbm: Dbm | None = None
    """Holds the step attenuator where this level puts it, since a step may shift the phase."""

    @field_validator("model")
    @classmethod
    def _known(cls, name: str) -> str:
        return _known_model(name, GENERATOR_MODELS)
