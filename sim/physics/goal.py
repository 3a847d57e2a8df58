"""What a search on a known channel tries to raise, in a form that compiled code can use."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from hwctl.arrays import Reals

WeightControl = Literal["full", "phase", "none"]
"""Amplitude and phase; phase alone, every |w| being 1/√n_tx; or no say in the weights at all."""

SOFT_MIN = -3.0
"""The exponent at which a sum over receivers stands in for their minimum."""
_WORTH_POINTS = 2048
_FAINTEST = 1e-14


@dataclass(frozen=True, eq=False)
class Goal:
    """A score that is a sum over the receivers, each of a tabulated function of its field."""

    worth: Reals
    """(n_rx, points), at fields of 0, `step`, 2·`step` and so on."""
    step: float

    @classmethod
    def of(
        cls, power: Callable[[Reals], Reals], top: float, shares: Reals, exponent: float = 1
    ) -> Self:
        """Σ shares·power(|field|)^exponent / exponent, for fields up to about `top`."""
        fields = np.linspace(0, top, _WORTH_POINTS)
        powers = power(fields)
        # The slight slope leads out of a dead zone, and off a plateau.
        relative = powers / (powers[-1] or 1) + 1e-4 * (fields / top) ** 4 + _FAINTEST
        return cls(np.outer(shares, relative**exponent / exponent), float(fields[1]))
