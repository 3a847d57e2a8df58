"""The driver route against virtual devices (--virtual), which share one simulated room."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from drivers.boards.settings import BoardSettings
from drivers.custom.settings import CustomMeterSettings, LineMeterSettings
from drivers.devices import Tone
from drivers.instruments.settings import GeneratorSettings, VisaSettings
from drivers.positioners.settings import GrblSettings, ManualSettings, RotctldSettings
from hwctl.arrays import Phasors
from hwctl.bench.bench import Clock
from hwctl.benchfile.layout import Layout
from hwctl.benchfile.tables import (
    BoardTable,
    DeviceTable,
    GeneratorTable,
    MeterTable,
    PositionerTable,
)
from hwctl.dryrun.simulated import SimulatedRoom
from hwctl.dryrun.twins import VirtualSource, board_twin, generator_twin, meter_twin
from hwctl.reading import Values
from hwctl.setting import Carrier
from hwctl.user_drivers.settings import DriverSettings, UserPositionerSettings
from sim.virtual.boards import VirtualBoard
from sim.virtual.endpoints import Endpoint
from sim.virtual.faults import Faults
from sim.virtual.grbl import VirtualGrbl
from sim.virtual.positioners import Motor, StandInPositioner, VirtualRotctld
from sim.virtual.server import Server
from sim.virtual.vnas import VirtualVna

_FAULTY_TIMEOUT_S = 0.05  # each lost reply costs this much
_PATIENT_TIMEOUT_S = 5.0
_MOTOR_SPEED_UP = 1e4
_OnAPort = BoardSettings | GrblSettings | RotctldSettings


class _LabState(NamedTuple):
    """All that the meters' readings depend on."""

    patterns: dict[str, int]
    tones: list[Tone]
    clock: Clock
    angle_deg: tuple[float, float]


class VirtualLab:
    """A twin of every device in a bench file. `file` is that file with the twins' addresses."""

    def __init__(
        self,
        layout: Layout,
        room: SimulatedRoom,
        server: Server,
        clock: Clock,
        fault_rate: float = 0,
    ) -> None:
        self._layout, self.room, self._server = layout, room, server
        self._clock, self._fault_rate = clock, fault_rate
        self.endpoints: dict[str, Endpoint] = {}
        self.stand_ins: dict[str, object] = {}
        """For the devices that name a user's class, which a dry run never loads."""
        self.boards: dict[str, VirtualBoard] = {}
        self.generators: list[VirtualSource] = []
        self._last_read: tuple[_LabState | None, Values] = None, np.empty(0)
        self._readings_wired = 0
        self.motor: Motor | None = None
        file = layout.file
        tables = {
            "board": tuple(map(self._add_board, file.board)),
            "generator": tuple(map(self._add_generator, file.generator)),
            "meter": tuple(map(self._add_meter, [file.vna] if file.vna else file.meter)),
            "positioner": file.positioner and self._add_positioner(file.positioner),
        }
        self.file = file.model_copy(update=tables)

    def _add_board(self, table: BoardTable) -> object:
        self.boards[table.name] = twin = board_twin(table, self._serial_number(table))
        return self._serve(table, twin, serial=not table.address.lower().startswith("tcp:"))

    def _add_generator(self, table: GeneratorTable) -> object:
        twin = generator_twin(table, self._serial_number(table))
        self.generators.append(twin)
        return self._serve(table, twin, serial=False)

    def _add_meter(self, table: MeterTable) -> object:
        inputs = _MeterInputs(self, self._readings_wired)
        self._readings_wired += table.n_readings
        serial = isinstance(table, VisaSettings) and table.is_serial and self._server.has_terminals
        twin = meter_twin(table, self._serial_number(table), inputs, on_rs232=serial)
        if isinstance(twin, VirtualVna):
            self.generators.append(twin)
        return self._serve(table, twin, serial=serial)

    def _add_positioner(self, table: PositionerTable) -> object:
        if isinstance(table, ManualSettings):  # nobody is asked in a dry run
            kept = table.model_dump(exclude={"model"})
            table = UserPositionerSettings(driver="operator:by_hand", **kept)
        table = table.model_copy(update={"settle_s": 0})
        if isinstance(table, GrblSettings):
            self.motor = Motor(3, _MOTOR_SPEED_UP)
            on_xy = table.model_copy(update={"axes": "XY"})
            return self._serve(on_xy, VirtualGrbl(self.motor), serial=True)
        if isinstance(table, RotctldSettings):
            self.motor = Motor(2, _MOTOR_SPEED_UP)
            return self._serve(table, VirtualRotctld(self.motor, *table.limits_deg), serial=False)
        self.motor = Motor(len(table.limits_deg), _MOTOR_SPEED_UP)
        return self._serve(table, StandInPositioner(self.motor), serial=False)

    def _serial_number(self, table: DeviceTable) -> str:
        return table.serial_number or str(len(self.endpoints) + len(self.stand_ins) + 1)

    def _serve(self, table: DeviceTable, twin: Any, *, serial: bool) -> object:
        if isinstance(table, DriverSettings):
            self.stand_ins[table.name] = twin
            return table
        faults = Faults(self._fault_rate, len(self.endpoints) + 100 * self._layout.file.run.seed)
        serve = self._server.on_serial if serial else self._server.on_socket
        endpoint = self.endpoints[table.name] = serve(twin, faults)
        changes: dict[str, object] = {"timeout_s": self._timeout_s(table)}
        if isinstance(table, _OnAPort):
            return table.model_copy(update=changes | {"port": endpoint.port})
        # A pseudo-terminal has no framing, and every twin's replies end in a line feed.
        changes |= {"resource": endpoint.resource, "backend": "@py", "read_termination": "\n"}
        changes |= {"data_bits": 8, "parity": "none"}
        if not serial or not table.write_termination:
            changes["write_termination"] = None
        return table.model_copy(update=changes)

    def _timeout_s(self, table: _OnAPort | VisaSettings) -> float:
        if self._fault_rate:
            return _FAULTY_TIMEOUT_S
        # These wait out a whole time-out after their first reading, to be sure of silence.
        is_asked = isinstance(table, LineMeterSettings) and table.ask
        listens = is_asked or isinstance(table, CustomMeterSettings)
        return table.timeout_s if listens else _PATIENT_TIMEOUT_S

    def values(self) -> Values:
        """From what the boards have latched and what leaves the sources, and nothing else."""
        state = self._state()
        last_state, values = self._last_read
        if state != last_state:  # a scan's channels all see one state
            values = self._values_in(state)
            self._last_read = state, values
        return values

    def values_at(self, frequency_hz: float) -> Values:
        """`values` at one point of a sweep, whose source is at that frequency for the moment."""
        tones = [tone._replace(frequency_hz=frequency_hz) for tone in self.tones()]
        return self._values_in(self._state()._replace(tones=tones))

    def s11(self, frequency_hz: float) -> Phasors:
        """Of the pixel antennas, with what the boards have latched."""
        state = self._state()
        tx_coders, rx_coders = (wiring.get(state.patterns) for wiring in self._layout.wirings)
        return self.room.s11(tx_coders, rx_coders, frequency_hz, state.clock.ticks)

    def _state(self) -> _LabState:
        if self.motor:
            self.room.turn(self.motor.axes_deg)
        return _LabState(self._patterns(), self.tones(), replace(self._clock), self.room.angle_deg)

    def _patterns(self) -> dict[str, int]:
        patterns = {}
        for table in self._layout.file.board:
            twin = self.boards[table.name]
            patterns[table.name] = twin.outputs
            for chip, (_, first_output) in zip(twin.chips, table.chip_outputs, strict=True):
                patterns[table.name] |= chip.code << first_output
        return patterns

    def tones(self) -> list[Tone]:
        """After any amplifier or mixer that the bench file declares."""
        file = self._layout.file
        if not self.generators:
            return [Tone(file.transmitter.frequency_hz, file.transmitter.power_dbm, 0)]
        tones = [Tone(g.connector_hz, g.connector_dbm, g.phase_deg) for g in self.generators]
        for at, (tone, table) in enumerate(zip(tones, file.generator, strict=False)):
            if isinstance(table, GeneratorSettings):
                tones[at] = Tone(
                    tone.frequency_hz * table.frequency_multiplier + table.frequency_offset_hz,
                    tone.power_dbm + table.level_offset_db,
                    tone.phase_deg,
                )
        return tones

    def _values_in(self, state: _LabState) -> Values:
        layout = self._layout
        waves = list(map(_wave, state.tones))
        strongest = _strongest(state.tones)
        is_dark = strongest.power_dbm == -math.inf
        # A VNA divides by its own wave. Any other meter of S21 is taken to divide by the carrier.
        is_own_reference = layout.file.vna is not None and not is_dark
        tx_wiring, rx_wiring = layout.wirings
        return self.room.values(
            tx_wiring.get(state.patterns),
            rx_wiring.get(state.patterns),
            np.array(waves) * layout.weighting.shares(state.patterns),
            Carrier(
                frequency_hz=layout.carrier.frequency_hz if is_dark else strongest.frequency_hz,
                power_dbm=strongest.power_dbm if is_own_reference else layout.carrier.power_dbm,
            ),
            state.clock.ticks,
        )


@dataclass(frozen=True)
class _MeterInputs:
    lab: VirtualLab
    first: int

    def value(self, at: int) -> complex:
        return complex(self.lab.values()[self.first + at])

    def s21(self, at: int, frequency_hz: float) -> complex:
        return complex(self.lab.values_at(frequency_hz)[self.first + at])

    def s11(self, at: int, frequency_hz: float) -> complex:
        return complex(self.lab.s11(frequency_hz)[at])

    @property
    def frequency_hz(self) -> float | None:
        tone = _strongest(self.lab.tones())
        return tone.frequency_hz if tone.power_dbm > -math.inf else None


def _wave(tone: Tone) -> complex:
    """Its size squared is milliwatts."""
    return cmath.rect(10 ** (tone.power_dbm / 20), math.radians(tone.phase_deg))


def _strongest(tones: list[Tone]) -> Tone:
    return max(tones, key=lambda tone: tone.power_dbm)
