"""What a dry run would cost on the real bench, from data sheets' figures and not from timing."""

from typing import NamedTuple

from hwctl.bench.file import BenchFile

_BITS_A_BYTE = 10
_ROUND_TRIP_S = 0.003
_RELAY_S = 1 / 60  # an armature multiplexer
_FRAME_BYTES = 40  # a board's request and reply, less their patterns
_READING_BYTES = 16


class Estimate(NamedTuple):
    seconds: float
    relay_operations: int


def estimate(bench: BenchFile, measurements: int) -> Estimate:
    relays = sum(len(meter.channels) for meter in bench.meter if len(meter.channels) > 1)
    each_s = bench.settle_s + relays * _RELAY_S + 2 * _ROUND_TRIP_S * len(bench.generator)
    for board in bench.board:  # set, then confirm
        wire_s = (_FRAME_BYTES + board.outputs / 2) * _BITS_A_BYTE / board.baud
        each_s += 2 * (_ROUND_TRIP_S + wire_s)
    for meter in bench.meter:  # read, then check its status; on a serial line, fetch twice
        each_s += meter.integration_s + 2 * _ROUND_TRIP_S
        if meter.is_serial:
            each_s += 2 * (meter.n_readings + 1) * _READING_BYTES * _BITS_A_BYTE / meter.baud
    return Estimate(each_s * measurements, relays * measurements)
