"""Settings as rows of numbers, many at a time, and random steps from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Bits, Indices, Phasors, complex_normal
from hwctl.methods.beamforming import probing_cost
from hwctl.setting import Setting
from hwctl.space import CoderSpace, SearchSpace

MOST_FLIPS = 3
_WEIGHTS_SHARE = 0.4  # of the steps
_LEAST_WEIGHT_STEP = 0.003


class Points(NamedTuple):
    states: Bits
    """A row for each setting: the switches of every transmitter, and then of every receiver."""
    weights: Phasors

    @classmethod
    def of(cls, settings: Sequence[Setting]) -> "Points":
        states = [np.append(one.tx_coders, one.rx_coders) for one in settings]
        return cls(np.array(states, np.uint8), np.array([one.weights for one in settings]))

    def at(self, rows: Indices | slice) -> "Points":
        return Points(self.states[rows], self.weights[rows])

    def joined(self, other: "Points") -> "Points":
        return Points(
            np.vstack([self.states, other.states]), np.vstack([self.weights, other.weights])
        )

    def setting(self, row: int, space: SearchSpace) -> Setting:
        tx, rx = np.split(self.states[row].copy(), [space.tx.held.size])
        tx_coders, rx_coders = tx.reshape(space.tx.held.shape), rx.reshape(space.rx.held.shape)
        return Setting(tx_coders, rx_coders, self.weights[row].copy())


def switches_of(space: SearchSpace, side: CoderSpace, antenna: int) -> slice:
    """Where that antenna's coder is in a row of states."""
    first = antenna * side.n_switches + (space.tx.held.size if side is space.rx else 0)
    return slice(first, first + side.n_switches)


class Stepper:
    """Makes candidates near given settings, all within the space."""

    def __init__(self, space: SearchSpace, rng: np.random.Generator) -> None:
        self._rng = rng
        self.moves_weights = probing_cost(space) > 0
        self._phase_only = space.weight_control == "phase"
        tx, rx = (side.free & (side.listed is None) for side in space.sides)
        self._flippable = np.flatnonzero(np.append(tx, rx))
        self._lists = [
            (switches_of(space, side, antenna), side.listed)
            for side in space.sides
            if side.listed is not None
            for antenna in range(side.n_antennas)
        ]

    def steps_from(self, parents: Points, count: int) -> Points:
        rng = self._rng
        states, weights = parents.at(rng.integers(len(parents.states), size=count))
        if len(self._flippable):
            # Some steps must leave these switches alone, where there is anything else to change.
            fewest = 0 if self._lists or self.moves_weights else 1
            n_flips = rng.integers(fewest, MOST_FLIPS + 1, count)
            for flip in range(MOST_FLIPS):
                states[np.arange(count), rng.choice(self._flippable, count)] ^= n_flips > flip
        for switches, listed in self._lists:
            redrawn = rng.random(count) * (len(self._lists) + bool(len(self._flippable))) < 1
            states[redrawn, switches] = rng.choice(listed, redrawn.sum())
        if self.moves_weights:
            sizes = _LEAST_WEIGHT_STEP ** rng.random((count, 1))
            sizes *= rng.random((count, 1)) < _WEIGHTS_SHARE
            weights = self.allowed(weights + sizes * complex_normal(rng, weights.shape))
        return Points(states, weights)

    def allowed(self, weights: Phasors) -> Phasors:
        """At full power, or the easiest null would be to send nothing."""
        if self._phase_only:
            weights = np.exp(1j * np.angle(weights))
        return np.asarray(weights / np.linalg.norm(weights, axis=-1, keepdims=True))
