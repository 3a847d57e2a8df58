"""Learning the built antennas from the same readings as the channel.

Once the fields' phases are roughly known, each amplitude is linear in the channel and in small
errors of the antennas. The channel is then integrated out, so that it cannot soak up an error that
the antennas would explain better, and one Gauss–Newton step is taken.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hwctl.methods.model.likelihood import Gaussian, Observations, tilted
from hwctl.methods.model.posterior import Probes
from hwctl.methods.model.side import Exposure, Side
from hwctl.methods.model.tolerances import FIRST_SCALES, Kind
from sim.arrays import Reals

Floats = NDArray[np.float32]

_GAIN_SPREAD = 0.06  # of a receiver's amplitude
_LEVEL_SPREAD = 1.0
_LEAST_NOISE, _ROUNDING = 5e-5, 3e-5  # which keep single precision safe
_SCALE_PRIOR_COUNT = 2.0
_LEAST_SCALES, _MOST_SCALE = np.array([1.0, 0.3, 0.003, 0.3]), 10.0
_DEAD_LOG_ODDS = 7.0
_MOST_VERDICTS = 10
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
        seen, sides = evidence.seen, self._sides
        matched = tilted(evidence.cavity, seen)
        size = np.abs(matched.field.mean) + 1e-15
        along = (matched.field.mean.conj() / size).astype(np.complex64)
        # The phase is not known exactly, and its error shortens the field as seen along it.
        phase_variance = np.minimum(matched.field.variance / (2 * size**2), 2) * (
            not seen.has_phase
        )
        amplitudes = (along * seen.fields).real if seen.has_phase else np.abs(seen.fields)
        noise = (matched.noise + (amplitudes * phase_variance) ** 2) / 2
        noise = np.maximum(noise, _LEAST_NOISE * evidence.probes.variance)
        unit = (noise + evidence.probes.variance / 2) ** -0.5
        along *= unit

        gain_slopes = (_GAIN_SPREAD * size * unit)[..., None] * np.eye(len(self._gain_errors))
        slopes = np.concatenate(
            [
                *(
                    side.tolerances.slopes(exposure, side.states, along)
                    for side, exposure in zip(sides, evidence.exposures, strict=True)
                ),
                gain_slopes.astype(np.float32),
            ],
            axis=-1,
        ).reshape(size.size, -1)
        kinds = np.concatenate(
            [*(side.tolerances.kinds for side in sides), [Kind.SHARED] * len(self._gain_errors)]
        )
        errors = np.concatenate([*(side.tolerances.errors for side in sides), self._gain_errors])
        target = (amplitudes * np.exp(-phase_variance / 2) * unit).ravel() + slopes @ errors.astype(
            np.float32
        )
        spreads = np.sqrt(self._scales[kinds])
        slopes *= spreads.astype(np.float32)

        # Antennas with more gain would need less of a channel, which its prior would like. With
        # the overall level left free, that is no reason to prefer them.
        level = (_LEVEL_SPREAD * size * unit).ravel().astype(np.float32)
        rest = slopes @ slopes.T + np.outer(level, level)
        rest[np.diag_indices(len(rest))] += (noise * unit**2).ravel() + _ROUNDING * np.diag(rest)
        factor = self._fit_drift(evidence, along, rest, target)
        if factor is None:
            return
        residual = _whitened(factor, target)
        residual = self._judge_switches(evidence, matched.field, unit, factor, residual)
        slopes = _whitened(factor, slopes)
        learned = np.minimum(np.einsum("ij,ij->j", slopes, slopes), 1)
        self._adopt(spreads * (residual @ slopes), spreads**2 * (1 - learned))
        for kind in (Kind.SWITCH, Kind.STRUCTURE, Kind.COUPLING):
            found = np.sum((spreads * (residual @ slopes))[kinds == kind] ** 2)
            count = np.sum(learned[kinds == kind])
            scale = (found + _SCALE_PRIOR_COUNT * self._scales[kind]) / (count + _SCALE_PRIOR_COUNT)
            self._scales[kind] = np.clip(scale, _LEAST_SCALES[kind], _MOST_SCALE)

    def _adopt(self, errors: Reals, variances: Reals) -> None:
        at = 0
        for side in self._sides:
            own = slice(at, at + len(side.tolerances.errors))
            side.tolerances.errors, side.tolerances.variances = errors[own], variances[own]
            side.rebuild()
            at = own.stop
        self._gain_errors = errors[at:]

    def _fit_drift(
        self, evidence: Evidence, along: np.ndarray, rest: Floats, target: Reals
    ) -> Floats | None:
        """Choose the likeliest of three rates, and return the readings' Cholesky factor for it."""
        at = _DRIFTS.index(self.drift)
        best: tuple[float, Floats | None] = -np.inf, None
        for drift in _DRIFTS[max(0, at - 1) : at + 2]:
            probes = replace(evidence.probes, age=evidence.age(drift))
            covariance = probes.covariance(along).real / 2 + rest
            factor, failed = linalg.lapack.spotrf(covariance.T, lower=True, overwrite_a=True)
            if not failed:
                residual = _whitened(factor, target)
                likelihood = -float(residual @ residual / 2 + np.log(np.diag(factor)).sum())
                if likelihood > best[0]:
                    best, self.drift = (likelihood, factor), drift
        return best[1]

    def _judge_switches(
        self, evidence: Evidence, fields: Gaussian, unit: Reals, factor: Floats, residual: Floats
    ) -> Floats:
        """Change the likeliest verdict again and again. Returns the residual that is then left."""
        effects, verdicts = [], []
        centre = fields.mean.astype(np.complex64)[..., None]
        for index, (side, exposure) in enumerate(zip(self._sides, evidence.exposures, strict=True)):
            is_switch = np.insert(np.ones(side.stuck.shape, dtype=bool), 0, False, axis=1).ravel()
            flipped = np.abs(centre + side.flip_effects(exposure)[..., is_switch]) - np.abs(centre)
            flipped *= unit[..., None].astype(np.float32)
            states, asked = side.states[:, is_switch], side.solved.coders.reshape(len(unit), -1)
            for verdict in (-1, 0, 1):
                changed = np.flatnonzero(side.stuck.ravel() != verdict)
                differs = states != (asked if verdict < 0 else verdict)
                effects.append(
                    (flipped[..., changed] * differs[:, None, changed]).reshape(unit.size, -1)
                )
                verdicts += [(index, switch, verdict) for switch in changed]
        if not verdicts:
            return residual
        whitened = _whitened(factor, np.concatenate(effects, axis=1))
        sides, switches, new = np.array(verdicts).T
        old = np.array([self._sides[index].stuck.flat[switch] for index, switch, _ in verdicts])
        cost = np.einsum("ij,ij->j", whitened, whitened) / 2
        prior = _DEAD_LOG_ODDS * ((old >= 0).astype(int) - (new >= 0))
        for index, switch, lost in zip(
            *(part[new < 0] for part in (sides, switches, cost - residual @ whitened)), strict=True
        ):
            self.dead_log_odds[index].flat[switch] = lost
        for _ in range(_MOST_VERDICTS):
            gains = residual @ whitened - cost + prior
            best = int(gains.argmax())
            if gains[best] <= 0:
                break
            self._sides[sides[best]].stuck.flat[switches[best]] = new[best]
            self.dead_log_odds[sides[best]].flat[switches[best]] = 0
            residual = residual - whitened[:, best]
            cost[(sides == sides[best]) & (switches == switches[best])] = np.inf
        return residual


def _whitened(factor: Floats, values: Floats | Reals) -> Floats:
    single = values.astype(np.float32, copy=False)
    return np.asarray(
        linalg.solve_triangular(factor, single, lower=True, check_finite=False), dtype=np.float32
    )
