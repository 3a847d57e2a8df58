"""What a user's `measure` returns, checked and made into readings."""

from typing import Any

import numpy as np

from drivers.errors import Overload
from drivers.units import is_overload
from hwctl.arrays import Reals
from hwctl.errors import BenchError, InputError
from hwctl.frequency import MAX_FREQUENCIES, carrier_problem
from hwctl.link import Link
from hwctl.notes import note
from hwctl.reading import RATIOS, Detected, Quantity, Reading, Values, as_traces
from hwctl.setting import Setting

UNITS: dict[str, Quantity] = {
    "volts": "volts",
    "dbm": "watts",
    "watts": "watts",
    "s21": "s21",
    "s11": "s11",
}
_HIGHEST_DBM = 100
_LARGEST_RATIO = 2  # even an uncorrected VNA reads no passive network as high as this


class Answers:
    """The first answer shows which antennas are read, and the rest must agree with it."""

    def __init__(
        self, name: str, link: Link, units: tuple[str, ...], frequencies_hz: object
    ) -> None:
        """`frequencies_hz` is the object's attribute of that name, or None."""
        self._name, self._link, self._units = name, link, units
        self._n_rows: dict[str, int] = {}
        # An object that reads just one power may have that attribute for a purpose of its own.
        self._may_have_no_band = len(units) == 1 and units != ("s11",)
        self._band_problem = ""
        self._band_hz: tuple[float, ...] = ()
        try:
            self._band_hz = band_of(frequencies_hz)
        except ValueError as error:
            self._band_problem = f"{name}.frequencies_hz is {frequencies_hz!r:.80}: {error}"
            if not self._may_have_no_band:
                raise InputError(self._band_problem) from None

    def checked(self, answer: Any) -> Detected:
        """Raises BenchError for a wrong shape, and Overload for values that are no readings."""
        if len(self._units) > 1:
            parts = zip(self._units, self._parts(answer), strict=True)
            return {UNITS[unit]: self._trace(part, unit) for unit, part in parts}
        if isinstance(answer, tuple) and len(answer) == 1:
            (answer,) = answer  # for a tuple of one quantity
        if not self._n_rows and self._shows_no_band(answer):
            note(
                f"{self._name} has frequencies_hz, but its measure gave no column for each. "
                "So they are not taken as a band"
            )
            self._band_hz = ()
        trace = self._trace(answer, self._units[0])
        return trace if self._band_hz else trace.ravel()

    def reading(self, applied: Setting, detected: Detected) -> Reading:
        link = self._link
        if not self._band_hz:
            return link.reading(applied, detected)
        traces = as_traces(detected, link.quantity)
        return Reading.of_traces(applied, traces, link.load_ohm, self._band_hz)

    def _parts(self, answer: Any) -> list[Any]:
        is_listed = isinstance(answer, tuple | list) or getattr(answer, "ndim", 0) > 0
        if not is_listed or len(answer) != len(self._units):
            raise BenchError(
                f"{self._name}.measure returned {answer!r:.200}. Its quantity is {self._units}, "
                f"so it must return a tuple of {len(self._units)} arrays, in that order"
            )
        return list(answer)

    def _shows_no_band(self, answer: Any) -> bool:
        if not self._may_have_no_band or len(self._band_hz) < 2:
            return False
        numbers = _numbers(answer, self._units[0])
        if numbers is None or numbers.shape == (1, len(self._band_hz)) != (1, self._link.n_rx):
            return False
        return numbers.squeeze().ndim <= 1 and numbers.size in (1, self._link.n_rx)

    def _trace(self, answer: Any, unit: str) -> Values:
        numbers, n_columns = _numbers(answer, unit), max(len(self._band_hz), 1)
        trace = None if numbers is None else _as_table(numbers, n_columns)
        if trace is None or len(trace) not in self._row_counts(unit):
            raise BenchError(
                f"{self._name}.measure returned {answer!r:.200}. {self._wanted(unit, numbers)}"
            )
        if unit == "dbm":
            is_sound = bool((trace < _HIGHEST_DBM).all())  # minus infinity is no power at all
        else:
            is_sound = not any(map(is_overload, trace.ravel().tolist()))
        if not is_sound:
            shown = trace.ravel() if n_columns == 1 else trace
            raise Overload(
                f"{self._name}.measure",
                f"it returned {shown.tolist()!r:.400}, which holds NaN, infinity or an overload. "
                "Check the meter's range, and repeat a failed reading inside measure",
            )
        if unit in RATIOS and not trace.imag.any():
            self._check_not_in_db(trace.real, unit)
        self._n_rows[unit] = len(trace)
        return 10 ** ((trace - 30) / 10) if unit == "dbm" else trace

    def _check_not_in_db(self, trace: Reals, unit: str) -> None:
        """Taken as ratios, levels in dB would make the worst setting look the best."""
        largest = max(trace.ravel().tolist(), key=abs)
        if abs(largest) <= _LARGEST_RATIO:
            return
        problem = (
            f"{self._name}.measure returned {largest:g} for {unit.upper()}, which looks like a "
            "level in dB. Return the complex ratio itself, or else its size, 10 ** (dB / 20)"
        )
        if unit == "s11":
            raise BenchError(problem)
        if largest < 0 and unit not in self._n_rows:  # behind an amplifier, it may be true
            note(problem)

    def _row_counts(self, unit: str) -> tuple[int, ...]:
        if unit in self._n_rows:
            return (self._n_rows[unit],)
        n_tx, n_rx = self._link.n_tx, self._link.n_rx
        if unit != "s11":
            return n_rx, 1
        return (n_rx, n_tx, 1, n_tx + n_rx) if self._link.rx_switches else (n_tx, n_rx, 1)

    def _wanted(self, unit: str, numbers: Values | None) -> str:
        kind = f"complex values of {unit.upper()}" if unit in RATIOS else f"real values in {unit}"
        if len(self._band_hz) > 1:
            shape = self._row_counts(unit)[0], len(self._band_hz)
            found = "" if numbers is None else f", and not {numbers.shape}"
            return (
                f"It must always return {kind} with a row for each antenna read and a column for "
                f"each of frequencies_hz, which is the shape {shape}{found}"
            )
        if unit == "s11":
            wanted = f"It must always return {kind}, one for each antenna read"
        else:
            wanted = (
                f"It must always return {self._link.n_rx} {kind}, or always one value for a "
                "combined output"
            )
        if numbers is None or numbers.size <= self._link.n_rx or self._band_hz:
            return wanted
        return f"{wanted}. {self._band_problem or 'For a band, give the object frequencies_hz'}"


def band_of(given: Any) -> tuple[float, ...]:
    """Raises ValueError, with the cure."""
    if given is None:
        return ()
    numbers = _numbers(given, "hz")
    if numbers is None or numbers.ndim > 1 or numbers.size > MAX_FREQUENCIES:
        raise ValueError(f"it must be a list of up to {MAX_FREQUENCIES} frequencies in hertz")
    band_hz = tuple(numbers.real.ravel().tolist())
    if problem := next(filter(None, map(carrier_problem, band_hz)), None):
        raise ValueError(problem)
    if len(set(band_hz)) < len(band_hz):
        raise ValueError("it must name each frequency once")
    return band_hz


def _numbers(given: Any, unit: str) -> Values | None:
    """A copy, since the object may use its array again."""
    try:
        array = np.asarray(given)
    except Exception:  # its rows differ in length, or it is an object of the user's own
        return None
    if array.dtype.kind not in ("fiuc" if unit in RATIOS else "fiu"):
        return None
    return array.astype(complex if unit in RATIOS else float)


def _as_table(numbers: Values, n_columns: int) -> Values | None:
    """At one frequency a number, a row and a column will all do. One antenna's band may be flat."""
    if n_columns == 1:
        return numbers.reshape(-1, 1) if numbers.squeeze().ndim <= 1 else None
    if numbers.ndim in (1, 2) and numbers.shape[-1] == n_columns:
        return numbers.reshape(-1, n_columns)
    return None
