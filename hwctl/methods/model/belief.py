"""All that the readings have shown: the channel, the built antennas and the detectors."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hwctl.methods.model.calibration import Calibration, Evidence
from hwctl.methods.model.curve import Curve, RectifierCurve
from hwctl.methods.model.likelihood import Gaussian, Observations, between, shared_out, tilted
from hwctl.methods.model.posterior import Posterior, Probes, back_projected
from hwctl.methods.model.side import Exposure, Side
from hwctl.reading import Quantity, Reading
from sim.arrays import Phasors, Reals, complex_normal

_RELATIVE_ERROR = 0.015  # of an amplitude: the meter's gain noise, and the fitted curve
_TRUNCATED_POWER = 0.001  # what the basis leaves out
_MISFIT_STEPS = np.array([0.5, 1, 2])
_MISFIT_RANGE = 1e-3, 30.0
_UNEXPLAINED = 0.1  # the share of the model's error that calibration cannot account for
_FORECASTS_JUDGED = 40
_SPECTRUM_FROM = 10  # readings
_SCALE_STRIDE = 0.5
_HEARD_TO_OPEN = 3
_RECALLED = 200
_KEPT_RANGE = 0.1, 0.95


class Belief:
    def __init__(
        self, tx: Side, rx: Side, quantity: Quantity, combined: bool, rng: np.random.Generator
    ) -> None:
        self.tx, self.rx, self._rng = tx, rx, rng
        self._quantity, self._combined = quantity, combined
        n_rx = rx.design.n_antennas
        self.curve = RectifierCurve() if quantity == "volts" else Curve(quantity)
        self.calibration = Calibration((tx, rx), n_rx)
        self.floor = 0.0
        """The noise of a faint reading, in the unit of its values."""
        self.misfit = 1.0
        """The variance of the model's error, over what the antennas' tolerances would give."""
        self._posterior = Posterior(n_rx, rng)
        self._values = np.empty((0, 1 if combined else n_rx), dtype=complex)
        self._weights = np.empty((0, tx.design.n_antennas), dtype=complex)
        self._ticks = np.empty(0)
        self._changed = np.empty(0)
        """What sudden changes of the room have added to each reading's age."""
        self._reference = 0.0
        """The value whose amplitude is 1. It is zero until some reading stands out of the noise."""
        self._scale = 1.0
        self._forecasts: deque[tuple[Reals, Reals]] = deque(maxlen=_FORECASTS_JUDGED)
        self.mean = np.zeros((rx.design.size, tx.design.size), dtype=complex)
        """Of the channel G now."""
        self._deviations: Phasors | None = None

    @property
    def n_readings(self) -> int:
        return len(self._values)

    @property
    def informed(self) -> bool:
        return self._deviations is not None

    def draws(self, count: int, spread: float) -> Phasors:
        """Channels with `spread` times the posterior's deviation from its mean."""
        if self._deviations is None:
            return self._prior_draws(count)
        chosen = self._rng.permutation(max(count, len(self._deviations)))[:count]
        turns = np.exp(2j * np.pi * self._rng.random((count, 1, 1)))
        return np.asarray(
            self.mean + spread * turns * self._deviations[chosen % len(self._deviations)]
        )

    def power(self, amplitudes: Reals) -> Reals:
        """What a receiver delivers for fields of the channel's own scale."""
        return self.curve.power(amplitudes * self._unit) if self.informed else amplitudes**4

    def forecast_error(self) -> float:
        """How far the last readings were from what was expected of them, as a share of power."""
        if not self._forecasts:
            return 0.0
        expected, seen = np.array(self._forecasts).swapaxes(0, 1)
        return float(
            np.sum((seen - expected) ** 2) / (np.sum(np.maximum(seen, expected) ** 2) or 1)
        )

    def add(self, readings: Sequence[Reading], ticks: Sequence[int]) -> None:
        settings = [reading.setting for reading in readings]
        self.tx.add(np.array([setting.tx_coders for setting in settings]))
        self.rx.add(np.array([setting.rx_coders for setting in settings]))
        self._weights = np.concatenate([self._weights, [setting.weights for setting in settings]])
        self._values = np.concatenate([self._values, [reading.values for reading in readings]])
        self._ticks = np.concatenate([self._ticks, ticks])
        self._changed = np.concatenate([self._changed, np.zeros(len(ticks))])
        if self._deviations is not None:
            new = slice(-len(readings), None)
            rx, tx = self._patterns()
            probes = Probes(
                rx[new].astype(np.complex64), tx[new].astype(np.complex64), self._ticks[new]
            )
            variance = np.mean(np.abs(probes.fields(self._deviations)) ** 2, axis=0) + 1e-20
            predicted = Gaussian(probes.fields(self.mean), variance)
            self._posterior.extend(predicted)
            self._note_forecasts(predicted, self._values[new])

    def allow_for_change(self, then: Reading, now: Reading) -> None:
        """The room has changed. What one setting read before and after shows by how much."""
        self._forecasts.clear()
        chosen = np.sort(self._rng.permutation(self.n_readings)[-_RECALLED:])
        before, after = (self.curve.amplitude(np.abs(one.values)) for one in (then, now))
        sizes = np.linalg.norm(before), np.linalg.norm(after)
        ratio = min(sizes) / (max(sizes) or 1)
        kept = float(np.clip(ratio * (2 - ratio), *_KEPT_RANGE))  # a sharp beam loses the most
        self.tx.keep(chosen)
        self.rx.keep(chosen)
        self._values, self._weights = self._values[chosen], self._weights[chosen]
        self._ticks, self._changed = self._ticks[chosen], self._changed[chosen] - np.log(kept)
        if self._deviations is not None:
            self._posterior.keep(chosen)
            fresh = self._scale * self._prior_draws(len(self._deviations))
            self.mean = kept * self.mean
            self._deviations = kept * self._deviations + np.sqrt(1 - kept**2) * fresh

    def _prior_draws(self, count: int) -> Phasors:
        white = complex_normal(self._rng, (count, *self.mean.shape))
        return self.rx.spectrum.root @ white @ self.tx.spectrum.root.T

    def refit(self, *, calibrate: bool = False) -> None:
        if not self.informed and not self._open():
            return
        if calibrate and self.informed:
            exposures = self._exposures(self.mean)
            probes, cavity = self._probes(), self._posterior.cavity
            seen = self._observed(cavity, probes, _UNEXPLAINED * self.misfit * self._fragility())
            self.calibration.step(Evidence(probes, self._age, cavity, seen, exposures))
        probes, fragility = self._probes(), self._fragility()
        self._posterior.refit(
            probes, lambda cavity: self._observed(cavity, probes, self.misfit * fragility)
        )
        rx_root, tx_root = self._scale * self.rx.spectrum.root, self.tx.spectrum.root
        self.mean = rx_root @ self._posterior.mean @ tx_root.T
        self._deviations = np.asarray(rx_root @ self._posterior.deviations @ tx_root.T)
        self._learn_misfit(probes, fragility)
        self._learn_prior()

    def _open(self) -> bool:
        """Set the scale from the first readings, once any stands out of the noise."""
        sizes = np.abs(self._values)
        clear = sizes > 4 * self._noise()
        if np.count_nonzero(clear) < min(_HEARD_TO_OPEN, clear.size // 2 + 1):
            return False
        if isinstance(self.curve, RectifierCurve):
            self.curve.look_for_threshold(sizes, self._noise())
        self._reference = float(np.median(sizes[clear]))
        self._scale = 1.0
        variance = self._probes().variance
        low, high = self._range(self._values)
        gains = (low + high) ** 2 / 4 / variance
        self._scale = float(np.sqrt(np.mean(np.minimum(gains, np.quantile(gains, 0.9)))))
        variance = variance * self._scale**2
        # The phases are free, so a guess at each breaks the tie.
        guess = 0.5 * np.sqrt(variance) * np.exp(2j * np.pi * self._rng.random(variance.shape))
        self._posterior.extend(Gaussian(guess, variance))
        return True

    @property
    def _unit(self) -> float:
        return float(self.curve.amplitude(np.array(self._reference)))

    def _age(self, drift: float) -> Reals:
        return np.asarray(drift * (self._ticks[-1] - self._ticks) + self._changed)

    def _noise(self) -> float:
        """A converter's steps can hide the noise, and then the least of them stands for it."""
        sizes = np.abs(self._values)
        if self.floor or sizes.all() or not sizes.any():
            return self.floor
        return float(min(sizes[sizes > 0].min() / 2, sizes.max() / 100))

    def learn_curve(self, full: Reading, reduced: Reading) -> None:
        if isinstance(self.curve, RectifierCurve):
            had_threshold = self.curve.has_threshold
            self.curve.learn(full, reduced, self._noise())
            if self.curve.has_threshold != had_threshold:  # every reading now means something else
                self._posterior, self._deviations = Posterior(len(self.rx.free), self._rng), None

    def _patterns(self) -> tuple[Phasors, Phasors]:
        rx = self.rx.solved.patterns * self.calibration.gains[:, None]
        return np.asarray(rx), np.einsum("km,kmd->kd", self._weights, self.tx.solved.patterns)

    def _probes(self) -> Probes:
        rx, tx = self._patterns()
        return Probes(
            (rx @ (self._scale * self.rx.spectrum.root)).astype(np.complex64),
            (tx @ self.tx.spectrum.root).astype(np.complex64),
            self._age(self.calibration.drift),
        )

    def _exposures(self, channel: Phasors) -> tuple[Exposure, Exposure]:
        rx, tx = self._patterns()
        count, n_rx, size = rx.shape
        arriving = np.broadcast_to((tx @ channel.T)[:, None], rx.shape)
        listening = np.broadcast_to(np.diag(self.calibration.gains + 0j), (count, n_rx, n_rx))
        toward = (rx.reshape(-1, size) @ channel).reshape(count, n_rx, -1)
        return self.tx.exposure(self._weights[:, None], toward), self.rx.exposure(
            listening, arriving
        )

    def _fragility(self) -> Reals:
        channel = self.draws(1, 1)[0] * (1 if self.informed else self._scale)
        tx, rx = self._exposures(channel)
        return self.tx.fragility(tx) + self.rx.fragility(rx)

    def _range(self, values: Phasors) -> tuple[Reals, Reals]:
        """The amplitudes that these values may stand for."""
        sizes, noise = np.abs(values), self._noise()
        low = np.where(sizes > 1.5 * noise, sizes - noise, 0)
        return self.curve.amplitude(low) / self._unit, self.curve.amplitude(
            sizes + noise
        ) / self._unit

    def _order(self) -> float:
        """A receiver's power goes as its amplitude to this, at the usual level of late."""
        amplitude = np.median(self._range(self._values[-_FORECASTS_JUDGED:])[1]) * self._unit
        lower, upper = self.curve.power(amplitude * np.array([0.7, 1])) + 1e-300
        return float(np.clip(np.log(lower / upper) / np.log(0.7), 2, 5))

    def _observed(self, cavity: Gaussian, probes: Probes, model_variance: Reals) -> Observations:
        low, high = self._range(self._values)
        if self._combined:
            low, high = shared_out(low, high, cavity, self._order())
        amplitudes, meter_variance = between(low, high)
        has_phase = self._quantity == "s21" and not self._combined
        return Observations(
            np.asarray(self._values / self._unit if has_phase else amplitudes, dtype=complex),
            meter_variance + (_RELATIVE_ERROR * amplitudes) ** 2,
            np.minimum(model_variance, probes.variance + amplitudes**2)
            + _TRUNCATED_POWER * probes.variance,
            has_phase,
            self._anchors(amplitudes**2 / (probes.variance + meter_variance + model_variance)),
        )

    def _anchors(self, prominence: Reals) -> NDArray[np.bool_]:
        """The most prominent field, or each receiver's if their channels are taken to be apart."""
        ranked = prominence + 1e-12 * np.arange(prominence.size).reshape(prominence.shape)
        return np.asarray(ranked == ranked.max(axis=0 if len(self.rx.design.z_ohm) > 1 else None))

    def _learn_misfit(self, probes: Probes, fragility: Reals) -> None:
        """By how well each reading is predicted from the others."""
        cavity = self._posterior.cavity

        def evidence(misfit: float) -> float:
            seen = self._observed(cavity, probes, misfit * fragility)
            return float(tilted(cavity, seen).log_evidence.sum())

        if self.n_readings >= _SPECTRUM_FROM:
            self.misfit = max(np.clip(self.misfit * _MISFIT_STEPS, *_MISFIT_RANGE), key=evidence)

    def _learn_prior(self) -> None:
        rx, tx = self._patterns()
        duals = self._posterior.shown, self._posterior.by_chance
        rx_root, tx_root = self.rx.spectrum.root, self.tx.spectrum.root
        projected = [back_projected(part, rx, tx) for part in duals]
        shown, by_chance = (
            np.linalg.norm(rx_root.conj().T @ part @ tx_root.conj()) for part in projected
        )
        self._scale *= float(np.clip(shown / by_chance, 0.7, 1.4) ** _SCALE_STRIDE)
        if self.n_readings >= _SPECTRUM_FROM:
            self.rx.spectrum.learn(*(part @ tx_root.conj() for part in projected))
            self.tx.spectrum.learn(*(part.swapaxes(1, 2) @ rx_root.conj() for part in projected))

    def _note_forecasts(self, predicted: Gaussian, values: Phasors) -> None:
        expected = np.sqrt(np.abs(predicted.mean) ** 2 + predicted.variance / 2)
        if self._combined:
            expected = np.linalg.norm(expected, self._order(), axis=1, keepdims=True)
        self._forecasts.extend(zip(expected, np.clip(expected, *self._range(values)), strict=True))
