"""Which board output carries which bit. Order and polarity are applied here and nowhere else."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from drivers.boards.settings import Outputs
from hwctl.arrays import Bits

Pin = tuple[str, int]

_SPAN = re.compile(r"\s*(?:(?P<board>.+?)\s*:)?\s*(?P<first>\d+)\s*(?:[-–]\s*(?P<last>\d+))?\s*")


class _Place(NamedTuple):
    """The outputs that a name stands for: a board's own, or the bits of a chip on it."""

    board: str
    first: int
    size: int


def parse_pins(text: str, boards: Sequence[Outputs]) -> list[Pin]:
    """From "a:0-19, b:38-20, 7": spans run either way, and keep the board before them."""
    places = _places(boards)
    pins: list[Pin] = []
    board = None
    for span in text.split(","):
        match = _SPAN.fullmatch(span)
        if match and match["board"]:
            board = match["board"]
        if not (match and board):
            raise ValueError(f'cannot read "{span.strip()}". Write "board:first-last"')
        if board not in places:
            raise ValueError(f'there is no board "{board}". Name one of: {", ".join(places)}')
        place = places[board]
        first = int(match["first"])
        last = int(match["last"] or first)
        if max(first, last) >= place.size:
            raise ValueError(
                f'board "{board}" has no output {max(first, last)}. Use 0 to {place.size - 1}'
            )
        step = 1 if last >= first else -1
        pins += [(place.board, place.first + output) for output in range(first, last + step, step)]
    return pins


def _places(boards: Sequence[Outputs]) -> dict[str, _Place]:
    places = {board.name: _Place(board.name, 0, board.outputs) for board in boards}
    for board in boards:
        for chip, first in board.chip_outputs:
            places[chip.name] = _Place(board.name, first, chip.n_bits)
    return places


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
        """Write the bits into `patterns`, in which bit k of a board's number is its output k."""
        for (board, output), bit in zip(self._pins, bits.ravel().tolist(), strict=True):
            if bit != self._inverted:
                patterns[board] |= 1 << output
            else:
                patterns[board] &= ~(1 << output)

    def get(self, patterns: Mapping[str, int]) -> Bits:
        levels = [(patterns[board] >> output) & 1 for board, output in self._pins]
        return (np.array(levels, dtype=np.uint8) ^ np.uint8(self._inverted)).reshape(self._shape)

    def put_codes(self, codes: np.ndarray, patterns: dict[str, int]) -> None:
        """A whole number for each row, least significant bit first."""
        bits = (codes[:, None] >> np.arange(self.width)) & 1
        self.put(bits.astype(np.uint8), patterns)

    def get_codes(self, patterns: Mapping[str, int]) -> np.ndarray:
        return np.asarray(self.get(patterns) @ (1 << np.arange(self.width)))
