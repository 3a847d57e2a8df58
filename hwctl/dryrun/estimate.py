"""What a dry run would cost on the real bench, from data sheets' figures and not from timing."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from drivers.boards.settings import BoardSettings
from drivers.instruments.settings import MeterSettings, Scanning
from hwctl.angle import Angle
from hwctl.bench.motorised import POLL_S
from hwctl.benchfile.schema import BenchFile
from hwctl.benchfile.tables import BoardTable, MeterTable

_BITS_A_BYTE = 10
_ROUND_TRIP_S = 0.003
_ANGLE_READ_S = 0.01
_TURN_BY_HAND_S = 10.0
_RELAY_S = 1 / 60  # an armature multiplexer
_FRAME_BYTES = 40  # a board's request and reply, less their patterns
_READING_BYTES = 16
_STATES_IN_A_LATCH_PULSE = 3
_RETUNING_EXCHANGES = 6  # RF off, the new tone and RF on, each sent and read back


class Estimate(NamedTuple):
    seconds: float
    relay_operations: int


def estimate(bench: BenchFile, measurements: int, angles: Sequence[Angle] = ()) -> Estimate:
    """`angles` are those turned to, in order."""
    n_frequencies = len(bench.transmitter.carrier.frequencies_hz)
    n_steps = n_frequencies if bench.generator else 1  # a VNA sweeps by itself
    relays = n_steps * sum(map(_relays, bench.meter))
    # Separate devices work at the same time, so the slowest of each kind counts.
    board_s = max(map(_board_exchange_s, bench.board), default=0)
    generator_s = 0 if bench.is_hand_set else _ROUND_TRIP_S
    latching_s = max((_board_exchange_s(one) * _latches(one) for one in bench.board), default=0)
    setting_s = max(latching_s, 4 * generator_s)  # set and read back: falling levels, then rising
    checking_s = max(board_s, generator_s, _ROUND_TRIP_S)
    reading_s = max(_reading_s(meter, n_frequencies // n_steps) for meter in bench.meter)
    each_s = setting_s + n_steps * (bench.settle_s + reading_s + checking_s)
    if n_steps > 1:
        each_s += n_steps * _RETUNING_EXCHANGES * generator_s
    each_s += _ANGLE_READ_S if bench.motor else 0
    return Estimate(each_s * measurements + _turning_s(bench, angles), relays * measurements)


def _turning_s(bench: BenchFile, angles: Sequence[Angle]) -> float:
    if not (motor := bench.motor):
        return _TURN_BY_HAND_S * len(angles)
    places = [(0, 0), *((one.azimuth_deg, one.elevation_deg or 0) for one in angles)]
    travel_deg = sum(itertools.starmap(math.dist, itertools.pairwise(places)))
    return travel_deg / motor.speed_deg_s + len(angles) * (motor.settle_s + POLL_S)


def _relays(meter: MeterTable) -> int:
    return meter.n_readings if isinstance(meter, Scanning) and meter.n_readings > 1 else 0


def _latches(board: BoardTable) -> int:
    """If every chip gets a new word. Those that share a data line take turns."""
    states: dict[int, Counter[int]] = defaultdict(Counter)  # by latch line, then by data line
    for chip in board.chip:
        states[chip.latch][chip.data] += 2 * len(chip.word.split()) + _STATES_IN_A_LATCH_PULSE
    return 1 + sum(max(by_data_line.values()) for by_data_line in states.values())


def _board_exchange_s(board: BoardTable) -> float:
    if not isinstance(board, BoardSettings):
        return 0
    return _ROUND_TRIP_S + (_FRAME_BYTES + board.outputs / 2) * _BITS_A_BYTE / board.baud


def _reading_s(meter: MeterTable, n_points: int) -> float:
    reading_s = n_points * meter.integration_s + _relays(meter) * _RELAY_S + _ROUND_TRIP_S
    if isinstance(meter, MeterSettings) and meter.is_serial:  # it is fetched twice
        reading_s += 2 * (meter.n_readings + 1) * _READING_BYTES * _BITS_A_BYTE / meter.baud
    return reading_s
