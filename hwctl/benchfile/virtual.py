"""The driver route against virtual devices (--virtual), which share one simulated room."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from drivers.instruments.generator_models import GENERATOR_MODELS
from drivers.instruments.settings import MeterSettings
from hwctl.bench.bench import Clock
from hwctl.benchfile.layout import Layout
from hwctl.benchfile.simulated import SimulatedRoom
from sim.arrays import Reals
from sim.virtual.boards import VIRTUAL_BOARDS, VirtualBoard
from sim.virtual.custom import CustomMeter
from sim.virtual.device import VirtualDevice
from sim.virtual.endpoints import Endpoint
from sim.virtual.faults import Faults
from sim.virtual.generators import VirtualGenerator
from sim.virtual.meters import VirtualMeter
from sim.virtual.server import Server

_FAULTY_TIMEOUT_S = 0.05  # each lost reply costs this much
_PATIENT_TIMEOUT_S = 5.0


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
        self.boards: dict[str, VirtualBoard] = {}
        self.generators: list[VirtualGenerator] = []
        self._sensed: tuple[object, Reals] = None, np.empty(0)
        devices = {
            "board": self._boards(),
            "generator": self._generators(),
            "meter": self._meters(),
        }
        self.file = layout.file.model_copy(update={key: tuple(one) for key, one in devices.items()})

    def _serve(self, settings: Any, device: VirtualDevice, serial: bool, **changes: object) -> Any:
        faults = Faults(
            self._fault_rate, seed=len(self.endpoints) + 100 * self._layout.file.run.seed
        )
        endpoint = (self._server.on_serial if serial else self._server.on_socket)(device, faults)
        self.endpoints[settings.name] = endpoint
        timeout_s = _FAULTY_TIMEOUT_S if self._fault_rate else _PATIENT_TIMEOUT_S
        if isinstance(device, VirtualBoard):
            changes["port"] = endpoint.port
        else:
            # A pseudo-terminal has no framing, and every twin's replies end in a line feed.
            changes |= {"resource": endpoint.resource, "backend": "@py", "read_termination": "\n"}
            changes |= {"data_bits": 8, "parity": "none"}
        return settings.model_copy(update={"timeout_s": timeout_s, **changes})

    def _serial_number(self, given: str | None) -> str:
        return given or str(len(self.endpoints) + 1)

    def _boards(self) -> Iterator[object]:
        for one in self._layout.file.board:
            board = VIRTUAL_BOARDS[one.model](one.outputs, self._serial_number(one.serial_number))
            self.boards[one.name] = board
            yield self._serve(one, board, serial=True)

    def _generators(self) -> Iterator[object]:
        for one in self._layout.file.generator:
            model = next(iter(GENERATOR_MODELS)) if one.model == "auto" else one.model
            self.generators.append(VirtualGenerator(model, self._serial_number(one.serial_number)))
            yield self._serve(one, self.generators[-1], serial=False, write_termination=None)

    def _meters(self) -> Iterator[object]:
        first = 0
        for one in self._layout.file.meter:
            inputs = {channel: first + at for at, channel in enumerate(one.channels or [None])}
            first += one.n_readings
            serial = one.is_serial and self._server.has_terminals
            yield self._serve(one, self._meter(one, partial(self._sense, inputs), serial), serial)

    def _meter(self, settings: MeterSettings, sense: Any, serial: bool) -> VirtualDevice:
        if settings.commands:
            return CustomMeter(settings.commands.read, settings.channels, sense)
        serial_number = self._serial_number(settings.serial_number)
        return VirtualMeter(settings.stand_in_model, sense, serial_number, on_rs232=serial)

    def _sense(self, inputs: dict[int | None, int], channel: int | None) -> float:
        """From what the boards have latched and the generators were told, and nothing else."""
        if channel not in inputs:
            return 0.0
        patterns = {name: board.outputs for name, board in self.boards.items()}
        carriers = [(g.rf_on, g.frequency_hz, g.power_dbm, g.phase_deg) for g in self.generators]
        state = patterns, carriers, self._clock.ticks
        if state != self._sensed[0]:  # a scan's channels all see one state
            self._sensed = state, self._volts(patterns, carriers)
        return float(self._sensed[1][inputs[channel]])

    def _volts(
        self, patterns: dict[str, int], carriers: list[tuple[bool, float, float, float]]
    ) -> Reals:
        layout, hand_set = self._layout, self._layout.file.transmitter
        is_on, frequency_hz, power_dbm, phase_deg = np.transpose(
            carriers or [(True, hand_set.frequency_hz, hand_set.power_dbm, 0)]
        )
        waves = is_on * 10 ** (power_dbm / 20) * np.exp(1j * np.radians(phase_deg))
        tx_wiring, rx_wiring = layout.wirings
        return self.room.volts(
            tx_wiring.get(patterns),
            rx_wiring.get(patterns),
            waves * layout.weighting.shares(patterns),
            frequency_hz[is_on.argmax()],
            self._clock.ticks,
        )
