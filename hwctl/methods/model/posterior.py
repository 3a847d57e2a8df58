"""What is known of the channel G, from readings of |rᵀ·G·t|, by expectation propagation.

A complex Gaussian "site" stands in for each reading, chosen so that the posterior has the mean and
variance that the true ring-shaped likelihood would give it. There are about as many readings as
unknowns, so the work is done on the readings' covariance, as for a Gaussian process.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hwctl.arrays import Indices, Phasors, Reals, Singles, complex_normal
from hwctl.methods.model.likelihood import Gaussian, Observations, tilted

_PRECISION_DAMPING = 0.7
_MEAN_DAMPING = 0.6
_MEAN_PASSES = 6
_LEAST_GAIN = 0.03  # a surprise may move the mean, but takes no certainty away
_LEAST_BLENDED_GAIN = 0.005  # most such fields are deaf, and their readings say nothing of them
_LEAST_NOISE = 1e-4  # of a field's prior variance, which keeps single precision safe
_DRAWS, _CORRECTING_DRAWS = 16, 8
_JITTERS = 0, 1e-3, 1e-1  # rounding can leave many repeats of one setting indefinite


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


class _Inverse:
    """(K + Σ)⁻¹, for the fields' prior covariance K and the sites' noise Σ."""

    def __init__(self, probes: Probes, noise: Reals) -> None:
        self._scale = (probes.variance + noise) ** -0.5  # which makes the diagonal 1
        for jitter in _JITTERS:
            covariance = probes.covariance(self._scale)
            np.fill_diagonal(covariance, 1 + jitter)
            # The transpose is in LAPACK's order, and conjugation turns it back.
            factor, failed = linalg.lapack.cpotrf(covariance.T, lower=True, overwrite_a=True)
            if not failed:
                break
        self._root = linalg.lapack.ctrtri(factor, lower=True, overwrite_c=True)[0]
        parts = self._root.T.view(np.float32)
        self.diagonal = np.einsum("ij,ij->i", parts, parts).reshape(noise.shape) * self._scale**2

    def times(self, values: Phasors) -> Phasors:
        """`values` is (count, readings, N)."""
        columns = (values * self._scale).reshape(len(values), -1).conj().T.astype(np.complex64)
        if len(values) == 1:
            half = linalg.blas.ctrmv(self._root, columns[:, 0], lower=True)
            solved = linalg.blas.ctrmv(self._root, half, lower=True, trans=2)
        else:
            half = linalg.blas.ctrmm(1, self._root, columns, lower=True)
            solved = linalg.blas.ctrmm(1, self._root, half, lower=True, trans_a=2)
        return np.asarray(solved.T.conj().reshape(values.shape) * self._scale, dtype=complex)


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
            np.concatenate([self.cavity.mean, predicted.mean]),
            np.concatenate([self.cavity.variance, predicted.variance]),
        )
        self._precision = np.concatenate([self._precision, np.zeros(predicted.variance.shape)])

    def keep(self, readings: Indices) -> None:
        self.cavity = Gaussian(self.cavity.mean[readings], self.cavity.variance[readings])
        self._precision = self._precision[readings]

    def refit(self, probes: Probes, seen: Observations) -> None:
        """Factorising is dear, so the sites' variances are set once and their means many times."""
        prior = probes.variance
        matched = tilted(self.cavity, seen).field
        least_gain = np.where(seen.is_blended, _LEAST_BLENDED_GAIN, _LEAST_GAIN)
        precision = np.maximum(
            1 / matched.variance - 1 / self.cavity.variance, least_gain / self.cavity.variance
        )
        known = self._precision > 0
        new, old = precision[known], self._precision[known]
        precision[known] = new**_PRECISION_DAMPING * old ** (1 - _PRECISION_DAMPING)
        self._precision = precision
        noise = np.maximum(1 / precision, _LEAST_NOISE * prior)
        inverse = _Inverse(probes, noise)
        sites = _sites(self.cavity, matched, noise)
        variance = np.clip(1 / inverse.diagonal - noise, 1e-2 * _LEAST_NOISE * prior, prior)
        for _ in range(_MEAN_PASSES):
            self.cavity = Gaussian(
                sites - inverse.times(sites[None])[0] / inverse.diagonal, variance
            )
            matched = tilted(self.cavity, seen).field
            sites += _MEAN_DAMPING * (_sites(self.cavity, matched, noise) - sites)
        self._draw(probes, sites, noise, inverse)
        self._correct_evidence(matched, inverse)

    def _correct_evidence(self, matched: Gaussian, inverse: _Inverse) -> None:
        """A site claims some certainty even where its reading widens the posterior.

        Left uncorrected, that would make the prior seem too wide, whatever it is.
        """
        variance = self.cavity.variance
        excess = inverse.diagonal - (variance - matched.variance) / variance**2
        errors = complex_normal(self._rng, (_CORRECTING_DRAWS, *variance.shape))
        errors /= inverse.diagonal * np.sqrt(_CORRECTING_DRAWS)
        over = inverse.times(errors * np.sqrt(np.maximum(excess, 0)))
        under = inverse.times(errors * np.sqrt(np.maximum(-excess, 0)))
        self.shown = np.concatenate([self.shown, over])
        self.by_chance = np.concatenate([self.by_chance, under])

    def _draw(self, probes: Probes, sites: Phasors, noise: Reals, inverse: _Inverse) -> None:
        """A draw from the prior, less the posterior mean that its own readings would give."""
        channels = complex_normal(self._rng, (_DRAWS, probes.rx.shape[-1], probes.tx.shape[-1]))
        kept = np.exp(-probes.age)[:, None]
        scatter = np.sqrt(noise + (1 - kept**2) * probes.variance)
        errors = scatter * complex_normal(self._rng, (_DRAWS, *noise.shape))
        duals = inverse.times(
            np.concatenate([sites[None], kept * probes.fields(channels) + errors])
        )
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
