"""The switches and the detectors of a real bench: its boards and its meters."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from drivers.devices import Board, Generator, Meter, SweepingMeter
from drivers.errors import DeviceError, LinkFault, Overload
from hwctl.bench.parts import PartlyRead
from hwctl.bench.rack import Rack
from hwctl.bench.weighting import Weighting
from hwctl.bench.wiring import Wiring
from hwctl.errors import BenchError
from hwctl.reading import Detected, Quantity, Values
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


class VnaDetectors:
    """A network analyser, which reads all its traces over the whole band in one sweep."""

    sweeps = True

    def __init__(
        self,
        vna: SweepingMeter,
        rows: Mapping[Quantity, int],
        source: Generator | None,
        rack: Rack,
        carrier: Carrier,
    ) -> None:
        """`rows` has how many antennas each trace is of. `source` is None if it is hand-set."""
        self._vna, self._rows, self._source, self._rack = vna, rows, source, rack
        self._usual_carrier = self._carrier = carrier
        self._ratios: list[complex] = []

    def start(self, applied: Setting) -> None:
        self._carrier = applied.carrier or self._usual_carrier
        self._ratios = []  # a new one, since an abandoned reading may still land in the last
        self._rack.submit(self._vna, partial(self._sweep_into, self._ratios, self._carrier))

    def _sweep_into(self, ratios: list[complex], carrier: Carrier) -> None:
        self._vna.tune_over(carrier.frequencies_hz)
        ratios += self._vna.read()

    def fetch(self) -> Detected:
        self._rack.wait()
        ratios = np.reshape(self._ratios, (-1, len(self._carrier.frequencies_hz)))
        parts = np.split(ratios, np.cumsum(list(self._rows.values()))[:-1])
        traces = dict(zip(self._rows, parts, strict=True))
        if "s21" in traces:
            traces["s21"] = traces["s21"] * self._share_of_carrier()
        return traces["s21"].ravel() if self._is_plain_s21 else traces

    @property
    def _is_plain_s21(self) -> bool:
        return list(self._rows) == ["s21"] and len(self._carrier.frequencies_hz) == 1

    def _share_of_carrier(self) -> float:
        """A VNA divides by its own wave. S21 is over the carrier's, which weights may lower."""
        if self._source is None:
            return 1.0
        tone = self._source.tone
        assert tone, "a VNA that gave a reading knows its output"
        return float(10 ** ((tone.power_dbm - self._carrier.power_dbm) / 20))

    def confirm(self) -> None:
        self._rack.submit(self._vna, self._vna.confirm)


def _read_into(answers: dict[Meter, Sequence[complex]], meter: Meter, carrier: Carrier) -> None:
    meter.tune(carrier.frequency_hz)
    answers[meter] = meter.read()
