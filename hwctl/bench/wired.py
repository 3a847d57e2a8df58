"""The switches and the detectors of a real bench: its boards and its meters."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from drivers.devices import Board, Meter
from drivers.errors import LinkFault
from hwctl.bench.rack import Rack
from hwctl.bench.weighting import Weighting
from hwctl.bench.wiring import Wiring
from hwctl.errors import BenchError
from hwctl.reading import Values
from hwctl.setting import Setting


class BoardSwitches:
    def __init__(
        self,
        boards: Sequence[Board],
        safe_patterns: Mapping[str, int],
        wirings: tuple[Wiring, Wiring],
        weighting: Weighting,
        rack: Rack,
    ) -> None:
        self._boards, self._safe_patterns = boards, safe_patterns
        self._tx_wiring, self._rx_wiring = wirings
        self._weighting, self._rack = weighting, rack

    def latch(self, setting: Setting) -> None:
        patterns = dict(self._safe_patterns)
        self._tx_wiring.put(setting.tx_coders, patterns)
        self._rx_wiring.put(setting.rx_coders, patterns)
        self._weighting.put(setting.weights, patterns)
        for board in self._boards:
            self._rack.submit(board, partial(board.latch, patterns[board.name]))

    def confirm(self) -> None:
        for board in self._boards:
            self._rack.submit(board, board.confirm)

    def make_safe(self) -> None:
        if self._rack.in_use:  # opening a port just for this would reset an Arduino
            make_boards_safe(self._boards, self._rack)


def make_boards_safe(boards: Sequence[Board], rack: Rack) -> None:
    if failures := rack.insist({board: partial(_make_safe, board) for board in boards}):
        problems = "; ".join(map(str, failures.values()))
        raise BenchError(f"a board is not in its safe pattern. {problems}")


def _make_safe(board: Board) -> None:
    try:
        board.make_safe()
    except LinkFault:
        board.recover()
        board.make_safe()


class MeterDetectors:
    def __init__(self, meters: Sequence[Meter], rack: Rack) -> None:
        self._meters, self._rack = meters, rack
        self._answers: dict[Meter, Sequence[float]] = {}

    def start(self) -> None:
        self._answers = {}  # a new one, since an abandoned reading may still land in the last
        for meter in self._meters:
            self._rack.submit(meter, partial(_read_into, self._answers, meter))

    def fetch(self) -> Values:
        self._rack.wait()
        return np.array([value for meter in self._meters for value in self._answers[meter]])

    def confirm(self) -> None:
        for meter in self._meters:
            self._rack.submit(meter, meter.confirm)


def _read_into(answers: dict[Meter, Sequence[float]], meter: Meter) -> None:
    answers[meter] = meter.read()
