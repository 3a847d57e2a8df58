"""How much a candidate is worth measuring, by what is predicted for it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from hwctl.arrays import Indices, Phasors, Reals, complex_normal
from hwctl.methods.surrogate.points import Points
from hwctl.methods.surrogate.predictor import Prediction, as_read, modelled
from hwctl.objective import Objective
from hwctl.reading import Quantity, Reading
from hwctl.space import SearchSpace

Predictions = Mapping[Quantity, Prediction]

_AIM = 0.1  # of the best power so far
_DOUBT = 0.5  # of the predicted variance
_DRAWS = 8
_ROUGH_DRAW = 0.4  # of the predicted spread
_TINY = 1e-300


class Acquisition(Protocol):
    n_candidates: int
    """How many it can afford to judge in one round."""

    def promise(self, points: Points, predicted: Predictions, best: Reading) -> Reals:
        """Higher is more worth measuring."""

    def order(self, points: Points, predicted: Predictions, best: Reading) -> Indices:
        """Of the finalists, which come by their promise. The one to measure is first."""


class Depth:
    """For a match or a null: the chance of landing far nearer to zero than the best so far.

    That is the density at zero of a complex normal, so it has a closed form.
    """

    n_candidates = 200

    def __init__(self, objective: Objective, name: Quantity, shares: Reals) -> None:
        """`objective` is a built-in one, and `shares` says how much each row's power counts."""
        self._objective, self._name, self._shares = objective, name, shares[:, None, None]

    def promise(self, points: Points, predicted: Predictions, best: Reading) -> Reals:
        mean, variance = predicted[self._name]
        reached = self._power(np.abs(modelled(best.traces[self._name], self._name))[None] ** 2)
        spread = _DOUBT * self._power(variance) + _AIM * reached + _TINY
        return np.asarray(-self._power(np.abs(mean) ** 2) / spread - np.log(spread))

    def order(self, points: Points, predicted: Predictions, best: Reading) -> Indices:
        return np.arange(len(points.states))

    def _power(self, powers: Reals) -> Reals:
        return self._objective.of_powers(self._shares * powers.swapaxes(0, 1))


class ExpectedImprovement:
    """For any objective, by scoring readings drawn from the prediction."""

    n_candidates = 70

    def __init__(self, objective: Objective, space: SearchSpace, rng: np.random.Generator) -> None:
        self._objective, self._space, self._rng = objective, space, rng

    def promise(self, points: Points, predicted: Predictions, best: Reading) -> Reals:
        return self._scores(points, self._drawn(predicted, _ROUGH_DRAW), best)

    def order(self, points: Points, predicted: Predictions, best: Reading) -> Indices:
        draws = [self._scores(points, self._drawn(predicted, 1), best) for _ in range(_DRAWS)]
        gains = np.maximum(np.array(draws) - self._objective.score(best), 0).mean(axis=0)
        return np.argsort(-gains, kind="stable")

    def _drawn(self, predicted: Predictions, scale: float) -> dict[Quantity, Phasors]:
        """Every candidate and frequency gets the same luck, so that none wins by luck alone."""
        return {
            name: mean + scale * np.sqrt(variance) * complex_normal(self._rng, (mean.shape[1], 1))
            for name, (mean, variance) in predicted.items()
        }

    def _scores(self, points: Points, drawn: Mapping[Quantity, Phasors], like: Reading) -> Reals:
        traces = {name: as_read(trace, name) for name, trace in drawn.items()}
        known, band_hz = like.traces, like.sweep.frequencies_hz if like.sweep else ()
        scores = []
        for row in range(len(points.states)):
            setting = like.setting
            if self._objective.of_reading:  # only such a function can look at the setting
                own = points.setting(row, self._space)
                setting = replace(
                    setting, tx_coders=own.tx_coders, rx_coders=own.rx_coders, weights=own.weights
                )
            made_up = {**known, **{name: trace[row] for name, trace in traces.items()}}
            reading = Reading.of_traces(setting, made_up, like.load_ohm, band_hz)
            scores.append(self._objective.score(reading))
        return np.array(scores)
