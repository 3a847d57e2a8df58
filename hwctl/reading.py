"""What comes back from a bench."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hwctl.arrays import Phasors, Reals
from hwctl.setting import Setting

Quantity = Literal["volts", "watts", "s21"]
"""DC volts across a load, RF watts, or the received wave over the carrier's."""
Values = Reals | Phasors
NOTHING_BELOW_W = 1.001e-23


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """What the receivers showed for one setting.

    Use `power_w` for the total power and `powers_w` for each receiver's. They are in watts,
    whatever the meters read.
    """

    setting: Setting
    """What was really applied, which differs from the request where weights are rounded."""
    values: Values
    """One for each receiver, or just one for their combined output."""
    quantity: Quantity = "volts"
    """What `values` holds: "volts" of DC, "watts" of RF, or the complex ratio "s21"."""
    load_ohm: float | None = None
    """The resistance behind each rectifier. Without it, volts count as if across 1 Ω."""
    rf_powers_w: Reals | None = None
    """The RF that was measured, where the volts were worked out from a rectifier's curve."""

    @property
    def powers_w(self) -> Reals:
        """Each receiver's power: DC for volts, and RF otherwise."""
        carrier = self.setting.carrier
        sent_w = carrier.power_w if carrier else 1.0
        return receiver_powers_w(self.values, self.quantity, self.load_ohm, sent_w)

    @property
    def power_w(self) -> float:
        """The power of all receivers together."""
        return math.fsum(self.powers_w.tolist())

    @property
    def levels(self) -> Reals:
        """What goes as the root of each receiver's power: its volts, or its field's amplitude."""
        return self.values.real if self.quantity == "volts" else np.sqrt(self.powers_w)

    @property
    def volts(self) -> Reals:
        """The same as `values`, for a bench that reads volts."""
        if self.quantity != "volts":
            raise AttributeError(f"this reading holds {self.quantity}. Use values or powers_w")
        return self.values.real

    def copy(self) -> "Reading":
        """A reading with arrays of its own, which may be changed in place."""
        setting, values = self.setting.copy(), self.values.copy()
        rf_powers_w = None if self.rf_powers_w is None else self.rf_powers_w.copy()
        return replace(self, setting=setting, values=values, rf_powers_w=rf_powers_w)


MakeReading = Callable[[Setting, Values], Reading]
"""From the setting that was applied, and what the meters gave."""


def measured_rf_w(reading: Reading) -> Reals | None:
    """The RF power at each receiver. None where the meters read volts."""
    return reading.rf_powers_w if reading.quantity == "volts" else reading.powers_w


def receiver_powers_w(
    values: Values, quantity: Quantity, load_ohm: float | None, sent_w: float | Reals
) -> Reals:
    """The one place where values become power."""
    if quantity == "volts":
        return values.real**2 / (load_ohm or 1.0)
    if quantity == "watts":
        return np.maximum(values.real, 0.0)  # a power sensor's noise can go below zero
    return (values.real**2 + values.imag**2) * sent_w


def is_nothing(power_w: float) -> bool:
    """Whether a meter read no power, so that it has no level in dB and no ratio to another.

    A meter in dBm cannot say 0, and gives a floor instead. Thermal noise is −174 dBm in 1 Hz, so
    −200 dBm or less is never a measurement.
    """
    return power_w < NOTHING_BELOW_W
