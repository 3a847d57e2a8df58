"""The reference for the ideal and lab conditions: a table of coders, searched knowing the truth.

Annealing finds more. This is kept so that scores can be compared from release to release.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from joblib import Memory

from hwctl.cache import cache_folder
from hwctl.methods.beamforming import best_weights
from sim.arrays import Bits, Phasors, Reals
from sim.physics.antenna import Antenna
from sim.physics.grids import load_grid
from sim.physics.neighbours import neighbour_patterns, neighbours
from sim.truth.room import Model, Room, build_room, nominal_antenna

WAVE = 1e-3  # √W: −30 dBm
TABLE_SIZE = 100_000
STARTS = 12
SHORTLIST = 300
memory = Memory(cache_folder() / "benchmarks", verbose=0)


@cache
@memory.cache
def coder_table(model: Model, grid: str) -> tuple[Bits, Phasors]:
    coders = np.random.default_rng(0).integers(0, 2, (TABLE_SIZE, 39), dtype=np.uint8)
    return coders, nominal_antenna(load_grid(grid), model).pattern_coders(coders)


@memory.cache
def reference_strength(model: Model, grid: str, seed: int) -> float:
    """Σv² of the best setting: the table from a dozen starts, then one- and two-switch changes."""
    room = build_room(load_grid(grid), 4, load_grid(grid), 4, model=model, seed=seed)
    rng = np.random.default_rng(seed)
    searches = [_TruthSearch(room, coder_table(model, grid), rng, k) for k in range(STARTS)]
    for search in searches:
        search.converge(search.table_candidates)
        search.converge(search.nearby_candidates)
    return max(search.strength() for search in searches)


class _TruthSearch:
    """Antennas 0 to 3 transmit and 4 to 7 receive."""

    def __init__(
        self, room: Room, table: tuple[Bits, Phasors], rng: np.random.Generator, start: int
    ) -> None:
        self.room, self.table = room, table
        self.channel = WAVE * room.paths.fading.at(0)
        self.antennas: list[Antenna] = [*room.paths.tx, *room.paths.rx]
        self.coders = table[0][rng.integers(TABLE_SIZE, size=8)]
        if start < 8:  # begin from what suits one receiver, since the optimum often favours one
            modes = np.linalg.svd(self.channel[start % 4].reshape(7, -1))[0]
            self.coders[4 + start % 4] = table[0][np.abs(table[1] @ modes[:, start // 4]).argmax()]
        self.patterns = np.array(
            [one.pattern_coders(c) for one, c in zip(self.antennas, self.coders, strict=True)]
        )
        self.patterns[4:] *= np.where((np.arange(4) == start % 4) | (start >= 8), 1, 0)[:, None]
        self.beamform()

    def matrix(self) -> Phasors:
        return np.einsum("na,namb,mb->nm", self.patterns[4:], self.channel, self.patterns[:4])

    def beamform(self) -> None:
        self.weights = best_weights(self.matrix(), self.room.rectifier.volts)

    def dc(self, fields: Phasors) -> Reals:
        return np.sum(self.room.rectifier.volts(np.abs(fields) ** 2) ** 2, axis=-1)

    def strength(self) -> float:
        return float(self.dc(self.matrix() @ self.weights))

    def converge(self, candidates: Callable[[int], tuple[Bits, Phasors]]) -> None:
        before = 0.0
        while self.strength() > before * 1.001:
            before = self.strength()
            for index in range(8):
                self.replace(index, *candidates(index))
            self.beamform()

    def fields(self, index: int, patterns: Phasors) -> tuple[Phasors, Phasors]:
        """Each candidate's own part of the fields, and the part that it leaves alone."""
        if index >= 4:
            arriving = np.einsum(
                "amb,mb,m->a", self.channel[index - 4], self.patterns[:4], self.weights
            )
            return (patterns @ arriving)[:, None], np.zeros(1, dtype=complex)
        toward = np.einsum("na,nab->bn", self.patterns[4:], self.channel[:, :, index])
        toward *= self.weights[index]
        return patterns @ toward, self.matrix() @ self.weights - self.patterns[index] @ toward

    def pull(self, index: int, patterns: Phasors) -> Phasors:
        """To first order: what each candidate adds, and the phase that it should be fed with."""
        own, rest = self.fields(index, patterns)
        total = rest + self.fields(index, self.patterns[index][None])[0][0]
        return own[:, 0] if index >= 4 else own @ (total.conj() * np.abs(total) ** 2)

    def replace(self, index: int, coders: Bits, patterns: Phasors) -> None:
        coders, patterns = (
            np.r_[[self.coders[index]], coders],
            np.r_[[self.patterns[index]], patterns],
        )
        turn = np.exp(-1j * np.angle(self.pull(index, patterns)))
        turn[0] = 1
        own, rest = self.fields(index, patterns)
        best = int(self.dc(rest + turn[:, None] * own).argmax())
        self.coders[index], self.patterns[index] = coders[best], patterns[best]
        if index < 4:
            self.weights[index] *= turn[best]

    def table_candidates(self, index: int) -> tuple[Bits, Phasors]:
        """The nominal table's best, solved again on the antenna as it was built."""
        rank = np.argpartition(-np.abs(self.pull(index, self.table[1])), SHORTLIST)[:SHORTLIST]
        coders, antenna = self.table[0][rank], self.antennas[index]
        exact = antenna.z_source_ohm is None
        return coders, self.table[1][rank] if exact else antenna.pattern_coders(coders)

    def nearby_candidates(self, index: int) -> tuple[Bits, Phasors]:
        antenna = self.antennas[index]
        centres = np.r_[[self.coders[index]], neighbours(self.coders[index])]
        patterns = neighbour_patterns(antenna, centres)
        return neighbours(centres).reshape(-1, 39), patterns.reshape(-1, antenna.n_eff)
