"""What a change of the room did to the channel, judged by the readings since.

A receiver that moves by d turns each wave that reaches it by exp(j·k·k̂·d). Each of many guesses
has its own d, and its own share of the channel that survives at all. Every guess predicts the new
readings from the old channel, and is weighed by how well it does. Where no move explains them, the
guesses that keep little of the channel win.
"""

import numpy as np
from scipy import special

from hwctl.arrays import Phasors, Reals, squared_size
from hwctl.methods.model.likelihood import Gaussian, tilted
from hwctl.methods.model.readout import Readout
from hwctl.methods.model.spectrum import Spectrum

_KEPT_IN_PLACE = np.linspace(0.05, 0.95, 19)
_KEPT_IN_A_MOVE = 0.7, 1.0  # the directions are known only roughly, so a move loses some too
_MOVES = 1500
_USUAL_MOVE_WAVELENGTHS = 0.25  # along each axis
_RELATIVE_ERROR = 0.1  # of a predicted field, through the antennas' tolerances
_READING_WEIGHT = 0.5  # readings of like settings share their errors, so each counts for less
_JUDGED_BY = 60  # readings, after which the old ones hardly matter


class Change:
    def __init__(
        self,
        spectrum: Spectrum,
        mean: Phasors,
        deviations: Phasors,
        readout: Readout,
        rng: np.random.Generator,
    ) -> None:
        """`mean` and `deviations` are the channel's posterior just before the change."""
        self._readout = readout
        self._guesses, self._log_odds = _first_guesses(spectrum, rng)
        self._n_readings = 0

        self._root = spectrum.root[: len(mean), : len(mean)]
        whiten = np.linalg.inv(self._root)
        self._channels = whiten @ np.concatenate([mean[None], deviations])
        parts = whiten @ spectrum.by_direction() @ whiten.conj().T
        self._transfers = np.tensordot(
            self._guesses.astype(np.complex64), parts.astype(np.complex64), 1
        )
        """For each guess, the matrix that takes the old whitened channel to the new one's mean."""
        overlap = self._channels[0] @ self._channels[0].conj().T
        self._strengths = np.einsum("dab,ba->d", parts, overlap).real
        """How much of the old channel came from each direction."""

        self.carried = np.ones(spectrum.n_directions, dtype=complex)
        """Each direction's correlation across the change, averaged over the guesses."""
        self._average()

    @property
    def settled(self) -> bool:
        return self._n_readings >= _JUDGED_BY

    def add(self, rx: Phasors, tx: Phasors, tx_variance: float, values: Phasors) -> None:
        """Weigh the guesses by one reading, whose patterns were `rx`, (N, size), and `tx`."""
        predicted = self._predict(rx, tx, tx_variance)
        power = squared_size(predicted.mean) + predicted.variance
        repeated = np.tile(values, (len(self._guesses), 1))
        seen = self._readout.observations(repeated, predicted, power, _RELATIVE_ERROR**2 * power)
        self._log_odds += _READING_WEIGHT * tilted(predicted, seen).log_evidence.sum(axis=1)
        self._n_readings += 1
        self._average()

    def _predict(self, rx: Phasors, tx: Phasors, tx_variance: float) -> Gaussian:
        """The fields under each guess, (guesses, N)."""
        rx_now = (rx @ self._root).astype(np.complex64)
        rx_then = rx_now @ self._transfers  # the patterns that would have heard the same
        fields = rx_then @ (self._channels @ tx).T.astype(np.complex64)
        never_known = squared_size(fields[..., 1:]).mean(axis=-1)
        lost = squared_size(rx_now).sum(axis=-1) - squared_size(rx_then).sum(axis=-1)
        variance = never_known + tx_variance * np.maximum(lost, 0)
        return Gaussian(fields[..., 0].astype(complex), variance.astype(float) + 1e-20)

    def _average(self) -> None:
        shares = special.softmax(self._log_odds).astype(complex)
        if not self._readout.has_phase:
            # A turn of the whole channel cannot be seen, so guesses must not cancel by one.
            agreement = self._guesses @ (self._strengths * self.carried.conj())
            shares *= np.exp(-1j * np.angle(agreement))
        self.carried = shares @ self._guesses


def _first_guesses(spectrum: Spectrum, rng: np.random.Generator) -> tuple[Phasors, Reals]:
    """A row of correlations for each guess, and its log odds. A move is as likely as none."""
    kinds = [np.outer(_KEPT_IN_PLACE, np.ones(spectrum.n_directions, dtype=complex))]
    if spectrum.directions is not None:
        moves_wavelengths = rng.normal(0, _USUAL_MOVE_WAVELENGTHS, (_MOVES, 3))
        kept = rng.uniform(*_KEPT_IN_A_MOVE, (_MOVES, 1))
        kinds.append(kept * np.exp(2j * np.pi * moves_wavelengths @ spectrum.directions.T))
    log_odds = [np.full(len(guesses), -np.log(len(guesses))) for guesses in kinds]
    return np.concatenate(kinds), np.concatenate(log_odds)
