"""Finding what the meters show when almost nothing is sent."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Reals
from hwctl.methods.problem import Measuring, Problem
from hwctl.reading import Reading, Values

AGREEING_SIGMAS = 8
"""Two readings that differ by more than this many times the noise are not of the same thing."""

_DARK = 1e-4  # of the weights. Not zero, since a user's bench may divide by their norm
_DARK_NORM = 1e-2  # as applied, which a generator's lowest level may raise
_LEAK = 1e-3  # of the start's signal, which may still show in the dark
MOST_DARKS = 4


class Zero(NamedTuple):
    offsets: Reals | None
    """None where the readings in the dark did not agree on any."""
    floor: float
    measurements: int


def is_dark(reading: Reading) -> bool:
    return bool(np.linalg.norm(reading.setting.weights) < _DARK_NORM)


def read_in_the_dark(
    problem: Problem,
    rng: np.random.Generator,
    lit: Reading,
    floor: float,
    logged: Sequence[Reading] = (),
) -> Measuring[Zero]:
    """A bench that ignores the weights must not pass for one with offsets.

    So unless the dark changes the start's reading, three quite different coders must agree. Coders
    from a list may repeat, so there all four must. `logged` ones are not read again.
    """
    noise, space = AGREEING_SIGMAS * floor, problem.space
    has_list = any(side.listed is not None for side in space.sides)
    extremes = space.setting_at(0), space.setting_at(space.count - 1)
    trials = lit.setting, *extremes, problem.random_setting(rng)
    darks: list[Reals] = []
    for at, setting in enumerate(trials):
        weights = lit.setting.weights if at == 0 else problem.start.weights
        dark = logged[at] if at < len(logged) else (yield replace(setting, weights=_DARK * weights))
        darks.append(dark.values.real)
        measurements = max(0, len(darks) - len(logged))
        middle = np.median(darks, axis=0)
        leak = _LEAK * np.abs(lit.values - darks[0]).max()
        tolerance = max(noise, leak)
        agreeing = np.sum(np.abs(np.subtract(darks, middle)) <= tolerance / 2, axis=0).min()
        darkened = np.any(np.abs(lit.values - darks[0]) > tolerance)
        if agreeing >= (2 if darkened else MOST_DARKS if has_list else 3):
            if leak > noise and np.abs(middle).max() <= leak:
                break  # such quiet meters show what leaks through, which is no offset
            return Zero(middle, min(floor, 2 * scatter(darks[-1] - darks[0])), measurements)
    return Zero(None, floor, measurements)


def scatter(differences: Values) -> float:
    """One reading's noise, from the differences of two. A burst on one meter does not move it."""
    return float(np.median(np.abs(differences)))
