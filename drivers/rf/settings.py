"""The `[[meter]]` tables of the RF detectors."""

import math
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from drivers.instruments.settings import VisaSettings
from drivers.resolution import PowerStep
from drivers.units import OVER_RANGE, Dbm, Quantity, watts

PortNumber = Annotated[int, Field(ge=1, le=9)]

_HIGHEST_MIXER_DBM = -10
_SENSOR_SAMPLE_S = 0.05
_POCKET_POINT_S = 0.005


class _PowerSettings(VisaSettings):
    quantity: ClassVar[Quantity] = "watts"
    n_readings: ClassVar[int] = 1
    range_dbm: Annotated[float, Field(ge=-100, le=30)] = 0.0
    """The largest reading expected."""

    @property
    def full_scale(self) -> float:
        return OVER_RANGE * watts(self.range_dbm)


class AnalyserSettings(_PowerSettings):
    rbw_hz: Annotated[float, Field(ge=1, le=1e8)] = 100e3
    """Wide enough for the two instruments' references to differ by some parts in a million."""
    sweep_s: Annotated[float, Field(ge=1e-4, le=100)] = 0.02

    @property
    def integration_s(self) -> float:
        return self.sweep_s

    @property
    def attenuation_db(self) -> int:
        """Fixed, in tens, so that the largest reading does not compress the mixer."""
        return max(0, 10 * math.ceil((self.range_dbm - _HIGHEST_MIXER_DBM) / 10))


class SensorSettings(_PowerSettings):
    range_dbm: Dbm = 20.0
    averages: Annotated[int, Field(ge=1, le=1024)] = 1

    @property
    def integration_s(self) -> float:
        return _SENSOR_SAMPLE_S * self.averages


class _PocketSettings(VisaSettings):
    baud: Annotated[int, Field(gt=0)] = 115200
    samples: Annotated[int, Field(ge=2, le=101)] = 4
    """The points of one scan, all at one frequency. With one, the firmware divides by zero."""

    @property
    def integration_s(self) -> float:
        return _POCKET_POINT_S * self.samples


class TinySaSettings(_PocketSettings, _PowerSettings):
    range_dbm: Annotated[float, Field(ge=-100, le=0)] = -20.0
    rbw_hz: Annotated[float, Field(ge=3e3, le=600e3)] = 100e3


class NanoVnaSettings(_PocketSettings):
    quantity: ClassVar[Quantity] = "s21"
    n_readings: ClassVar[int] = 1
    full_scale: ClassVar[float] = math.inf


class VnaSettings(VisaSettings):
    quantity: ClassVar[Quantity] = "s21"
    full_scale: ClassVar[float] = math.inf
    source_port: PortNumber = 1
    ports: Annotated[tuple[PortNumber, ...], Field(min_length=1)] = (2,)
    """The port of each receive antenna."""
    if_bandwidth_hz: Annotated[float, Field(ge=1, le=1e7)] = 1000.0
    power_step_db: PowerStep | None = None
    """How coarsely it sets its level, where that is not as usual for its model."""

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        if len({self.source_port, *self.ports}) != 1 + len(self.ports):
            raise ValueError("a port is named twice in source_port and ports. Give each its own")
        return self

    @property
    def n_readings(self) -> int:
        return len(self.ports)

    @property
    def integration_s(self) -> float:
        """With a full calibration it drives each port in turn, at up to two points."""
        return 2 * (1 + len(self.ports)) / self.if_bandwidth_hz
