"""How much likelier the readings would be, if some switches had been in their other state.

Each reading is predicted from all the others. A flip scales the reading's pattern, and adds a part
across it. The prediction and its doubt are scaled alike, so even with the channel unknown, a flip
that would have spoilt the match is judged by the size of the reading.

Those predictions were fitted to the present verdicts, and so favour them. A second test lets the
channel and the tolerances be fitted again, to first order.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from hwctl.arrays import Floats, Phasors, Reals, Singles, squared_size
from hwctl.methods.model.likelihood import Gaussian, Observations
from hwctl.methods.model.rows import Residuals
from hwctl.methods.model.side import Side
from hwctl.methods.model.tolerances import Exposure

OTHER_FAULT_ODDS = 0.5
SURE_LOG_ODDS = 20.0  # as fitted, from which a fault is named
LOG_ODDS_TO_UNDO = -1.0  # a verdict, which the fit flatters

# From a logistic fit of the truth to the two tests, in simulated rooms with faults.
_FOR, _AGAINST, _BY_SIGMAS, _BY_SQUARED_SIGMAS = 0.45, 0.75, 0.35, 0.18
_DEEPEST_FADE = 0.2  # of a field, below which other errors fill it in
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
    residuals: Residuals

    def of(self, effects: Effects) -> tuple[Reals, Floats]:
        """Each change's log odds from each reading, and how it would shift each field's size."""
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
        is_told = ~np.asarray(self.seen.is_blended)[..., None]
        log_odds = (changed - self._log_density(mean, variance, 1)) * is_told
        fitted = self.fields[0][..., None].astype(np.complex64)
        size = np.abs(fitted) + _TINY
        ratio = np.abs((1 + growth) * fitted + across) / size
        shifts = size * np.log((ratio + _DEEPEST_FADE) / (1 + _DEEPEST_FADE))
        return log_odds.sum(axis=1, dtype=float), shifts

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


class Flips(NamedTuple):
    """The evidence for each switch of one side having been in its other state."""

    side: Side
    what_if: WhatIf
    log_odds: Reals
    """(readings, switches)."""
    shifts: Floats
    """(readings, N, switches)."""
    other_fault: Reals
    """Each reading's log odds for some fault or other, which no one verdict may take credit for."""

    @classmethod
    def of(cls, side: Side, what_if: WhatIf, is_receiving: bool) -> Self:
        log_odds, shifts = what_if.of(side.flip_effects)
        if not log_odds.size:
            return cls(side, what_if, log_odds, shifts, np.zeros((len(log_odds), 1)))
        # Each receiver has values of its own to explain, and the transmitters share theirs.
        grouped = log_odds.reshape(len(log_odds), side.design.n_antennas if is_receiving else 1, -1)
        others = special.logsumexp(grouped, 2, OTHER_FAULT_ODDS / grouped.shape[2], keepdims=True)
        log_odds = beside(grouped, others).reshape(log_odds.shape)
        return cls(side, what_if, log_odds, shifts, special.logsumexp(others, axis=1))


def beside(log_odds: Reals, other_fault: Reals) -> Reals:
    """What is left of some log odds, when another fault may be to blame either way."""
    return np.asarray(np.logaddexp(log_odds, other_fault) - np.logaddexp(0, other_fault))


def weighed(log_odds_as_fitted: Reals, sigmas: Reals) -> Reals:
    """The log odds of a change by both tests. Neither can be taken at its word."""
    speaks_for, speaks_against = np.maximum([log_odds_as_fitted, -log_odds_as_fitted], 0)
    refitted = _BY_SIGMAS * sigmas + _BY_SQUARED_SIGMAS * np.maximum(sigmas, 0) ** 2
    return np.asarray(_FOR * speaks_for - _AGAINST * np.sqrt(speaks_against) + refitted)
