"""The best setting for a given channel, by the paper's alternation over the codebooks."""

from dataclasses import dataclass

import numpy as np

from hwctl.methods.beamforming import normalized
from hwctl.methods.model.codebook import Codebook
from hwctl.methods.problem import Problem
from hwctl.setting import Setting
from sim.antenna import Phasors


@dataclass(frozen=True)
class Beam:
    tx_rows: list[int]
    rx_rows: list[int]
    weights: Phasors
    waves: Phasors
    """Each transmit pattern times its weight, (M, N_eff)."""
    value: float


class Planner:
    def __init__(self, problem: Problem, tx: list[Codebook], rx: list[Codebook]) -> None:
        self._problem, self._tx, self._rx = problem, tx, rx
        self.tolerance = 0.0
        self.exponent = 1.0

    def setting(self, beam: Beam) -> Setting:
        tx_coders = np.array([b.coders[row] for b, row in zip(self._tx, beam.tx_rows, strict=True)])
        rx_coders = np.array([b.coders[row] for b, row in zip(self._rx, beam.rx_rows, strict=True)])
        return Setting(tx_coders, rx_coders, beam.weights)

    def toward(self, channel: Phasors, receiver: int) -> Phasors:
        """Waves that would suit one receiver if every pattern could be made."""
        flat = channel[receiver].reshape(channel.shape[1], -1)
        return np.asarray(
            np.linalg.svd(flat, full_matrices=False)[2][0].conj().reshape(channel.shape[2:])
        )

    def ascend(self, channel: Phasors, waves: Phasors, rounds: int) -> Beam:
        """Each round suits the transmit side to the receivers, and then them to it."""
        rx_rows, rx_patterns, fields = self._receive(channel, waves)
        for _ in range(rounds):
            tx_rows, weights, waves = self._transmit(self._pull(channel, rx_patterns, fields))
            rx_rows, rx_patterns, fields = self._receive(channel, waves)
        value = float(np.sum(np.abs(fields) ** (4 * self.exponent)))
        return Beam(tx_rows, rx_rows, weights, waves, value)

    def explore_near(self, channel: Phasors, beam: Beam) -> None:
        """Grow the codebooks around a beam's coders."""
        rows, patterns, fields = self._receive(channel, beam.waves)
        arriving = np.einsum("namb,mb->na", channel, beam.waves)
        for n in np.flatnonzero(np.abs(fields) >= 0.6 * np.abs(fields).max()):
            self._rx[n].explore_near(rows[n], arriving[n])
        pull = self._pull(channel, patterns, fields)
        for book, row, target in zip(self._tx, beam.tx_rows, pull, strict=True):
            book.explore_near(row, target)

    def _receive(self, channel: Phasors, waves: Phasors) -> tuple[list[int], Phasors, Phasors]:
        arriving = np.einsum("namb,mb->na", channel, waves)
        rows, patterns = self._best_rows(self._rx, arriving, any_phase=True)
        return rows, patterns, np.sum(patterns * arriving, axis=1)

    def _pull(self, channel: Phasors, rx_patterns: Phasors, fields: Phasors) -> Phasors:
        """The gradient of the DC power with respect to the waves, up to a scale."""
        relative = np.abs(fields) / (np.abs(fields).max() or 1)
        slope = relative ** (4 * self.exponent - 1) * np.exp(-1j * np.angle(fields))
        return np.asarray(np.einsum("na,namb->mb", slope[:, None] * rx_patterns, channel))

    def _transmit(self, pull: Phasors) -> tuple[list[int], Phasors, Phasors]:
        control, weights = self._problem.weight_control, self._problem.start.weights
        if control == "none":
            rows, patterns = self._best_rows(self._tx, pull * weights[:, None], len(pull) == 1)
        else:
            rows, patterns = self._best_rows(self._tx, pull, any_phase=True)
            weights = normalized(np.sum(patterns * pull, axis=1).conj(), control == "phase")
        return rows, weights, patterns * weights[:, None]

    def _best_rows(
        self, books: list[Codebook], targets: Phasors, any_phase: bool
    ) -> tuple[list[int], Phasors]:
        rows, patterns = [], []
        for book, target in zip(books, targets.astype(np.complex64), strict=True):
            trusted = book.trusted(self.tolerance)
            fit = trusted @ target
            rows.append(int((np.abs(fit) if any_phase else fit.real).argmax()))
            patterns.append(trusted[rows[-1]])
        return rows, np.array(patterns, dtype=complex)
