"""Algorithm 1 of arXiv 2512.14135, with perfect knowledge of the channel."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from drivers.units import dbm, watts
from hwctl.antennas.given import channel_blocks
from hwctl.antennas.npz import load_antenna
from hwctl.arrays import Bits, Indices, Phasors, Reals, squared_size
from hwctl.errors import InputError
from hwctl.methods.beamforming import best_weights, svd_weights
from hwctl.methods.sebo import PAPER_BLOCK_SIZE
from hwctl.notes import note
from hwctl.result import Result
from hwctl.search import MAX_BLOCK_SIZE
from sim.physics.antenna import Antenna
from sim.physics.blocks import block_patterns
from sim.truth.matched_rectifier import MatchedRectifier
from sim.truth.rectifier import SMALL_SIGNAL_DBM, Rectifier, TaylorRectifier, is_overdriven

BeamformerName = Literal["opt", "svd"]
RectifierName = Literal["paper", "matched"]
BlockSolver = Callable[[Antenna, Bits, Indices], Phasors]

LOAD_OHM = 5e3
_MAX_ITERATIONS = 8
_CONVERGED = 1.05
_RANDOM_FLIPS = 4
_CACHED_PATTERNS = 1 << 18
_TIE = 1 + 1e-9  # coders that differ only in idle switches must not be chosen by rounding


class _BlockOptimum(NamedTuple):
    """The best that one antenna's blocks gave."""

    value: float
    coder: Bits
    pattern: Phasors


def solve_known_channel(
    channel: ArrayLike,
    antenna: Antenna | str | os.PathLike[str],
    *,
    received_dbm: float = -30,
    beamformer: BeamformerName = "opt",
    block_size: int = PAPER_BLOCK_SIZE,
    seed: int = 0,
    rectifier: RectifierName = "paper",
) -> Result:
    """Run the paper's Algorithm 1 on a channel that is known exactly. It measures nothing.

    Args:
        channel: The paper's H_C, of shape (N·N_eff, M·N_eff). With pattern coders w, receiver n
            hears transmitter m through wₙᵀ·H_C[n, m]·wₘ.
        antenna: The antenna of both sides.
        received_dbm: The transmit power less the path loss.
        beamformer: "opt" gives the weights with the most DC power, and "svd" the most RF power.
        block_size: How many switches SEBO tries together, up to 16.
        seed: It fixes the random choices.
        rectifier: The "paper" one holds only for small signals, and "matched" at any level.
    """
    if isinstance(antenna, str | os.PathLike):
        antenna = load_antenna(antenna)
    if not isinstance(antenna, Antenna):
        raise InputError("antenna must be a name, a path, or what load_antenna returns")
    blocks = channel_blocks(channel, antenna.n_eff, antenna.n_eff)
    if not 1 <= block_size <= MAX_BLOCK_SIZE or beamformer not in ("opt", "svd"):
        raise InputError(f'give a block_size from 1 to {MAX_BLOCK_SIZE}, and "opt" or "svd"')
    if rectifier not in ("paper", "matched"):
        raise InputError(f'rectifier is {rectifier!r:.60}. Give "paper" or "matched"')
    curve = MatchedRectifier(LOAD_OHM) if rectifier == "matched" else TaylorRectifier()
    n_rx, _, n_tx, _ = blocks.shape
    scaled = blocks * np.sqrt(watts(received_dbm))
    search = KnownChannelSearch(scaled, [antenna] * n_tx, [antenna] * n_rx, curve, block_size)
    found = search.solve(beamformer, np.random.default_rng(seed))
    tx, rx = antenna.pattern_coders(found.tx_coders), antenna.pattern_coders(found.rx_coders)
    rf_w = squared_size(_between(rx, scaled, tx) @ found.weights)
    if is_overdriven(curve, rf_w):
        note(
            f"solve_known_channel: a rectifier gets {dbm(rf_w.max()):.1f} dBm. The paper's "
            f"small-signal model does not hold above {SMALL_SIGNAL_DBM} dBm, so power_w is far too "
            'high. Lower received_dbm, or give rectifier="matched"'
        )
    return found


def _between(rx: ArrayLike, channel: Phasors, tx: ArrayLike) -> Phasors:
    """H, (N, M), for a pattern on each antenna."""
    return np.asarray(np.einsum("na,namb,mb->nm", np.asarray(rx), channel, np.asarray(tx)))


class KnownChannelSearch:
    """Antennas are numbered transmitters first. `channel` includes the transmit power, in √W."""

    def __init__(
        self,
        channel: Phasors,
        tx: Sequence[Antenna],
        rx: Sequence[Antenna],
        rectifier: Rectifier,
        block_size: int = PAPER_BLOCK_SIZE,
        block_solver: BlockSolver = block_patterns,
    ) -> None:
        self._channel, self._rectifier = channel, rectifier

        # While an antenna's coder stands, each iteration asks for the same blocks again.
        @lru_cache(maxsize=_CACHED_PATTERNS >> block_size)
        def solve_block(antenna: Antenna, others: bytes, first: int) -> Phasors:
            block = np.arange(first, min(first + block_size, antenna.n_switches))
            return block_solver(antenna, np.frombuffer(others, np.uint8), block)

        self._solve_block = solve_block
        self._antennas, self._n_tx = [*tx, *rx], len(tx)
        self._block_size = block_size
        self._coders: list[Bits] = []
        self._patterns: list[Phasors] = []
        self._weights = np.zeros(len(tx), dtype=complex)

    def solve(self, beamformer: BeamformerName, rng: np.random.Generator) -> Result:
        self._coders = [rng.integers(0, 2, one.n_switches, np.uint8) for one in self._antennas]
        self._patterns = [
            antenna.pattern_coders(coder)
            for antenna, coder in zip(self._antennas, self._coders, strict=True)
        ]
        best = self._beamform(beamformer)
        start_power_w, settled, stop = best.power_w, False, "budget"
        for _ in range(_MAX_ITERATIONS):
            for index in reversed(range(len(self._antennas))):
                self._sebo(index, rng if settled else None)
            before, found = best.power_w, self._beamform(beamformer)
            best = max(best, found, key=lambda result: result.power_w)
            was_settled, settled = settled, found.power_w <= before * _CONVERGED
            if settled and was_settled:  # not even random flips led anywhere
                stop = "converged"
                break
        return replace(best, start_power_w=start_power_w, stop=stop)

    def _matrix(self) -> Phasors:
        tx, rx = self._patterns[: self._n_tx], self._patterns[self._n_tx :]
        return _between(rx, self._channel, tx)

    def _dc(self, fields: Phasors) -> Reals:
        """Σv² over the first axis."""
        return np.asarray(np.sum(self._rectifier.volts(squared_size(fields)) ** 2, axis=0))

    def _beamform(self, name: BeamformerName) -> Result:
        matrix, n_tx = self._matrix(), self._n_tx
        self._weights = (
            svd_weights(matrix) if name == "svd" else best_weights(matrix, self._rectifier.volts)
        )
        powers_w = self._dc((matrix @ self._weights)[None]) / LOAD_OHM
        power_w = float(powers_w.sum())
        return Result(
            tx_coders=np.array(self._coders[:n_tx]),
            rx_coders=np.array(self._coders[n_tx:]),
            weights=self._weights,
            power_w=power_w,
            start_power_w=power_w,
            measurements=0,
            stop="converged",
            powers_w=powers_w,
            score=power_w,
        )

    def _objective(self, index: int) -> Callable[[Phasors], Reals]:
        """What rows of patterns on one antenna would give, with all else held."""
        tx, rx = self._patterns[: self._n_tx], self._patterns[self._n_tx :]
        if index >= self._n_tx:
            arriving = np.einsum(
                "amb,mb,m->a", self._channel[index - self._n_tx], tx, self._weights
            )
            return lambda patterns: self._dc((arriving @ patterns.T)[None])
        toward = np.einsum("na,nab->nb", rx, self._channel[:, :, index]) * self._weights[index]
        rest = self._matrix() @ self._weights - toward @ tx[index]
        return lambda patterns: self._dc(toward @ patterns.T + rest[:, None])

    def _sebo(self, index: int, rng: np.random.Generator | None) -> None:
        """Exhaustive blocks from the present coder and, given `rng`, again after random flips."""
        antenna, objective = self._antennas[index], self._objective(index)
        if not antenna.n_switches:
            return
        best = self._cycle_blocks(antenna, self._coders[index].copy(), objective)
        if rng:
            shaken = best.coder.copy()
            shaken[rng.permutation(antenna.n_switches)[:_RANDOM_FLIPS]] ^= 1
            restarted = self._cycle_blocks(
                antenna, shaken, objective, int(rng.integers(len(shaken)))
            )
            if restarted.value > best.value * _TIE:
                best = restarted
        self._coders[index], self._patterns[index] = best.coder, best.pattern

    def _cycle_blocks(
        self,
        antenna: Antenna,
        coder: Bits,
        objective: Callable[[Phasors], Reals],
        first_block: int = 0,
    ) -> _BlockOptimum:
        switches = np.arange(antenna.n_switches)
        blocks = np.split(switches, switches[self._block_size :: self._block_size])
        turn, unchanged, best = first_block, 0, -1.0
        while unchanged < len(blocks):
            block = blocks[turn % len(blocks)]
            others = coder.copy()
            others[block] = 0
            patterns = self._solve_block(antenna, others.tobytes(), int(block[0]))
            values = objective(patterns)
            if (top := float(values.max())) > best * _TIE:
                row = int(np.argmax(values * _TIE >= top))
                coder[block] = (row >> np.arange(len(block))) & 1
                best, pattern, unchanged = top, patterns[row], 0
            turn, unchanged = turn + 1, unchanged + 1
        return _BlockOptimum(best, coder, pattern)
