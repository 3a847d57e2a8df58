"""Finding what the meters show when almost nothing is sent."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Reals
from hwctl.methods.problem import Measuring, Problem
from hwctl.reading import Reading, Values

AGREEING_SIGMAS = 8
"""Two readings that differ by more than this many times the noise are not of the same thing."""

_DARK = 1e-4  # of the weights. Not zero, since a user's bench may divide by their norm


class Zero(NamedTuple):
    offsets: Reals | None
    """None where the readings in the dark did not agree."""
    floor: float
    measurements: int


def read_in_the_dark(
    problem: Problem, rng: np.random.Generator, lit: Reading, floor: float
) -> Measuring[Zero]:
    """A bench that ignores the weights must not pass for one with offsets.

    So unless the dark changes the start's reading, three quite different coders must agree.
    """
    tolerance = AGREEING_SIGMAS * floor
    all_closed, all_open = problem.with_free_switches(0), problem.with_free_switches(1)
    darks: list[Reals] = []
    for setting in (lit.setting, all_closed, all_open, problem.random_setting(rng)):
        dark = yield replace(setting, weights=_DARK * setting.weights)
        darks.append(dark.values.real)
        middle = np.median(darks, axis=0)
        agreeing = np.sum(np.abs(np.subtract(darks, middle)) <= tolerance / 2, axis=0).min()
        darkened = np.any(np.abs(lit.values - darks[0]) > tolerance)
        if agreeing >= (2 if darkened else 3):
            return Zero(middle, min(floor, 2 * scatter(darks[-1] - darks[0])), len(darks))
    return Zero(None, floor, len(darks))


def scatter(differences: Values) -> float:
    """One reading's noise, from the differences of two. A burst on one meter does not move it."""
    return float(np.median(np.abs(differences)))
