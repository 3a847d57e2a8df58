"""Refusing to resume a log that tripped, since a replay leads straight back to that setting."""

import math
from typing import Any

from drivers.units import dbm
from hwctl.bench.bench import Bench
from hwctl.bench.limits import Limits
from hwctl.bench.power_balance import impossibility
from hwctl.log.records import Entry, Event, Measurement
from hwctl.reading import measured_rf_w

Description = dict[str, Any] | None
"""A bench file's tables. A user's Python bench has none."""

_AGAIN = "and resuming would radiate that setting again. Start a new run at a lower power_dbm"


class Trips:
    """It is shown a whole log, and keeps the most that the receivers ever got."""

    def __init__(self) -> None:
        self._peak_v = 0.0
        self._peak_dbm = -math.inf
        self._overloaded_at_v: dict[str | None, float] = {}
        """Where each voltmeter's range ended when it overloaded. Older logs name no meter."""
        self._overloaded_ranges_dbm: dict[str, float] = {}
        """The range that each other meter had when it overloaded."""
        self._latest: Measurement | None = None
        self._untrue: str | None = None

    def see(self, entry: Entry, described: Description) -> None:
        """`described` is the bench file as it was at that point of the log."""
        if isinstance(entry, Measurement):
            self._see_measurement(entry)
        elif isinstance(entry, Event) and entry.event == "limit":
            self._see_trip(entry, described)

    def _see_measurement(self, measurement: Measurement) -> None:
        self._latest, reading = measurement, measurement.reading
        if reading.quantity == "volts":
            self._peak_v = max(self._peak_v, float(abs(reading.traces["volts"]).max()))
        if (rf_powers_w := measured_rf_w(reading)) is not None:
            self._peak_dbm = max(self._peak_dbm, dbm(rf_powers_w.max()))

    def _see_trip(self, trip: Event, described: Description) -> None:
        """The reading that tripped is in the log only if every device confirmed it."""
        self._peak_v = max(self._peak_v, trip.reached_v or 0)
        if trip.reached_dbm is not None:
            self._peak_dbm = max(self._peak_dbm, trip.reached_dbm)
        if trip.overloaded_at_v:
            self._overloaded_at_v[trip.overloaded_meter] = trip.overloaded_at_v
        elif meter := trip.overloaded_meter:
            self._overloaded_ranges_dbm[meter] = _range_dbm(described, meter)
        if self._latest and (problem := impossibility(self._latest.reading)):
            self._untrue = (
                f"in measurement {self._latest.n} {problem}, so no result can be built on it. "
                "Start a new run, or resume a copy of the log that ends before that measurement"
            )

    def refusal(self, bench: Bench) -> str | None:
        """Why the log may not be resumed on this bench, if it may not."""
        return (
            self._rectifier_refusal(bench.limits)
            or self._rf_refusal(bench.limits)
            or self._overload_refusal(bench.origin.description)
            or self._untrue
        )

    def _rectifier_refusal(self, limits: Limits) -> str | None:
        most_v = limits.max_rectifier_v
        if most_v is None:
            return None
        overloads_again = any(
            at_v >= min(most_v, _full_scale_v(limits, meter))
            for meter, at_v in self._overloaded_at_v.items()
        )
        if self._peak_v <= most_v and not overloads_again:
            return None
        reached_v = max([self._peak_v, *self._overloaded_at_v.values()])
        return (
            f"a rectifier reached {reached_v:.4g} V or more, which trips "
            f"limits.max_rectifier_v = {most_v:g}, {_AGAIN}. Or, if the rectifiers can take it, "
            "raise that limit and range_v, and resume with --bench FILE"
        )

    def _rf_refusal(self, limits: Limits) -> str | None:
        most_dbm = limits.max_received_dbm
        if most_dbm is None or self._peak_dbm <= most_dbm:
            return None
        return (
            f"a receiver reached {self._peak_dbm:.2f} dBm, which trips "
            f"limits.max_received_dbm = {most_dbm:g}, {_AGAIN}, or raise that limit if it is safe"
        )

    def _overload_refusal(self, described: Description) -> str | None:
        for meter, range_dbm in self._overloaded_ranges_dbm.items():
            if _range_dbm(described, meter) <= range_dbm:
                return (
                    f"{meter} was overloaded or gave no number, {_AGAIN}. Or, if its input can "
                    f"take it, {_how_to_resume_anyway(described, meter)}"
                )
        return None


def _full_scale_v(limits: Limits, meter: str | None) -> float:
    """The widest of all, where it is not known which voltmeter is meant."""
    if meter and meter in limits.full_scales_v:
        return limits.full_scales_v[meter]
    return max(limits.full_scales_v.values(), default=math.inf)


def _range_dbm(described: Description, meter: str) -> float:
    """Infinite where there is none to raise, as for a meter of S21 or a bench object."""
    for table in (described or {}).get("meter", ()):
        if table.get("name") == meter and table.get("unit") != "S21":
            return float(table.get("range_dbm", math.inf))
    return math.inf


def _how_to_resume_anyway(described: Description, meter: str) -> str:
    if _range_dbm(described, meter) < math.inf:
        return "raise its range_dbm, and resume with --bench FILE"
    return 'resume a copy of the log that ends before its "limit" event'
