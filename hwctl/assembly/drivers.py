"""A driver for each device of a bench file, and the bench's parts made of them."""

from collections.abc import Iterable, Mapping

from drivers.boards.settings import BoardSettings
from drivers.build import build_board, build_generator, build_meter, with_chips
from drivers.devices import Board, Generator, Meter
from drivers.errors import DeviceError
from drivers.rf.settings import VnaSettings
from drivers.rf.vna import VnaReceiver
from drivers.settings import refuse_placeholder
from hwctl.bench.generators import GeneratorTransmitter, HandSetTransmitter
from hwctl.bench.parts import Detectors, Switches, Transmitter, Untouched
from hwctl.bench.rack import Rack
from hwctl.bench.wired import BoardSwitches, MeterDetectors, RatioDetectors
from hwctl.benchfile.layout import Layout, keeping_holds
from hwctl.benchfile.tables import BoardTable, DeviceTable, GeneratorTable, MeterTable
from hwctl.errors import InputError
from hwctl.link import Route
from hwctl.user_drivers.devices import UserBoard, UserGenerator, UserMeter
from hwctl.user_drivers.instance import Instance
from hwctl.user_drivers.settings import (
    DriverSettings,
    UserBoardSettings,
    UserGeneratorSettings,
    UserMeterSettings,
)


class Drivers:
    """Builds the drivers of one bench. Nothing is opened, and no user's code is loaded."""

    def __init__(self, stand_ins: Mapping[str, object] | None = None) -> None:
        """`stand_ins` has, by device, the objects that take the place of a user's own."""
        self._stand_ins = stand_ins or {}
        self._instances: dict[str, Instance] = {}

    def board(self, table: BoardTable) -> Board:
        if isinstance(table, UserBoardSettings):
            return with_chips(UserBoard(table.without_chips(), self._instance(table)), table)
        return build_board(table)

    def generator(self, table: GeneratorTable | VnaSettings) -> Generator:
        if isinstance(table, UserGeneratorSettings):
            return UserGenerator(table, self._instance(table))
        return build_generator(table)

    def meter(self, table: MeterTable) -> Meter:
        if isinstance(table, UserMeterSettings):
            return UserMeter(table, self._instance(table))
        return build_meter(table)

    def _instance(self, table: DriverSettings) -> Instance:
        if table.name in self._stand_ins:
            return Instance(table, self._stand_ins[table.name])
        return self._instances.setdefault(table.construction, Instance(table))


def driver_parts(
    layout: Layout, route: Route, drivers: Drivers
) -> tuple[Switches, Transmitter, Detectors, Rack]:
    file = layout.file
    board_tables = keeping_holds(file.board, (file.tx, file.rx))
    boards = list(map(drivers.board, board_tables))
    meters = list(map(drivers.meter, file.meter))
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
    meters = list(map(drivers.meter, file.meter))
    addresses = [one.address for one in file.meter] if route == "hardware" else []
    rack = Rack(meters, addresses, file.reconnect_s)
    return _detectors(meters, rack, layout), rack


def _detectors(meters: list[Meter], rack: Rack, layout: Layout) -> Detectors:
    tables = layout.file.meter
    counts = {meter: table.n_readings for meter, table in zip(meters, tables, strict=True)}
    if isinstance(vna := meters[0], VnaReceiver):
        return RatioDetectors(counts, vna.source, rack, layout.carrier)
    return MeterDetectors(counts, rack, layout.carrier)


def refuse_placeholders(tables: Iterable[DeviceTable], name: str) -> None:
    try:
        for table in tables:
            refuse_placeholders_in(table)
    except DeviceError as error:
        raise InputError(f"{name}: {error}") from None


def refuse_placeholders_in(table: DeviceTable) -> None:
    if isinstance(table, DriverSettings):
        for key, value in table.options.items():
            if isinstance(value, str) and "<" in value and ">" in value:
                refuse_placeholder(table.name, f"options.{key}", value)
    elif isinstance(table, BoardSettings):
        refuse_placeholder(table.name, "port", table.port)
    else:
        refuse_placeholder(table.name, "resource", table.resource)
