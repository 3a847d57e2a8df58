"""How finely the meters resolve, as far as their readings show it.

Behind a converter whose step is larger than the noise, repeated readings are equal, and their
scatter says nothing of their error. A user's bench does not state its step, so the step is found
from the values that the meter has given. Where those are too few to tell, it comes out too large.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hwctl.arrays import Reals
from hwctl.reading import RATIOS, Reading

_REMEMBERED = 256  # different values of each meter
_NEIGHBOURS = 12  # only near values count, since a step may depend on the range
_MOST_STEPS_IN_SMALLEST_GAP = 5
_OFF_GRID = 0.05  # of a step, which allows for a meter that prints few digits
_ROUNDING = 1e-9  # values that are closer than this share differ only by our own arithmetic


class SeenValues:
    """The latest different values of each meter, and how often each came."""

    def __init__(self) -> None:
        self._counts: dict[int, Counter[float]] = defaultdict(Counter)

    def see(self, reading: Reading) -> None:
        for meter, value in enumerate(_real_values(reading)):
            counts = self._counts[meter]
            counts[value] = counts.pop(value, 0) + 1  # which makes it the latest
            if len(counts) > _REMEMBERED:
                counts.pop(next(iter(counts)))

    def resolution_w(self, readings: Sequence[Reading]) -> float:
        """How far one step of every meter moves the power of these readings of one setting.

        A whole step, since a converter may round or truncate. It is 0 where no value has come
        twice, for the noise then spans several steps and shows in the scatter.
        """
        by_meter = np.array([_real_values(reading) for reading in readings]).T
        steps = [self._step(meter, values.tolist()) for meter, values in enumerate(by_meter)]
        sizes = np.abs(by_meter).mean(axis=1)
        last = readings[-1]
        return replace(last, values=sizes + steps).power_w - replace(last, values=sizes).power_w

    def _step(self, meter: int, values: list[float]) -> float:
        counts = self._counts[meter]
        repeated = [value for value in values if counts[value] > 1]
        if not repeated:
            return 0.0
        value = repeated[-1]
        of_all_meters = (one for seen in self._counts.values() for one in seen)
        # With no other value to go by, all that is known is that it is a whole number of steps.
        return _step_near(value, counts) or _step_near(value, of_all_meters) or abs(value)


def _real_values(reading: Reading) -> list[float]:
    values = reading.values
    reals: list[float] = (np.abs(values) if reading.quantity in RATIOS else values.real).tolist()
    return reals


def _step_near(value: float, seen: Iterable[float]) -> float:
    """The spacing of the values around `value`, or 0 if there is no other."""
    nearest = np.sort(sorted({value, *seen}, key=lambda one: abs(one - value))[:_NEIGHBOURS])
    gaps, sizes = np.diff(nearest), np.maximum(np.abs(nearest[:-1]), np.abs(nearest[1:]))
    is_real = gaps > _ROUNDING * sizes
    gaps, sizes = gaps[is_real], sizes[is_real]
    if not len(gaps):
        return 0.0
    if step := _common_step(gaps):
        return step
    # A detector that is linear in dB has steps that grow with the level.
    share = (gaps / sizes).min()
    upwards = share / (1 - share) if share < 1 else 1.0
    return float(max(gaps.min(), upwards * abs(value)))


def _common_step(gaps: Reals) -> float | None:
    """The largest step of which each gap is a whole number."""
    for parts in range(1, _MOST_STEPS_IN_SMALLEST_GAP + 1):
        step = float(gaps.min()) / parts
        if np.abs(gaps / step - np.round(gaps / step)).max() < _OFF_GRID:
            return step
    return None
