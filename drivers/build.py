"""The driver for each table of the bench file. Building one opens nothing."""

from drivers.boards.board import SwitchBoard
from drivers.boards.settings import BoardSettings
from drivers.devices import Board, Generator, Meter
from drivers.instruments.custom_meter import CustomMeter
from drivers.instruments.generator import ScpiGenerator
from drivers.instruments.meter import ScpiMeter
from drivers.instruments.settings import GeneratorSettings, MeterSettings


def build_board(settings: BoardSettings) -> Board:
    return SwitchBoard(settings)


def build_generator(settings: GeneratorSettings) -> Generator:
    return ScpiGenerator(settings)


def build_meter(settings: MeterSettings) -> Meter:
    return CustomMeter(settings, settings.commands) if settings.commands else ScpiMeter(settings)
