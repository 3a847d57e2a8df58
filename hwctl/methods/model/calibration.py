"""Learning the built antennas from the same readings as the channel.

Once the fields' phases are roughly known, each amplitude is linear in the channel and in small
errors of the antennas. The channel is then integrated out, so that it cannot soak up an error that
the antennas would explain better, and one Gauss–Newton step is taken.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hwctl.methods.model.likelihood import Gaussian, Observations, tilted
from hwctl.methods.model.posterior import Probes, Singles
from hwctl.methods.model.side import Exposure, Side
from hwctl.methods.model.tolerances import FIRST_SCALES, Kind
from sim.arrays import Reals
from sim.physics.network import LIVE

Floats = NDArray[np.float32]

_GAIN_SPREAD = 0.06  # of a receiver's amplitude
_MOST_FIELDS_READ_TWICE = 800
_LEAST_NOISE, _ROUNDING = 5e-5, 3e-5  # which keep single precision safe
_SCALE_PRIOR_COUNT = 2.0
_MOST_SCALE = 10.0
_DEAD_LOG_ODDS = 3.5
_MOST_VERDICTS = 10
# The channel and the phases were fitted under the present verdicts, and hide the rest of an effect.
_VISIBLE_SHARE = 0.4
_DRIFTS = (0.0, 3e-5, 1.5e-4, 6e-4, 2.5e-3)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The readings, and what the channel's posterior makes of them."""

    probes: Probes
    age: Callable[[float], Reals]
    """Each reading's, as in `Probes`, for a rate of drift."""
    cavity: Gaussian
    seen: Observations
    exposures: Sequence[Exposure]


@dataclass(frozen=True, eq=False)
class _Rows:
    """The readings as real numbers Re(along·field), each of about unit variance.

    An amplitude gives one, along its field's likely phase. A complex reading gives one across too.
    """

    probes: Probes
    exposures: Sequence[Exposure]
    fields: Singles
    along: Singles
    values: Reals
    noise: Reals
    has_phase: bool

    @property
    def fitted(self) -> Floats:
        return np.asarray((self.along * self.fields).real, dtype=np.float32)

    def change(self, effects: Singles) -> Floats:
        """What changes of the fields, along a last axis, would do to the rows."""
        along, fields = self.along[..., None], self.fields[..., None]
        if self.has_phase:
            return np.asarray((along * effects).real, dtype=np.float32)
        return np.asarray(np.abs(along) * (np.abs(fields + effects) - np.abs(fields)))


class _Verdict(NamedTuple):
    side: int
    switch: int
    state: int


class Calibration:
    def __init__(self, sides: Sequence[Side], n_rx: int) -> None:
        self._sides = sides
        self._scales = FIRST_SCALES.copy()
        self._gain_errors = np.zeros(n_rx)
        self.drift = _DRIFTS[1]
        """The share of the channel that is lost with each measurement."""
        self.dead_log_odds = [np.zeros(side.stuck.shape) for side in sides]
        """How sure each verdict of `Side.stuck` is."""

    @property
    def gains(self) -> Reals:
        """Of each receiver's amplitude, through its rectifier and meter."""
        return np.exp(_GAIN_SPREAD * self._gain_errors)

    def step(self, evidence: Evidence) -> None:
        rows = _real_rows(evidence)
        parts = [side.tolerances for side in self._sides]
        n_rx = len(self._gain_errors)
        kinds = np.concatenate([*(part.kinds for part in parts), [Kind.SHARED] * n_rx])
        errors = np.concatenate([*(part.errors for part in parts), self._gain_errors])
        spreads = np.sqrt(self._scales[kinds])
        slopes = self._slopes(rows)
        target = rows.values.ravel() + slopes @ errors.astype(np.float32)
        slopes *= spreads.astype(np.float32)

        # Antennas with more gain would need less of a channel, which its prior would like. With
        # the overall level left free, that is no reason to prefer them.
        level = rows.fitted.ravel()
        rest = slopes @ slopes.T + np.outer(level, level)
        rest[np.diag_indices(len(rest))] += rows.noise.ravel() + _ROUNDING * np.diag(rest)
        factor = self._fit_drift(rows, evidence.age, rest, target)
        if factor is None:
            return
        residual = self._judge_switches(rows, factor, _whitened(factor, target))
        slopes = _whitened(factor, slopes)
        errors = spreads * (residual @ slopes)
        learned = np.minimum(np.einsum("ij,ij->j", slopes, slopes), 1)
        self._adopt(errors, spreads**2 * (1 - learned))
        for kind in (Kind.SWITCH, Kind.STRUCTURE, Kind.COUPLING):
            found, count = np.sum(errors[kinds == kind] ** 2), np.sum(learned[kinds == kind])
            scale = (found + _SCALE_PRIOR_COUNT * self._scales[kind]) / (count + _SCALE_PRIOR_COUNT)
            self._scales[kind] = np.clip(scale, FIRST_SCALES[kind], _MOST_SCALE)

    def _slopes(self, rows: _Rows) -> Floats:
        """Of each row with respect to each error: both sides' tolerances, then the gains."""
        n_rx = len(self._gain_errors)
        receivers = np.tile(np.eye(n_rx, dtype=np.float32), (rows.along.shape[1] // n_rx, 1))
        slopes = [
            side.tolerances.slopes(exposure, side.states, rows.along)
            for side, exposure in zip(self._sides, rows.exposures, strict=True)
        ]
        slopes.append(_GAIN_SPREAD * rows.fitted[..., None] * receivers)
        return np.concatenate(slopes, axis=-1, dtype=np.float32).reshape(rows.along.size, -1)

    def _adopt(self, errors: Reals, variances: Reals) -> None:
        at = 0
        for side in self._sides:
            own = slice(at, at + len(side.tolerances.errors))
            side.tolerances.errors, side.tolerances.variances = errors[own], variances[own]
            side.rebuild()
            at = own.stop
        self._gain_errors = errors[at:]

    def _fit_drift(
        self, rows: _Rows, age: Callable[[float], Reals], rest: Floats, target: Reals
    ) -> Floats | None:
        """Choose the likeliest of three rates, and return the rows' Cholesky factor for it."""
        at = _DRIFTS.index(self.drift)
        best: tuple[float, Floats | None] = -np.inf, None
        for drift in _DRIFTS[max(0, at - 1) : at + 2]:
            covariance = replace(rows.probes, age=age(drift)).covariance(rows.along).real / 2 + rest
            factor, failed = linalg.lapack.spotrf(covariance.T, lower=True, overwrite_a=True)
            if not failed:
                residual = _whitened(factor, target)
                likelihood = -float(residual @ residual / 2 + np.log(np.diag(factor)).sum())
                if likelihood > best[0]:
                    best, self.drift = (likelihood, factor), drift
        return best[1]

    def _judge_switches(self, rows: _Rows, factor: Floats, residual: Floats) -> Floats:
        """Change the likeliest verdict again and again. Returns the residual that is then left."""
        verdicts, effects = [], []
        for index, (side, exposure) in enumerate(zip(self._sides, rows.exposures, strict=True)):
            flipped = rows.change(side.flip_effects(exposure))
            for verdict in (LIVE, 0, 1):
                switches = np.flatnonzero(side.stuck != verdict)
                affected = side.would_differ(verdict)[:, None, switches]
                effects.append((flipped[..., switches] * affected).reshape(len(residual), -1))
                verdicts += [_Verdict(index, int(switch), verdict) for switch in switches]
        if not verdicts:
            return residual
        whitened = _VISIBLE_SHARE * _whitened(factor, np.concatenate(effects, axis=1))
        costs = np.einsum("ij,ij->j", whitened, whitened) / 2
        for at, (one, gain) in enumerate(zip(verdicts, residual @ whitened - costs, strict=True)):
            was_live = self._sides[one.side].stuck.flat[one.switch] == LIVE
            if one.state == LIVE:
                self.dead_log_odds[one.side].flat[one.switch] = -gain
            costs[at] += _DEAD_LOG_ODDS * (int(was_live) - int(one.state == LIVE))
        for _ in range(_MOST_VERDICTS):
            gains = residual @ whitened - costs
            best = int(gains.argmax())
            if gains[best] <= 0:
                break
            chosen = verdicts[best]
            self._sides[chosen.side].stuck.flat[chosen.switch] = chosen.state
            self.dead_log_odds[chosen.side].flat[chosen.switch] = 0
            residual = residual - whitened[:, best]
            costs[[one[:2] == chosen[:2] for one in verdicts]] = np.inf
        return residual


def _real_rows(evidence: Evidence) -> _Rows:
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
    return _Rows(
        probes,
        exposures,
        fields.astype(np.complex64),
        (along * unit).astype(np.complex64),
        values * unit,
        noise * unit**2,
        seen.has_phase,
    )


def _whitened(factor: Floats, values: Floats | Reals) -> Floats:
    single = values.astype(np.float32, copy=False)
    solved = linalg.solve_triangular(factor, single, lower=True, check_finite=False)
    return np.asarray(solved, dtype=np.float32)
