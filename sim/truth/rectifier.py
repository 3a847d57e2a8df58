"""Rectifiers: DC volts across the load from the mean RF power at the antenna, |y|²/2."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from hwctl.arrays import Reals

ANTENNA_OHM = 50.0
DIODE_SCALE_V = 1.05 * 0.025  # ideality factor times thermal voltage
SATURATION_A = 5e-6
SMALL_SIGNAL_DBM = -10
"""About where the last term of the paper's Taylor series outgrows the first."""
_SMALL_SIGNAL_W = 10 ** (SMALL_SIGNAL_DBM / 10 - 3)


class Rectifier(Protocol):
    def volts(self, power_w: Reals) -> Reals: ...


@dataclass(frozen=True)
class TaylorRectifier:
    """The paper's fourth-order model. It ignores the load. See `SMALL_SIGNAL_DBM`."""

    linear_v_per_w: float = ANTENNA_OHM / (2 * DIODE_SCALE_V)
    quadratic_v_per_w2: float = 1.5 * ANTENNA_OHM**2 / (24 * DIODE_SCALE_V**3)

    def volts(self, power_w: Reals) -> Reals:
        return (self.linear_v_per_w + self.quadratic_v_per_w2 * power_w) * power_w


def is_overdriven(rectifier: Rectifier, power_w: Reals) -> bool:
    """Whether a small-signal model is being asked about a large signal."""
    return isinstance(rectifier, TaylorRectifier) and bool(power_w.max() > _SMALL_SIGNAL_W)


@dataclass(frozen=True)
class DiodeRectifier:
    """A Shockley diode into a load: I₀(√R_ant·|y| / n·v_t) = (1 + v / I_s·R_L)·exp(v / n·v_t)."""

    load_ohm: float = 5e3

    def volts(self, power_w: Reals) -> Reals:
        drive = np.sqrt(2 * ANTENNA_OHM * power_w) / DIODE_SCALE_V
        log_bessel = np.log(special.i0e(drive)) + drive
        leak = SATURATION_A * self.load_ohm / DIODE_SCALE_V
        # With u = leak + v/n·v_t the equation is u + ln u = const, which Wright's ω solves.
        u = special.wrightomega(leak + np.log(leak) + log_bessel)
        return np.asarray(np.maximum(u - leak, 0) * DIODE_SCALE_V, dtype=float)


@dataclass(frozen=True, eq=False)
class MeasuredRectifier:
    """Efficiency interpolated in dB. Below the first point it follows the square law, and above
    the last the output stays level."""

    power_w: Reals
    efficiency: Reals
    load_ohm: float

    def volts(self, power_w: Reals) -> Reals:
        within_w = np.clip(power_w, self.power_w[0], self.power_w[-1])
        efficiency = np.interp(np.log(within_w), np.log(self.power_w), self.efficiency)
        return np.asarray(
            np.sqrt(efficiency * within_w * self.load_ohm) * np.minimum(1, power_w / within_w)
        )


@dataclass(frozen=True)
class HarvesterRectifier:
    """Dead below a threshold, then linear in amplitude, and levelling off near `saturation_dbm`."""

    load_ohm: float = 5e3
    threshold_dbm: float = -21.0
    saturation_dbm: float = 5.0
    efficiency: float = 0.6
    """What it would have far from both ends."""

    def volts(self, power_w: Reals) -> Reals:
        threshold, top = (
            10 ** ((dbm - 30) / 20) for dbm in (self.threshold_dbm, self.saturation_dbm)
        )
        drive = np.maximum(np.sqrt(power_w) - threshold, 0)
        limited = drive / (1 + (drive / top) ** 4) ** 0.25
        return np.asarray(np.sqrt(self.efficiency * self.load_ohm) * limited)
