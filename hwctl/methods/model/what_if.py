"""How much likelier the readings would be, if some switches had been in their other state.

Each reading is predicted from all the others. A flip scales the reading's pattern, and adds a part
across it. The prediction and its doubt are scaled alike, so even with the channel unknown, a flip
that would have spoilt the match is judged by the size of the reading.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hwctl.arrays import Flags, Floats, Phasors, Reals, Singles, squared_size
from hwctl.methods.model.likelihood import Gaussian, Observations
from hwctl.methods.model.tolerances import Exposure

_ODDS_AND_WIDTHS = (0.85, 1.0), (0.15, 6.0)  # of the model's error, which has heavy tails
_BURST_ODDS, _BURST_REACH = 0.01, 30.0
_UNSCALED_ERROR = 0.3  # the share of the model's error that stays when a pattern shrinks
_TINY = 1e-20

Effects = Callable[[Exposure], Singles]
"""What each of several changes would do to the fields: (readings, N, changes)."""


@dataclass(frozen=True, eq=False)
class WhatIf:
    """For one side."""

    seen: Observations
    cavity: Gaussian
    own: Exposure
    """For a channel that makes each field 1, and hears nothing across its pattern."""
    exposures: Sequence[Exposure]
    """For the channel's mean, and then for some draws of its deviation."""
    fields: Phasors
    """For the same channels, along a first axis."""
    is_told: Flags
    """Which fields the readings tell apart from the others."""

    def log_odds(self, effects: Effects) -> Floats:
        """Of each change, against none, from each reading: (readings, changes)."""
        growth = effects(self.own)
        across, *doubts = (
            effects(exposure) - growth * fields[..., None].astype(np.complex64)
            for exposure, fields in zip(self.exposures, self.fields, strict=True)
        )
        mean = self.cavity.mean[..., None].astype(np.complex64)
        variance = self.cavity.variance[..., None].astype(np.float32)
        gain = squared_size(1 + growth)
        changed = self._log_density(
            (1 + growth) * mean + across,
            gain * variance + sum(map(squared_size, doubts)) / len(doubts),
            _UNSCALED_ERROR + (1 - _UNSCALED_ERROR) * gain,
        )
        log_odds = (changed - self._log_density(mean, variance, 1)) * self.is_told[..., None]
        return np.asarray(log_odds.sum(axis=1), dtype=np.float32)

    def _log_density(self, mean: np.ndarray, variance: np.ndarray, gain: Reals | float) -> Floats:
        seen = self.seen
        meter, model = (
            part[..., None].astype(np.float32)
            for part in (seen.meter_variance, seen.model_variance)
        )
        fields = seen.fields[..., None].astype(np.complex64)
        size, predicted = np.abs(fields), np.abs(mean)
        miss = squared_size(fields - mean) if seen.has_phase else (size - predicted) ** 2
        density = _BURST_ODDS / (_BURST_REACH * (size**2 + meter + model) + _TINY)
        for odds, width in _ODDS_AND_WIDTHS:
            total = variance + meter + width * model * gain + _TINY
            ring = 1 if seen.has_phase else special.i0e(2 * size * predicted / total)
            density = density + odds * ring * np.exp(-miss / total) / total
        return np.asarray(np.log(density), dtype=np.float32)
