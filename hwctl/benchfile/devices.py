"""A driver for each device of a bench file."""

from collections.abc import Iterable, Mapping

from drivers.boards.settings import BoardSettings
from drivers.build import build_board, build_generator, build_meter, with_chips
from drivers.devices import Board, Generator, Meter, Positioner
from drivers.errors import DeviceError
from drivers.positioners.grbl import Grbl
from drivers.positioners.rotctld import Rotctld
from drivers.positioners.settings import GrblSettings, RotctldSettings
from drivers.rf.settings import VnaSettings
from drivers.settings import refuse_placeholder
from hwctl.benchfile.tables import BoardTable, DeviceTable, GeneratorTable, MeterTable, MotorTable
from hwctl.disk.shelf import DeviceShelf
from hwctl.errors import InputError
from hwctl.user_drivers.devices import UserBoard, UserGenerator, UserMeter
from hwctl.user_drivers.instance import Instance
from hwctl.user_drivers.positioner import UserPositioner
from hwctl.user_drivers.settings import (
    DriverSettings,
    UserBoardSettings,
    UserGeneratorSettings,
    UserMeterSettings,
    UserPositionerSettings,
)


class Drivers:
    """Builds the drivers of one bench. Nothing is opened, and no user's code is loaded."""

    def __init__(self, stand_ins: Mapping[str, object] | None = None) -> None:
        """`stand_ins` has, by device, the objects that take the place of a user's own."""
        self._is_real = stand_ins is None
        self._stand_ins = stand_ins or {}
        self._instances: dict[str, Instance] = {}

    def board(self, table: BoardTable) -> Board:
        if isinstance(table, UserBoardSettings):
            return with_chips(UserBoard(table.without_chips(), self._instance(table)), table)
        return build_board(table)

    def generator(self, table: GeneratorTable | VnaSettings) -> Generator:
        if isinstance(table, UserGeneratorSettings):
            return UserGenerator(table, self._instance(table))
        return build_generator(table, self._shelf(table.address))

    def meter(self, table: MeterTable) -> Meter:
        if isinstance(table, UserMeterSettings):
            return UserMeter(table, self._instance(table))
        return build_meter(table, self._shelf(table.address))

    def _shelf(self, address: str) -> DeviceShelf | None:
        """A twin does not outlive its command."""
        return DeviceShelf(address) if self._is_real else None

    def positioner(self, table: MotorTable) -> Positioner:
        if isinstance(table, UserPositionerSettings):
            # Never an object that a source shares, or a move could keep "RF off" waiting.
            return UserPositioner(table, Instance(table, self._stand_ins.get(table.name)))
        return Grbl(table) if isinstance(table, GrblSettings) else Rotctld(table)

    def _instance(self, table: DriverSettings) -> Instance:
        if table.name in self._stand_ins:
            return Instance(table, self._stand_ins[table.name])
        return self._instances.setdefault(table.construction, Instance(table))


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
    elif isinstance(table, BoardSettings | GrblSettings | RotctldSettings):
        refuse_placeholder(table.name, "port", table.port)
    else:
        refuse_placeholder(table.name, "resource", table.resource)
