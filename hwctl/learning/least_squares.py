"""Robust Levenberg–Marquardt, for models that are holomorphic in their parameters."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hwctl.arrays import Phasors, Reals, squared_size

_OUTLIER = 9.0  # the squared error, in noises, at which a reading has half its weight
_MEDIAN_OF_UNIT_NOISE = np.log(2)
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e3

NormalEquations = tuple[Phasors, Phasors]
"""JᴴWJ, of which only the upper triangle is read, and JᴴW·errors."""


class Trial(NamedTuple):
    """A model at one value of its parameters."""

    errors: Phasors
    """(readings, 2): what was read, less what the model says."""
    normal_equations: Callable[[Reals], NormalEquations]
    """Given a weight for each error."""


class Prior(NamedTuple):
    mean: Phasors
    precision: Reals

    def cost(self, parameters: Phasors) -> float:
        return float(self.precision @ squared_size(parameters - self.mean))


def excess(errors: Phasors, noise: Reals) -> Reals:
    """How many times its noise the usual error of each trace is."""
    squares = np.median(squared_size(errors) / noise**2, axis=0)
    return np.asarray(np.sqrt(squares / _MEDIAN_OF_UNIT_NOISE))


def robust_cost(errors: Phasors, noise: Reals) -> float:
    """Cauchy's loss, so that a burst or a sharp resonance cannot rule the fit."""
    return float(_OUTLIER * np.log1p(squared_size(errors) / (_OUTLIER * noise**2)).sum())


def normal_equations(jacobian: Phasors, errors: Phasors, weights: Reals) -> NormalEquations:
    """`jacobian` is (readings, 2, parameters), and is overwritten."""
    roots = np.sqrt(weights)
    jacobian *= roots[..., None]
    adjoint = np.conjugate(jacobian, out=jacobian).reshape(errors.size, -1).T
    return linalg.blas.zherk(1, adjoint), adjoint @ (errors * roots).ravel()


def minimise(
    trial_at: Callable[[Phasors], Trial],
    parameters: Phasors,
    noise: Reals,
    prior: Prior,
    most_steps: int,
    least_gain: float = 0.01,
) -> tuple[Phasors, Phasors]:
    """Returns the parameters and their errors. It ends when the cost falls by under that share."""
    trial, damping = trial_at(parameters), 1e-7
    for _ in range(most_steps):
        # While the model is still far off, that is no reason to call readings outliers.
        spread = noise * np.maximum(1, excess(trial.errors, noise))
        cost = robust_cost(trial.errors, spread) + prior.cost(parameters)
        gram, pull = trial.normal_equations(1 / (spread**2 + squared_size(trial.errors) / _OUTLIER))
        pull += prior.precision * (prior.mean - parameters)
        diagonal = gram.diagonal().real + prior.precision
        while True:
            np.fill_diagonal(gram, diagonal * (1 + damping))
            factor, failed = linalg.lapack.zpotrf(gram, clean=False)
            if not failed:
                moved = parameters + linalg.lapack.zpotrs(factor, pull)[0]
                there = trial_at(moved)
                gain = cost - robust_cost(there.errors, spread) - prior.cost(moved)
                if gain > 0:
                    break
            damping = max(30 * damping, 1e-6)
            if damping > _MOST_DAMPING:
                return parameters, trial.errors
        parameters, trial, damping = moved, there, max(damping / 10, _LEAST_DAMPING)
        if gain < least_gain * cost:
            break
    return parameters, trial.errors
