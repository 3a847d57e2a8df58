"""The switches and the detectors of a real bench: its boards and its meters."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from drivers.devices import Board, Generator, Meter
from drivers.errors import DeviceError, LinkFault, Overload
from hwctl.bench.parts import PartlyRead
from hwctl.bench.rack import Rack
from hwctl.bench.weighting import Weighting
from hwctl.bench.wiring import Wiring
from hwctl.errors import BenchError
from hwctl.reading import Values
from hwctl.setting import Carrier, Setting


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
        assert setting.carrier
        self._weighting.put(setting.weights, setting.carrier.power_dbm, patterns)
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
    sweeps = False

    def __init__(self, meters: Mapping[Meter, int], rack: Rack, carrier: Carrier) -> None:
        """`meters` has how many receivers each reads. `carrier` is for a setting without one."""
        self._meters, self._rack = meters, rack
        self._usual_carrier = self._carrier = carrier
        self._answers: dict[Meter, Sequence[complex]] = {}

    def start(self, applied: Setting) -> None:
        self._carrier = applied.carrier or self._usual_carrier
        self._answers = {}  # a new one, since an abandoned reading may still land in the last
        for meter in self._meters:
            self._rack.submit(meter, partial(_read_into, self._answers, meter, self._carrier))

    def fetch(self) -> Values:
        try:
            self._rack.wait()
        except Overload:
            raise
        except DeviceError as failure:
            if not self._answers:
                raise
            raise PartlyRead(failure, self._values()) from failure
        return self._values()

    def _values(self) -> np.ndarray:
        values: list[complex] = []
        for meter, count in self._meters.items():
            values += self._answers.get(meter, [0.0] * count)
        return np.array(values)

    def confirm(self) -> None:
        for meter in self._meters:
            self._rack.submit(meter, meter.confirm)


class RatioDetectors(MeterDetectors):
    """A VNA divides by its own wave. A reading is over the carrier's, which weights may lower."""

    def __init__(
        self, receiver: Mapping[Meter, int], source: Generator, rack: Rack, carrier: Carrier
    ) -> None:
        super().__init__(receiver, rack, carrier)
        self._source = source

    def fetch(self) -> Values:
        ratios = super().fetch()
        tone = self._source.tone
        assert tone, "a VNA that gave a reading knows its output"
        share = 10 ** ((tone.power_dbm - self._carrier.power_dbm) / 20)
        return np.asarray(ratios * share, dtype=complex)


def _read_into(answers: dict[Meter, Sequence[complex]], meter: Meter, carrier: Carrier) -> None:
    meter.tune(carrier.frequency_hz)
    answers[meter] = meter.read()
