"""A Schottky diode behind a matching network, solved by harmonic balance.

The circuit is a 50 Ω antenna with an inductor across it, an inductor in series, an SMS7630 diode in
series, and the load with a capacitor that shorts all RF. The unknown is one cycle of the junction's
voltage. At each harmonic, the junction must draw the current that the rest of the circuit gives it.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hwctl.arrays import Phasors, Reals
from sim.truth.rectifier import ANTENNA_OHM, SATURATION_A

DESIGN_HZ = 2.4e9
MATCHED_AT_DBM = -20
INDUCTOR_Q = 50.0

# The SPICE model in the diode's data sheet, at 27 °C.
_SCALE_V = 1.05 * 0.025865  # ideality factor times thermal voltage
_SERIES_OHM = 20.0
_ZERO_BIAS_F, _BUILT_IN_V, _GRADING = 0.14e-12, 0.34, 0.4
_TRANSIT_S = 1e-11
_BREAKDOWN_V = 2.0
_PACKAGE_F = 0.08e-12  # across the diode, with its pads
_OPEN_OHM = 1e7  # a larger load gives the same volts

_SAMPLES = 41  # of one cycle, which hold 20 harmonics
_OMEGAS = 2 * np.pi * DESIGN_HZ * np.arange(_SAMPLES // 2 + 1)
_LEVELS_DBM = np.arange(-60, 20.1, 0.5)  # the diode would burn out above these
_NEWTON_STEPS, _LONGEST_STEP_V, _TOLERANCE = 200, 0.1, 1e-7


class Match(NamedTuple):
    shunt_h: float
    series_h: float


@dataclass(frozen=True)
class MatchedRectifier:
    """Matched to its own load at −20 dBm. It levels off near 0.9 V, where the diode breaks down."""

    load_ohm: float = 5e3

    @property
    def match(self) -> Match:
        return _best_match(self.load_ohm)

    def volts(self, power_w: Reals) -> Reals:
        log_watts, log_volts = _curve(self.load_ohm)
        within_w = np.maximum(power_w, np.exp(log_watts[0]))
        volts = np.exp(np.interp(np.log(within_w), log_watts, log_volts))
        return np.asarray(volts * (power_w / within_w))  # the square law, below the table


class _Circuit:
    """Each solution starts from the last, so it is quickest over levels that lie close."""

    def __init__(self, load_ohm: float) -> None:
        self._load_ohm = min(load_ohm, _OPEN_OHM)
        self._junction_v = np.zeros(_SAMPLES)
        self._derivative = _filter(1j * _OMEGAS)

    def output_v(self, match: Match, available_dbm: float) -> float:
        # Thévenin's equivalent of all but the junction, at DC and at each harmonic.
        shunt_ohm, series_ohm = (h * (_OMEGAS[1] / INDUCTOR_Q + 1j * _OMEGAS) for h in match)
        divider = shunt_ohm / (shunt_ohm + ANTENNA_OHM)
        network_ohm = ANTENNA_OHM * divider + series_ohm
        package = 1 / (1 + 1j * _OMEGAS * _PACKAGE_F * network_ohm)
        around_ohm = network_ohm * package + _SERIES_OHM
        around_ohm[0] += self._load_ohm
        source_v = (divider * package)[1] * np.sqrt(
            8 * ANTENNA_OHM * 10 ** (available_dbm / 10 - 3)
        )
        cycle_v = abs(source_v) * np.cos(2 * np.pi * np.arange(_SAMPLES) / _SAMPLES)
        self._balance(_filter(1 / around_ohm), cycle_v)
        return float(-self._junction_v.mean() * self._load_ohm / around_ohm[0].real)

    def _balance(self, around_s: Reals, source_v: Reals) -> None:
        """Newton's method, in steps short enough for the exponential."""
        for _ in range(_NEWTON_STEPS):
            junction_v = self._junction_v
            current_a, conductance_s = _conduction(junction_v)
            charge_c, capacitance_f = _depletion(junction_v)
            excess_a = around_s @ (junction_v - source_v) + current_a
            excess_a += self._derivative @ (charge_c + _TRANSIT_S * current_a)
            slope_s = around_s + np.diag(conductance_s)
            slope_s += self._derivative * (capacitance_f + _TRANSIT_S * conductance_s)
            step_v = np.linalg.solve(slope_s, excess_a)
            longest_v = np.abs(step_v).max()
            self._junction_v = junction_v - step_v / max(1, longest_v / _LONGEST_STEP_V)
            if longest_v < _TOLERANCE * np.abs(source_v).max():
                return
        raise ArithmeticError(f"the rectifier's circuit has no solution at {self._load_ohm:g} Ω")


def _filter(response: Phasors) -> Reals:
    """The matrix that multiplies each harmonic of a sampled cycle by its `response`."""
    return np.asarray(linalg.circulant(np.fft.irfft(response, _SAMPLES)))


def _conduction(junction_v: Reals) -> tuple[Reals, Reals]:
    """The junction's current, and its slope."""
    forward_a = SATURATION_A * np.expm1(junction_v / _SCALE_V)
    breakdown_a = SATURATION_A * np.exp(-(junction_v + _BREAKDOWN_V) / _SCALE_V)
    return forward_a - breakdown_a, (forward_a + SATURATION_A + breakdown_a) / _SCALE_V


def _depletion(junction_v: Reals) -> tuple[Reals, Reals]:
    """Its charge, and that one's slope, which as in SPICE goes on straight past half of V_j."""
    depleted = 1 - np.minimum(junction_v / _BUILT_IN_V, 0.5)
    past = np.maximum(junction_v / _BUILT_IN_V - 0.5, 0)
    charge = (1 - depleted ** (1 - _GRADING)) / (1 - _GRADING)
    charge += 2**_GRADING * (past + _GRADING * past**2)
    slope = depleted**-_GRADING * (1 + 2 * _GRADING * past)
    return _ZERO_BIAS_F * _BUILT_IN_V * charge, _ZERO_BIAS_F * slope


@lru_cache(maxsize=16)
def _best_match(load_ohm: float) -> Match:
    from scipy import optimize  # slow to import

    circuit = _Circuit(load_ohm)

    def loss(nanohenries: Reals) -> float:
        return -float(np.log(circuit.output_v(Match(*1e-9 * nanohenries), MATCHED_AT_DBM)))

    found = optimize.minimize(loss, [5, 20], method="Nelder-Mead", bounds=[(1, 100)] * 2)
    return Match(*(1e-9 * found.x).tolist())


@lru_cache(maxsize=16)
def _curve(load_ohm: float) -> tuple[Reals, Reals]:
    """The logarithms of available power and of DC volts."""
    circuit, match = _Circuit(load_ohm), _best_match(load_ohm)
    volts = [circuit.output_v(match, level_dbm) for level_dbm in _LEVELS_DBM]
    return np.log(10 ** (_LEVELS_DBM / 10 - 3)), np.log(volts)
