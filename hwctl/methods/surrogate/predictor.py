"""What a setting would read, by all the readings so far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Phasors, Reals
from hwctl.link import Link
from hwctl.methods.beamforming import probing_cost
from hwctl.methods.problem import Problem
from hwctl.methods.surrogate.points import Points, switches_of
from hwctl.methods.surrogate.process import USUAL_RELEVANCE, ByWeights, GaussianProcess
from hwctl.methods.surrogate.trend import Trend
from hwctl.reading import RATIOS, Quantity, Reading, Values
from hwctl.space import CoderSpace

_NEAREST = 110  # readings. More of them, from far away, make the fit near the best one worse
_COUPLING = 0.03  # the relevance of another antenna's switch, over that of an own one
_MOST_PROCESSES = 4  # for one trace. With more rows than that, all share one


class Prediction(NamedTuple):
    """Both are indexed by setting, antenna and frequency."""

    mean: Phasors
    variance: Reals


def modelled(trace: Values, name: Quantity) -> Values:
    """Watts are taken as amplitudes, which vary far more evenly from coder to coder."""
    return np.sqrt(np.maximum(trace.real, 0)) if name == "watts" else trace


def as_read(trace: Phasors, name: Quantity) -> Values:
    """The reverse of `modelled`."""
    if name in RATIOS:
        return trace
    return trace.real**2 if name == "watts" else trace.real


@dataclass
class _Part:
    """Some rows of one trace, with what predicts them."""

    rows: slice
    process: GaussianProcess
    trend: Trend | None


class Predictor:
    """Of one trace."""

    def __init__(self, problem: Problem, name: Quantity, example: Reading) -> None:
        self._problem, self._name = problem, name
        self._n_rows, self._n_columns = example.traces[name].shape
        self._by_weights: ByWeights = "none"
        if name != "s11" and probing_cost(problem.space):
            self._by_weights = "linear" if name == "s21" else "quadratic"
        each = [slice(row, row + 1) for row in range(self._n_rows)]
        groups = each if self._n_rows <= _MOST_PROCESSES else [slice(0, self._n_rows)]
        self._parts = [self._part(rows, example.frequencies_hz) for rows in groups]

    @property
    def trends(self) -> list[Trend]:
        return [part.trend for part in self._parts if part.trend]

    def fit(self, points: Points, traces: Phasors, best: int, *, learning: bool) -> None:
        """To the readings nearest to the `best` one. `traces` has a table for each point."""
        differing = points.states != points.states[best]
        newest_first = -np.arange(len(differing))
        for part in self._parts:
            outputs = traces[:, part.rows].reshape(len(traces), -1)
            near = np.lexsort((newest_first, differing @ part.process.relevance))[:_NEAREST]
            outputs, nearest = outputs[near], points.at(near)
            if part.trend:
                part.trend.fit(points, traces[:, part.rows.start], near)
                outputs = outputs - part.trend.predict(nearest)
            part.process.fit(nearest, outputs, learning=learning)

    def predict(self, points: Points, parents: Points | None = None) -> Prediction:
        """It is quicker where the points are a few flips from some `parents`."""
        shape = len(points.states), self._n_rows, self._n_columns
        mean, variance = np.empty(shape, complex), np.empty(shape)
        for part in self._parts:
            own_mean, own_variance = part.process.predict(points)
            if part.trend:
                own_mean = own_mean + part.trend.predict(points, parents)
            mean[:, part.rows] = own_mean.reshape(shape[0], -1, shape[2])
            variance[:, part.rows] = own_variance.reshape(shape[0], -1, shape[2])
        return Prediction(mean, variance)

    def _part(self, rows: slice, frequencies_hz: Reals) -> _Part:
        problem, space = self._problem, self._problem.space
        antennas = [one for one in self._antennas_behind(rows) if one[0].n_switches]
        relevance = np.full(space.tx.held.size + space.rx.held.size, _COUPLING * USUAL_RELEVANCE)
        for side, antenna in antennas:
            relevance[switches_of(space, side, antenna)] = USUAL_RELEVANCE
        trend = None
        is_one_wave = self._name in RATIOS and rows.stop - rows.start == 1
        if is_one_wave and len(antennas) == 1 and self._by_weights == "none":
            ((side, antenna),) = antennas
            if design := problem.tx_antenna if side is space.tx else problem.rx_antenna:
                trend = Trend(design, switches_of(space, side, antenna), self._name, frequencies_hz)
        return _Part(rows, GaussianProcess(relevance, self._by_weights), trend)

    def _antennas_behind(self, rows: slice) -> Sequence[tuple[CoderSpace, int]]:
        """Those whose switches act on these rows directly, and not just through coupling."""
        tx, rx = self._problem.space.sides
        by_name: Mapping[str, tuple[CoderSpace, int]] = {
            f"{side.name}{antenna + 1}": (side, antenna)
            for side in (tx, rx)
            for antenna in range(side.n_antennas)
        }
        everyone = list(by_name.values())
        if self._name != "s11":
            senders, receivers = everyone[: tx.n_antennas], everyone[tx.n_antennas :]
            return senders + (receivers[rows] if self._n_rows == len(receivers) else receivers)
        link = Link(
            n_tx=tx.n_antennas,
            n_rx=rx.n_antennas,
            tx_switches=tx.n_switches,
            rx_switches=rx.n_switches,
            quantity="s11",
        )
        names = link.matched_antennas(self._n_rows)[rows]
        is_known = all(name in by_name and by_name[name][0].n_switches for name in names)
        # One port on a bench with switches on both sides may be at either.
        is_sure = not (tx.n_switches and rx.n_switches) or self._n_rows == len(everyone)
        return [by_name[name] for name in names] if is_known and is_sure else everyone
