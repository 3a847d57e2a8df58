"""Learning the built antennas from the same readings as the channel.

Once the fields' phases are roughly known, each amplitude is linear in the channel and in small
errors of the antennas. The channel is then integrated out, so that it cannot soak up an error that
the antennas would explain better, and one Gauss–Newton step is taken.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from hwctl.arrays import Floats, Reals
from hwctl.methods.model.rows import Evidence, Residuals, Rows, real_rows, whitened
from hwctl.methods.model.side import Side
from hwctl.methods.model.tolerances import FIRST_SCALES, Kind

_GAIN_SPREAD = 0.06  # of a receiver's amplitude
_ROUNDING = 3e-5  # which keeps single precision safe
_SCALE_PRIOR_COUNT = 2.0
_MOST_SCALE = 10.0
_DRIFTS = (0.0, 3e-5, 1.5e-4, 6e-4, 2.5e-3)


class Calibration:
    def __init__(self, sides: Sequence[Side], n_rx: int) -> None:
        self._sides = sides
        self._scales = FIRST_SCALES.copy()
        self._gain_errors = np.zeros(n_rx)
        self.drift = _DRIFTS[1]
        """The share of the channel that is lost with each measurement."""

    @property
    def gains(self) -> Reals:
        """Of each receiver's amplitude, through its rectifier and meter."""
        return np.exp(_GAIN_SPREAD * self._gain_errors)

    def step(self, evidence: Evidence) -> Residuals | None:
        """The sides take it up when they are rebuilt. None says that no step could be taken."""
        rows = real_rows(evidence)
        parts = [side.tolerances for side in self._sides]
        n_rx = len(self._gain_errors)
        kinds = np.concatenate([*(part.kinds for part in parts), [Kind.SHARED] * n_rx])
        errors = np.concatenate([*(part.errors for part in parts), self._gain_errors])
        expected = np.concatenate([*(part.expected for part in parts), np.zeros(n_rx)])
        spreads = np.sqrt(self._scales[kinds])
        slopes = self._slopes(rows)
        target = rows.values.ravel() + slopes @ (errors - expected).astype(np.float32)
        slopes *= spreads.astype(np.float32)

        # Antennas with more gain would need less of a channel, which its prior would like. With
        # the overall level left free, that is no reason to prefer them.
        level = rows.fitted.ravel()
        # `rest` is the rows' covariance from all but the channel.
        rest = slopes @ slopes.T + np.outer(level, level)
        rest[np.diag_indices(len(rest))] += rows.noise.ravel() + _ROUNDING * np.diag(rest)
        factor = self._fit_drift(rows, evidence.ticks_ago, rest, target)
        if factor is None:
            return None
        residual = whitened(factor, target)
        slopes = whitened(factor, slopes)
        errors = spreads * (residual @ slopes)
        learned = np.minimum(np.einsum("ij,ij->j", slopes, slopes), 1)
        self._adopt(expected + errors, spreads**2 * (1 - learned), slopes)
        for kind in (Kind.SWITCH, Kind.STRUCTURE, Kind.COUPLING):
            self._learn_scale(kind, errors[kinds == kind], learned[kinds == kind])
        return Residuals(rows, factor, residual)

    def _learn_scale(self, kind: Kind, errors: Reals, learned: Reals) -> None:
        """`learned` is the share of each error's variance that the readings have taken away."""
        found = np.sum(errors**2) + _SCALE_PRIOR_COUNT * self._scales[kind]
        scale = found / (np.sum(learned) + _SCALE_PRIOR_COUNT)
        self._scales[kind] = np.clip(scale, FIRST_SCALES[kind], _MOST_SCALE)

    def _slopes(self, rows: Rows) -> Floats:
        """Of each row with respect to each error: both sides' tolerances, then the gains."""
        n_rx = len(self._gain_errors)
        receivers = np.tile(np.eye(n_rx, dtype=np.float32), (rows.along.shape[1] // n_rx, 1))
        slopes = [
            side.tolerances.slopes(exposure, side.states, rows.along)
            for side, exposure in zip(self._sides, rows.exposures, strict=True)
        ]
        slopes.append(_GAIN_SPREAD * rows.fitted[..., None] * receivers)
        return np.concatenate(slopes, axis=-1, dtype=np.float32).reshape(rows.along.size, -1)

    def _adopt(self, errors: Reals, variances: Reals, slopes: Floats) -> None:
        """`slopes` are whitened."""
        at = 0
        for side in self._sides:
            own = slice(at, at + len(side.tolerances.errors))
            side.tolerances.errors, side.tolerances.variances = errors[own], variances[own]
            count = len(side.tolerances.shared_covariance)
            shared = slopes[:, at : at + count].astype(float)
            side.tolerances.shared_covariance = (1 + _ROUNDING) * np.eye(count) - shared.T @ shared
            at = own.stop
        self._gain_errors = errors[at:]

    def _fit_drift(
        self, rows: Rows, ticks_ago: Reals, rest: Floats, target: Reals
    ) -> Floats | None:
        """Choose the likeliest of three rates, and return the rows' Cholesky factor for it."""
        at = _DRIFTS.index(self.drift)
        best_likelihood, best_factor = -np.inf, None
        for drift in _DRIFTS[max(0, at - 1) : at + 2]:
            probes = replace(rows.probes, age=drift * ticks_ago)
            covariance = probes.covariance(rows.along).real / 2 + rest
            factor, failed = linalg.lapack.spotrf(covariance.T, lower=True, overwrite_a=True)
            if not failed:
                residual = whitened(factor, target)
                likelihood = -float(residual @ residual / 2 + np.log(np.diag(factor)).sum())
                if likelihood > best_likelihood:
                    best_likelihood, best_factor, self.drift = likelihood, factor, drift
        return best_factor
