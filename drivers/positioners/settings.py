"""The `[positioner]` table."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.settings import DeviceSettings

MOST_DEG = 3600.0
Degrees = Annotated[float, Field(ge=-MOST_DEG, le=MOST_DEG)]
Speed = Annotated[float, Field(ge=0.01, le=1000)]


class PositionerSettings(DeviceSettings):
    """A turntable or a rotator. Every kind takes these keys."""

    name: Annotated[str, Field(min_length=1)] = "positioner"
    """Your name for it."""
    min_deg: Degrees = -180.0
    """The lowest angle that it may go to."""
    max_deg: Degrees = 360.0
    """The highest. Narrow the two to what your cable allows.

    By default they are no more than a turn from zero, with room for both usual ways to count.
    """
    min_elevation_deg: Degrees | None = None
    """The lowest elevation. With this key and the next, it has a second axis."""
    max_elevation_deg: Degrees | None = None
    """The highest elevation."""

    @property
    def limits_deg(self) -> list[tuple[float, float]]:
        """For each axis."""
        limits = [(self.min_deg, self.max_deg)]
        if self.min_elevation_deg is not None and self.max_elevation_deg is not None:
            limits.append((self.min_elevation_deg, self.max_elevation_deg))
        return limits

    @model_validator(mode="after")
    def _limits_leave_room(self) -> Self:
        if (self.min_elevation_deg is None) != (self.max_elevation_deg is None):
            raise ValueError("min_elevation_deg and max_elevation_deg go together. Give both")
        for key, (least, most) in zip(("deg", "elevation_deg"), self.limits_deg, strict=False):
            if least > most:
                raise ValueError(f"min_{key} is {least:g}, above max_{key} = {most:g}. Swap them")
        return self


class ManualSettings(PositionerSettings):
    """hwctl names each angle, and waits for you to turn it."""

    model: Literal["manual"]


class MotorSettings(PositionerSettings):
    speed_deg_s: Speed = 6.0
    """GRBL is told to turn this fast. For the others it serves the estimate of time."""
    settle_s: Annotated[float, Field(ge=0, le=600)] = 0.5
    """How long it must stand still before a reading."""
    tolerance_deg: Annotated[float, Field(gt=0, le=20)] = 1.0
    """It has arrived when it is nearer than this. A change of half as much spoils a reading."""
    stall_s: Annotated[float, Field(gt=0, le=600)] = 5.0
    """How long it may get no nearer before the run ends."""


class _OnAPort(MotorSettings):
    port: str
    """`tcp://host:port` for `rotctld`, and a serial port for GRBL."""
    baud: Annotated[int, Field(gt=0)] = 115200
    """The speed of a serial port."""
    timeout_s: Annotated[float, Field(gt=0, le=60)] = 2.0
    """How long to wait for an answer."""

    @property
    def address(self) -> str:
        return self.port


class RotctldSettings(_OnAPort):
    """Hamlib's `rotctld` drives most rotators. Its own limits count as well as yours."""

    model: Literal["rotctld"]

    @field_validator("port")
    @classmethod
    def _is_on_the_network(cls, port: str) -> str:
        if not re.fullmatch(r"(?i)(tcp|socket)://\S+:\d+/?|.*<.*>.*", port):
            raise ValueError('write it as "tcp://host:port". The usual port of rotctld is 4533')
        return port


class GrblSettings(_OnAPort):
    """hwctl uses machine coordinates, so work offsets and modes do not matter."""

    model: Literal["grbl"]
    axes: str = "XY"
    """The controller's letters for azimuth and elevation."""
    zero_deg: Degrees = 0.0
    """The machine position of the angle 0, after homing. Positions are usually negative, so try
    −360.
    """
    zero_elevation_deg: Degrees = 0.0
    """The same, for the elevation."""
    boot_s: Annotated[float, Field(gt=0, le=600)] = 4.0
    """How long it may take to start."""

    @field_validator("axes")
    @classmethod
    def _are_letters(cls, axes: str) -> str:
        axes = axes.upper()
        if not re.fullmatch(r"([XYZ])(?!\1)[XYZ]?", axes):
            raise ValueError('give X, Y or Z for the azimuth, then any for the elevation, as "XY"')
        return axes

    @model_validator(mode="after")
    def _each_axis_has_a_letter(self) -> Self:
        if len(self.axes) < len(self.limits_deg):
            raise ValueError('axes needs a second letter, for the elevation. Add it, as in "XY"')
        return self
