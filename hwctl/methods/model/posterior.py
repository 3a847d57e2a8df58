"""What is known of the channel G, from readings of |rᵀ·G·t|, by expectation propagation.

A complex Gaussian "site" stands in for each reading, chosen so that the posterior has the mean and
variance that the true ring-shaped likelihood would give it. There are about as many readings as
unknowns, so the work is done on the readings' covariance, as for a Gaussian process.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hwctl.methods.model.likelihood import Gaussian, Observations, tilted
from sim.arrays import Phasors, Reals, complex_normal

Singles = NDArray[np.complex64]

_DAMPING = 0.7
_MEAN_DAMPING = 0.6
_MEAN_PASSES = 6
_LEAST_GAIN = 0.03  # a surprise may move the mean, but takes no certainty away
_LEAST_NOISE = 1e-4  # of a field's prior variance, which keeps single precision safe
_DRAWS, _CORRECTING_DRAWS = 16, 8


@dataclass(frozen=True, eq=False)
class Probes:
    """The readings' patterns, in coordinates where G's prior is independent CN(0, 1)."""

    rx: Singles
    """(readings, N, rx size)."""
    tx: Singles
    """(readings, tx size), with the weights."""
    age: Reals
    """The channel of a reading and that of another are correlated by exp(−|difference in age|)."""

    @property
    def variance(self) -> Reals:
        rx, tx = (np.sum(np.abs(side) ** 2, axis=-1, dtype=float) for side in (self.rx, self.tx))
        return np.asarray(rx * tx[:, None] + 1e-20)

    def covariance(self, turns: Singles | Reals) -> Singles:
        """Of all fields, each multiplied by its entry of `turns`."""
        count, n_rx, size = self.rx.shape
        rx = (self.rx * turns[..., None]).astype(np.complex64).reshape(-1, size)
        kept = np.exp(-np.abs(self.age[:, None] - self.age)).astype(np.float32)
        tx = np.repeat(self.tx @ self.tx.conj().T * kept, n_rx, axis=1)
        covariance = rx @ rx.conj().T
        covariance.reshape(count, n_rx, -1)[:] *= tx[:, None]
        return np.asarray(covariance)

    def fields(self, channels: Phasors | Singles) -> Phasors:
        """(..., rx size, tx size) to (..., readings, N)."""
        arriving = self.tx @ channels.astype(np.complex64).swapaxes(-1, -2)
        return np.asarray((self.rx @ arriving[..., None])[..., 0], dtype=complex)


class Posterior:
    def __init__(self, n_rx: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self.cavity = Gaussian(np.empty((0, n_rx), dtype=complex), np.empty((0, n_rx)))
        """Each field as all the other readings predict it."""
        self._precision = np.empty((0, n_rx))
        self.shown = self.by_chance = np.empty((0, 0, n_rx), dtype=complex)
        """The evidence's gradient with respect to K is Σ x·xᴴ over the first, less the second."""
        self.mean = np.empty((0, 0), dtype=complex)
        self.deviations = np.empty((0, 0, 0), dtype=complex)
        """Draws from the posterior, less its mean."""

    def extend(self, predicted: Gaussian) -> None:
        """Make room for new readings."""
        self.cavity = Gaussian(
            np.r_[self.cavity.mean, predicted.mean], np.r_[self.cavity.variance, predicted.variance]
        )
        self._precision = np.concatenate([self._precision, np.zeros(predicted.variance.shape)])

    def keep(self, readings: NDArray[np.intp]) -> None:
        self.cavity = Gaussian(self.cavity.mean[readings], self.cavity.variance[readings])
        self._precision = self._precision[readings]

    def refit(self, probes: Probes, observe: Callable[[Gaussian], Observations]) -> None:
        """Factorising is dear, so the sites' variances are set once and their means many times."""
        seen, prior = observe(self.cavity), probes.variance
        matched = tilted(self.cavity, seen).field
        precision = np.maximum(
            1 / matched.variance - 1 / self.cavity.variance, _LEAST_GAIN / self.cavity.variance
        )
        known = self._precision > 0
        precision[known] = precision[known] ** _DAMPING * self._precision[known] ** (1 - _DAMPING)
        self._precision = precision
        noise = np.maximum(1 / precision, _LEAST_NOISE * prior)
        solve, diagonal = _factorised(probes, noise)
        sites = _sites(self.cavity, matched, noise)
        variance = np.clip(1 / diagonal - noise, 1e-2 * _LEAST_NOISE * prior, prior)
        for _ in range(_MEAN_PASSES):
            self.cavity = Gaussian(sites - solve(sites[None])[0] / diagonal, variance)
            matched = tilted(self.cavity, seen).field
            sites += _MEAN_DAMPING * (_sites(self.cavity, matched, noise) - sites)
        self._draw(probes, sites, noise, solve)
        # A site claims some certainty even where its reading widens the posterior. Left
        # uncorrected, that would make the prior seem too wide, whatever it is.
        excess = diagonal - (variance - matched.variance) / variance**2
        errors = complex_normal(self._rng, (_CORRECTING_DRAWS, *noise.shape))
        errors /= diagonal * np.sqrt(_CORRECTING_DRAWS)
        over, under = (solve(errors * np.sqrt(np.maximum(sign * excess, 0))) for sign in (1, -1))
        self.shown, self.by_chance = np.r_[self.shown, over], np.r_[self.by_chance, under]

    def _draw(
        self, probes: Probes, sites: Phasors, noise: Reals, solve: Callable[[Phasors], Phasors]
    ) -> None:
        """A draw from the prior, less the posterior mean that its own readings would give."""
        channels = complex_normal(self._rng, (_DRAWS, probes.rx.shape[-1], probes.tx.shape[-1]))
        kept = np.exp(-probes.age)[:, None]
        scatter = np.sqrt(noise + (1 - kept**2) * probes.variance)
        errors = scatter * complex_normal(self._rng, (_DRAWS, *noise.shape))
        duals = solve(np.concatenate([sites[None], kept * probes.fields(channels) + errors]))
        means = back_projected(kept * duals, probes.rx, probes.tx)
        self.shown, self.by_chance = duals[:1], duals[1:] / np.sqrt(_DRAWS)
        self.mean, self.deviations = means[0], channels - means[1:]


def back_projected(duals: Phasors, rx: Phasors | Singles, tx: Phasors | Singles) -> Phasors:
    """Σ dual·r̄·t̄ᵀ over the readings and receivers: (draws, readings, N) to (draws, rx, tx)."""
    heard = duals.astype(np.complex64).swapaxes(0, 1) @ rx.conj().astype(np.complex64)
    summed = heard.reshape(len(tx), -1).T @ tx.conj().astype(np.complex64)
    return np.asarray(summed.reshape(len(duals), rx.shape[-1], -1), dtype=complex)


def _sites(cavity: Gaussian, matched: Gaussian, noise: Reals) -> Phasors:
    """What, observed with this noise, would move the cavity's mean to the matched one."""
    return np.asarray(cavity.mean + (1 + noise / cavity.variance) * (matched.mean - cavity.mean))


def _factorised(probes: Probes, noise: Reals) -> tuple[Callable[[Phasors], Phasors], Reals]:
    """A function that applies (K + Σ)⁻¹, and that matrix's diagonal."""
    scale = (probes.variance + noise) ** -0.5
    for jitter in (0, 1e-3, 1e-1):  # rounding can leave many repeats of one setting indefinite
        covariance = probes.covariance(scale)
        np.fill_diagonal(covariance, 1 + jitter)
        # The transpose is in LAPACK's order, and conjugation turns it back.
        factor, failed = linalg.lapack.cpotrf(covariance.T, lower=True, overwrite_a=True)
        if not failed:
            break
    root = linalg.lapack.ctrtri(factor, lower=True, overwrite_c=True)[0]
    parts = root.T.view(np.float32)

    def solve(values: Phasors) -> Phasors:
        columns = (values * scale).reshape(len(values), -1).conj().T.astype(np.complex64)
        if len(values) == 1:
            half = linalg.blas.ctrmv(root, columns[:, 0], lower=True)
            solved = linalg.blas.ctrmv(root, half, lower=True, trans=2)
        else:
            solved = linalg.blas.ctrmm(
                1, root, linalg.blas.ctrmm(1, root, columns, lower=True), lower=True, trans_a=2
            )
        return np.asarray(solved.T.conj().reshape(values.shape) * scale, dtype=complex)

    return solve, np.einsum("ij,ij->i", parts, parts).reshape(noise.shape) * scale**2
