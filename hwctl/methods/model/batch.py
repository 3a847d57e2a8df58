"""What passes between the thinking and the measuring."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hwctl.reading import Reading
from hwctl.setting import Setting

_GROWTH = 0.12  # of the readings so far, in each batch of old ones
_WEIGHTS_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class Batch:
    """Settings to measure in turn."""

    settings: list[Setting]
    backs_off: bool = False
    """Whether the last repeats the one before it at less power, to show the rectifier's curve."""
    readings: list[Reading] = field(default_factory=list)
    ticks: list[int] = field(default_factory=list)


def in_batches(
    readings: Sequence[Reading], ticks: Sequence[int], n_before: int = 0
) -> Iterator[Batch]:
    """Old readings a few at a time, much as they came. `n_before` have been taken in already."""
    backs_off = [False, *map(_is_back_off, readings, readings[1:]), False]
    first = 0
    for last in range(len(readings)):
        is_full = last - first >= _GROWTH * (n_before + first) or last == len(readings) - 1
        is_pair = backs_off[last] and last > first
        if is_pair or (is_full and not backs_off[last + 1]):
            part = slice(first, last + 1)
            yield Batch([], is_pair, list(readings[part]), list(ticks[part]))
            first = last + 1


def _is_back_off(full: Reading, reduced: Reading) -> bool:
    one, other = full.setting, reduced.setting
    factor = np.linalg.norm(other.weights) / (np.linalg.norm(one.weights) or 1)
    return bool(
        0.1 < factor < 0.9
        and np.array_equal(one.tx_coders, other.tx_coders)
        and np.array_equal(one.rx_coders, other.rx_coders)
        and np.allclose(factor * one.weights, other.weights, atol=_WEIGHTS_ROUNDING)
    )
