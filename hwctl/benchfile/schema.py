"""The bench file. docs/bench-file.md explains each key."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, model_validator

from drivers.boards.settings import BoardSettings
from drivers.instruments.settings import GeneratorSettings, MeterSettings
from drivers.settings import Settings
from hwctl.bench.wiring import Pin, parse_pins
from hwctl.files.toml import RelativePath, beside_its_file
from hwctl.link import MAX_ANTENNAS, MAX_SWITCHES
from hwctl.search import SearchSettings, Seed
from sim.physics.grids import GRID_NAMES
from sim.truth.room import Model

Positive = Annotated[float, Field(gt=0)]
Dbm = Annotated[float, Field(ge=-150, le=80)]
MAX_CODE_BITS = 12


def _name_or_path(text: str, info: ValidationInfo) -> str:
    return text.lower() if text.lower() in GRID_NAMES else beside_its_file(text, info)


class Hold(Settings):
    antenna: Annotated[int, Field(ge=1)]
    switch: Annotated[int, Field(ge=1)]
    state: Literal["open", "short"]


class Side(Settings):
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)] = 1
    switches: Annotated[int, Field(ge=0, le=MAX_SWITCHES)] = 0
    antenna: Annotated[str, AfterValidator(_name_or_path)] | None = None
    wiring: tuple[str, ...] = ()
    high_means: Literal["short", "open"] = "short"
    hold: tuple[Hold, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.wiring) != (wanted := self.antennas if self.switches else 0):
            raise ValueError(
                f"wiring has {len(self.wiring)} entries for {wanted} pixel antennas. "
                "Give one for each, or correct antennas and switches"
            )
        if any(one.antenna > self.antennas or one.switch > self.switches for one in self.hold):
            raise ValueError(
                f"hold must name antennas 1 to {self.antennas} and switches 1 to {self.switches}"
            )
        return self


class Transmitter(Settings):
    kind: Literal["manual", "generators", "shifters"]
    frequency_hz: Positive
    power_dbm: Dbm
    min_channel_dbm: Dbm = -100
    phase_wiring: tuple[str, ...] = ()
    phase_table: RelativePath | None = None
    attenuator_wiring: tuple[str, ...] = ()
    attenuator_step_db: Positive = 0.25


class LimitSettings(Settings):
    max_total_dbm: Dbm | None = None
    max_channel_dbm: Dbm | None = None
    max_rectifier_v: Positive | None = None


class Simulation(Settings):
    model: Model = "lab"
    seed: Seed | None = None
    path_loss_db: Annotated[float, Field(ge=0, le=200)] | None = None
    noise: Annotated[float, Field(ge=0, le=1000)] = 1.0
    rectifier: RelativePath | None = None
    spacing_wavelengths: Positive | None = None
    drift_measurements: Annotated[int, Field(ge=1)] | None = None
    change_measurements: Annotated[int, Field(ge=1)] | None = None


class BenchFile(Settings):
    load_ohm: Positive
    settle_s: Annotated[float, Field(ge=0, le=600)] = 0.01
    retries: Annotated[int, Field(ge=0, le=100)] = 10
    reconnect_s: Annotated[float, Field(ge=0, le=3600)] = 10.0
    tx: Side = Side()
    rx: Side = Side()
    transmitter: Transmitter
    board: tuple[BoardSettings, ...] = ()
    generator: tuple[GeneratorSettings, ...] = ()
    meter: tuple[MeterSettings, ...]
    limits: LimitSettings = LimitSettings()
    run: SearchSettings = SearchSettings()
    simulation: Simulation = Simulation()

    @property
    def n_readings(self) -> int:
        return sum(meter.n_readings for meter in self.meter)

    @property
    def addresses(self) -> list[str]:
        instruments = *self.generator, *self.meter
        return [board.port for board in self.board] + [one.resource for one in instruments]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if problem := next(self._problems(), None):
            raise ValueError(problem)
        return self

    def _problems(self) -> Iterator[str]:
        names = Counter(one.name for one in (*self.board, *self.generator, *self.meter))
        yield from (f'name: two devices are "{n}". Rename one' for n in names if names[n] > 1)
        for address, count in Counter(self.addresses).items():
            if count > 1 and "<" not in address and "*" not in address:
                yield f"two devices have the address {address}. Correct one"
        if self.n_readings not in (1, self.rx.antennas):
            yield (
                f"meter: the meters give {self.n_readings} readings for {self.rx.antennas} "
                "rectifiers. List a channel or a meter for each, or one for the combined output"
            )
        yield from self._transmitter_problems()
        yield from self._wiring_problems()

    def _transmitter_problems(self) -> Iterator[str]:
        transmitter, n_tx = self.transmitter, self.tx.antennas
        if transmitter.kind == "generators" and len(self.generator) != n_tx:
            yield f"generator: there are {len(self.generator)} for {n_tx} antennas. Give one each"
        if transmitter.kind != "generators" and len(self.generator) > 1:
            yield 'generator: this transmitter has one source. Keep one, or use kind = "generators"'
        if transmitter.kind == "shifters":
            if {len(transmitter.phase_wiring), len(transmitter.attenuator_wiring) or n_tx} != {
                n_tx
            }:
                yield f"transmitter: phase_wiring, and any attenuator_wiring, need {n_tx} entries"
        elif transmitter.phase_wiring or transmitter.attenuator_wiring or transmitter.phase_table:
            yield 'transmitter: phase and attenuator keys need kind = "shifters"'

    def _wiring_problems(self) -> Iterator[str]:
        owners: dict[Pin, str] = {}
        maps = (
            ("tx.wiring", self.tx.wiring, self.tx.switches),
            ("rx.wiring", self.rx.wiring, self.rx.switches),
            ("transmitter.phase_wiring", self.transmitter.phase_wiring, 0),
            ("transmitter.attenuator_wiring", self.transmitter.attenuator_wiring, 0),
        )
        for name, rows, width in maps:
            for number, row in enumerate(rows, start=1):
                key = f"{name}[{number}]"
                try:
                    pins = parse_pins(row, self.board)
                except ValueError as error:
                    yield f"{key}: {error}"
                    continue
                width = width or min(len(pins), MAX_CODE_BITS)
                if len(pins) != width:
                    yield f"{key}: it lists {len(pins)} outputs. List exactly {width}"
                for pin in pins:
                    if pin in owners:
                        yield f"{key}: {pin[0]}:{pin[1]} is used by {owners[pin]} too. Use another"
                    owners[pin] = key
