"""The `[[meter]]` tables of the RF detectors."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.instruments.settings import VisaSettings
from drivers.resolution import PowerStep
from drivers.units import OVER_RANGE, Dbm, Quantity, watts

PortNumber = Annotated[int, Field(ge=1, le=9)]
Ratio = Literal["s21", "s11"]

_HIGHEST_MIXER_DBM = -10
_SENSOR_SAMPLE_S = 0.05
_POCKET_POINT_S = 0.005


class _PowerSettings(VisaSettings):
    quantity: ClassVar[Quantity] = "watts"
    n_readings: ClassVar[int] = 1
    range_dbm: Annotated[float, Field(ge=-100, le=30)] = 0.0
    """The largest reading that you expect, which fixes the attenuator. A reading 0.8 dB past it
    ends the run.
    """

    @property
    def full_scale(self) -> float:
        return OVER_RANGE * watts(self.range_dbm)


class AnalyserSettings(_PowerSettings):
    """It is tuned to the carrier with a span of zero, and the trace's mean is the reading."""

    rbw_hz: Annotated[float, Field(ge=1, le=1e8)] = 100e3
    """The resolution bandwidth. A narrow one has less noise, but may miss the tone unless the
    generator shares the analyser's reference.
    """
    sweep_s: Annotated[float, Field(ge=1e-4, le=100)] = 0.02
    """The time over which one reading is averaged."""

    @property
    def integration_s(self) -> float:
        return self.sweep_s

    @property
    def attenuation_db(self) -> int:
        """Fixed, in tens, so that the largest reading does not compress the mixer."""
        return max(0, 10 * math.ceil((self.range_dbm - _HIGHEST_MIXER_DBM) / 10))


class SensorSettings(_PowerSettings):
    """hwctl tells a sensor the frequency, but does not zero it. Do that first, with RF off."""

    range_dbm: Dbm = 20.0
    """The largest reading that you expect."""
    averages: Annotated[int, Field(ge=1, le=1024)] = 1
    """How many fresh samples make one reading."""

    @property
    def integration_s(self) -> float:
        return _SENSOR_SAMPLE_S * self.averages


class _PocketSettings(VisaSettings):
    baud: Annotated[int, Field(gt=0)] = 115200
    """The speed of its serial port."""
    samples: Annotated[int, Field(ge=2, le=101)] = 4
    """How many points are averaged at a single frequency.

    With one, the firmware divides by zero.
    """

    @property
    def integration_s(self) -> float:
        return _POCKET_POINT_S * self.samples


class TinySaSettings(_PocketSettings, _PowerSettings):
    """Above 960 MHz it must be the Ultra, whose Ultra mode hwctl switches on above 800 MHz."""

    range_dbm: Annotated[float, Field(ge=-100, le=0)] = -20.0
    """The largest reading that you expect."""
    rbw_hz: Annotated[float, Field(ge=3e3, le=600e3)] = 100e3
    """The resolution bandwidth."""


class RatioSettings(VisaSettings):
    """What the tables of all network analysers have."""

    full_scale: ClassVar[float] = math.inf
    quantity: Ratio | tuple[Ratio, ...] = "s21"
    """What it reads. For both, write `["s21", "s11"]`."""
    keep_fixture: bool = False
    """Whether its port extensions, delays and de-embedding stay on."""

    @field_validator("quantity", mode="before")
    @classmethod
    def _known_quantities(cls, given: object) -> object:
        listed = given if isinstance(given, list | tuple) else [given]
        names = [str(one).lower() for one in listed]
        if not names or len(set(names)) < len(names) or not set(names) <= {"s21", "s11"}:
            raise ValueError(f'a VNA cannot read {given!r}. Use "s21", "s11" or ["s21", "s11"]')
        return names[0] if len(names) == 1 else ("s21", "s11")

    @property
    def quantities(self) -> tuple[Ratio, ...]:
        return (self.quantity,) if isinstance(self.quantity, str) else self.quantity


class NanoVnaSettings(_PocketSettings, RatioSettings):
    """It needs firmware 0.7.1 or later. The V2 speaks another protocol, and is not supported."""

    n_readings: ClassVar[int] = 1


class VnaSettings(RatioSettings):
    """A VNA is the source and the only meter, so its bench has no `[[generator]]`."""

    source_port: PortNumber = 1
    """The port that transmits."""
    ports: Annotated[tuple[PortNumber, ...], Field(min_length=1)] = (2,)
    """The port of each receiving antenna. With S11 alone, the default is `source_port`."""
    if_bandwidth_hz: Annotated[float, Field(ge=1, le=1e7)] = 1000.0
    """The bandwidth of its receivers. A lower one has less noise, and takes longer."""
    power_step_db: PowerStep | None = None
    """The step of its level, if that is not as usual for the model."""
    _matches_receivers: bool = False

    @model_validator(mode="before")
    @classmethod
    def _on_one_port(cls, given: Any) -> Any:
        """With S11 alone, the antenna is on `source_port` unless `ports` says otherwise."""
        if not isinstance(given, dict) or "ports" in given:
            return given
        is_s11_alone = str(given.get("quantity")).lower().strip("[]()',") == "s11"
        port = given.get("source_port", 1)
        return given | {"ports": [port if port in range(1, 10) else 1]} if is_s11_alone else given

    def matching_receivers(self) -> Self:
        """With S11 read at each of `ports`, and not at `source_port`."""
        settings = self.model_copy()
        settings._matches_receivers = True
        return settings

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        is_one_port = self.quantities == ("s11",)
        in_use = self.ports if is_one_port else (self.source_port, *self.ports)
        if len(set(in_use)) != len(in_use):
            raise ValueError("a port is named twice in source_port and ports. Give each its own")
        return self

    @property
    def n_readings(self) -> int:
        return len(self.ports)

    @property
    def parameters(self) -> list[str]:
        """As the analyser names them, in the order of `quantities`."""
        matched_ports = self.ports if self._matches_receivers else [self.source_port]
        by_quantity = {
            "s21": [f"S{port}{self.source_port}" for port in self.ports],
            "s11": [f"S{port}{port}" for port in matched_ports],
        }
        return [parameter for name in self.quantities for parameter in by_quantity[name]]

    @property
    def ports_in_use(self) -> list[int]:
        return sorted({int(port) for parameter in self.parameters for port in parameter[1:]})

    @property
    def integration_s(self) -> float:
        """At one frequency. With a full calibration it drives each port, at up to two points."""
        return 2 * len(self.ports_in_use) / self.if_bandwidth_hz
