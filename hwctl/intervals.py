"""Every interval that hwctl states is a 95 % one, from Student's t."""

import math
import statistics
from collections.abc import Sequence

from scipy import special

CONFIDENCE = 0.95


def standard_error(values: Sequence[float]) -> float:
    """Of their mean. It needs at least two."""
    return statistics.stdev(values) / math.sqrt(len(values))


def half_width(error: float, degrees_of_freedom: int) -> float:
    """Three readings say little of their own spread, so they give 4.3 standard errors."""
    return error * float(special.stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2))


def interval_w(
    mean_w: float, error_w: float | None, count: int, resolution_w: float = 0.0
) -> tuple[float, float] | None:
    """Where the true power lies, by the scatter of `count` readings and the meters' resolution.

    None where nothing shows how wide it is. An interval with no width would be a false claim.
    """
    if error_w is None:
        return None
    half_width_w = math.hypot(half_width(error_w, count - 1), resolution_w)
    return (max(0.0, mean_w - half_width_w), mean_w + half_width_w) if half_width_w else None


def assured_level(mean: float, interval: tuple[float, float] | None) -> float:
    """For a power that should be low. Where it is lost in the noise, the most that it can be."""
    return interval[1] if interval and interval[0] <= 0 else mean
