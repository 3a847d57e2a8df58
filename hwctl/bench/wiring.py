"""Which board output carries which bit. Order and polarity are applied here and nowhere else."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from drivers.boards.settings import Outputs
from sim.arrays import Bits

Pin = tuple[str, int]

_SPAN = re.compile(r"\s*(?:(.+?)\s*:)?\s*(\d+)\s*(?:[-–]\s*(\d+))?\s*")


class _Place(NamedTuple):
    """The outputs that a name stands for: a board's own, or the bits of a chip on it."""

    board: str
    first: int
    size: int


def parse_pins(text: str, boards: Sequence[Outputs]) -> list[Pin]:
    """From "a:0-19, b:38-20, 7": spans run either way, and keep the board before them."""
    places = {board.name: _Place(board.name, 0, board.outputs) for board in boards}
    for owner in boards:
        places |= {c.name: _Place(owner.name, at, c.n_bits) for c, at in owner.chip_outputs}
    pins: list[Pin] = []
    board = None
    for span in text.split(","):
        match = _SPAN.fullmatch(span)
        if not match or not (board := match[1] or board):
            raise ValueError(f'cannot read "{span.strip()}". Write "board:first-last"')
        if board not in places:
            raise ValueError(f'there is no board "{board}". Name one of: {", ".join(places)}')
        place = places[board]
        first, last = int(match[2]), int(match[3] or match[2])
        if max(first, last) >= place.size:
            raise ValueError(
                f'board "{board}" has no output {max(first, last)}. Use 0 to {place.size - 1}'
            )
        step = 1 if last >= first else -1
        pins += [(place.board, place.first + output) for output in range(first, last + step, step)]
    return pins


class Wiring:
    """Rows of bits, one row an antenna, on the outputs of any number of boards."""

    def __init__(
        self, rows: Sequence[str], n_rows: int, boards: Sequence[Outputs], inverted: bool
    ) -> None:
        self._pins = [pin for row in rows for pin in parse_pins(row, boards)]
        self._shape = n_rows, len(self._pins) // n_rows
        self._inverted = int(inverted)
        self.width = self._shape[1]

    def put(self, bits: Bits, patterns: dict[str, int]) -> None:
        for (board, output), bit in zip(self._pins, bits.ravel().tolist(), strict=True):
            if (patterns[board] >> output & 1) != bit ^ self._inverted:
                patterns[board] ^= 1 << output

    def get(self, patterns: Mapping[str, int]) -> Bits:
        bits = [(patterns[board] >> output & 1) ^ self._inverted for board, output in self._pins]
        return np.array(bits, dtype=np.uint8).reshape(self._shape)

    def put_codes(self, codes: np.ndarray, patterns: dict[str, int]) -> None:
        """A whole number for each row, least significant bit first."""
        bits = codes[:, None] >> np.arange(self.width) & 1
        self.put(bits.astype(np.uint8), patterns)

    def get_codes(self, patterns: Mapping[str, int]) -> np.ndarray:
        return np.asarray(self.get(patterns) @ (1 << np.arange(self.width)))
