"""What a simulated bench reads, and at which frequencies, in the shapes of a user's own bench."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from hwctl.arrays import Phasors, squared_size
from hwctl.bench.answers import band_of
from hwctl.errors import InputError
from hwctl.frequency import nearest
from hwctl.reading import Quantity, Values
from hwctl.setting import Setting
from sim.truth.room import Room

_QUANTITIES: dict[object, Quantity] = {
    "volts": "volts",
    "watts": "watts",
    "s21": "s21",
    "s11": "s11",
}


class Readout(NamedTuple):
    """In each `setting` here, the weights are the transmitters' waves less the path loss."""

    quantities: tuple[Quantity, ...]
    band_hz: tuple[float, ...]
    """Empty for the room's own frequency."""
    combined: bool
    sent_w: float = 1.0
    """What S21 is over. A bench with no carrier counts it as 1 W."""

    @classmethod
    def checked(cls, quantity: object, frequencies_hz: object, *, combined: bool) -> Self:
        """From the arguments of `Simulator`."""
        listed = quantity if isinstance(quantity, tuple | list) else [quantity]
        names = [str(one).lower() for one in listed]
        if not names or len(set(names)) < len(names) or not set(names) <= _QUANTITIES.keys():
            raise InputError(
                f"Simulator: quantity is {quantity!r:.60}. Give one of {list(_QUANTITIES)}, "
                "or a tuple of different ones"
            )
        if combined and "s21" in names:
            raise InputError("Simulator: S21 is read at each receiver. Leave out combined")
        try:
            band_hz = band_of(frequencies_hz)
        except ValueError as error:
            raise InputError(f"Simulator: frequencies_hz: {error}") from None
        return cls(tuple(_QUANTITIES[name] for name in names), band_hz, combined)

    @property
    def centre_hz(self) -> float | None:
        return self.band_hz[nearest(self.band_hz, None)] if self.band_hz else None

    @property
    def reads_rf(self) -> bool:
        return "volts" not in self.quantities

    def read(self, room: Room, setting: Setting, tick: int) -> Values | tuple[Values, ...]:
        def trace(name: Quantity) -> Values:
            return self._over_band(
                room, lambda there: self.at_one_frequency(name, there, setting, tick)
            )

        traces = tuple(map(trace, self.quantities))
        return traces if len(traces) > 1 else traces[0]

    def true_s11(self, room: Room, setting: Setting) -> Phasors:
        coders = setting.tx_coders, setting.rx_coders
        return np.asarray(self._over_band(room, lambda there: there.pixel_s11(*coders)), complex)

    def true_s21(self, room: Room, setting: Setting, tick: int) -> Phasors:
        link = setting.tx_coders, setting.rx_coders, setting.weights, tick
        fields = self._over_band(room, lambda there: there.fields(*link))
        return np.asarray(fields / math.sqrt(self.sent_w), complex)

    def at_one_frequency(self, name: Quantity, room: Room, setting: Setting, tick: int) -> Values:
        link = setting.tx_coders, setting.rx_coders, setting.weights, tick
        if name == "volts":
            return room.read_volts(*link, combined=self.combined)
        if name == "s11":
            return room.read_s11(room.pixel_s11(setting.tx_coders, setting.rx_coders), tick)
        if name == "s21":
            return np.asarray(room.read_fields(*link) / math.sqrt(self.sent_w))
        powers_w = squared_size(room.read_fields(*link))
        return np.asarray(powers_w.sum(keepdims=True)) if self.combined else powers_w

    def _over_band(self, room: Room, read: Callable[[Room], Values]) -> Values:
        if not self.band_hz:
            return read(room)
        columns: list[Any] = [read(room.at(one_hz, room.turn)) for one_hz in self.band_hz]
        return np.stack(columns, axis=-1)
