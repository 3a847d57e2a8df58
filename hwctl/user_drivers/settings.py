"""The tables of the bench file that name a user's class."""

import json
from typing import Annotated, ClassVar

from pydantic import Field, JsonValue, ValidationInfo, field_validator

from drivers.boards.settings import Outputs
from drivers.positioners.settings import MotorSettings
from drivers.resolution import FINEST_STEP_DB, PowerStep
from drivers.settings import DeviceSettings
from drivers.units import StatedUnit
from hwctl import user_code

Seconds = Annotated[float, Field(gt=0, le=3600)]


class DriverSettings(DeviceSettings):
    """Any device may name a class of yours, in place of a `model` and an address."""

    role: ClassVar[str]

    driver: str
    """The class, as "mine.py:Class" or "package.module:Class"."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Its keyword arguments. Tables with the same `driver` and `options` share one object."""
    timeout_s: Seconds = 10.0
    """How long each call may take."""
    boot_s: Seconds = 60.0
    """How long it may take to load the class and make the object."""

    @field_validator("driver")
    @classmethod
    def _names_a_class(cls, text: str, info: ValidationInfo) -> str:
        if not user_code.is_reference(text):
            raise ValueError('write it as "mine.py:Class" or "package.module:Class"')
        return user_code.anchored(text, info.context)

    @property
    def construction(self) -> str:
        """Tables for which this is the same share one object."""
        return f"{self.driver} {json.dumps(self.options, sort_keys=True)}"

    @property
    def address(self) -> str:
        return f"{self.role} {self.construction}"


class UserBoardSettings(DriverSettings, Outputs):
    """A class with `write`."""

    role = "board"


class UserMeterSettings(DriverSettings, StatedUnit):
    """A class with `read`."""

    role = "meter"

    readings: Annotated[int, Field(ge=1, le=256)] = 1
    """How many numbers `read` returns."""
    reading_s: Annotated[float, Field(ge=0, le=3600)] = 0.0
    """How long `read` takes, for a dry run's estimate."""

    @property
    def n_readings(self) -> int:
        return self.readings

    @property
    def integration_s(self) -> float:
        return self.reading_s


class UserGeneratorSettings(DriverSettings):
    """A class with `radiate` and `rf_off`."""

    role = "generator"

    channel: Annotated[int, Field(ge=0)] | None = None
    """For a radio with several outputs. It is passed to `radiate` and `rf_off`."""
    power_step_db: PowerStep = FINEST_STEP_DB
    """The step of its level. hwctl rounds down, so that `radiate` need not."""

    @property
    def address(self) -> str:
        return super().address + ("" if self.channel is None else f" channel {self.channel}")


class UserPositionerSettings(MotorSettings, DriverSettings):
    """A class with `move_to`, `position` and `stop`."""

    role = "positioner"

    move_s: Seconds = 300.0
    """How long `move_to` may take, if it returns only on arrival."""
