"""The prior of one side of the channel: how much power comes from each direction."""

import numpy as np

from sim.arrays import Phasors, Reals
from sim.physics.antenna import Antenna
from sim.physics.coupling import array_basis, far_field

_MOST_DIRECTIONS = 700
_DIFFUSE_SHARE = 0.05  # never learned away, so that an overlooked path can still be found
_STRIDE = 0.7
_MOST_CHANGE = 2.0
_POLARISATIONS = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) / np.sqrt([1, 1, 2, 2])[:, None]


class Spectrum:
    """A covariance Σ p·u·uᴴ over plane waves u, of unit mean variance. Without waves it is I."""

    def __init__(self, size: int, waves: Phasors | None = None) -> None:
        self._waves = np.empty((size, 0), dtype=complex) if waves is None else waves
        self._powers: Reals = np.ones(self._waves.shape[1])
        self.root = np.eye(size, dtype=complex)
        """The covariance's Cholesky factor."""

    @classmethod
    def of_array(cls, antenna: Antenna, power_share: float) -> "Spectrum":
        field, basis = far_field(antenna), array_basis(antenna, power_share)
        count = len(field.directions)
        kept = np.random.default_rng(0).permutation(count)[:_MOST_DIRECTIONS]
        patterns = field.weighted.reshape(2, count, -1)[:, kept] @ np.linalg.pinv(basis)
        waves = np.tensordot(_POLARISATIONS, patterns, 1).reshape(-1, len(basis))
        return cls(len(basis), waves.T)

    def learn(self, shown: Phasors, by_chance: Phasors) -> None:
        """Raise the power of each wave that the readings show more of than chance would.

        Both are back-projections of the posterior's, with this side first and the
        other side whitened. This is MacKay's fixed point for the evidence.
        """
        if not len(self._powers):
            return
        seen, expected = (
            np.sum(self._waves.conj() * (_overlap(part) @ self._waves), axis=0).real
            for part in (shown, by_chance)
        )
        ratio = (seen + 1e-30) / (expected + 1e-30)
        self._powers *= np.clip(ratio, 1 / _MOST_CHANGE, _MOST_CHANGE) ** _STRIDE
        self._powers = np.maximum(self._powers / self._powers.mean(), _DIFFUSE_SHARE)
        covariance = (self._waves * self._powers) @ self._waves.conj().T
        size = len(covariance)
        covariance *= size / np.trace(covariance).real
        self.root = np.asarray(np.linalg.cholesky(covariance + 1e-3 * np.eye(size)), dtype=complex)


def _overlap(projected: Phasors) -> Phasors:
    return np.asarray(np.sum(projected @ projected.conj().swapaxes(1, 2), axis=0))
