"""Which table a `model` calls for, and the driver for each table. Building one opens nothing."""

from collections.abc import Mapping

from drivers.boards.board import SwitchBoard
from drivers.boards.chips import BoardWithChips
from drivers.boards.settings import BoardSettings, Outputs
from drivers.custom.generator import CustomGenerator
from drivers.custom.lines import LineMeter
from drivers.custom.meter import CustomMeter
from drivers.custom.resolution import CustomResolution
from drivers.custom.settings import CustomGeneratorSettings, CustomMeterSettings, LineMeterSettings
from drivers.devices import Board, Generator, Meter
from drivers.instruments.generator import ScpiGenerator
from drivers.instruments.meter import ScpiMeter
from drivers.instruments.meter_models import METER_MODELS
from drivers.instruments.settings import GeneratorSettings, Identified, MeterSettings, find_model
from drivers.resolution import Resolution
from drivers.rf.loan import Shelf
from drivers.rf.pocket import NanoVna, TinySa
from drivers.rf.power_meter import PowerMeter
from drivers.rf.power_models import ANALYSER_MODELS, POWER_MODELS, SENSOR_MODELS
from drivers.rf.settings import (
    AnalyserSettings,
    NanoVnaSettings,
    SensorSettings,
    TinySaSettings,
    VnaSettings,
)
from drivers.rf.vna import VnaReceiver, VnaSource, vna_resolution
from drivers.rf.vna_models import VNA_MODELS

AnyMeterSettings = (
    MeterSettings
    | AnalyserSettings
    | SensorSettings
    | VnaSettings
    | NanoVnaSettings
    | TinySaSettings
    | LineMeterSettings
    | CustomMeterSettings
)
AnyGeneratorSettings = GeneratorSettings | CustomGeneratorSettings

METER_TABLES: dict[str, type[AnyMeterSettings]] = {
    **dict.fromkeys(["auto", *METER_MODELS], MeterSettings),
    **dict.fromkeys(ANALYSER_MODELS, AnalyserSettings),
    "tinySA": TinySaSettings,
    **dict.fromkeys(SENSOR_MODELS, SensorSettings),
    **dict.fromkeys(VNA_MODELS, VnaSettings),
    "NanoVNA": NanoVnaSettings,
    "lines": LineMeterSettings,
    "custom": CustomMeterSettings,
}
_IDENTIFIED: Mapping[str, Identified] = {**METER_MODELS, **POWER_MODELS, **VNA_MODELS}


def meter_model(name: str) -> str | None:
    """The key in `METER_TABLES` for a family's name or a model's number."""
    spelt = name.replace(" ", "").lower()
    named = [key for key in METER_TABLES if key.lower() == spelt]
    return named[0] if named else find_model(name, _IDENTIFIED)


def build_board(settings: BoardSettings) -> Board:
    return with_chips(SwitchBoard(settings.without_chips()), settings)


def with_chips(board: Board, settings: Outputs) -> Board:
    return BoardWithChips(board, settings) if settings.chip else board


def build_generator(
    settings: AnyGeneratorSettings | VnaSettings, shelf: Shelf | None = None
) -> Generator:
    match settings:
        case GeneratorSettings():
            return ScpiGenerator(settings)
        case CustomGeneratorSettings():
            return CustomGenerator(settings)
        case VnaSettings():
            return VnaSource(settings, shelf)


def resolution_of(settings: AnyGeneratorSettings | VnaSettings) -> Resolution:
    match settings:
        case GeneratorSettings():
            return Resolution()
        case CustomGeneratorSettings():
            return CustomResolution(settings)
        case VnaSettings():
            return vna_resolution(settings)


def build_meter(settings: AnyMeterSettings, shelf: Shelf | None = None) -> Meter:
    """A VNA's comes with its `source`, which is the bench's generator.

    The shelf keeps what it was found with, for a later command to give back.
    """
    match settings:
        case MeterSettings():
            return ScpiMeter(settings)
        case AnalyserSettings() | SensorSettings():
            return PowerMeter(settings, shelf)
        case VnaSettings():
            return VnaReceiver(VnaSource(settings, shelf))
        case NanoVnaSettings():
            return NanoVna(settings, shelf)
        case TinySaSettings():
            return TinySa(settings)
        case LineMeterSettings():
            return LineMeter(settings)
        case CustomMeterSettings():
            return CustomMeter(settings)
