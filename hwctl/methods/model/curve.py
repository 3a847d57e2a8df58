"""How a detector's value follows from the field at its antenna, up to a scale."""

import itertools
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Reals
from hwctl.reading import Quantity, Reading

_KNEES_V = np.geomspace(3e-3, 30, 25)
_USUAL_KNEE_V, _KNEE_SPREAD = 0.15, 2.0  # the spread is of its logarithm
_BENDS = np.array([-4.5, -3.0, -2.0, -1.2, -0.6, -0.25])  # in ln(v / top)
_BEND_SPREAD = np.array([0.02, 0.04, 0.07, 0.1, 0.2, 0.3])
_PAIR_ERROR = 0.012
_THRESHOLD_LOG_ODDS = -6.0
_LOUD_SIGMAS = 25
_CLEAR_SIGMAS = 6
_ROBUST_PASSES = 4


class _Pair(NamedTuple):
    """One rectifier's output at two transmit powers."""

    high_v: float
    low_v: float
    log_power_ratio: float


class Curve:
    """For RF watts and for S21, where there is nothing to learn."""

    def __init__(self, quantity: Quantity) -> None:
        self._quantity = quantity

    def amplitude(self, values: Reals) -> Reals:
        """From the size of a value."""
        return values if self._quantity == "s21" else np.sqrt(values)

    def power(self, amplitudes: Reals) -> Reals:
        """The power that a receiver delivers, up to a scale."""
        return amplitudes**2


class RectifierCurve(Curve):
    """RF power goes as v·(v + knee) for a diode, and as (v + knee)² above a harvester's threshold.

    Pairs of readings at two transmit powers choose between the two and find the knee. What is left,
    such as saturation, goes into bends of the curve's logarithm.
    """

    def __init__(self) -> None:
        super().__init__("volts")
        self._pairs: list[_Pair] = []
        self._knee_v, self.has_threshold = _USUAL_KNEE_V, False
        self._threshold_log_odds = _THRESHOLD_LOG_ODDS
        self._bends = np.zeros(len(_BENDS))
        self._top_v = 0.0
        """The highest level at which the curve has been measured."""

    def look_for_threshold(self, volts: Reals, noise_v: float) -> None:
        """A diode's readings fade into the noise. A harvester's are either loud or not there."""
        heard = volts[volts > 3 * noise_v]
        if len(heard) < volts.size / 2 and np.median(heard) > _LOUD_SIGMAS * noise_v:
            self._threshold_log_odds = -_THRESHOLD_LOG_ODDS
            self.has_threshold |= not self._pairs

    def learn(self, full: Reading, reduced: Reading, noise_v: float) -> None:
        """From one setting read at two transmit powers."""
        sent, less_sent = (np.sum(np.abs(one.setting.weights) ** 2) for one in (full, reduced))
        for high_v, low_v in zip(np.abs(full.levels), np.abs(reduced.levels), strict=True):
            if high_v > max(low_v, 2 * _CLEAR_SIGMAS * noise_v) and sent > less_sent > 0:
                self._pairs.append(_Pair(high_v, low_v, np.log(sent / less_sent)))
        if self._pairs:
            self._top_v = max(pair.high_v for pair in self._pairs)
            shapes = list(itertools.product(_KNEES_V, (False, True)))
            fits = [self._fit(*shape, noise_v) for shape in shapes]
            best = int(np.argmax([evidence for evidence, _ in fits]))
            self._knee_v, self.has_threshold = shapes[best]
            _, self._bends = fits[best]

    def _fit(self, knee_v: float, has_threshold: bool, noise_v: float) -> tuple[float, Reals]:
        """The log evidence for one shape, and the bends that suit it best."""
        high_v, low_v, log_ratio = np.transpose(self._pairs)
        noise_v = max(noise_v, 1e-9 * self._top_v)
        lost = low_v < 2 * noise_v
        low_v = np.maximum(low_v, noise_v)
        high, low, higher = (
            _log_power(volts, knee_v, has_threshold) for volts in (high_v, low_v, low_v + noise_v)
        )
        excess = log_ratio - (high - low)
        excess[lost] = np.minimum(excess[lost], 0)  # the field may have fallen any further
        design = (self._terms(high_v) - self._terms(low_v)) * _BEND_SPREAD
        errors = np.hypot(_PAIR_ERROR, 1.5 * (higher - low))
        misfit = np.zeros(len(errors))
        for _ in range(_ROBUST_PASSES):  # a Student's t, since a pair may hold a burst
            weighted = design.T / (errors**2 * (1 + misfit / 3))
            bends = np.linalg.solve(weighted @ design + np.eye(len(_BENDS)), weighted @ excess)
            misfit = ((excess - design @ bends) / errors) ** 2
        evidence = -2 * np.sum(np.log1p(misfit / 3)) - bends @ bends / 2
        knee_log_prior = -((np.log(knee_v / _USUAL_KNEE_V) / _KNEE_SPREAD) ** 2) / 2
        evidence += has_threshold * self._threshold_log_odds + knee_log_prior
        return float(evidence), bends * _BEND_SPREAD

    def _terms(self, volts: Reals) -> Reals:
        log_level = np.log(np.maximum(volts / (self._top_v or 1), 1e-12))
        return np.asarray(np.clip(log_level[..., None], _BENDS, 0.5) - _BENDS)

    def amplitude(self, values: Reals) -> Reals:
        log_power = _log_power(np.maximum(values, 1e-100), self._knee_v, self.has_threshold)
        return np.asarray(
            np.exp((log_power + self._terms(values) @ self._bends) / 2) * (values > 0)
        )

    def power(self, amplitudes: Reals) -> Reals:
        volts = np.geomspace(1e-9, 1e3, 600)
        rising = np.maximum.accumulate(self.amplitude(volts))
        return np.asarray(np.interp(amplitudes, rising, volts, left=0) ** 2)


def _log_power(volts: Reals, knee_v: float, has_threshold: bool) -> Reals:
    """ln of (v + knee)² / knee for a harvester, and of v·(v + knee) / knee for a diode."""
    above_knee = np.log1p(volts / knee_v)
    other_factor = above_knee + np.log(knee_v) if has_threshold else np.log(volts)
    return np.asarray(above_knee + other_factor)
