"""The readings as a real linear problem, which is how the antennas are fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from hwctl.arrays import Floats, Reals, Singles
from hwctl.methods.model.likelihood import Gaussian, Observations, tilted
from hwctl.methods.model.posterior import Probes
from hwctl.methods.model.tolerances import Exposure

_MOST_FIELDS_READ_TWICE = 800
_LEAST_NOISE = 5e-5  # of a field's prior variance, which keeps single precision safe


@dataclass(frozen=True, eq=False)
class Evidence:
    """The readings, and what the channel's posterior makes of them."""

    probes: Probes
    ticks_ago: Reals
    cavity: Gaussian
    seen: Observations
    exposures: Sequence[Exposure]


@dataclass(frozen=True, eq=False)
class Rows:
    """The readings as real numbers Re(along·field), each of about unit variance.

    An amplitude gives one, along its field's likely phase. A complex reading gives one across too.
    """

    probes: Probes
    exposures: Sequence[Exposure]
    fields: Singles
    along: Singles
    values: Reals
    noise: Reals

    @property
    def fitted(self) -> Floats:
        return np.asarray((self.along * self.fields).real, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Residuals:
    """What is left of the rows, once any likely channel and tolerances are allowed for."""

    rows: Rows
    factor: Floats
    """The Cholesky factor of the rows' covariance."""
    values: Floats
    """Whitened by it."""

    def whitened(self, shifts: Floats) -> Floats:
        """Of the fields' sizes: (readings, N, changes) to (rows, changes)."""
        return whitened(self.factor, self._as_rows(shifts).reshape(len(self.values), -1))

    def sigmas(self, whitened_shifts: Floats) -> Reals:
        """How clearly each of those changes shows."""
        sizes = np.sqrt(1 + np.sum(whitened_shifts**2, axis=0))
        return np.asarray(self.values @ whitened_shifts / sizes, dtype=float)

    def pulls(self, shifts: Floats) -> Reals:
        """Each reading's part in `sigmas`, before the scaling: (readings, changes)."""
        dual = linalg.solve_triangular(self.factor, self.values, lower=True, trans="T")
        by_row = dual.reshape(*self.rows.along.shape, 1) * self._as_rows(shifts)
        return np.asarray(by_row.sum(axis=1), dtype=float)

    def _as_rows(self, shifts: Floats) -> Floats:
        """A size does not show in the rows across the fields."""
        n_across = self.rows.along.shape[1] - shifts.shape[1]
        padded = np.pad(shifts, [(0, 0), (0, n_across), (0, 0)])
        return np.asarray(padded * np.abs(self.rows.along)[..., None], dtype=np.float32)


def real_rows(evidence: Evidence) -> Rows:
    seen, probes, exposures = evidence.seen, evidence.probes, evidence.exposures
    matched = tilted(evidence.cavity, seen)
    fields = matched.field.mean
    size = np.abs(fields) + 1e-15
    along = fields.conj() / size
    if seen.has_phase:
        values, noise = (along * seen.fields).real, matched.noise / 2
    else:  # the phase is not known exactly, and its error shortens the field as seen along it
        phase_variance = np.minimum(matched.field.variance / (2 * size**2), 2)
        values = np.abs(seen.fields) * np.exp(-phase_variance / 2)
        noise = (matched.noise + (np.abs(seen.fields) * phase_variance) ** 2) / 2
    if seen.has_phase and size.size <= _MOST_FIELDS_READ_TWICE:
        values = np.hstack([values, (1j * along * seen.fields).real])
        along = np.hstack([along, 1j * along])
        fields, noise = np.tile(fields, 2), np.tile(noise, 2)
        probes = replace(probes, rx=np.tile(probes.rx, (2, 1)))
        exposures = [
            Exposure(np.tile(one.forward, (2, 1)), np.tile(one.adjoint, (2, 1)))
            for one in exposures
        ]
    noise = np.maximum(noise, _LEAST_NOISE * probes.variance)
    unit = (noise + probes.variance / 2) ** -0.5
    return Rows(
        probes,
        exposures,
        fields.astype(np.complex64),
        (along * unit).astype(np.complex64),
        values * unit,
        noise * unit**2,
    )


def whitened(factor: Floats, values: Floats | Reals) -> Floats:
    """`factor` is the Cholesky factor of the rows' covariance."""
    single = values.astype(np.float32, copy=False)
    solved = linalg.solve_triangular(factor, single, lower=True, check_finite=False)
    return np.asarray(solved, dtype=np.float32)
