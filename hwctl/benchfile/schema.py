"""The bench file. The manual's page of its keys is made from the docstrings."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from numpy.typing import ArrayLike
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from drivers.custom.settings import CustomGeneratorSettings
from drivers.positioners.settings import ManualSettings
from drivers.rf.settings import NanoVnaSettings, VnaSettings
from drivers.settings import Settings
from drivers.units import Dbm
from hwctl.bench.wiring import parse_pins
from hwctl.benchfile.tables import (
    USUAL_RECONNECT_S,
    BoardTable,
    DeviceTable,
    GeneratorTable,
    MeterTable,
    MotorTable,
    PositionerTable,
)
from hwctl.frequency import MAX_FREQUENCIES, in_words, nearest
from hwctl.link import MAX_ANTENNAS, MAX_SWITCHES
from hwctl.objective import usual_objective
from hwctl.reading import Quantity, leading
from hwctl.search import SearchSettings, Seed
from hwctl.setting import Carrier, carrier_over
from hwctl.tomlfile.ranges import frequency_range
from hwctl.tomlfile.reading import RelativePath, beside_its_file
from hwctl.user_drivers.settings import DriverSettings
from sim.physics.grids import GRID_NAMES
from sim.physics.sphere import row_along_y
from sim.truth.room import Model
from sim.truth.scenes import USUAL_DELAY_SPREAD_NS

Positive = Annotated[float, Field(gt=0)]
MAX_CODE_BITS = 12
MATCHED = "matched"


def _name_or_path(text: str, info: ValidationInfo) -> str:
    return text.lower() if text.lower() in GRID_NAMES else beside_its_file(text, info)


def _matched_or_path(text: str, info: ValidationInfo) -> str:
    """A curve file of that name comes first. In a log, with no folder, every path is absolute."""
    path = beside_its_file(text, info)
    is_file = info.context is not None and Path(path).is_file()
    return MATCHED if text.lower() == MATCHED and not is_file else path


def _closed_is_short(word: object) -> object:
    return "short" if isinstance(word, str) and word.lower() == "closed" else word


SwitchState = Annotated[Literal["open", "short"], BeforeValidator(_closed_is_short)]


class Hold(Settings):
    """No command moves a held switch, and it keeps its state in the safe pattern."""

    antenna: Annotated[int, Field(ge=1)]
    """The antenna's number, from 1."""
    switch: Annotated[int, Field(ge=1)]
    """The switch's number, from 1."""
    state: SwitchState
    """The state that it keeps."""


class Side(Settings):
    """The transmitting or the receiving antennas. Leave the table out for one fixed antenna."""

    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)] = 1
    """How many antennas the side has."""
    switches: Annotated[int, Field(ge=0, le=MAX_SWITCHES)] = 0
    """How many switches each has. Fixed antennas have 0, and need no wiring."""
    antenna: Annotated[str, AfterValidator(_name_or_path)] | None = None
    """The antenna's model: your own file, or the name of a grid that comes with hwctl."""
    surface: bool = False
    """Whether a dry run simulates a reflecting surface, with an element for each switch."""
    wiring: tuple[str, ...] = ()
    """For each antenna, the board outputs of its switches in order. "a:12-15, b:7-0" is four
    outputs of board `a`, and then eight of `b`, backwards.
    """
    high_means: SwitchState = "short"
    """What a high output does to its switch. You may write "closed" for "short"."""
    hold: tuple[Hold, ...] = ()
    """Switches that must not move, as in `[{ antenna = 2, switch = 5, state = "short" }]`."""
    positions_m: tuple[tuple[float, ...], ...] | None = None
    """The x, y and z of each antenna, so that a search can allow for their coupling."""
    spacing_m: Annotated[float, Field(gt=0, le=100)] | None = None
    """A shorter way to give the positions of an evenly spaced row along y."""

    @property
    def places_m(self) -> ArrayLike | None:
        """The positions, whichever way they were given."""
        return row_along_y(self.antennas, self.spacing_m) if self.spacing_m else self.positions_m

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        wanted = self.antennas if self.switches else 0
        if len(self.wiring) != wanted:
            raise ValueError(
                f"wiring has {len(self.wiring)} entries for {wanted} pixel antennas. "
                "Give one for each, or correct antennas and switches"
            )
        if any(one.antenna > self.antennas or one.switch > self.switches for one in self.hold):
            raise ValueError(
                f"hold must name antennas 1 to {self.antennas} and switches 1 to {self.switches}"
            )
        if self.surface and (self.antenna or not self.switches):
            raise ValueError(
                "surface = true needs switches, one for each element, and takes no antenna. "
                "Correct those, or remove it"
            )
        if self.positions_m is not None and self.spacing_m:
            raise ValueError("positions_m and spacing_m both place the antennas. Keep one")
        if self.positions_m is not None and list(map(len, self.positions_m)) != [3] * self.antennas:
            raise ValueError(
                f"positions_m needs a row of x, y and z for each of the {self.antennas} antennas, "
                "such as [[0, -0.0375, 0], [0, 0.0375, 0]] for two"
            )
        return self


def _spelled_out_hz(band: object) -> object:
    try:
        return frequency_range(MAX_FREQUENCIES).spelled_out(band)
    except ValueError as error:
        raise ValueError(f"frequencies_hz: {error}") from None


class Transmitter(Settings):
    """The carrier, and how each antenna gets its weight."""

    kind: Literal["manual", "generators", "shifters"]
    """With "generators", each antenna has its own. With "shifters", one source feeds a phase
    shifter for each. With "manual", one source is split equally, and only coders are searched.
    """
    frequencies_hz: Annotated[tuple[Positive, ...], Field(max_length=MAX_FREQUENCIES)] = ()
    """A band, which is read for every setting. List up to 2,001 from the lowest up, or write
    `{ start = 2.4e9, stop = 2.5e9, points = 41 }`, or give a `step` in place of `points`.
    """
    frequency_hz: Positive
    """The frequency. With a band it is the centre, and by default the one nearest the middle."""
    power_dbm: Dbm
    """The total power of all the antennas."""
    min_channel_dbm: Dbm = -100
    """The level of a generator whose weight is 0. It stays on, so that it keeps its phase."""
    phase_wiring: tuple[str, ...] = ()
    """For each antenna, the outputs of its shifter, with the lowest of up to 12 bits first."""
    phase_table: RelativePath | None = None
    """A file with the measured phase at each code. Without it, the steps are even."""
    attenuator_wiring: tuple[str, ...] = ()
    """The same as `phase_wiring`, for attenuators. They serve for weights that you give. A search
    leaves them alone, since what one antenna loses is not given to the others.
    """
    attenuator_step_db: Positive = 0.25
    """The attenuation of the lowest bit."""

    @property
    def carrier(self) -> Carrier:
        band_hz = self.frequencies_hz or [self.frequency_hz]
        return carrier_over(band_hz, self.power_dbm, self.frequency_hz)

    @model_validator(mode="before")
    @classmethod
    def _with_centre(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if isinstance(given.get("frequency_hz"), list):
            raise ValueError("frequency_hz is one number. For a band, name the list frequencies_hz")
        if isinstance(given.get("frequencies_hz"), dict):
            given = given | {"frequencies_hz": _spelled_out_hz(given["frequencies_hz"])}
        if "frequency_hz" in given or not (band_hz := given.get("frequencies_hz")):
            return given
        try:
            centre_hz = float(band_hz[nearest(band_hz)])
        except (TypeError, ValueError, LookupError, OverflowError):
            centre_hz = math.nan
        # A bad list is refused, with no word of a key that the user never wrote.
        return given | {"frequency_hz": centre_hz if 0 < centre_hz < math.inf else 1.0}

    @model_validator(mode="after")
    def _band_is_in_order(self) -> Self:
        band_hz = self.frequencies_hz
        for lower_hz, higher_hz in pairwise(band_hz):
            if higher_hz <= lower_hz:
                raise ValueError(
                    f"frequencies_hz has {in_words(higher_hz)} after {in_words(lower_hz)}. "
                    "List each frequency once, from the lowest up"
                )
        if band_hz and not band_hz[0] <= self.frequency_hz <= band_hz[-1]:
            raise ValueError(
                f"frequency_hz is {in_words(self.frequency_hz)}, which is outside frequencies_hz. "
                "With a band it names the centre. Correct it, or leave it out"
            )
        return self


class LimitSettings(Settings):
    """A setting that would send too much is refused. Receiving too much ends the run."""

    max_total_dbm: Dbm | None = None
    """The most power from all the transmitting antennas together."""
    max_channel_dbm: Dbm | None = None
    """The most from any one. With a generator each, a search's weights are cut down to fit."""
    max_rectifier_v: Positive | None = None
    """The highest voltage of any rectifier."""
    max_received_dbm: Dbm | None = None
    """The most RF power at any receiver, where the meters read RF power or S21."""


class Simulation(Settings):
    """What a dry run simulates. A real run ignores it."""

    model: Model = "lab"
    """How true to life it is."""
    seed: Seed | None = None
    """It picks the room. By default it is the run's seed."""
    path_loss_db: Annotated[float, Field(ge=0, le=200)] | None = None
    """The mean loss between two isotropic antennas. By default they receive −30 dBm whatever
    `power_dbm` is, so give a value before you try other powers.
    """
    noise: Annotated[float, Field(ge=0, le=1000)] = 1.0
    """It multiplies the usual noise: 0.5 % of a reading plus 5 µV or −100 dBm, and 0.0005 on S11.
    """
    rectifier: Annotated[str, AfterValidator(_matched_or_path)] | None = None
    """With "matched", it is as a lab would build it. Or name a file with a measured curve."""
    spacing_wavelengths: Positive | None = None
    """The antennas stand in a row, this far apart, and methods are not told so. Without it, a
    "room" uses 0.6, and the other models give each antenna an independent channel.
    """
    drift_measurements: Annotated[int, Field(ge=1)] | None = None
    """The channel changes slowly, and is wholly new after this many measurements."""
    change_measurements: Annotated[int, Field(ge=1)] | None = None
    """The channel changes all at once, this many measurements apart on average."""
    delay_spread_ns: Annotated[float, Field(ge=0, le=10_000)] = USUAL_DELAY_SPREAD_NS
    """The spread of the paths' delays, which sets how fast the channel changes with frequency."""
    line_of_sight: bool | None = None
    """Whether a "room" has a direct ray. By default, half of all seeds do."""
    chamber: bool = False
    """Whether a "room" has a line of sight and nothing else."""
    move_m: Annotated[float, Field(gt=0, le=10)] | None = None
    """How far the receiver moves at each sudden change. Without it, every ray gets a new phase."""
    cluster_drift_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    """The strongest cluster's phase takes a random step of this size at each measurement."""
    generator_drift_deg: Annotated[float, Field(ge=0, le=180)] = 0.0
    """The same, for each generator's phase."""
    offset_v: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Each voltmeter reads this much too high or too low."""
    burst_share: Annotated[float, Field(ge=0, le=1)] = 0.0
    """This share of a voltmeter's readings is spoilt by a burst, of either sign."""
    burst_v: Annotated[float, Field(gt=0, le=100)] = 3e-3
    """A burst is from a half to one and a half times this."""
    lag: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """This share of the last voltage is still in the next."""
    converter_step_v: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Voltages are rounded to a multiple of this."""
    dead_switches: Annotated[int, Field(ge=0, le=MAX_SWITCHES)] = 0
    """This many switches on each antenna are stuck, open or closed."""
    harvester_threshold_dbm: Annotated[float, Field(ge=-100, le=0)] | None = None
    """The rectifier is a chip that gives nothing below this power, and levels off near +5 dBm."""

    @property
    def curve_file(self) -> str | None:
        """The file that `rectifier` names, if it names one."""
        return None if self.rectifier == MATCHED else self.rectifier

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        has_rays = self.line_of_sight is not None or self.move_m or self.cluster_drift_deg
        if self.chamber and self.model != "room":
            raise ValueError('chamber needs model = "room". Set it')
        if self.chamber and (self.line_of_sight is False or self.cluster_drift_deg):
            raise ValueError(
                "a chamber has a line of sight and no clusters. "
                "Remove line_of_sight and cluster_drift_deg, or chamber"
            )
        if has_rays and self.model != "room":
            raise ValueError(
                'line_of_sight, move_m and cluster_drift_deg need model = "room". '
                "Set it, or remove them"
            )
        if self.move_m and not self.change_measurements:
            raise ValueError("move_m needs change_measurements, to say how often. Add it")
        if self.rectifier and self.harvester_threshold_dbm is not None:
            raise ValueError("rectifier and harvester_threshold_dbm both give the curve. Keep one")
        return self


def _quantities(meter: MeterTable) -> tuple[Quantity, ...]:
    quantity: Quantity | tuple[Quantity, ...] = meter.quantity
    return (quantity,) if isinstance(quantity, str) else tuple(quantity)


class BenchFile(Settings):
    """These keys come before the first table."""

    load_ohm: Positive | None = None
    """The resistance behind each rectifier. It is needed where the readings are volts."""
    rectifier: RelativePath | None = None
    """A file with a measured curve, which turns readings of RF into volts across `load_ohm`. The
    log then keeps the RF power, but not the phase of S21.
    """
    settle_s: Annotated[float, Field(ge=0, le=600)] = 0.01
    """How long to wait before a reading, once the last device has changed."""
    retries: Annotated[int, Field(ge=0, le=100)] = 10
    """How often one measurement is tried again after faults."""
    reconnect_s: Annotated[float, Field(ge=0, le=3600)] = USUAL_RECONNECT_S
    """How long to keep trying to reach a device that has gone."""
    guard: bool = True
    """Whether a second process switches RF off if hwctl is killed or freezes."""
    tx: Side = Side()
    """The transmitting antennas."""
    rx: Side = Side()
    """The receiving antennas."""
    transmitter: Transmitter
    """The carrier and the weights."""
    board: tuple[BoardTable, ...] = ()
    """The switch boards."""
    generator: tuple[GeneratorTable, ...] = ()
    """The signal generators."""
    meter: Annotated[tuple[MeterTable, ...], Field(min_length=1)]
    """The meters, in the order of the receivers. A single reading is their combined output."""
    positioner: PositionerTable | None = None
    """A turntable or a rotator."""
    limits: LimitSettings = LimitSettings()
    """What must never be passed."""
    run: SearchSettings = Field(default=SearchSettings(), validate_default=True)
    """How `hwctl run` searches."""
    simulation: Simulation = Simulation()
    """What a dry run simulates."""

    @property
    def n_readings(self) -> int:
        return sum(meter.n_readings for meter in self.meter)

    @property
    def measured(self) -> Quantity:
        """What the meters read. It is S11 only if they read nothing else."""
        return leading(self.measured_quantities)

    @property
    def measured_quantities(self) -> tuple[Quantity, ...]:
        """All that the meters read."""
        return _quantities(self.meter[0])

    @property
    def quantity(self) -> Quantity:
        """What a reading holds."""
        return "volts" if self.rectifier else self.measured

    @property
    def vna(self) -> VnaSettings | None:
        """The meter that is the source too, if there is one."""
        vna = next((one for one in self.meter if isinstance(one, VnaSettings)), None)
        return vna.matching_receivers() if vna and self.rx.switches else vna

    @property
    def sources(self) -> list[DeviceTable]:
        """What hwctl can switch off."""
        return [*self.generator, *filter(None, [self.vna])]

    @property
    def has_source_that_reads(self) -> bool:
        """Whether one instrument, or one object of a user's, is both a source and a meter."""
        generators, meters = (
            {one.construction for one in tables if isinstance(one, DriverSettings)}
            for tables in (self.generator, self.meter)
        )
        return bool(self.vna or generators & meters)

    @property
    def is_hand_set(self) -> bool:
        return not self.sources

    @property
    def motor(self) -> MotorTable | None:
        """The positioner, unless it is turned by hand."""
        return None if isinstance(self.positioner, ManualSettings) else self.positioner

    @property
    def devices(self) -> list[DeviceTable]:
        return [*self.board, *self.generator, *self.meter, *filter(None, [self.motor])]

    @property
    def addresses(self) -> list[str]:
        return [one.address for one in self.devices]

    @field_validator("run")
    @classmethod
    def _with_objective(cls, run: SearchSettings, info: ValidationInfo) -> SearchSettings:
        """So that a log's copy of the file says what "auto" meant."""
        if run.objective != "auto" or not (meters := info.data.get("meter")):
            return run
        usual = usual_objective(leading(_quantities(meters[0])))
        return run.model_copy(update={"objective": usual.name})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if problem := next(self._problems(), None):
            raise ValueError(problem)
        return self

    def _problems(self) -> Iterator[str]:
        names = Counter(one.name for one in self.devices)
        names.update(chip.name for board in self.board for chip in board.chip)
        for name, count in names.items():
            if count > 1:
                yield f'name: two devices are "{name}". Rename one'
        for address, count in Counter(self.addresses).items():
            if count > 1 and "<" not in address and "*" not in address:
                yield f"two devices have the address {address}. Correct one"
        yield from self._meter_problems()
        yield from self._source_problems()
        yield from self._transmitter_problems()
        yield from self._wiring_problems()

    def _meter_problems(self) -> Iterator[str]:
        if len({one.quantity for one in self.meter}) > 1:
            read = ", ".join(f"{one.name} reads {one.quantity}" for one in self.meter)
            yield f"meter: {read}. Use meters of one kind"
        if self.rectifier and self.measured == "volts":
            yield "rectifier: the meters read volts already. Remove it, or move it to [simulation]"
        if self.measured == "s11":
            yield from self._reflection_problems()
        if self.quantity == "volts" and self.load_ohm is None:
            yield "load_ohm is missing. Add it above the first table, since the readings are volts"
        if self.measured == "volts" and self.limits.max_received_dbm is not None:
            yield "limits.max_received_dbm cannot be checked in volts. Use max_rectifier_v"
        if self.quantity != "volts" and self.limits.max_rectifier_v is not None:
            yield "limits.max_rectifier_v cannot be checked on RF readings. Use max_received_dbm"
        if self.measured == "s21" and self.n_readings != self.rx.antennas:
            yield (
                f"meter: it gives {self.n_readings} values of S21 for {self.rx.antennas} receive "
                "antennas. Give each antenna a port of its own, as in ports = [2, 3] for two"
            )
        if self.measured != "s11" and self.n_readings not in (1, self.rx.antennas):
            yield (
                f"meter: the meters give {self.n_readings} readings for {self.rx.antennas} "
                "rectifiers. List a channel or a meter for each, or one for the combined output"
            )

    def _reflection_problems(self) -> Iterator[str]:
        """Where S11 is all that is read, nothing is known of what is received."""
        cure = 'Remove it, or read ["s21", "s11"]'
        if self.rectifier:
            yield f"rectifier: S11 alone gives no received power to rectify. {cure}"
        for key in ("max_received_dbm", "max_rectifier_v"):
            if getattr(self.limits, key) is not None:
                yield f"limits.{key} cannot be checked on S11 alone. {cure}"
        if self.rx.switches and self.n_readings != self.rx.antennas:
            yield (
                f"meter: it gives {self.n_readings} values of S11 for {self.rx.antennas} antennas. "
                "Give each antenna a port of its own, as in ports = [1, 2] for two"
            )
        if not self.rx.switches and self.vna and self.vna.ports != (self.vna.source_port,):
            yield "meter: the antenna of [tx] is on source_port, and needs no other. Remove ports"

    def _source_problems(self) -> Iterator[str]:
        if any(isinstance(one, VnaSettings | NanoVnaSettings) for one in self.meter):
            if self.generator or len(self.meter) > 1:
                yield "meter: a VNA is the source and the only meter. Remove the other tables"
            if self.transmitter.kind == "generators":
                yield 'transmitter.kind: a VNA is one source. Use "manual", or "shifters"'
        elif len(self.transmitter.frequencies_hz) > 1 and not self.generator:
            yield (
                "transmitter.frequencies_hz: hwctl cannot step a hand-set source through a band. "
                "Add the source as a [[generator]], or give one frequency_hz"
            )
        needs_phase = self.transmitter.kind == "generators" and len(self.generator) > 1
        for one in self.generator:
            if needs_phase and isinstance(one, CustomGeneratorSettings) and not one.commands.phase:
                yield f"{one.name}: weights need its phase set. Add phase to its commands"

    def _transmitter_problems(self) -> Iterator[str]:
        transmitter, n_tx = self.transmitter, self.tx.antennas
        if transmitter.kind == "generators" and len(self.generator) != n_tx:
            yield f"generator: there are {len(self.generator)} for {n_tx} antennas. Give one each"
        if transmitter.kind != "generators" and len(self.generator) > 1:
            yield 'generator: this transmitter has one source. Keep one, or use kind = "generators"'
        if transmitter.kind == "shifters":
            n_phases, n_attenuators = (
                len(transmitter.phase_wiring),
                len(transmitter.attenuator_wiring),
            )
            if n_phases != n_tx or n_attenuators not in (0, n_tx):
                yield f"transmitter: phase_wiring, and any attenuator_wiring, need {n_tx} entries"
        elif transmitter.phase_wiring or transmitter.attenuator_wiring or transmitter.phase_table:
            yield 'transmitter: phase and attenuator keys need kind = "shifters"'

    def _wiring_problems(self) -> Iterator[str]:
        owners = {(b.name, line): "a chip" for b in self.board for line in b.chip_lines}
        # A width of 0 is taken from the first entry.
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
