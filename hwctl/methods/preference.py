"""Any objective, seen locally as a power mean of the receivers' powers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hwctl.arrays import Reals
from hwctl.objective import Objective
from sim.physics.goal import SOFT_MIN

_EXPONENTS = (1.0, 0.5, 0.05, -1.0, SOFT_MIN)
_STEP = 1.1  # of a power, to see which way the objective goes
_TRIALS, _FIT_PASSES = 200, 8
_TRIAL_SPREAD = 1.5  # of a power's logarithm
_LEAST_POWER_W = 1e-150


@dataclass(frozen=True, eq=False)
class Preference:
    """Ranks powers p as Σ shares·p^exponent / exponent does.

    A search needs a gradient and a form that it can compile, and a user's function offers neither.
    """

    shares: Reals
    exponent: float

    @classmethod
    def even(cls, n_rx: int, exponent: float = 1.0) -> Self:
        return cls(np.ones(n_rx), exponent)

    @classmethod
    def near(cls, objective: Objective, powers_w: Reals) -> Self:
        """The one that best agrees with the objective on powers scattered round these."""
        if objective.exponent is not None:
            return cls(np.full(len(powers_w), float(objective.sign)), objective.exponent)
        if not powers_w.any():
            falls = objective.wants_less_power(len(powers_w))
            return cls(np.full(len(powers_w), -1.0 if falls else 1.0), 1.0)
        if len(powers_w) == 1:
            falls = objective.score_of(_STEP * powers_w) < objective.score_of(powers_w / _STEP)
            return cls(np.array([-1.0 if falls else 1.0]), 1.0)
        scatter = np.random.default_rng(0).normal(0, _TRIAL_SPREAD, (_TRIALS, len(powers_w)))
        # Halfway to their mean, so that a receiver which has nothing yet is seen to matter.
        relative = np.sqrt(powers_w / powers_w.max() + 1e-4) * np.exp(scatter)
        scores = np.array([objective.score_of(trial * powers_w.max()) for trial in relative])
        fits = [_fitted(relative, _ranks(scores), exponent) for exponent in _EXPONENTS]
        best = int(np.argmax([agreement for agreement, _ in fits]))
        _, shares = fits[best]
        if not shares.any():
            return cls.even(len(shares))
        return cls(shares / np.abs(shares).max(), _EXPONENTS[best])

    @property
    def wants_power(self) -> bool:
        """False where less is better on every receiver, as for a null."""
        return bool(self.shares.max() > 0)

    def terms(self, powers: Reals) -> Reals:
        """Each receiver's part of the sum, for powers of about 1."""
        return np.asarray(self.shares * (powers + 1e-12) ** self.exponent / self.exponent)

    def value(self, powers_w: Reals) -> float:
        """A mean of the powers, so that its ratios mean the same for every exponent."""
        top_w = powers_w.max()
        if not top_w > 0:
            return 0.0 if self.wants_power else 1 / _LEAST_POWER_W
        terms = (powers_w / top_w + 1e-12) ** self.exponent
        shares = np.broadcast_to(self.shares, terms.shape)
        helping, hurting = np.maximum(shares, 0) @ terms, np.maximum(-shares, 0) @ terms
        if not self.wants_power:
            mean_w = top_w * (hurting / np.abs(shares).sum()) ** (1 / self.exponent)
            return float(1 / max(mean_w, _LEAST_POWER_W))
        # Like their difference where little hurts, but it stays positive.
        net = helping**2 / (helping + hurting)
        return float(top_w * (net / np.abs(shares).sum()) ** (1 / self.exponent))


def _fitted(powers: Reals, ranks: Reals, exponent: float) -> tuple[float, Reals]:
    """How well the sum can be ranked like the objective, and the shares that do it.

    Each pass fits the sum to its own values, put into the objective's order.
    """
    terms = np.column_stack([powers**exponent / exponent, np.ones(len(powers))])
    weights = 1 / np.linalg.norm(terms, axis=1)
    target = ranks
    for _ in range(_FIT_PASSES):
        fit = np.linalg.lstsq(terms * weights[:, None], target * weights)[0]
        target = np.sort(terms @ fit)[ranks.astype(int)]
    if not np.ptp(ranks) or not np.ptp(terms @ fit):
        return -1.0, np.zeros(powers.shape[1])
    return float(np.corrcoef(ranks, _ranks(terms @ fit))[0, 1]), fit[:-1]


def _ranks(values: Reals) -> Reals:
    """From zero. Ties share the lowest."""
    return np.searchsorted(np.sort(values), values).astype(float)
