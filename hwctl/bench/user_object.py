"""A bench around an object that the user wrote, which is trusted for nothing."""

import math
import numbers
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from drivers.errors import DeviceError, Overload
from drivers.units import is_overload
from hwctl.arrays import Bits, Phasors
from hwctl.bench.bench import Bench, Origin
from hwctl.bench.limits import Limits
from hwctl.bench.weighting import Weighting
from hwctl.errors import BenchError, HwctlError, InputError, rf_may_be_on
from hwctl.link import MAX_ANTENNAS, MAX_SWITCHES, Link
from hwctl.notes import note
from hwctl.reading import Quantity, Values
from hwctl.setting import Setting
from hwctl.space import SearchSpace

_HIGHEST_DBM = 100
_QUANTITIES: dict[str, Quantity] = {
    "volts": "volts",
    "dbm": "watts",
    "watts": "watts",
    "s21": "s21",
}


class BenchLike(Protocol):
    """What `optimize` needs of your own bench. Any object with these members will do.

    Your object must also say what `measure` returns. For DC volts, give it `load_ohm`, the
    resistance behind each rectifier. Otherwise give it `quantity = "dbm"`, `"watts"` or `"s21"`.

    It may have a method `make_safe()` that switches RF off, which is called however a run ends.
    If it is only a simulation, give it `simulated = True`, and its logs will say so.
    """

    @property
    def n_tx(self) -> int:
        """How many transmit antennas there are."""

    @property
    def n_rx(self) -> int:
        """How many receive antennas there are."""

    @property
    def n_switches(self) -> int | tuple[int, int]:
        """The switches on each antenna, or a pair (transmit, receive). Fixed antennas have 0."""

    def measure(self, tx_coders: Bits, rx_coders: Bits, weights: Phasors, /) -> ArrayLike:
        """Set the switches and the weights, wait for them to settle, and read the receivers.

        The coders have a row for each antenna, in which 1 is an open switch and 0 a shorted one.
        Return a value for each receiver, or a single value for their combined output.
        """


def bench_around(theirs: BenchLike, space: SearchSpace | None = None) -> Bench:
    """Raises InputError if the object lacks a member, or has one that makes no sense."""
    parts = _ObjectParts(theirs)
    admits_simulating = _optional(theirs, "simulated") is True
    weighting = Weighting(parts.link.n_tx)
    space = space or SearchSpace.whole(*parts.link.shapes)
    weighting.control = space.weight_control
    return Bench(
        origin=Origin(parts.name, "python", admits_simulating=admits_simulating),
        link=parts.link,
        switches=parts,
        transmitter=parts,
        detectors=parts,
        limits=Limits(space),
        weighting=weighting,
    )


class _ObjectParts:
    """All three parts at once: the setting is kept until `fetch` passes it to `measure`."""

    def __init__(self, theirs: BenchLike) -> None:
        self._theirs = theirs
        self.name = type(theirs).__name__
        self._unit = self._read_unit()
        self.link = self._read_link()
        self._n_readings: int | None = None

    def latch(self, setting: Setting) -> None:
        # Copies, since an object that changed them would change what is logged.
        self._coders = setting.tx_coders.astype(int), setting.rx_coders.astype(int)

    def radiate(self, setting: Setting) -> None:
        self._weights = setting.weights.copy()

    def start(self, applied: Setting) -> None:
        """`measure` does it all."""

    def fetch(self) -> Values:
        try:
            answer = self._theirs.measure(*self._coders, self._weights)
        except (HwctlError, DeviceError):
            raise
        except Exception as error:
            raise BenchError(f"{self.name}.measure raised {error!r}") from error
        return self._values(answer)

    def confirm(self) -> None:
        """There is nothing to ask."""

    def switch_off(self) -> None:
        make_safe = getattr(self._theirs, "make_safe", None)
        if make_safe is None:
            return
        try:
            make_safe()
        except Exception as error:
            error.add_note(str(rf_may_be_on([f"{self.name}.make_safe failed"])))
            raise

    def make_safe(self) -> None:
        """The object's own `make_safe` has been called, as `switch_off`."""

    def _read_unit(self) -> str:
        unit = _optional(self._theirs, "quantity")
        if unit is None:
            return "volts"
        if isinstance(unit, str) and unit.lower() in _QUANTITIES:
            return unit.lower()
        found, known = f"{self.name}.quantity is {unit!r:.60}", list(_QUANTITIES)
        if _optional(self._theirs, "load_ohm") is None:
            raise InputError(f"{found}. Give one of {known}")
        # The object may have that name for a purpose of its own.
        note(f"{found}, which is none of {known}. It has load_ohm, so its readings count as volts")
        return "volts"

    def _read_link(self) -> Link:
        in_volts = self._unit == "volts"
        members = ["n_tx", "n_rx", "n_switches", "load_ohm", "measure"]
        if not in_volts:
            members.remove("load_ohm")
        missing = [member for member in members if not hasattr(self._theirs, member)]
        if missing:
            raise InputError(
                f"{self.name} has no {', '.join(missing)}. A bench needs {', '.join(members)}"
            )
        switches = np.ravel(np.array(self._theirs.n_switches, dtype=object))
        if len(switches) not in (1, 2):
            raise InputError(f"{self.name}.n_switches must be one count, or a pair (tx, rx)")
        return Link(
            n_tx=self._count("n_tx", self._theirs.n_tx, 1, MAX_ANTENNAS),
            n_rx=self._count("n_rx", self._theirs.n_rx, 1, MAX_ANTENNAS),
            tx_switches=self._count("n_switches", switches[0], 0, MAX_SWITCHES),
            rx_switches=self._count("n_switches", switches[-1], 0, MAX_SWITCHES),
            load_ohm=self._read_load_ohm() if in_volts else None,
            quantity=_QUANTITIES[self._unit],
        )

    def _read_load_ohm(self) -> float:
        load_ohm = getattr(self._theirs, "load_ohm", None)
        if not isinstance(load_ohm, numbers.Real) or not 0 < float(load_ohm) < math.inf:
            raise InputError(f"{self.name}.load_ohm is {load_ohm!r}. Give ohms above zero")
        return float(load_ohm)

    def _count(self, member: str, value: object, least: int, most: int) -> int:
        if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
            raise InputError(
                f"{self.name}.{member} is {value!r}. Give a whole number from {least} to {most}"
            )
        return int(value)

    def _values(self, answer: ArrayLike) -> Values:
        values = self._one_for_each_receiver(answer)
        if self._unit == "dbm":
            sound = bool((values < _HIGHEST_DBM).all())  # minus infinity is no power at all
        else:
            sound = not any(map(is_overload, values.tolist()))
        if not sound:
            raise Overload(
                f"{self.name}.measure",
                f"it returned {values.tolist()}, which holds NaN, infinity or an overload. "
                "Check the meter's range, and repeat a failed reading inside measure",
            )
        self._n_readings = len(values)
        return 10 ** ((values - 30) / 10) if self._unit == "dbm" else values

    def _one_for_each_receiver(self, answer: ArrayLike) -> np.ndarray:
        is_complex = self._unit == "s21"
        row = _row_of_numbers(answer, complex if is_complex else float)
        # The first answer shows whether the outputs are combined, and the rest must agree.
        lengths = (self._n_readings,) if self._n_readings else (self.link.n_rx, 1)
        if row is None or len(row) not in lengths:
            wanted = "complex values of S21" if is_complex else f"real values in {self._unit}"
            raise BenchError(
                f"{self.name}.measure returned {answer!r:.200}. It must always return "
                f"{self.link.n_rx} {wanted}, or always one value for a combined output"
            )
        return row


def _optional(theirs: object, member: str) -> object:
    """None if the object lacks it. A property of that name, or a wrapper, may raise anything."""
    try:
        return getattr(theirs, member)
    except Exception:
        return None


def _row_of_numbers(answer: ArrayLike, kind: type[float | complex]) -> np.ndarray | None:
    """A single number, a row and a column will all do."""
    try:
        given = np.asarray(answer)
    except ValueError:  # its rows differ in length
        return None
    is_numbers = given.dtype.kind in ("fiuc" if kind is complex else "fiu")
    if not is_numbers or given.squeeze().ndim > 1:
        return None
    return given.astype(kind).ravel()
