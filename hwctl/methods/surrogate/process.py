"""A Gaussian process over switch states, which learns how much each switch matters.

Its kernel is exp(−Σ relevance·[the states differ]), times a factor for the transmit weights. All
its outputs share that kernel, and may be complex.
"""

from typing import Literal

import numpy as np
from scipy import linalg

from hwctl.arrays import Phasors, Reals
from hwctl.methods.relevance import bounded_factor, sum_where_differing, switch_kernel, with_prior
from hwctl.methods.surrogate.points import Points

ByWeights = Literal["none", "linear", "quadratic"]
"""How the outputs go with the weights: a wave is linear in them, and a power quadratic."""

USUAL_RELEVANCE = 1 / 25
_SPREAD_OF_EACH = 2.0  # of the prior on the relevances' logarithms
_LEAST_NUGGET, _MOST_NUGGET = 1e-5, 1.0
_LEARNING_STEPS, _LARGEST_STEP = 4, 0.3
_TINY = 1e-300


class GaussianProcess:
    def __init__(self, prior_relevance: Reals, by_weights: ByWeights) -> None:
        self._prior, self._by_weights = prior_relevance, by_weights
        self.relevance = prior_relevance
        self._nugget = _LEAST_NUGGET
        """The variance of the noise, over that of the signal."""

    def fit(self, points: Points, outputs: Phasors, *, learning: bool) -> None:
        """`outputs` has a row for each point. `learning` also moves the kernel towards them."""
        self._points = points
        self._mean = outputs.mean(axis=0) * (self._by_weights != "linear")
        centred = outputs - self._mean
        for _ in range(_LEARNING_STEPS if learning else 0):
            self._learn(centred)
        self._whitener = self._inverse_root(self.kernel(points, points))
        self._whitened = self._whitener @ centred
        self._variance = np.mean(np.abs(self._whitened) ** 2, axis=0)

    def predict(self, points: Points) -> tuple[Phasors, Reals]:
        """The mean and the variance of each output, a row for each point."""
        overlap = self.kernel(points, self._points) @ self._whitener.conj().T
        unknown = np.maximum(1 - np.sum(np.abs(overlap) ** 2, axis=1), _LEAST_NUGGET**2)
        return self._mean + overlap @ self._whitened, unknown[:, None] * self._variance

    def kernel(self, first: Points, second: Points) -> np.ndarray:
        alike = switch_kernel(
            first.states.astype(float), second.states.astype(float), self.relevance
        )
        if self._by_weights == "none":
            return alike
        overlap = first.weights @ second.weights.conj().T
        return np.asarray(alike * (overlap if self._by_weights == "linear" else abs(overlap) ** 2))

    def _inverse_root(self, kernel: np.ndarray) -> np.ndarray:
        identity = np.eye(len(kernel))
        root = np.linalg.cholesky(kernel + self._nugget * identity)
        return np.asarray(linalg.solve_triangular(root, identity, lower=True, check_finite=False))

    def _learn(self, centred: Phasors) -> None:
        """One bounded step up the posterior of the relevances and the nugget, in logarithms."""
        kernel, states = self.kernel(self._points, self._points), self._points.states.astype(float)
        whitener = self._inverse_root(kernel)
        inverse = whitener.conj().T @ whitener
        pull = inverse @ centred
        variance = np.vdot(centred, pull).real / len(centred) + _TINY
        by_entry = pull @ pull.conj().T / variance - inverse  # the likelihood's slope
        weighted = (by_entry * kernel.conj()).real
        slope = -2 * self.relevance * sum_where_differing(states, weighted)
        if len(slope):
            slope = with_prior(slope, np.log(self.relevance / self._prior), _SPREAD_OF_EACH)
            self.relevance = self.relevance * bounded_factor(slope, _LARGEST_STEP)
        by_nugget = self._nugget * np.trace(by_entry).real
        nugget = self._nugget * bounded_factor(by_nugget, _LARGEST_STEP) ** 2
        self._nugget = float(np.clip(nugget, _LEAST_NUGGET, _MOST_NUGGET))
