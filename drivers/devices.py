"""What each kind of device offers, whatever its model and its link.

Building a driver opens nothing. Every wait is bounded. A driver does not retry a measurement's
exchanges: it raises `LinkFault`, and its caller decides whether to `recover` and start again.
One thread at a time may use a driver, and different drivers may be used at once.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, Protocol


class Tone(NamedTuple):
    frequency_hz: float
    power_dbm: float
    phase_deg: float
    band_hz: tuple[float, ...] = ()
    """Only for a source that sweeps: all its frequencies, of which `frequency_hz` is the centre."""

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return self.band_hz or (self.frequency_hz,)

    def __str__(self) -> str:
        return f"{self.frequency_hz:.10g} Hz, {self.power_dbm:g} dBm, {self.phase_deg:g}°"

    def changes_from(self, before: "Tone") -> list[str]:
        """The fields to send, in order: a falling level first and a rising one last."""
        if self.power_dbm < before.power_dbm:
            order = ["power_dbm", "frequency_hz", "phase_deg"]
        else:
            order = ["frequency_hz", "phase_deg", "power_dbm"]
        if before == OFF:  # nothing is known of what it is set to
            return order
        return [name for name in order if getattr(self, name) != getattr(before, name)]


OFF = Tone(0.0, -math.inf, 0.0)


class Steady(NamedTuple):
    """A driver may return this when an output was in place before its checks were done.

    The bench then counts its settling time from that moment, and not from the return.
    """

    since_s: float
    """By `time.perf_counter`, since the monotonic clock ticks only every 16 ms on Windows."""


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

    @property
    def round_trip_s(self) -> float | None:
        """How long its plain exchanges have lately taken, if it has any."""

    def open(self) -> None:
        """Connect, identify and set up. May be called again after it has failed."""

    def recover(self) -> None:
        """Get back in step with the same device, trusting nothing that it was believed to hold."""

    def close(self) -> None:
        """Let go of the link, leaving the outputs as they are. Never raises."""


class Board(Device, Protocol):
    @property
    def n_outputs(self) -> int: ...

    def latch(self, outputs: int) -> Steady | None:
        """Drive output k with bit k. Sends nothing if the board holds that already."""

    def confirm(self) -> None:
        """Raise `LinkFault` unless the board has held the last `latch` ever since."""

    def make_safe(self) -> None:
        """Put the board in its safe pattern, whatever it is believed to hold."""


class Meter(Device, Protocol):
    def tune(self, frequency_hz: float) -> None:
        """Listen at this frequency. Call it before every `read`: it sends only a change."""

    def read(self) -> Sequence[complex]:
        """One reading for each receiver, in volts, watts or S21, begun after this call.

        Raises `Overload` at once for a reading past the range.
        """

    def confirm(self) -> None:
        """Raise `LinkFault` unless the last reading can be trusted. Call it after every `read`."""


class SweepingMeter(Meter, Protocol):
    """A VNA. Its `read` gives each of its traces in turn, at each frequency."""

    def tune_over(self, frequencies_hz: Sequence[float]) -> None:
        """In place of `tune`. They rise, and need not be evenly spaced."""


class Generator(Device, Protocol):
    """`open` switches RF off first. `recover` leaves it on if the tone is as it was requested."""

    @property
    def tone(self) -> Tone | None:
        """What it is known to put out, or `OFF`. None before opening, and after any failure."""

    def radiate(self, tone: Tone) -> Steady | None:
        """Put out this tone, sending only what changed. RF goes on after the level is read back."""

    def confirm(self) -> None:
        """Raise `LinkFault` unless it still puts out `tone`, levelled and locked."""

    def rf_off(self) -> None:
        """Switch RF off and read that back. It needs only the address, and connects by itself."""


Axes = tuple[float, ...]
"""Degrees of azimuth and, where there is a second axis, of elevation. They do not wrap round."""


class Pose(NamedTuple):
    axes_deg: Axes | None
    """None while it is too busy to say. The driver bounds how long that lasts."""
    is_moving: bool = False
    """Also False where a controller cannot tell."""


Zero = Literal["absolute", "unhomed", "power-up"]
"""What a positioner counts from: a known zero, one that `home` finds, or where it last started."""


class Positioner(Device, Protocol):
    """No call waits for a move to end, so `halt` never has to wait its turn for long."""

    @property
    def zero(self) -> Zero: ...

    @property
    def travel_deg(self) -> Sequence[tuple[float, float]]:
        """The controller's own limits, for as many axes as it states them."""

    def home(self) -> None:
        """Begin to look for the zero. Call it only while that is "unhomed"."""

    def start(self, axes_deg: Axes) -> None:
        """Begin to move there, from rest."""

    def pose(self) -> Pose:
        """Raises `DeviceError` after an alarm, and once the zero is lost."""

    def halt(self) -> None:
        """Stop any move, whoever began it. It needs only the address, and connects by itself."""
