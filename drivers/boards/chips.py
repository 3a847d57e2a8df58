"""Phase shifters and attenuators that take a serial word, clocked in through a board's outputs.

Their bits count as further outputs of that board, so wiring treats them like any others.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from drivers.boards.settings import Chip, Outputs
from drivers.devices import Board


class BoardWithChips:
    def __init__(self, board: Board, settings: Outputs) -> None:
        self.name = board.name
        self.n_outputs = settings.outputs + sum(chip.n_bits for chip in settings.chip)
        self._board, self._settings = board, settings
        self._sent: dict[str, int] = {}
        """Each chip's code. A chip cannot be read back, so any fault forgets them all."""

    @property
    def identity(self) -> Mapping[str, str]:
        return self._board.identity

    @property
    def exchanges(self) -> int:
        return self._board.exchanges

    @property
    def round_trip_s(self) -> float | None:
        return self._board.round_trip_s

    def open(self) -> None:
        self._sent = {}
        self._board.open()

    def recover(self) -> None:
        self._sent = {}
        self._board.recover()

    def latch(self, outputs: int) -> None:
        settings = self._settings
        plain = outputs & ((1 << settings.outputs) - 1)
        codes = {
            chip.name: outputs >> first & ((1 << chip.n_bits) - 1)
            for chip, first in settings.chip_outputs
        }
        sent, self._sent = self._sent, {}
        for chips in _by_latch(settings.chip):
            if any(sent.get(chip.name) != codes[chip.name] for chip in chips):
                for lines in waveform(chips, codes):
                    self._board.latch(plain | lines)
        self._board.latch(plain)
        self._sent = codes

    def confirm(self) -> None:
        self._board.confirm()

    def make_safe(self) -> None:
        self._sent = {}
        self._board.make_safe()
        self.latch(self._settings.safe_pattern)

    def close(self) -> None:
        self._board.close()


def _by_latch(chips: Sequence[Chip]) -> list[list[Chip]]:
    in_order = sorted(chips, key=lambda chip: chip.latch)
    return [list(group) for _, group in groupby(in_order, key=lambda chip: chip.latch)]


def waveform(chips: Sequence[Chip], codes: Mapping[str, int]) -> Iterator[int]:
    """The successive states of the lines that load chips with one latch line and one clock.

    A latch pulse reaches them all, so all are sent their word. Those with data lines of their own
    get theirs at once. Those that share one have addresses, and take turns.
    """
    clock, latch = 1 << chips[0].clock, 1 << chips[0].latch
    queues: dict[int, list[list[int]]] = {}
    for chip in chips:
        queues.setdefault(chip.data, []).append(chip.word_for(codes[chip.name]))
    for turn in range(max(map(len, queues.values()))):
        words = {data: queue[turn % len(queue)] for data, queue in queues.items()}
        for levels in _data_levels(words):
            yield levels
            yield levels | clock
        yield 0
        yield latch
        yield 0


def _data_levels(words: Mapping[int, list[int]]) -> list[int]:
    """The data lines at each tick of the clock, given the word for each line.

    The words all end together, since a chip keeps the last bits that it was given.
    """
    levels = [0] * max(map(len, words.values()))
    for line, word in words.items():
        for tick, bit in enumerate(word, start=len(levels) - len(word)):
            levels[tick] |= bit << line
    return levels
