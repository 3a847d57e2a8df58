"""The units that a meter may answer in. Drivers hand on volts, watts or S21, and nothing else."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.errors import Overload
from drivers.settings import DeviceSettings

Quantity = Literal["volts", "watts", "s21"]
RANGE_DBM = -150, 80
"""A level outside it is a slip, or in another unit."""
Dbm = Annotated[float, Field(ge=RANGE_DBM[0], le=RANGE_DBM[1])]

OVER_RANGE = 1.2
"""How far past its range a meter still reads."""
OVERLOAD_CODE = 9e37
"""SCPI instruments send 9.9e37 in place of a reading, and 9.91e37 for NaN."""
_RANGE_KEYS = "range_v", "range_dbm"
_HIGHEST_DBM = 300  # keeps an overload code, taken as dBm, a finite number

_UNITS: dict[str, tuple[Quantity, float]] = {
    "V": ("volts", 1),
    "mV": ("volts", 1e-3),
    "uV": ("volts", 1e-6),
    "dBm": ("watts", 1),
    "W": ("watts", 1),
    "mW": ("watts", 1e-3),
    "uW": ("watts", 1e-6),
    "nW": ("watts", 1e-9),
    "S21": ("s21", 1),
}
_SPELLINGS = {unit.lower(): unit for unit in _UNITS} | {"volts": "V", "watts": "W"}


def watts(dbm: float) -> float:
    return float(10 ** ((min(dbm, _HIGHEST_DBM) - 30) / 10))


def db(power_ratio: float) -> float:
    return 10 * math.log10(power_ratio) if power_ratio > 0 else -math.inf


def dbm(power_w: float) -> float:
    return db(power_w) + 30


def is_overload(number: complex, *, in_dbm: bool = False) -> bool:
    """Whether it is infinity, NaN or an overload code. Minus infinity dBm is just no power."""
    size = number.real if in_dbm else math.hypot(number.real, number.imag)
    return not size < OVERLOAD_CODE


def _known_unit(text: str) -> str:
    if unit := _SPELLINGS.get(text.strip().replace("µ", "u").replace("μ", "u").lower()):
        return unit
    raise ValueError(f"{text!r} is not a known unit. Use one of {', '.join(_UNITS)}")


class StatedUnit(DeviceSettings):
    """For a meter that hwctl does not know: what its numbers mean, and how large they may be."""

    unit: Annotated[str, AfterValidator(_known_unit)] = "V"
    """It is "V", "mV" or "uV" for a rectifier, and "dBm", "W", "mW", "uW" or "nW" for RF. Your own
    driver may also give a complex "S21", over the wave of `power_dbm`.
    """
    scale: Annotated[float, Field(gt=0)] = 1.0
    """Each number is multiplied by this first, such as the volts in one count of a converter."""
    range_v: Annotated[float, Field(gt=0)] = 1.0
    """The largest voltage that you expect. A reading 20 % past it is an overload."""
    range_dbm: Dbm = 20.0
    """The same, for RF power."""

    @model_validator(mode="after")
    def _range_fits_the_unit(self) -> Self:
        """A range in the other unit would guard nothing."""
        used, unused = _RANGE_KEYS if self.quantity == "volts" else reversed(_RANGE_KEYS)
        if getattr(self, unused) != type(self).model_fields[unused].default:
            cure = "Remove it" if self.quantity == "s21" else f"Use {used}, or correct unit"
            raise ValueError(f'{unused} does not go with unit = "{self.unit}". {cure}')
        return self

    @property
    def quantity(self) -> Quantity:
        return _UNITS[self.unit][0]

    @property
    def full_scale(self) -> float:
        """Where it overloads, in volts or watts."""
        ranges = {"volts": self.range_v, "watts": watts(self.range_dbm), "s21": math.inf}
        return OVER_RANGE * ranges[self.quantity]

    def converted(self, numbers: Sequence[float]) -> list[float]:
        """Its numbers in volts or watts. Raises `Overload` for one past the range, or NaN."""
        scaled = [self.scale * _UNITS[self.unit][1] * number for number in numbers]
        values = list(map(watts, scaled)) if self.unit == "dBm" else scaled
        for number, value in zip(numbers, values, strict=True):
            if abs(value) > self.full_scale or is_overload(number, in_dbm=self.unit == "dBm"):
                raise Overload(self.name, self._past_range(number))
        return values

    def as_it_answers(self, value: float) -> float:
        """The reverse of `converted`, for a stand-in."""
        in_unit = max(dbm(value), -_HIGHEST_DBM) if self.unit == "dBm" else value
        return in_unit / (self.scale * _UNITS[self.unit][1])

    def _past_range(self, number: float) -> str:
        key, other = ("range_v", "dBm") if self.quantity == "volts" else ("range_dbm", "V")
        if math.isnan(number):
            return f"it answered nan, which may stand for an overload. Check {key} and the power"
        return (
            f"it answered {number:g}, which in {self.unit} is past {key} = {getattr(self, key):g}. "
            f"That may be its code for an overload: lower the power. If it reads in another unit, "
            f'say so, as in unit = "{other}". If the reading is true, raise {key}'
        )
