"""How an antenna's level goes with its coder, learned from the trials on all like antennas.

It is a Gaussian process with the kernel exp(−Σ relevance·[the states differ]). A trial shows only
the difference between two coders, since the rest of the link changes from one turn to the next.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from hwctl.arrays import Bits, Reals
from hwctl.methods.relevance import bounded_factor, sum_where_differing, switch_kernel, with_prior

_SPREAD = 1.4  # of the level's logarithm, over all coders
_RELEVANCE_OF_ALL = 1.6  # the switches together, before any trial
_NOISE, _NOISE_BY_GAIN = 0.06, 0.4  # a large change says little of its neighbours
_USUAL_GAIN, _MOST_GAIN = 0.25, 2.0
# The shares of the variance that are common to all antennas, to a side, and to one alone.
_LIKENESSES = (0.72, 0.14, 0.14), (0.3, 0.2, 0.5), (0.03, 0.03, 0.94)
_REFIT_EVERY, _MOST_TRIALS = 24, 250
_LEARNING_STEPS, _LARGEST_STEP = 2, 0.4
_SPREAD_OF_EACH = 1.5  # of the prior on the relevances' logarithms


class Place(NamedTuple):
    """Which antenna a trial was on."""

    side: int
    antenna: int


class _Trials(NamedTuple):
    """With a row for each."""

    before: Reals
    after: Reals
    places: Reals
    gains: Reals


class Landscape:
    def __init__(self, n_switches: int) -> None:
        self._usual_relevance = _RELEVANCE_OF_ALL / max(1, n_switches)
        self.relevance = np.full(n_switches, self._usual_relevance)
        """How much each switch matters."""
        none = np.empty((0, n_switches))
        self._trials = _Trials(none, none, np.empty((0, 2)), np.empty(0))
        self._likeness, self._n_added = _LIKENESSES[0], 0
        self._unit = 1.0
        """Less than 1 where flips change little, as on a large surface."""
        self._whitener = np.empty((0, 0))
        """The inverse of the Cholesky factor of the gains' covariance."""

    def predict(self, place: Place, coder: Bits, others: Bits) -> tuple[Reals, Reals]:
        """The mean and the variance of the gain from `coder` to each of the others."""
        overlap, variance = self._given_the_trials(place, coder, others)
        mean = overlap @ (self._whitener @ self._trials.gains)
        return mean, self._unit**2 * variance

    def add(self, place: Place, coder: Bits, tried: Bits, log_gain: float) -> None:
        # A level that has collapsed says no more than one that has fallen to a third.
        gain = float(np.expm1(log_gain) if log_gain < 0 else min(log_gain, _MOST_GAIN))
        (overlap,), (variance,) = self._given_the_trials(place, coder, tried[None])
        row = np.append(-overlap @ self._whitener, 1) / np.sqrt(variance + self._noise(gain))
        self._whitener = np.pad(self._whitener, (0, 1))
        self._whitener[-1] = row
        new = zip(self._trials, (coder, tried, place, gain), strict=True)
        self._trials = _Trials._make(np.concatenate([old, np.array([one])]) for old, one in new)
        self._n_added += 1
        if self._n_added % _REFIT_EVERY == 0:
            self._refit()

    def _given_the_trials(self, place: Place, coder: Bits, others: Bits) -> tuple[Reals, Reals]:
        """Each gain's covariance with the whitened trials, and the variance that they leave."""
        coders, trials = np.vstack([coder, others], dtype=float), self._trials
        alike = self._kernel(coders, trials.after) - self._kernel(coders, trials.before)
        covariance = (alike[1:] - alike[0]) * self._shared(np.array([place]), self._likeness)
        overlap = covariance @ self._whitener.T
        prior = -2 * _SPREAD**2 * np.expm1(-((others != coder) @ self.relevance))
        return overlap, np.maximum(prior - np.sum(overlap**2, axis=1), 1e-9)

    def _kernel(self, coders: Reals, others: Reals) -> Reals:
        return switch_kernel(coders, others, self.relevance)

    def _shared(self, places: Reals, likeness: tuple[float, float, float]) -> Reals:
        """The variance that antennas at these places share with those of the trials."""
        by_all, by_side, by_one = likeness
        same_side, same_number = (
            places[:, None, at] == self._trials.places[:, at] for at in (0, 1)
        )
        return np.asarray(_SPREAD**2 * (by_all + same_side * (by_side + by_one * same_number)))

    def _noise(self, gains: Reals | float) -> Reals:
        return np.asarray(_NOISE**2 + (_NOISE_BY_GAIN * gains / self._unit) ** 2)

    def _refit(self) -> None:
        trials = self._trials = _Trials._make(part[-_MOST_TRIALS:] for part in self._trials)
        self._unit = float(np.clip(np.sqrt(np.mean(trials.gains**2)) / _USUAL_GAIN, 1e-4, 1))
        coders = np.vstack([trials.after, trials.before])
        for _ in range(_LEARNING_STEPS):
            kernel = self._kernel(coders, coders)
            self._learn_relevance(coders, kernel, self._whitener_for(kernel, self._likeness))
        kernel = self._kernel(coders, coders)
        whiteners = {one: self._whitener_for(kernel, one) for one in _LIKENESSES}
        self._likeness = max(whiteners, key=lambda one: self._log_evidence(whiteners[one]))
        self._whitener = whiteners[self._likeness]

    def _whitener_for(self, kernel: Reals, likeness: tuple[float, float, float]) -> Reals:
        """`kernel` is of the coders after the trials, and then of those before them."""
        by_row = np.subtract(*np.split(kernel, 2))
        covariance = np.subtract(*np.split(by_row, 2, axis=1))
        covariance *= self._shared(self._trials.places, likeness)
        root = np.linalg.cholesky(covariance + np.diag(self._noise(self._trials.gains)))
        return np.asarray(linalg.lapack.dtrtri(root, lower=True)[0])

    def _log_evidence(self, whitener: Reals) -> float:
        white = whitener @ self._trials.gains / self._unit
        return float(np.log(np.diag(whitener)).sum() - white @ white / 2)

    def _learn_relevance(self, coders: Reals, kernel: Reals, whitener: Reals) -> None:
        """One bounded step up their posterior, in logarithms."""
        inverse = whitener.T @ whitener
        pull = inverse @ self._trials.gains / self._unit
        by_entry = (np.outer(pull, pull) - inverse) * self._shared(
            self._trials.places, self._likeness
        )
        weighted = np.block([[by_entry, -by_entry], [-by_entry, by_entry]]) * kernel
        slope = -self.relevance * sum_where_differing(coders, weighted)
        slope = with_prior(slope, np.log(self.relevance / self._usual_relevance), _SPREAD_OF_EACH)
        self.relevance = self.relevance * bounded_factor(slope, _LARGEST_STEP)
