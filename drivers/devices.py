"""What each kind of device offers, whatever its model and its link.

Building a driver opens nothing. Every wait is bounded. A driver does not retry a measurement's
exchanges: it raises `LinkFault`, and its caller decides whether to `recover` and start again.
"""

from collections.abc import Mapping, Sequence
from typing import Protocol


class Device(Protocol):
    @property
    def name(self) -> str:
        """What the bench file calls it."""

    @property
    def identity(self) -> Mapping[str, str]:
        """What it said of itself when opened: at least `model` and `serial`."""

    @property
    def exchanges(self) -> int:
        """How many messages have been sent to it."""

    def open(self) -> None:
        """Connect, identify and set up. May be called again after it has failed."""

    def recover(self) -> None:
        """Get back in step with the same device, and forget what it was believed to hold."""

    def close(self) -> None:
        """Let go of the link, leaving the outputs as they are. Never raises."""


class Board(Device, Protocol):
    @property
    def n_outputs(self) -> int: ...

    def latch(self, outputs: int) -> None:
        """Drive output k with bit k. Sends nothing if the board holds that already."""

    def confirm(self) -> None:
        """Raise `LinkFault` unless the board has held the last `latch` ever since."""

    def make_safe(self) -> None:
        """Put the board in its safe pattern, whatever it is believed to hold."""


class Meter(Device, Protocol):
    def read_volts(self) -> Sequence[float]:
        """One fresh reading of each channel, in the order that the settings list them."""


class Generator(Device, Protocol):
    @property
    def power_dbm(self) -> float:
        """The level that it is known to put out, or minus infinity."""

    def radiate(self, frequency_hz: float, power_dbm: float, phase_deg: float) -> None:
        """Put out this carrier, sending only what changed. RF goes on last."""

    def confirm(self) -> None:
        """Raise `LinkFault` unless the generator still puts out the last carrier."""

    def rf_off(self) -> None:
        """Switch RF off, whatever it is believed to be, and read that back."""
