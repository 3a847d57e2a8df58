"""Transmit weights: the paper's quasi-Newton step, and the channel it needs from power alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from hwctl.arrays import Phasors, Reals, complex_normal
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Measuring, Problem
from hwctl.reading import Reading
from hwctl.space import SearchSpace

_SLOPE_STEP = 1e-6
PROBE_TURNS = np.exp(2j * np.pi * np.arange(3) / 3)
_PROBE_TILT_RAD = 0.6
_BACKOFF = 0.7
_FIT_STARTS, _FIT_STEPS = 12, 60


def normalized(weights: Phasors, phase_only: bool = False) -> Phasors:
    if phase_only or not weights.any():
        weights = np.exp(1j * np.angle(weights))
    return np.asarray(weights / np.linalg.norm(weights))


def svd_weights(channel: Phasors) -> Phasors:
    """The weights that deliver the most RF power."""
    return np.asarray(np.linalg.svd(channel)[2][0].conj(), dtype=complex)


def best_weights(
    channel: Phasors,
    volts: Callable[[Reals], Reals],
    phase_only: bool = False,
    preference: Preference | None = None,
    start: Phasors | None = None,
) -> Phasors:
    """Maximise Σ volts(|H·w|²)², or another preference, over ‖w‖ = 1, by quasi-Newton.

    It starts from the SVD's weights unless given others.
    """
    start = normalized(svd_weights(channel) if start is None else start, phase_only)
    start_power = np.sum(volts(np.abs(channel @ start) ** 2) ** 2)
    if len(start) == 1 or not start_power > 0:
        return start
    wanted = preference or Preference.even(len(channel))

    def worth(rf: Reals) -> Reals:
        return wanted.terms(volts(rf) ** 2 / start_power)

    scale = np.abs(worth(np.abs(channel @ start) ** 2)).sum()

    def loss(flat: Reals) -> tuple[float, Reals]:
        free = flat.view(complex)
        weights = normalized(free, phase_only)
        field = channel @ weights
        rf = np.abs(field) ** 2
        dc = worth(rf)
        slope = (worth(rf * (1 + _SLOPE_STEP)) - dc) / np.maximum(rf * _SLOPE_STEP, 1e-300)
        ascent = 2 * (slope * field) @ channel.conj()
        # Through the normalisation, only the part along the constraint surface counts.
        if phase_only:
            ascent = 1j * (ascent * weights.conj()).imag / free.conj()
        else:
            ascent = (ascent - weights * np.vdot(weights, ascent).real) / np.linalg.norm(free)
        return -dc.sum() / scale, -ascent.view(float) / scale

    found = optimize.minimize(loss, start.view(float), jac=True, method="L-BFGS-B")
    return normalized(found.x.view(complex), phase_only)


def probing_cost(space: SearchSpace) -> int:
    """The most measurements in one search for the weights. Zero where there are none to find."""
    n_tx = space.tx.n_antennas
    if space.weight_control == "none" or n_tx == 1:
        return 0
    return 2 * n_tx + 1 if space.weight_control == "phase" else 3 * n_tx - 1


class Beamformer:
    """Finds the weights for the present coders from a few DC readings."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._rng = rng
        self._phase_only = problem.weight_control == "phase"
        self._n_tx = len(problem.start.weights)
        self.cost = probing_cost(problem.space)
        self.usable = self.cost > 0
        self.exponent = 1.0
        """The rectifier's curve near the present level: levels go as RF power to this."""

    def improve(self, present: Reading, preference: Preference) -> Measuring[Reading]:
        """Probe around the present weights, and return the best reading seen."""
        if not self.usable:
            return present
        readings = [present]

        def value(reading: Reading) -> float:
            return preference.value(reading.powers_w)

        for weights in self._probes(present.setting.weights):
            readings.append((yield replace(present.setting, weights=weights)))
        if present.quantity != "volts":
            self.exponent = 0.5
        elif not self._phase_only:
            yield from self._measure_exponent(max(readings, key=value))
        channel = self._fit_channel(readings)
        # The SVD's weights favour the strongest receiver, which suits only a sum.
        is_sum = preference.exponent == 1 and preference.wants_power
        start = None if is_sum else max(readings, key=value).setting.weights
        weights = best_weights(
            channel, lambda rf: rf**self.exponent, self._phase_only, preference, start
        )
        readings.append((yield replace(present.setting, weights=weights)))
        return max(readings, key=value)

    def _probes(self, weights: Phasors) -> list[Phasors]:
        weights = normalized(weights, self._phase_only)
        if self._phase_only:
            alone = np.eye(self._n_tx, dtype=bool)
            return [np.where(m, turn * weights, weights) for m in alone for turn in PROBE_TURNS[1:]]
        return [
            np.cos(_PROBE_TILT_RAD) * weights + np.sin(_PROBE_TILT_RAD) * turn * across
            for across in linalg.null_space(weights.conj()[None]).T
            for turn in PROBE_TURNS
        ]

    def _measure_exponent(self, full: Reading) -> Measuring[None]:
        setting = full.setting
        lower = yield replace(setting, weights=_BACKOFF * setting.weights)
        strongest = int(np.argmax(np.abs(full.levels)))
        rf_ratio = np.sum(np.abs(lower.setting.weights) ** 2) / np.sum(np.abs(setting.weights) ** 2)
        if full.levels[strongest] * lower.levels[strongest] > 0 and 0 < rf_ratio < 1:
            exponent = np.log(lower.levels[strongest] / full.levels[strongest]) / np.log(rf_ratio)
            self.exponent = float(np.clip(exponent, 0.5, 2))

    def _fit_channel(self, readings: list[Reading]) -> Phasors:
        """H, up to a scale and a phase for each row, by alternating projections."""
        probes = np.array([reading.setting.weights for reading in readings])
        volts = np.abs([reading.levels for reading in readings]).T
        amplitudes = (volts / (volts.max() or 1)) ** (0.5 / self.exponent)
        inverse = np.linalg.pinv(probes)
        rows = complex_normal(self._rng, (_FIT_STARTS, len(volts), self._n_tx))
        # Two starts are informed: by which probes were strong, and by the present weights.
        rows[0] = (amplitudes**2 - np.mean(amplitudes**2, axis=1, keepdims=True)) @ probes.conj()
        rows[1] = probes[0].conj()
        for _ in range(_FIT_STEPS):
            rows = (amplitudes * np.exp(1j * np.angle(rows @ probes.T))) @ inverse.T
        misfit = np.sum((np.abs(rows @ probes.T) - amplitudes) ** 2, axis=-1)
        return np.asarray(rows[misfit.argmin(axis=0), np.arange(len(volts))])
