"""The rectifier's curve, turned round: from DC volts to RF amplitude, up to a scale."""

import numpy as np

from hwctl.reading import Reading
from sim.arrays import Reals

_PRIOR_SPREAD = np.array([0.05, 0.3, 0.3])
_PAIR_ERROR = 0.015


class Curve:
    """log P = (1 + c₀)·log v + c₁·u + c₂·u², with u = √(v / v_top): square law when c is zero."""

    def __init__(self) -> None:
        self._pairs: list[tuple[float, float, float, float]] = []
        self._coefficients = np.zeros(3)
        self.top_v = 0.0
        """The highest level at which the curve has been measured."""

    def learn(self, full: Reading, reduced: Reading, noise_v: float) -> None:
        """From one setting read at two transmit powers."""
        powers = [np.sum(np.abs(one.setting.weights) ** 2) for one in (full, reduced)]
        for high_v, low_v in zip(np.abs(full.levels), np.abs(reduced.levels), strict=True):
            if high_v > low_v > 5 * noise_v and powers[1] > 0:
                error = np.hypot(_PAIR_ERROR, noise_v / low_v)
                self._pairs.append((high_v, low_v, np.log(powers[0] / powers[1]), error))
        if self._pairs:
            high, low, log_ratio, errors = np.transpose(self._pairs)
            self.top_v = high.max()
            design = (self._terms(high) - self._terms(low)) / errors[:, None]
            excess = (log_ratio - np.log(high / low)) / errors
            normal = design.T @ design + np.diag(_PRIOR_SPREAD**-2)
            self._coefficients = np.linalg.solve(normal, design.T @ excess)

    def _terms(self, volts: Reals) -> Reals:
        ratio = np.clip(volts / (self.top_v or 1), 1e-6, 2)  # never extrapolated far
        return np.stack([np.log(ratio), np.sqrt(ratio), ratio], axis=-1)

    def amplitude(self, volts: Reals) -> Reals:
        return np.asarray(np.sqrt(volts * np.exp(self._terms(volts) @ self._coefficients)))

    @property
    def exponent(self) -> float:
        """Volts go as RF power to this, near the top."""
        low, high = self.amplitude(np.array([0.3, 1]) * (self.top_v or 1))
        return float(np.clip(np.log(0.3) / (2 * np.log(low / high)), 0.55, 2))
