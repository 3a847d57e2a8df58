"""The prior of one side of the channel: how much power comes from each direction."""

import itertools
from typing import Self

import numpy as np

from hwctl.arrays import Phasors, Reals
from sim.physics.antenna import Antenna
from sim.physics.coupling import array_basis, far_field

MOST_EPOCHS = 3
"""An epoch is the time between two changes of the room. The present one is numbered 0."""

_MOST_DIRECTIONS = 700
_DIFFUSE_SHARE = 0.1  # never learned away, so that an overlooked path can still be found
_STRIDE = 0.7
_MOST_CHANGE = 2.0
_JITTER = 1e-3
_POLARISATIONS = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) / np.sqrt([1, 1, 2, 2])[:, None]


class Spectrum:
    """A covariance Σ p·u·uᴴ over waves u, of unit mean variance.

    Once the room has changed, it is that of the channels of several epochs, one below the other.
    """

    def __init__(self, waves: Phasors, directions: Reals | None) -> None:
        """`waves` is (size, count), and goes through `directions` once for each polarisation."""
        self._waves, self.directions = waves, directions
        self._powers: Reals = np.ones(waves.shape[1])
        self._carried: list[Phasors] = []
        """For each change, the latest first: each wave's correlation across it."""
        self.root = np.eye(len(waves), dtype=complex)
        """The covariance's Cholesky factor."""

    @classmethod
    def white(cls, size: int) -> Self:
        """For patterns whose directions are unknown. It learns nothing."""
        return cls(np.eye(size, dtype=complex), None)

    @classmethod
    def of_array(cls, antenna: Antenna, power_share: float) -> Self:
        basis = array_basis(antenna, power_share)
        if not antenna.has_far_fields:
            return cls.white(len(basis))
        field = far_field(antenna)
        count = len(field.directions)
        kept = np.random.default_rng(0).permutation(count)[:_MOST_DIRECTIONS]
        patterns = field.weighted.reshape(2, count, -1)[:, kept] @ np.linalg.pinv(basis)
        waves = np.tensordot(_POLARISATIONS, patterns, 1).reshape(-1, len(basis))
        return cls(waves.T, field.directions[kept])

    @property
    def n_epochs(self) -> int:
        return len(self._carried) + 1

    @property
    def n_directions(self) -> int:
        return len(self._waves if self.directions is None else self.directions)

    def by_direction(self) -> Phasors:
        """The parts whose sum is the present covariance, (directions, size, size)."""
        waves = self._waves * np.sqrt(self._powers)
        waves *= np.sqrt(len(waves)) / np.linalg.norm(waves)
        waves = waves.reshape(len(waves), -1, self.n_directions)
        return np.asarray(waves.transpose(2, 0, 1) @ waves.conj().transpose(2, 1, 0))

    def begin_epoch(self, carried: Phasors) -> None:
        self._carried = [carried, *self._carried][: MOST_EPOCHS - 1]
        self._factorise()

    def revise_change(self, carried: Phasors) -> None:
        """`carried` is each direction's correlation across the latest change."""
        self._carried[0] = carried
        self._factorise()

    def learn(self, shown: Phasors, by_chance: Phasors, pace: float = 1) -> None:
        """Raise the power of each wave that the readings show more of than chance would.

        Both are back-projections of the posterior's, with this side first and the
        other side whitened. This is MacKay's fixed point for the evidence, and `pace` shortens
        its step.
        """
        if self.directions is None:
            return
        ratio = (self._in_each_wave(shown) + 1e-30) / (self._in_each_wave(by_chance) + 1e-30)
        self._powers *= np.clip(ratio, 1 / _MOST_CHANGE, _MOST_CHANGE) ** (pace * _STRIDE)
        self._powers = np.maximum(self._powers / self._powers.mean(), _DIFFUSE_SHARE)
        self._factorise()

    def _in_each_wave(self, projected: Phasors) -> Reals:
        size = len(self._waves)
        overlap = np.sum(projected @ projected.conj().swapaxes(1, 2), axis=0)
        blocks = overlap.reshape(self.n_epochs, size, self.n_epochs, size)
        total = np.zeros(len(self._powers))
        for later, earlier in self._epoch_pairs():
            along = np.sum(self._waves.conj() * (blocks[earlier, :, later] @ self._waves), axis=0)
            times = 1 if later == earlier else 2  # the block across the diagonal gives the same
            total += times * (self._correlation(later, earlier) * along).real
        return total

    def _factorise(self) -> None:
        size, waves = len(self._waves), self._waves
        blocks = np.empty((self.n_epochs, size, self.n_epochs, size), dtype=complex)
        for later, earlier in self._epoch_pairs():
            block = (waves * (self._powers * self._correlation(later, earlier))) @ waves.conj().T
            blocks[earlier, :, later] = block.conj().T
            blocks[later, :, earlier] = block
        covariance = blocks.reshape(self.n_epochs * size, -1)
        covariance *= len(covariance) / np.trace(covariance).real
        covariance += _JITTER * np.eye(len(covariance))
        self.root = np.asarray(np.linalg.cholesky(covariance), dtype=complex)

    def _epoch_pairs(self) -> list[tuple[int, int]]:
        return list(itertools.combinations_with_replacement(range(self.n_epochs), 2))

    def _correlation(self, later: int, earlier: int) -> Phasors:
        """Of each wave between two epochs."""
        correlation = np.ones(self.n_directions, dtype=complex)
        for carried in self._carried[later:earlier]:
            correlation = correlation * carried
        return np.tile(correlation, len(self._powers) // self.n_directions)
