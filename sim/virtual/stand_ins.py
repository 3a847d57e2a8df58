"""Objects that take the place of a user's own driver classes in a dry run."""

import math
from collections.abc import Callable, Sequence

from sim.virtual.boards import VirtualBoard


class StandInBoard(VirtualBoard):
    def write(self, levels: Sequence[int]) -> None:
        self._show(sum(level << output for output, level in enumerate(levels)))

    def receive(self, data: bytes) -> bytes:
        return b""

    def reboot(self) -> bytes:
        self._show(0)
        return b""


class StandInGenerator:
    def __init__(self, serial_number: str) -> None:
        self.serial_number = serial_number
        self.connector_hz, self.connector_dbm, self.phase_deg = 0.0, -math.inf, 0.0

    def radiate(
        self, frequency_hz: float, power_dbm: float, phase_deg: float, channel: int = 0
    ) -> None:
        self.connector_hz, self.connector_dbm, self.phase_deg = frequency_hz, power_dbm, phase_deg

    def rf_off(self, channel: int = 0) -> None:
        self.connector_dbm = -math.inf


class StandInMeter:
    def __init__(self, serial_number: str, sense: Callable[[], Sequence[complex]]) -> None:
        self.serial_number = serial_number
        self.read = sense
