"""How S11 and S21 of a linear, reciprocal antenna follow its switches, exactly.

From a reference coder, flipping the set F of switches gives

    S11 = r₀ − g_Fᵀ·(K_FF)⁻¹·g_F    and    S21 = t₀ − c_Fᵀ·(K_FF)⁻¹·g_F

K is symmetric. It, g and r₀ belong to the antenna, and c and t₀ to the room.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hwctl.arrays import Flags, Indices, Phasors, Reals

S11, S21 = 0, 1
"""The columns of an array of readings."""


class Samples(NamedTuple):
    """Readings at one frequency, with the repeats of a coder averaged."""

    flips: Flags
    """(coders, switches): where each differs from the reference coder."""
    values: Phasors
    """(coders, 2)."""
    noise: Reals
    """(coders, 2): the RMS error of each value."""

    def take(self, rows: Flags | Indices) -> "Samples":
        return Samples(self.flips[rows], self.values[rows], self.noise[rows])

    def within(self, switches: Indices) -> "Samples":
        """Those that flip no other switch, with a column for each of `switches`."""
        kept = self.take(np.delete(self.flips, switches, axis=1).sum(axis=1) == 0)
        return kept._replace(flips=kept.flips[:, switches])


@dataclass(frozen=True, eq=False)
class FlipModel:
    matrix: Phasors
    """[[r₀, gᵀ], [g, K]]."""
    channel: Phasors
    """[t₀, c]."""

    @classmethod
    def of_no_switches(cls, values: Phasors) -> Self:
        return cls(np.array([[values[S11]]]), np.array([values[S21]]))

    @property
    def n_switches(self) -> int:
        return len(self.channel) - 1

    def waves(self, flips: Flags) -> Phasors:
        """(coders, Q+1, 2): [1, −K_FF⁻¹·g_F] and [0, −K_FF⁻¹·c_F], with 0 outside F."""
        sources = np.column_stack([self.matrix[0], self.channel])
        waves = np.zeros((len(flips), *sources.shape), dtype=complex)
        waves[:, 0, S11] = 1
        for rows, ports in _by_size(flips):
            blocks = self.matrix[ports[:, :, None], ports[:, None, :]]
            waves[rows[:, None], ports] = -np.linalg.solve(blocks, sources[ports])
        return waves

    def inverses(self, flips: Flags) -> Phasors:
        """(coders, Q, Q): K_FF⁻¹, with 0 outside F."""
        inverses = np.zeros((len(flips), self.n_switches, self.n_switches), dtype=complex)
        for rows, ports in _by_size(flips):
            down, across = ports[:, :, None], ports[:, None, :]
            inverse = np.linalg.inv(self.matrix[down, across])
            inverses[rows[:, None, None], down - 1, across - 1] = inverse
        return inverses

    def values_of(self, waves: Phasors) -> Phasors:
        return waves[..., S11] @ np.column_stack([self.matrix[0], self.channel])

    def predict(self, flips: Flags) -> Phasors:
        """(coders, 2)."""
        return self.values_of(self.waves(flips))

    def of_switches(self, switches: Indices) -> Self:
        """With the others left as in the reference coder."""
        ports = np.r_[0, switches + 1]
        return type(self)(self.matrix[np.ix_(ports, ports)], self.channel[ports])

    def with_switch(self, row: Phasors, at: int) -> Self:
        """With one more switch, whose `row` is its c, its g, and its K to each of the others."""
        matrix = np.insert(self.matrix, at + 1, row[1:], axis=0)
        matrix = np.insert(matrix, at + 1, np.insert(row[1:], at + 1, 1), axis=1)
        return type(self)(matrix, np.insert(self.channel, at + 1, row[0]))

    def row(self, switch: int) -> Phasors:
        """What `with_switch` takes."""
        port = switch + 1
        return np.insert(np.delete(self.matrix[port], port), 0, self.channel[port])

    def seen_from(self, flips: Flags) -> Self:
        """The same antenna and room, with the coder of these flips as the reference."""
        ports = np.flatnonzero(flips) + 1
        inverse = np.linalg.inv(self.matrix[np.ix_(ports, ports)])
        through = inverse @ self.matrix[ports]
        matrix = self.matrix - self.matrix[:, ports] @ through
        matrix[ports], matrix[:, ports] = through, through.T
        matrix[np.ix_(ports, ports)] = -inverse
        channel = self.channel - self.channel[ports] @ through
        channel[ports] = inverse @ self.channel[ports]
        # Each switch's wave has a free scale, which is used to give K a unit diagonal.
        scale = np.r_[1, 1 / np.sqrt(np.diag(matrix)[1:])]
        return type(self)(matrix * np.outer(scale, scale), channel * scale)


def _by_size(flips: Flags) -> Iterator[tuple[Indices, Indices]]:
    """The coders that have equally many flips, which are solved together, and their ports."""
    sizes = flips.sum(axis=1)
    for size in np.unique(sizes[sizes > 0]):
        rows = np.flatnonzero(sizes == size)
        yield rows, np.nonzero(flips[rows])[1].reshape(len(rows), size) + 1
