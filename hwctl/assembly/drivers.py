"""The bench's parts, made of the drivers of a bench file's devices."""

from drivers.devices import Meter
from drivers.rf.pocket import NanoVna
from drivers.rf.vna import VnaReceiver
from hwctl.bench.generators import GeneratorTransmitter, HandSetTransmitter
from hwctl.bench.parts import Detectors, Switches, Transmitter, Untouched
from hwctl.bench.rack import Rack
from hwctl.bench.wired import BoardSwitches, MeterDetectors, VnaDetectors
from hwctl.benchfile.devices import Drivers
from hwctl.benchfile.layout import Layout, keeping_holds
from hwctl.link import Route


def driver_parts(
    layout: Layout, route: Route, drivers: Drivers
) -> tuple[Switches, Transmitter, Detectors, Rack]:
    file = layout.file
    board_tables = keeping_holds(file.board, (file.tx, file.rx))
    boards = list(map(drivers.board, board_tables))
    meters = list(map(drivers.meter, [file.vna] if file.vna else file.meter))
    generators = list(map(drivers.generator, file.generator))
    generators += [meter.source for meter in meters if isinstance(meter, VnaReceiver)]
    addresses = file.addresses if route == "hardware" else []  # twins are this process's own
    rack = Rack([*generators, *boards, *meters], addresses, file.reconnect_s)

    safe_patterns = {one.name: one.safe_pattern for one in board_tables}
    switches = BoardSwitches(boards, safe_patterns, layout.wirings, layout.weighting, rack)
    transmitter: Transmitter = GeneratorTransmitter(generators, layout.weighting, rack)
    if not generators:
        transmitter = HandSetTransmitter() if route == "hardware" else Untouched()
    return switches, transmitter, _detectors(meters, rack, layout), rack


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
