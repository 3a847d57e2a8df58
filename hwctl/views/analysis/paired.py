"""Student's t on paired differences: their mean, its interval, and how many pairs would tell."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from scipy import special

from hwctl.intervals import CONFIDENCE

POWER = 0.8
"""The chance that the pairs that are asked for will show a difference as large as the one seen."""
MOST_PAIRS = 1000


class Difference(NamedTuple):
    mean: float
    half_width: float | None
    """None with a single pair."""
    pairs: int
    more_pairs: int | None
    """About how many more would tell. It is 0 if these do, and None if none or too many would."""

    @property
    def is_clear(self) -> bool:
        return self.more_pairs == 0


def paired_difference(
    differences: Sequence[float], comparisons: int = 1, resolution: float = 0.0
) -> Difference:
    """The differences must be independent of each other.

    The intervals of that many `comparisons` hold all at once, by Bonferroni's rule. `resolution`
    is an error that may be the same in every pair, and so does not average out.
    """
    count, mean = len(differences), statistics.fmean(differences)
    if count == 1:
        return Difference(mean, None, 1, None)
    spread = statistics.stdev(differences)
    quantile = 1 - (1 - CONFIDENCE) / (2 * comparisons)

    def half_width(pairs: int) -> float:
        return math.hypot(_t(pairs, quantile) * spread / math.sqrt(pairs), resolution)

    def would_tell(pairs: int) -> bool:
        return half_width(pairs) + _t(pairs, POWER) * spread / math.sqrt(pairs) < abs(mean)

    if abs(mean) > half_width(count):
        return Difference(mean, half_width(count), count, 0)
    more = next(
        (n - count for n in range(count + 1, count + MOST_PAIRS + 1) if would_tell(n)), None
    )
    return Difference(mean, half_width(count), count, more)


def _t(pairs: int, quantile: float) -> float:
    return float(special.stdtrit(pairs - 1, quantile))
