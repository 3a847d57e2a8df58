"""The virtual device that stands in for each table of a bench file."""

from functools import partial
from typing import Protocol

from drivers.custom.settings import CustomGeneratorSettings, CustomMeterSettings, LineMeterSettings
from drivers.instruments.generator_models import GENERATOR_MODELS
from drivers.instruments.settings import GeneratorSettings, MeterSettings
from drivers.rf.settings import (
    AnalyserSettings,
    NanoVnaSettings,
    SensorSettings,
    TinySaSettings,
    VnaSettings,
)
from hwctl.benchfile.tables import BoardTable, GeneratorTable, MeterTable
from hwctl.user_drivers.settings import UserBoardSettings, UserGeneratorSettings, UserMeterSettings
from sim.virtual.boards import VIRTUAL_BOARDS, VirtualBoard
from sim.virtual.chips import VirtualChip
from sim.virtual.custom import LinePrinter, VirtualCustomGenerator, VirtualCustomMeter
from sim.virtual.device import VirtualDevice
from sim.virtual.generators import VirtualGenerator
from sim.virtual.meters import VirtualMeter
from sim.virtual.pocket import VirtualNanoVna, VirtualTinySa
from sim.virtual.power_meters import VirtualAnalyser, VirtualSensor
from sim.virtual.stand_ins import StandInBoard, StandInGenerator, StandInMeter
from sim.virtual.vnas import VirtualVna

VirtualSource = VirtualGenerator | VirtualCustomGenerator | StandInGenerator | VirtualVna


class Inputs(Protocol):
    """What reaches one meter."""

    def value(self, at: int) -> complex:
        """Its reading number `at`, in volts, watts or S21."""

    def s21(self, at: int, frequency_hz: float) -> complex:
        """At one point of a sweep."""

    def s11(self, at: int, frequency_hz: float) -> complex:
        """Of pixel antenna number `at`."""

    @property
    def frequency_hz(self) -> float | None:
        """None with RF off, when there is only noise."""


def board_twin(table: BoardTable, serial_number: str) -> VirtualBoard:
    kind = StandInBoard if isinstance(table, UserBoardSettings) else VIRTUAL_BOARDS[table.model]
    twin = kind(table.outputs, serial_number)
    for chip in table.chip:
        twin.chips.append(VirtualChip(chip.word, chip.data, chip.clock, chip.latch, chip.address))
    return twin


def generator_twin(table: GeneratorTable, serial_number: str) -> VirtualSource:
    match table:
        case GeneratorSettings():
            return VirtualGenerator(
                next(iter(GENERATOR_MODELS)) if table.model == "auto" else table.model,
                serial_number,
                level_offset_db=table.level_offset_db,
                frequency_offset_hz=table.frequency_offset_hz,
                frequency_multiplier=table.frequency_multiplier,
            )
        case CustomGeneratorSettings(commands=commands):
            return VirtualCustomGenerator(
                {name: (one.text, one.per_unit) for name, one in commands.templates.items()},
                commands.queries | {"rf_on": commands.ask_on},
                (commands.off[-1], commands.on[-1]),
                echo=commands.echo,
                prompt=commands.prompt or "",
            )
        case UserGeneratorSettings():
            return StandInGenerator(serial_number)


def meter_twin(
    table: MeterTable, serial_number: str, inputs: Inputs, *, on_rs232: bool
) -> VirtualDevice | StandInMeter:
    match table:
        case MeterSettings():
            sense = partial(_on_channel, table, inputs)
            return VirtualMeter(table.stand_in_model, sense, serial_number, on_rs232=on_rs232)
        case CustomMeterSettings(commands=commands):
            return VirtualCustomMeter(
                commands.read,
                table.channels,
                partial(_in_its_unit, table, inputs),
                echo=commands.echo,
                prompt=commands.prompt or "",
            )
        case LineMeterSettings():
            return LinePrinter(partial(_line, table, inputs), table.ask)
        case AnalyserSettings():
            return VirtualAnalyser(table.model, partial(_in_band, inputs), serial_number)
        case SensorSettings():
            return VirtualSensor(table.model, partial(_in_band, inputs), serial_number)
        case TinySaSettings():
            return VirtualTinySa(partial(_in_band, inputs))
        case NanoVnaSettings():
            return VirtualNanoVna(partial(_at_a_nanovnas_port, table, inputs))
        case VnaSettings():
            return VirtualVna(table.model, partial(_between_ports, table, inputs), serial_number)
        case UserMeterSettings():
            return StandInMeter(serial_number, partial(_numbers, table, inputs))


def _on_channel(
    table: MeterSettings | CustomMeterSettings, inputs: Inputs, channel: int | None
) -> float:
    wired: list[int | None] = list(table.channels) or [None]
    return inputs.value(wired.index(channel)).real if channel in wired else 0.0


def _in_its_unit(table: CustomMeterSettings, inputs: Inputs, channel: int | None) -> float:
    return table.as_it_answers(_on_channel(table, inputs, channel))


def _at_a_nanovnas_port(
    table: NanoVnaSettings, inputs: Inputs, port: int, frequency_hz: float
) -> complex:
    """What the bench does not read is not simulated."""
    if port == 1:
        return inputs.s11(0, frequency_hz) if "s11" in table.quantities else 0
    return inputs.s21(0, frequency_hz) if "s21" in table.quantities else 0


def _in_band(inputs: Inputs, centre_hz: float, bandwidth_hz: float) -> float:
    off_tune_hz = abs(centre_hz - (inputs.frequency_hz or centre_hz))
    return inputs.value(0).real if off_tune_hz <= bandwidth_hz / 2 else 0


def _between_ports(
    table: VnaSettings, inputs: Inputs, port: int, source_port: int, frequency_hz: float
) -> complex:
    if f"S{port}{source_port}" not in table.parameters:
        return 0
    if port != source_port:
        return inputs.s21(table.ports.index(port), frequency_hz)
    return inputs.s11(table.ports.index(port) if port in table.ports else 0, frequency_hz)


def _numbers(table: LineMeterSettings | UserMeterSettings, inputs: Inputs) -> list[complex]:
    values = [inputs.value(at) for at in range(table.n_readings)]
    if table.quantity == "s21":
        return [value / table.scale for value in values]
    return [table.as_it_answers(value.real) for value in values]


def _line(table: LineMeterSettings, inputs: Inputs) -> str:
    numbers = dict(zip(table.columns, _numbers(table, inputs), strict=True))
    fields = [f"{numbers.get(column, 0):.9g}" for column in range(1, max(table.columns) + 1)]
    return f"{table.starts_with or ''} {', '.join(fields)}".lstrip()
