"""The best setting for a channel, by the paper's alternation over the codebooks."""

from dataclasses import dataclass

import numpy as np

from hwctl.methods.beamforming import normalized
from hwctl.methods.model.belief import Belief
from hwctl.methods.model.codebook import Codebook
from hwctl.methods.problem import Problem
from hwctl.setting import Setting
from sim.arrays import Bits, Phasors

_MAX_BEAMS = 4
_MATTERS = 0.6  # a receiver with less of the strongest field adds little DC power


@dataclass(frozen=True)
class _Beam:
    setting: Setting
    waves: Phasors
    """Each transmit pattern times its weight, (M, N_eff)."""
    value: float


class Planner:
    """Keeps several beams alive, since the receiver that looks best at first often is not."""

    def __init__(
        self, problem: Problem, tx: list[Codebook], rx: list[Codebook], belief: Belief
    ) -> None:
        self._problem, self._tx, self._rx, self._belief = problem, tx, rx, belief
        self._exponent = 1.0
        self._revisions = 0
        draw = belief.channel(1)
        self._beams = [_ideal_waves(draw[n]) for n in range(min(len(rx), _MAX_BEAMS))]

    def revise(self, *, explore: bool) -> None:
        """Fit the beams to the mean channel, and start one afresh from a receiver in turn."""
        self._exponent, mean = self._belief.curve.exponent, self._belief.channel()
        self._revisions += 1
        beams = [self._ascend(mean, waves, 2) for waves in self._beams]
        fresh = self._ascend(mean, _ideal_waves(mean[self._revisions % len(mean)]), 4)
        slot = self._revisions % len(beams)
        if beams[slot].value <= max(
            beam.value for beam in (fresh, *beams) if beam is not beams[slot]
        ):
            beams[slot] = fresh
        if explore:
            self._explore(mean, beams[slot].waves)
        self._beams = [beam.waves for beam in beams]

    def propose(self, spread: float, *, explore: bool) -> Setting:
        """The best setting for one draw of the channel."""
        draw = self._belief.channel(spread)
        best = max((self._ascend(draw, waves, 1) for waves in self._beams), key=lambda b: b.value)
        if explore:
            self._explore(self._belief.channel(), best.waves)
        return self._ascend(draw, best.waves, 1).setting

    def _ascend(self, channel: Phasors, waves: Phasors, rounds: int) -> _Beam:
        """Each round suits the transmit side to the receivers, and then them to it."""
        rx_coders, rx_patterns, fields = self._receive(channel, waves)
        for _ in range(rounds):
            tx_coders, weights, waves = self._transmit(self._pull(channel, rx_patterns, fields))
            rx_coders, rx_patterns, fields = self._receive(channel, waves)
        value = float(np.sum(np.abs(fields) ** (4 * self._exponent)))
        return _Beam(Setting(tx_coders, rx_coders, weights), waves, value)

    def _explore(self, channel: Phasors, waves: Phasors) -> None:
        """Grow the codebooks towards the patterns that a beam would like."""
        _, patterns, fields = self._receive(channel, waves)
        arriving = np.einsum("namb,mb->na", channel, waves)
        for n in np.flatnonzero(np.abs(fields) >= _MATTERS * np.abs(fields).max()):
            self._rx[n].explore(arriving[n], self._belief.tolerance)
        for book, target in zip(self._tx, self._pull(channel, patterns, fields), strict=True):
            book.explore(target, self._belief.tolerance)

    def _receive(self, channel: Phasors, waves: Phasors) -> tuple[Bits, Phasors, Phasors]:
        arriving = np.einsum("namb,mb->na", channel, waves)
        coders, patterns = self._best_rows(self._rx, arriving, any_phase=True)
        return coders, patterns, np.sum(patterns * arriving, axis=1)

    def _pull(self, channel: Phasors, rx_patterns: Phasors, fields: Phasors) -> Phasors:
        """The gradient of the DC power with respect to the waves, up to a scale."""
        relative = np.abs(fields) / (np.abs(fields).max() or 1)
        slope = relative ** (4 * self._exponent - 1) * np.exp(-1j * np.angle(fields))
        return np.asarray(np.einsum("na,namb->mb", slope[:, None] * rx_patterns, channel))

    def _transmit(self, pull: Phasors) -> tuple[Bits, Phasors, Phasors]:
        control, weights = self._problem.weight_control, self._problem.start.weights
        if control == "none":  # the coders themselves must bring the antennas into phase
            coders, patterns = self._best_rows(self._tx, pull * weights[:, None], len(pull) == 1)
        else:
            coders, patterns = self._best_rows(self._tx, pull, any_phase=True)
            weights = normalized(np.sum(patterns * pull, axis=1).conj(), control == "phase")
        return coders, weights, patterns * weights[:, None]

    def _best_rows(
        self, books: list[Codebook], targets: Phasors, any_phase: bool
    ) -> tuple[Bits, Phasors]:
        coders, patterns = [], []
        for book, target in zip(books, targets.astype(np.complex64), strict=True):
            trusted = book.trusted(self._belief.tolerance)
            fit = target @ trusted
            row = (np.abs(fit) if any_phase else fit.real).argmax()
            coders.append(book.coders[row])
            patterns.append(trusted[:, row])
        return np.array(coders), np.array(patterns, dtype=complex)


def _ideal_waves(to_one_receiver: Phasors) -> Phasors:
    """What would suit that receiver if every pattern could be made."""
    flat = to_one_receiver.reshape(len(to_one_receiver), -1)
    top_mode = np.linalg.svd(flat, full_matrices=False)[2][0].conj()
    return np.asarray(top_mode.reshape(to_one_receiver.shape[1:]))
