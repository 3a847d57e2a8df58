"""The values that the detectors have shown, and the fields that they stand for."""

from collections import deque

import numpy as np

from hwctl.arrays import Flags, Indices, Phasors, Reals
from hwctl.methods.model.combined import Output, heard_alone
from hwctl.methods.model.curve import Curve, RectifierCurve
from hwctl.methods.model.likelihood import Gaussian, Observations, between
from hwctl.reading import Quantity

_RELATIVE_ERROR = 0.015  # of an amplitude: the meter's gain noise, and the fitted curve
_TRUNCATED_POWER = 0.001  # what the basis leaves out
_CLEAR_SIGMAS, _FAINT_SIGMAS = 4, 1.5
_HEARD_TO_OPEN = 3
_UNKNOWN = 100.0  # times a field's power, as the variance of a reading that says nothing
RECENT = 40
"""How many of the latest readings the forecasts are judged by."""


class Readout:
    """Amplitudes are in a unit of their own, in which the first clear readings are about 1."""

    def __init__(self, quantity: Quantity, n_rx: int, *, combined: bool, apart: bool) -> None:
        """`apart` says that each receiver is taken to have a channel of its own."""
        self.is_combined, self._apart = combined and n_rx > 1, apart
        self.has_phase = quantity == "s21" and not combined
        self.curve = RectifierCurve() if quantity == "volts" else Curve(quantity)
        self.floor = 0.0
        """The noise of a faint reading, in the unit of its values."""
        self.values = np.empty((0, 1 if combined else n_rx), dtype=complex)
        self._unit_value = 0.0
        self._forecasts: deque[tuple[Reals, Reals, Reals]] = deque(maxlen=RECENT)

    @property
    def n_meters(self) -> int:
        return int(self.values.shape[1])

    def add(self, values: Phasors) -> None:
        self.values = np.concatenate([self.values, values])

    def keep(self, readings: Indices) -> None:
        self.values = self.values[readings]
        self.forget_forecasts()

    def forget_forecasts(self) -> None:
        self._forecasts.clear()

    def choose_unit(self) -> bool:
        """From the readings that stand out of the noise. Returns False while too few do."""
        sizes = np.abs(self.values)
        clear = sizes > _CLEAR_SIGMAS * self.noise
        if np.count_nonzero(clear) < min(_HEARD_TO_OPEN, clear.size // 2 + 1):
            return False
        if isinstance(self.curve, RectifierCurve):
            self.curve.look_for_threshold(sizes, self.noise)
        self._unit_value = float(np.median(sizes[clear]))
        return True

    @property
    def noise(self) -> float:
        """A converter's steps can hide the noise, and then the least of them stands for it."""
        sizes = np.abs(self.values)
        if self.floor or sizes.all() or not sizes.any():
            return self.floor
        return float(min(sizes[sizes > 0].min() / 2, sizes.max() / 100))

    def power(self, amplitudes: Reals) -> Reals:
        """What a receiver delivers, up to a scale."""
        return self.curve.power(amplitudes * self._unit)

    def amplitude_range(self, values: Phasors) -> tuple[Reals, Reals]:
        """The least and the most that these values may stand for."""
        sizes, noise = np.abs(values), self.noise
        low = self.curve.amplitude(np.where(sizes > _FAINT_SIGMAS * noise, sizes - noise, 0))
        high = self.curve.amplitude(sizes + noise)
        return low / self._unit, high / self._unit

    def observations(
        self, values: Phasors, predicted: Gaussian, prior_variance: Reals, model_variance: Reals
    ) -> Observations:
        """What the values say of each receiver's field. A combined output needs `predicted`."""
        amplitudes, range_variance = between(*self.amplitude_range(values))
        model_error = np.minimum(model_variance, prior_variance + amplitudes**2)
        seen = Observations(
            fields=np.asarray(values / self._unit if self.has_phase else amplitudes, dtype=complex),
            meter_variance=range_variance + (_RELATIVE_ERROR * amplitudes) ** 2,
            model_variance=model_error + _TRUNCATED_POWER * prior_variance,
            has_phase=self.has_phase,
            anchors=self._anchors(
                amplitudes**2 / (prior_variance + range_variance + model_variance)
            ),
        )
        return self._shared_out(seen, predicted, prior_variance) if self.is_combined else seen

    def _shared_out(
        self, seen: Observations, predicted: Gaussian, prior_variance: Reals
    ) -> Observations:
        """`seen` takes the combined output for each receiver's own."""
        output = Output(seen.fields.real, seen.meter_variance, self._order())
        size2, variance = np.abs(predicted.mean) ** 2, predicted.variance + seen.model_variance
        is_alone, amplitudes, meter_variance = heard_alone(output, size2, variance)
        amplitudes = np.where(is_alone, amplitudes, np.sqrt(size2))
        unknown = _UNKNOWN * (size2 + variance + prior_variance)
        meter_variance = np.where(is_alone, meter_variance, unknown)
        prominence = amplitudes**2 / (prior_variance + meter_variance + seen.model_variance)
        return seen._replace(
            fields=amplitudes.astype(complex),
            meter_variance=meter_variance,
            anchors=self._anchors(prominence),
            output=output,
            is_blended=~is_alone,
        )

    def note_forecasts(self, predicted: Gaussian, values: Phasors) -> None:
        expected = np.sqrt(np.abs(predicted.mean) ** 2 + predicted.variance / 2)
        doubt = np.sqrt(predicted.variance / 2)
        if self.is_combined:
            doubt = doubt.max(axis=1, keepdims=True)
            expected = np.linalg.norm(expected, self._order(), axis=1, keepdims=True)
        nearest_possible = np.clip(expected, *self.amplitude_range(values))
        self._forecasts.extend(zip(expected, doubt, nearest_possible, strict=True))

    def forecast_error(self, sigmas: float = 0) -> float:
        """How far the last readings were from what was expected of them, as a share of power.

        A miss counts only beyond `sigmas` times the forecast's own doubt.
        """
        if not self._forecasts:
            return 0.0
        expected, doubt, seen = np.array(self._forecasts).swapaxes(0, 1)
        power = np.sum(np.maximum(seen, expected) ** 2)
        misses = np.maximum(np.abs(seen - expected) - sigmas * doubt, 0)
        return float(np.sum(misses**2) / (power or 1))

    @property
    def _unit(self) -> float:
        return float(self.curve.amplitude(np.array(self._unit_value)))

    def _order(self) -> float:
        """A receiver's power goes as its amplitude to this, at the usual level of late."""
        _, recent = self.amplitude_range(self.values[-RECENT:])
        step = 0.7
        amplitude = np.median(recent) * self._unit
        lower, upper = self.curve.power(amplitude * np.array([step, 1])) + 1e-300
        return float(np.clip(np.log(lower / upper) / np.log(step), 2, 5))

    def _anchors(self, prominence: Reals) -> Flags:
        """The most prominent field of each channel."""
        tie_breaks = 1e-12 * np.arange(prominence.size).reshape(prominence.shape)
        ranked = prominence + tie_breaks
        return np.asarray(ranked == ranked.max(axis=0 if self._apart else None))
