"""The bench's parts, made of the drivers of a bench file's devices."""

from drivers.devices import Meter, Positioner
from drivers.rf.pocket import NanoVna
from drivers.rf.vna import VnaReceiver
from hwctl.bench.generators import GeneratorTransmitter, HandSetTransmitter
from hwctl.bench.motorised import MotorTurntable
from hwctl.bench.parts import Detectors, Switches, Transmitter, Untouched
from hwctl.bench.rack import Rack
from hwctl.bench.turntable import HandTurntable, Turntable
from hwctl.bench.wired import BoardSwitches, MeterDetectors, VnaDetectors
from hwctl.bench.zero import ZeroMemory
from hwctl.benchfile.devices import Drivers
from hwctl.benchfile.layout import Layout, keeping_holds
from hwctl.benchfile.schema import BenchFile
from hwctl.link import Route

_TWIN_POLL_S = 0.001


def driver_parts(
    layout: Layout, route: Route, drivers: Drivers
) -> tuple[Switches, Transmitter, Detectors, Turntable | None, Rack]:
    file = layout.file
    board_tables = keeping_holds(file.board, (file.tx, file.rx))
    boards = list(map(drivers.board, board_tables))
    meters = list(map(drivers.meter, [file.vna] if file.vna else file.meter))
    generators = list(map(drivers.generator, file.generator))
    generators += [meter.source for meter in meters if isinstance(meter, VnaReceiver)]
    addresses = file.addresses if route == "hardware" else []  # twins are this process's own
    motors = [drivers.positioner(file.motor)] if file.motor else []
    rack = Rack([*generators, *boards, *meters, *motors], addresses, file.reconnect_s)

    safe_patterns = {one.name: one.safe_pattern for one in board_tables}
    switches = BoardSwitches(boards, safe_patterns, layout.wirings, layout.weighting, rack)
    transmitter: Transmitter = GeneratorTransmitter(generators, layout.weighting, rack)
    if not generators:
        transmitter = HandSetTransmitter() if route == "hardware" else Untouched()
    turntable = _turntable(file, route, motors, rack)
    return switches, transmitter, _detectors(meters, rack, layout), turntable, rack


def _turntable(
    file: BenchFile, route: Route, motors: list[Positioner], rack: Rack
) -> Turntable | None:
    if table := file.motor:
        if route == "hardware":
            return MotorTurntable(motors[0], table, rack, ZeroMemory(table.name, table.address))
        return MotorTurntable(motors[0], table, rack, poll_s=_TWIN_POLL_S)
    if by_hand := file.positioner:
        return HandTurntable(by_hand.name, by_hand.limits_deg, hand_set=file.is_hand_set)
    return None


def meter_parts(layout: Layout, route: Route, drivers: Drivers) -> tuple[Detectors, Rack]:
    file = layout.file
    meters = list(map(drivers.meter, [file.vna] if file.vna else file.meter))
    addresses = [one.address for one in file.meter] if route == "hardware" else []
    rack = Rack(meters, addresses, file.reconnect_s)
    return _detectors(meters, rack, layout), rack


def _detectors(meters: list[Meter], rack: Rack, layout: Layout) -> Detectors:
    file = layout.file
    if isinstance(vna := meters[0], VnaReceiver | NanoVna):
        n_matched = file.rx.antennas if file.rx.switches else 1
        rows = {
            name: n_matched if name == "s11" else file.n_readings
            for name in file.measured_quantities
        }
        source = vna.source if isinstance(vna, VnaReceiver) else None
        return VnaDetectors(vna, rows, source, rack, layout.carrier)
    counts = {meter: table.n_readings for meter, table in zip(meters, file.meter, strict=True)}
    return MeterDetectors(counts, rack, layout.carrier)
