"""Where a positioner points the antenna."""

from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple, Self

from hwctl.errors import InputError

ANGLE_NAMES = "angle_deg", "elevation_deg"
_MOST_DEG = 3600


class Angle(NamedTuple):
    """Degrees along the positioner's travel. So −10 and 350 point alike, but are a turn apart."""

    azimuth_deg: float
    elevation_deg: float | None = None

    @classmethod
    def of(cls, axes_deg: Sequence[float]) -> Self:
        return cls(*(round(one, 6) + 0.0 for one in axes_deg))  # adding zero turns −0 into 0

    @property
    def axes_deg(self) -> tuple[float, ...]:
        return tuple(one for one in self if one is not None)

    def fields(self, prefix: str = "") -> dict[str, float]:
        """By the names that logs and exports use."""
        return {prefix + name: one for name, one in zip(ANGLE_NAMES, self.axes_deg, strict=False)}

    def __str__(self) -> str:
        elevation = "" if self.elevation_deg is None else f" at {self.elevation_deg:g} of elevation"
        return f"{self.azimuth_deg:g} deg{elevation}"


def angle_from(angle_deg: float | None, elevation_deg: float | None) -> Angle | None:
    """The reverse of `Angle.fields`."""
    return None if angle_deg is None else Angle(angle_deg, elevation_deg)


def given_angle(angle_deg: object, elevation_deg: object) -> Angle | None:
    """From a user's options or arguments, which are checked."""
    if angle_deg is None:
        if elevation_deg is not None:
            raise InputError("an elevation needs an azimuth. Give the angle too")
        return None
    axes_deg = []
    for one in (angle_deg,) if elevation_deg is None else (angle_deg, elevation_deg):
        if isinstance(one, bool) or not isinstance(one, Real) or not abs(float(one)) <= _MOST_DEG:
            raise InputError(f"{one!r:.60} is not an angle. Give one number, in degrees")
        axes_deg.append(float(one))
    return Angle.of(axes_deg)
