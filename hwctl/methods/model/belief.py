"""All that the readings have shown: the channel, the rectifier, the noise and the model's error."""

import numpy as np

from hwctl.methods.model.codebook import Codebook
from hwctl.methods.model.curve import Curve
from hwctl.methods.model.posterior import Posterior, log_evidence
from hwctl.setting import Reading
from sim.antenna import Phasors, Reals

TOLERANCES = (0.0, 0.03, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0)
"""Variances of the built antenna's errors, as multiples of the usual ones."""
RELATIVE = 0.02
PRIOR = 1.0
GAIN = 0.15


class Belief:
    def __init__(
        self,
        tx: list[Codebook],
        rx: list[Codebook],
        opening: list[Reading],
        noise_v: float,
        rng: np.random.Generator,
    ) -> None:
        """`opening` holds readings of unselected settings, whose level gives the path loss."""
        self._tx, self._rx = tx, rx
        self.noise_v = noise_v
        self.curve = Curve()
        self.tolerance = 0.3
        self._shape = rx[0].width, len(tx), tx[0].width
        self._posteriors = [Posterior(int(np.prod(self._shape)), rng) for _ in rx]
        self._volts: list[Reals] = []
        self._tx_waves: list[Phasors] = []
        self._rx_patterns: list[Phasors] = []
        self._fragility: list[Reals] = []
        self.expected: list[Reals] = []
        self._n_opening = len(opening)
        for reading in opening:
            self._store(reading)
        self._rescale()
        for at in range(len(opening)):
            self._absorb(at)

    @property
    def count(self) -> int:
        return len(self._volts)

    def channel(self, spread: float = 0) -> Phasors:
        """The mean, or a draw with `spread` times the posterior's deviation: (N, rx, M, tx)."""
        rows = [
            one.mean + spread * one.deviation() if spread else one.mean for one in self._posteriors
        ]
        return np.reshape(rows, (-1, *self._shape))

    def add(self, reading: Reading) -> None:
        self._store(reading)
        self._absorb(self.count - 1)

    def _store(self, reading: Reading) -> None:
        setting = reading.setting
        tx_patterns, tx_fragility = _look_up(self._tx, setting.tx_coders)
        rx_patterns, rx_fragility = _look_up(self._rx, setting.rx_coders)
        waves = tx_patterns * setting.weights[:, None]
        shares = np.sum(np.abs(waves) ** 2, axis=1)
        self._tx_waves.append(waves.ravel())
        self._rx_patterns.append(rx_patterns)
        self._fragility.append(rx_fragility + shares @ tx_fragility / max(shares.sum(), 1e-30))
        self._volts.append(np.abs(reading.volts))

    def _absorb(self, at: int) -> None:
        rows = slice(at, at + 1)
        amplitudes, noise = self._observed(rows, self.tolerance)
        self.expected.append(
            np.array(
                [
                    one.absorb(self._probes(n, rows)[0], amplitudes[0, n], noise[0, n])
                    for n, one in enumerate(self._posteriors)
                ]
            )
        )

    def _probes(self, receiver: int, rows: slice) -> Phasors:
        patterns, waves = (
            np.array(self._rx_patterns[rows])[:, receiver],
            np.array(self._tx_waves[rows]),
        )
        return np.asarray((patterns[:, :, None] * waves[:, None]).reshape(len(waves), -1))

    def _mean_power(self, rows: slice) -> Reals:
        """What each reading's squared amplitude would be on average over channels."""
        tx = np.sum(np.abs(self._tx_waves[rows]) ** 2, axis=-1)
        return np.asarray(tx[:, None] * np.sum(np.abs(self._rx_patterns[rows]) ** 2, axis=-1))

    def _rescale(self) -> None:
        rows = slice(self._n_opening)
        power = np.mean(self.curve.amplitude(np.array(self._volts[rows])) ** 2)
        self._scale = float(np.sqrt(PRIOR * power / np.mean(self._mean_power(rows)))) or 1.0

    def _observed(self, rows: slice, tolerance: float) -> tuple[Reals, Reals]:
        """Amplitudes, and the variance of what the meter and the model's error add to them."""
        volts = np.array(self._volts[rows])
        amplitudes = self.curve.amplitude(volts) / self._scale
        meter = self.curve.amplitude(volts + self.noise_v) / self._scale - amplitudes
        exposed = self._mean_power(rows) + GAIN * amplitudes**2
        model = (0.002 + tolerance * np.minimum(self._fragility[rows], 2)) * exposed
        return amplitudes, 2 * meter**2 + (RELATIVE * amplitudes) ** 2 + model + 1e-9

    def refit(self, passes: int, receivers: list[int]) -> None:
        everything = slice(None)
        self._rescale()
        amplitudes, noise = self._observed(everything, self.tolerance)
        for n in receivers:
            probes = self._probes(n, everything)
            self._posteriors[n].refit(probes, amplitudes[:, n], noise[:, n], passes)

        def evidence(tolerance: float) -> float:
            noise = self._observed(everything, tolerance)[1]
            return sum(
                log_evidence(self._posteriors[n].cavity, amplitudes[:, n], noise[:, n])
                for n in receivers
            )

        self.tolerance = max(TOLERANCES, key=evidence)

    def skill(self, last: int) -> float:
        """The correlation of the last readings with what was expected of them beforehand."""
        rows = slice(-last, None)
        seen, expected = self._observed(rows, 0)[0], np.array(self.expected[rows])
        return float(1 - np.sum((seen - expected) ** 2) / np.sum(seen**2))


def _look_up(books: list[Codebook], coders: np.ndarray) -> tuple[Phasors, Reals]:
    rows = [(book, book.add(coder[None])[0]) for book, coder in zip(books, coders, strict=True)]
    patterns = np.array([book.patterns[row] for book, row in rows], dtype=complex)
    return patterns, np.array([book.fragility[row] for book, row in rows])
