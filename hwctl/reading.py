"""What comes back from a bench."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from hwctl.angle import Angle
from hwctl.arrays import Phasors, Reals
from hwctl.frequency import nearest
from hwctl.setting import Setting

Quantity = Literal["volts", "watts", "s21", "s11"]
"""DC volts across a load, RF watts, or the received or the reflected wave over the carrier's."""
RATIOS: tuple[Quantity, ...] = ("s21", "s11")
"""The quantities that are complex."""
Values = Reals | Phasors
Traces = Mapping[Quantity, Values]
"""Each has a row for each antenna read, and a column for each frequency."""
Detected = Values | Traces
"""What detectors give. Bare values are of their one quantity, and may be flat at one frequency."""
NOTHING_BELOW_W = 1.001e-23


class Sweep(NamedTuple):
    """All of a reading that has more than one frequency or quantity."""

    traces: Traces
    frequencies_hz: tuple[float, ...]
    centre: int
    """The column that stands for the band."""


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    """What the receivers showed for one setting.

    Use `power_w` for the total power and `powers_w` for each receiver's. They are in watts,
    whatever the meters read. Over a band they are those at its centre, and `traces` has the rest.
    """

    setting: Setting
    """What was really applied, which differs from the request where weights are rounded."""
    values: Values
    """One for each receiver, or just one for their combined output."""
    quantity: Quantity = "volts"
    """What `values` holds: "volts" of DC, "watts" of RF, or the complex ratio "s21" or "s11".

    It is "s11" only where nothing else is read. The powers are then the reflected ones.
    """
    load_ohm: float | None = None
    """The resistance behind each rectifier. Without it, volts count as if across 1 Ω."""
    rf_powers_w: Reals | None = None
    """The RF that was measured, where the volts were worked out from a rectifier's curve."""
    sweep: Sweep | None = None
    """Where the traces and their frequencies are kept, if there is more to them than `values`."""
    angle: Angle | None = None
    """Where the positioner stood, as read back from it."""

    @classmethod
    def of_traces(
        cls,
        setting: Setting,
        traces: Traces,
        load_ohm: float | None = None,
        frequencies_hz: tuple[float, ...] = (),
    ) -> "Reading":
        """`frequencies_hz` is for a setting that has no carrier to give them."""
        centre = 0
        if carrier := setting.carrier:
            frequencies_hz = carrier.frequencies_hz
            centre = frequencies_hz.index(carrier.frequency_hz)
        elif frequencies_hz:
            centre = nearest(frequencies_hz)
        for name, trace in traces.items():
            if trace.ndim != 2 or trace.shape[1] != max(len(frequencies_hz), 1):
                raise ValueError(f"its {name} does not have a column for each frequency")
        quantity = leading(traces)
        has_rf = quantity == "volts" and "watts" in traces
        rf_powers_w = traces["watts"][:, centre].real.copy() if has_rf else None
        values, sweep = traces[quantity][:, centre].copy(), Sweep(traces, frequencies_hz, centre)
        return cls(setting, values, quantity, load_ohm, rf_powers_w, sweep)

    @property
    def traces(self) -> Traces:
        """All that was read, by name: a row for each antenna and a column for each frequency."""
        if self.sweep:
            return self.sweep.traces
        traces: dict[Quantity, Values] = {self.quantity: self.values[:, None]}
        if self.rf_powers_w is not None:
            traces["watts"] = self.rf_powers_w[:, None]
        return traces

    @property
    def frequencies_hz(self) -> Reals:
        """Of the traces' columns. Empty on a bench of your own that names none."""
        told_by = self.sweep or self.setting.carrier
        return np.array(told_by.frequencies_hz if told_by else ())

    @property
    def powers_w(self) -> Reals:
        """Each receiver's power: DC for volts, and RF otherwise."""
        return receiver_powers_w(self.values, self.quantity, self.load_ohm, self._sent_w)

    @property
    def band_powers_w(self) -> Reals:
        """As `powers_w`, with a column for each frequency."""
        trace = self.traces[self.quantity]
        return receiver_powers_w(trace, self.quantity, self.load_ohm, self._sent_w)

    @property
    def _sent_w(self) -> float:
        return self.setting.carrier.power_w if self.setting.carrier else 1.0

    @property
    def power_w(self) -> float:
        """The power of all receivers together."""
        return math.fsum(self.powers_w.tolist())

    @property
    def levels(self) -> Reals:
        """What goes as the root of each receiver's power: its volts, or its field's amplitude."""
        return self.values.real if self.quantity == "volts" else np.sqrt(self.powers_w)

    @property
    def volts(self) -> Reals:
        """The same as `values`, for a bench that reads volts."""
        if self.quantity != "volts":
            raise AttributeError(f"this reading holds {self.quantity}. Use values or powers_w")
        return self.values.real

    def less(self, offsets: Values | float) -> "Reading":
        """With each meter's offset taken off its values, at every frequency."""
        values: Any = self.values - offsets
        sweep = self.sweep
        if sweep:
            trace = sweep.traces[self.quantity] - np.reshape(offsets, (-1, 1))
            sweep = sweep._replace(traces={**sweep.traces, self.quantity: trace})
        return replace(self, values=values, sweep=sweep)

    def copy(self) -> "Reading":
        """A reading with arrays of its own, which may be changed in place."""
        setting, values, sweep = self.setting.copy(), self.values.copy(), self.sweep
        rf_powers_w = None if self.rf_powers_w is None else self.rf_powers_w.copy()
        if sweep:
            sweep = sweep._replace(traces={name: one.copy() for name, one in sweep.traces.items()})
        return replace(self, setting=setting, values=values, rf_powers_w=rf_powers_w, sweep=sweep)


MakeReading = Callable[[Setting, Detected], Reading]
"""From the setting that was applied, and what the meters gave."""


def leading(quantities: Iterable[Quantity]) -> Quantity:
    """The one that a reading's `values` holds: what was received, and DC before RF."""
    return min(quantities, key=("volts", "s21", "watts", "s11").index)


def as_traces(detected: Detected, quantity: Quantity) -> Traces:
    """`quantity` is that of bare values."""
    if isinstance(detected, np.ndarray):
        return {quantity: detected.reshape(len(detected), -1)}
    return detected


def side_by_side(columns: Sequence[Traces]) -> Traces:
    """The traces of a band, from those of each of its frequencies."""
    joined: dict[Quantity, Any] = {
        name: np.hstack([one[name] for one in columns]) for name in columns[0]
    }
    return joined


def difference_in_traces(
    logged: Reading, fresh: Reading, quantities: Iterable[Quantity]
) -> str | None:
    """What keeps two readings from standing in one log. A carrier may move a band, though."""
    for name in quantities:
        then, now = logged.traces[name].shape, fresh.traces[name].shape
        if then != now:
            return f"its {name} now has {now} antennas and frequencies, and the log has {then}"
    then_hz = logged.frequencies_hz.tolist()
    if then_hz and not logged.setting.carrier and then_hz != fresh.frequencies_hz.tolist():
        return f"its frequencies_hz is no longer the log's, which is {then_hz!r:.200}"
    return None


def measured_rf_w(reading: Reading) -> Reals | None:
    """The RF power at each receiver, by frequency. None where the meters read only volts or S11."""
    if reading.quantity in ("watts", "s21"):
        return reading.band_powers_w
    watts = None if reading.rf_powers_w is None else reading.traces["watts"]
    return None if watts is None else watts.real


def receiver_powers_w(
    values: Values, quantity: Quantity, load_ohm: float | None, sent_w: float | Reals
) -> Reals:
    """The one place where values become power."""
    if quantity == "volts":
        return values.real**2 / (load_ohm or 1.0)
    if quantity == "watts":
        return np.maximum(values.real, 0.0)  # a power sensor's noise can go below zero
    return (values.real**2 + values.imag**2) * sent_w


def is_nothing(power_w: float) -> bool:
    """Whether a meter read no power, so that it has no level in dB and no ratio to another.

    A meter in dBm cannot say 0, and gives a floor instead. Thermal noise is −174 dBm in 1 Hz, so
    −200 dBm or less is never a measurement.
    """
    return power_w < NOTHING_BELOW_W
