"""A driver for each device of a bench file, and the bench's parts made of them."""

from drivers.build import build_board, build_generator, build_meter
from drivers.errors import DeviceError
from drivers.settings import refuse_placeholder
from hwctl.bench.generators import GeneratorTransmitter, HandSetTransmitter
from hwctl.bench.parts import Detectors, Switches, Transmitter, Untouched
from hwctl.bench.rack import Rack
from hwctl.bench.wired import BoardSwitches, MeterDetectors
from hwctl.benchfile.layout import Layout, keeping_holds
from hwctl.benchfile.schema import BenchFile
from hwctl.errors import InputError
from hwctl.link import Route


def driver_parts(layout: Layout, route: Route) -> tuple[Switches, Transmitter, Detectors, Rack]:
    """Nothing is opened."""
    file = layout.file
    board_settings = keeping_holds(file.board, (file.tx, file.rx))
    boards = [build_board(one) for one in board_settings]
    generators = [build_generator(one) for one in file.generator]
    meters = [build_meter(one) for one in file.meter]
    addresses = file.addresses if route == "hardware" else []  # twins are this process's own
    rack = Rack([*generators, *boards, *meters], addresses, file.reconnect_s)

    safe_patterns = {one.name: one.safe_pattern for one in board_settings}
    switches = BoardSwitches(boards, safe_patterns, layout.wirings, layout.weighting, rack)
    transmitter: Transmitter = GeneratorTransmitter(generators, layout.weighting, rack)
    if not generators:
        transmitter = HandSetTransmitter() if route == "hardware" else Untouched()
    return switches, transmitter, MeterDetectors(meters, rack), rack


def meter_parts(file: BenchFile) -> tuple[Detectors, Rack]:
    meters = [build_meter(one) for one in file.meter]
    rack = Rack(meters, [one.resource for one in file.meter], file.reconnect_s)
    return MeterDetectors(meters, rack), rack


def refuse_placeholders(file: BenchFile, name: str) -> None:
    try:
        for board in file.board:
            refuse_placeholder(board.name, "port", board.port)
        for instrument in (*file.generator, *file.meter):
            refuse_placeholder(instrument.name, "resource", instrument.resource)
    except DeviceError as error:
        raise InputError(f"{name}: {error}") from None
