"""All that the readings have shown: the channel, the rectifier, the noise and the model's error."""

from collections import deque
from typing import NamedTuple

import numpy as np

from hwctl.methods.model.codebook import Codebook
from hwctl.methods.model.curve import Curve
from hwctl.methods.model.posterior import Posterior, log_evidence
from hwctl.reading import Reading
from sim.arrays import Bits, Phasors, Reals

TOLERANCES = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
"""Variances of the built antenna's errors, as multiples of the usual ones."""
_PASSES = 2
_RELATIVE_ERROR = 0.02  # of an amplitude: the meter's gain noise, and the fitted curve
_TRUNCATED_POWER = 0.002  # what the basis leaves out
_BEAM_EXPOSURE = 0.15  # a strong beam carries more of a pattern's error than a weak one
_FORECASTS_JUDGED = 40
_USUAL_COST = 4 * 196**2


class _Rows(NamedTuple):
    """Readings as the model sees them, along a first axis."""

    volts: Reals
    tx_waves: Phasors
    rx_patterns: Phasors
    fragility: Reals
    correlation: Reals
    """Of the channel then with the channel now."""

    def probes(self, receiver: int) -> Phasors:
        """The a in field = a·h."""
        outer = self.rx_patterns[:, receiver, :, None] * self.tx_waves[:, None]
        return np.asarray(outer.reshape(len(outer), -1))

    def mean_power(self) -> Reals:
        """What each squared amplitude would be on average over channels."""
        tx = np.sum(np.abs(self.tx_waves) ** 2, axis=-1)
        return np.asarray(tx[:, None] * np.sum(np.abs(self.rx_patterns) ** 2, axis=-1))


def _stacked(rows: list[_Rows]) -> _Rows:
    return _Rows(*map(np.concatenate, zip(*rows, strict=True)))


class Belief:
    def __init__(
        self,
        tx: list[Codebook],
        rx: list[Codebook],
        opening: list[Reading],
        earlier: list[tuple[Reading, float]],
        noise_v: float,
        rng: np.random.Generator,
    ) -> None:
        """`opening` holds readings of unselected settings, whose level gives the path loss."""
        self._tx, self._rx = tx, rx
        self.noise_v = noise_v
        self.curve = Curve()
        self.tolerance = TOLERANCES[2]
        self._shape = rx[0].width, len(tx), tx[0].width
        self.n_unknowns = size = int(np.prod(self._shape))
        self.relative_cost = len(rx) * size**2 / _USUAL_COST
        self._posteriors = [Posterior(size, rng) for _ in rx]
        self._rows: list[_Rows] = []
        self._forecasts: deque[tuple[Reals, Reals]] = deque(maxlen=_FORECASTS_JUDGED)
        self._opening = _stacked([self._row(reading, 1) for reading in opening])
        self._rescale()
        for reading, correlation in (*((one, 1.0) for one in opening), *earlier):
            self.add(reading, correlation)

    def channel(self, spread: float = 0) -> Phasors:
        """The mean, or a draw with `spread` times the posterior's deviation: (N, rx, M, tx)."""
        return np.reshape([one.draw(spread) for one in self._posteriors], (-1, *self._shape))

    def add(self, reading: Reading, correlation: float = 1) -> None:
        row = self._row(reading, correlation)
        self._rows.append(row)
        amplitudes, noise = self._observed(row, self.tolerance)
        expected = [
            posterior.absorb(row.probes(n), amplitudes[:, n], noise[:, n])
            for n, posterior in enumerate(self._posteriors)
        ]
        self._forecasts.append((np.array(expected), amplitudes[0]))

    def forecast_error(self) -> float:
        """How far the last readings were from what was expected of them, as a share of power."""
        expected, seen = np.array(self._forecasts).swapaxes(0, 1)
        return float(np.sum((seen - expected) ** 2) / (np.sum(seen**2) or 1))

    def refit(self) -> None:
        """Revisit every reading, and choose the tolerance that best explains them."""
        rows = _stacked(self._rows)
        self._rows = [rows]
        self._rescale()
        amplitudes, noise = self._observed(rows, self.tolerance)
        for n, posterior in enumerate(self._posteriors):
            posterior.refit(rows.probes(n), amplitudes[:, n], noise[:, n], _PASSES)

        def evidence(tolerance: float) -> float:
            noise = self._observed(rows, tolerance)[1]
            return sum(
                log_evidence(posterior.cavity, amplitudes[:, n], noise[:, n])
                for n, posterior in enumerate(self._posteriors)
            )

        self.tolerance = max(TOLERANCES, key=evidence)

    def _row(self, reading: Reading, correlation: float) -> _Rows:
        setting = reading.setting
        tx_patterns, tx_fragility = _look_up(self._tx, setting.tx_coders)
        rx_patterns, rx_fragility = _look_up(self._rx, setting.rx_coders)
        waves = tx_patterns * setting.weights[:, None]
        shares = np.sum(np.abs(waves) ** 2, axis=1)
        fragility = rx_fragility + shares @ tx_fragility / (shares.sum() or 1)
        fields = np.abs(reading.levels), waves.ravel(), rx_patterns, fragility, [correlation]
        return _Rows(*(np.array([field]) for field in fields))

    def _rescale(self) -> None:
        power = np.mean(self.curve.amplitude(self._opening.volts) ** 2)
        self._scale = float(np.sqrt(power / np.mean(self._opening.mean_power()))) or 1.0

    def _observed(self, rows: _Rows, tolerance: float) -> tuple[Reals, Reals]:
        """Amplitudes, and the variance that the meter, the model's error and their age add."""
        amplitudes = self.curve.amplitude(rows.volts) / self._scale
        meter = self.curve.amplitude(rows.volts + self.noise_v) / self._scale - amplitudes
        mean_power = rows.mean_power()
        pattern_error = _TRUNCATED_POWER + np.minimum(tolerance * rows.fragility, 2)
        variance = (
            2 * meter**2
            + (_RELATIVE_ERROR * amplitudes) ** 2
            + pattern_error * (mean_power + _BEAM_EXPOSURE * amplitudes**2)
            + (1 - rows.correlation**2) * mean_power
        )
        return rows.correlation * amplitudes, np.maximum(variance, 1e-9)


def _look_up(books: list[Codebook], coders: Bits) -> tuple[Phasors, Reals]:
    rows = [(book, book.add(coder[None])[0]) for book, coder in zip(books, coders, strict=True)]
    patterns = np.array([book.patterns[row] for book, row in rows], dtype=complex)
    return patterns, np.array([book.fragility[row] for book, row in rows])
