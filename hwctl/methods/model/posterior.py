"""What is known of one receiver's channel h, from readings of |a·h| alone.

Expectation propagation stands a complex Gaussian "site" in for each reading, chosen so that the
posterior has the mean and variance that the true ring-shaped likelihood would give it.
"""

import numpy as np
from scipy import linalg, special

from sim.arrays import Phasors, Reals, complex_normal

_DAMPING = 0.6
_TINY = 1e-9


class Posterior:
    """Amplitudes are scaled so that the prior of h is CN(0, I)."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self.mean: Phasors = np.zeros(size, dtype=complex)
        self._covariance = np.eye(size, dtype=complex)
        self._root = np.eye(size, dtype=complex)
        self._precision: Reals = np.empty(0)
        self._shift: Phasors = np.empty(0, dtype=complex)
        self.cavity: tuple[Phasors, Reals] = self._shift, self._precision
        """Each reading's field as all the others predict it: mean and variance."""

    def draw(self, spread: float) -> Phasors:
        if not spread:
            return self.mean
        return self.mean + spread * (self._root @ complex_normal(self._rng, self.mean.shape))

    def absorb(self, probe: Phasors, amplitude: Reals, noise: Reals) -> float:
        """Take in one reading, as arrays of one row. Returns the amplitude that was expected."""
        gain = self._covariance @ probe[0].conj()
        field, variance = probe @ self.mean, np.maximum((probe @ gain).real, _TINY)
        if len(self._shift):
            precision, shift = _sites(field, variance, amplitude, noise)
        else:  # the overall phase is free, so the first reading may fix it
            precision, shift = 1 / noise, (amplitude / noise).astype(complex)
        self._precision, self._shift = np.r_[self._precision, precision], np.r_[self._shift, shift]
        damped = 1 + precision * variance
        self.mean = self.mean + gain * (shift - precision * field) / damped
        self._covariance -= np.outer(gain * (precision / damped), gain.conj())
        return float(np.sqrt(np.abs(field) ** 2 + variance / 2)[0])

    def refit(self, probes: Phasors, amplitudes: Reals, noise: Reals, passes: int) -> None:
        """Revisit every site in the light of all the others."""
        for _ in range(passes):
            self._combine(probes)
            variance = np.sum(np.abs(probes @ self._root) ** 2, axis=1) + _TINY
            cavity_variance = variance / np.maximum(1 - variance * self._precision, 1e-4)
            cavity_mean = cavity_variance * (probes @ self.mean / variance - self._shift)
            self.cavity = cavity_mean, cavity_variance
            precision, shift = _sites(cavity_mean, cavity_variance, amplitudes, noise)
            self._precision += _DAMPING * (precision - self._precision)
            self._shift += _DAMPING * (shift - self._shift)
        self._combine(probes)
        self._covariance = self._root @ self._root.conj().T

    def _combine(self, probes: Phasors) -> None:
        weighted = probes * np.sqrt(self._precision)[:, None]
        information = linalg.blas.zherk(1, weighted, trans=2) + np.eye(len(self.mean))
        self._root = linalg.lapack.ztrtri(linalg.cholesky(information, check_finite=False))[0]
        self.mean = self._root @ (self._shift.conj() @ probes @ self._root).conj()


def _sites(mean: Phasors, variance: Reals, amplitude: Reals, noise: Reals) -> tuple[Reals, Phasors]:
    """Precision, and precision times mean. Given |field|, its phase is von Mises."""
    total = variance + noise
    concentration = 2 * amplitude * np.abs(mean) / total
    resultant = special.i1e(concentration) / special.i0e(concentration)
    share = variance / total
    new_mean = mean + share * (amplitude * resultant * np.exp(1j * np.angle(mean)) - mean)
    new_variance = share * noise + (share * amplitude) ** 2 * (1 - resultant**2)
    # A surprise would widen the posterior. It may move the mean, but takes no certainty away.
    new_variance = np.minimum(new_variance, 0.98 * variance)
    return 1 / new_variance - 1 / variance, new_mean / new_variance - mean / variance


def log_evidence(cavity: tuple[Phasors, Reals], amplitudes: Reals, noise: Reals) -> float:
    """How well each reading is predicted by the others: a sum of Rician log densities."""
    size, total = np.abs(cavity[0]), cavity[1] + noise
    rician = np.log(special.i0e(2 * amplitudes * size / total) / total)
    return float(np.sum(rician - (amplitudes - size) ** 2 / total))
