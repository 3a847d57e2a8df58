"""The reference for the ideal and lab conditions: a table of coders, searched knowing the truth.

Annealing finds more. This is kept so that scores can be compared from release to release.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from joblib import Memory

from hwctl.arrays import Bits, Phasors, Reals
from hwctl.disk.cache import cache_folder
from hwctl.methods.beamforming import best_weights
from sim.physics.antenna import Antenna
from sim.physics.grids import load_grid
from sim.physics.neighbours import neighbour_patterns, neighbours
from sim.truth.room import Model, Room, build_room, nominal_antenna

WAVE = 1e-3  # √W: −30 dBm
N_A_SIDE, N_SWITCHES = 4, 39
TABLE_SIZE = 100_000
STARTS = 12
SHORTLIST = 300
memory = Memory(cache_folder() / "benchmarks", verbose=0)


class Candidates(NamedTuple):
    coders: Bits
    patterns: Phasors


@cache
def coder_table(model: Model, grid: str) -> Candidates:
    coders = np.random.default_rng(0).integers(0, 2, (TABLE_SIZE, N_SWITCHES), dtype=np.uint8)
    return Candidates(coders, nominal_antenna(load_grid(grid), model).pattern_coders(coders))


@memory.cache
def reference_strength(model: Model, grid: str, seed: int) -> float:
    """Σv² of the best setting: the table from a dozen starts, then one- and two-switch changes."""
    antenna = load_grid(grid)
    room = build_room(antenna, N_A_SIDE, antenna, N_A_SIDE, model=model, seed=seed)
    rng = np.random.default_rng(seed)
    searches = [_TruthSearch(room, coder_table(model, grid), rng, k) for k in range(STARTS)]
    for search in searches:
        search.converge(search.table_candidates)
        search.converge(search.nearby_candidates)
    return max(search.strength() for search in searches)


class _TruthSearch:
    """Antennas are numbered transmitters first. It needs H_C, which `hwctl.Simulator` hides."""

    def __init__(self, room: Room, table: Candidates, rng: np.random.Generator, start: int) -> None:
        self.room, self.table = room, table
        self.channel = WAVE * room.paths.fading.at(0)
        self.antennas: list[Antenna] = [*room.paths.tx, *room.paths.rx]
        self.coders = table.coders[rng.integers(TABLE_SIZE, size=len(self.antennas))]
        mode, favoured = divmod(start, N_A_SIDE)
        if mode < 2:  # begin from what suits one receiver, since the optimum often favours one
            modes = np.linalg.svd(self.channel[favoured].reshape(self.antennas[0].n_eff, -1))[0]
            suited = np.abs(table.patterns @ modes[:, mode]).argmax()
            self.coders[N_A_SIDE + favoured] = table.coders[suited]
        self.patterns = np.array(
            [one.pattern_coders(c) for one, c in zip(self.antennas, self.coders, strict=True)]
        )
        if mode < 2:
            self.patterns[N_A_SIDE:][np.arange(N_A_SIDE) != favoured] = 0
        self.beamform()

    def matrix(self) -> Phasors:
        tx, rx = np.split(self.patterns, 2)
        return np.einsum("na,namb,mb->nm", rx, self.channel, tx)

    def beamform(self) -> None:
        self.weights = best_weights(self.matrix(), self.room.rectifier.volts)

    def dc(self, fields: Phasors) -> Reals:
        return np.sum(self.room.rectifier.volts(np.abs(fields) ** 2) ** 2, axis=-1)

    def strength(self) -> float:
        return float(self.dc(self.matrix() @ self.weights))

    def converge(self, candidates: Callable[[int], Candidates]) -> None:
        before = 0.0
        while self.strength() > before * 1.001:
            before = self.strength()
            for index in range(len(self.antennas)):
                self.replace(index, *candidates(index))
            self.beamform()

    def fields(self, index: int, patterns: Phasors) -> tuple[Phasors, Phasors]:
        """Each candidate's own part of the fields, and the part that it leaves alone."""
        tx, rx = np.split(self.patterns, 2)
        if index >= N_A_SIDE:
            arriving = np.einsum("amb,mb,m->a", self.channel[index - N_A_SIDE], tx, self.weights)
            return (patterns @ arriving)[:, None], np.zeros(1, dtype=complex)
        toward = np.einsum("na,nab->bn", rx, self.channel[:, :, index])
        toward *= self.weights[index]
        return patterns @ toward, self.matrix() @ self.weights - self.patterns[index] @ toward

    def pull(self, index: int, patterns: Phasors) -> Phasors:
        """To first order: what each candidate adds, and the phase that it should be fed with."""
        own, rest = self.fields(index, patterns)
        total = rest + self.fields(index, self.patterns[index][None])[0][0]
        return own[:, 0] if index >= N_A_SIDE else own @ (total.conj() * np.abs(total) ** 2)

    def replace(self, index: int, coders: Bits, patterns: Phasors) -> None:
        coders = np.vstack([self.coders[index], coders])
        patterns = np.vstack([self.patterns[index], patterns])
        turn = np.exp(-1j * np.angle(self.pull(index, patterns)))
        turn[0] = 1
        own, rest = self.fields(index, patterns)
        best = int(self.dc(rest + turn[:, None] * own).argmax())
        self.coders[index], self.patterns[index] = coders[best], patterns[best]
        if index < N_A_SIDE:
            self.weights[index] *= turn[best]

    def table_candidates(self, index: int) -> Candidates:
        """The nominal table's best, solved again on the antenna as it was built."""
        pulls = np.abs(self.pull(index, self.table.patterns))
        rank = np.argpartition(-pulls, SHORTLIST)[:SHORTLIST]
        coders, antenna = self.table.coders[rank], self.antennas[index]
        if antenna.z_source_ohm is None:  # it was built exactly as designed
            return Candidates(coders, self.table.patterns[rank])
        return Candidates(coders, antenna.pattern_coders(coders))

    def nearby_candidates(self, index: int) -> Candidates:
        antenna = self.antennas[index]
        centres = np.vstack([self.coders[index], neighbours(self.coders[index])])
        patterns = neighbour_patterns(antenna, centres)
        coders = neighbours(centres).reshape(-1, N_SWITCHES)
        return Candidates(coders, patterns.reshape(-1, antenna.n_eff))
