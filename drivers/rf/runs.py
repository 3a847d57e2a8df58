"""A list of frequencies as the evenly spaced runs that an analyser can sweep."""

from collections.abc import Sequence
from typing import NamedTuple

_SLACK_HZ = 1.0
_ASCII_ROUNDING = 1e-8


class Run(NamedTuple):
    start_hz: int
    stop_hz: int
    points: int


def even_runs(frequencies_hz: Sequence[float], most_points: int | None = None) -> list[Run]:
    """From the lowest up, each as long as it can be. No run has a point that was not listed."""
    runs = []
    left_hz = list(frequencies_hz)
    while left_hz:
        longest = min(len(left_hz), most_points or len(left_hz))
        count = longest if longest < 3 or _is_even(left_hz[:longest]) else 2
        while count < longest and _is_even(left_hz[: count + 1]):
            count += 1
        runs.append(Run(round(left_hz[0]), round(left_hz[count - 1]), count))
        del left_hz[:count]
    return runs


def _is_even(frequencies_hz: Sequence[float]) -> bool:
    first_hz, last_hz = frequencies_hz[0], frequencies_hz[-1]
    step_hz = (last_hz - first_hz) / (len(frequencies_hz) - 1)
    return all(
        abs(first_hz + at * step_hz - one_hz) <= _SLACK_HZ
        for at, one_hz in enumerate(frequencies_hz)
    )


def is_same_frequency(wanted_hz: float, swept_hz: float) -> bool:
    """But for the rounding to whole hertz, and to the digits that an instrument prints."""
    return abs(swept_hz - wanted_hz) <= 2 * _SLACK_HZ + _ASCII_ROUNDING * wanted_hz
