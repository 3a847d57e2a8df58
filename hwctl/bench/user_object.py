"""A bench around an object that the user wrote, which is trusted for nothing."""

import math
import numbers
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from drivers.errors import DeviceError
from hwctl.arrays import Bits, Phasors
from hwctl.bench.answers import UNITS, Answers
from hwctl.bench.bench import Bench, Origin
from hwctl.bench.limits import Limits
from hwctl.bench.weighting import Weighting
from hwctl.errors import BenchError, HwctlError, InputError, rf_may_be_on
from hwctl.link import MAX_ANTENNAS, MAX_SWITCHES, Link
from hwctl.notes import note
from hwctl.reading import Detected, leading
from hwctl.setting import Setting
from hwctl.space import SearchSpace


class BenchLike(Protocol):
    """What `optimize` needs of your own bench. Any object with these members will do.

    Your object must also say what `measure` returns. For DC volts, give it `load_ohm`, the
    resistance behind each rectifier. Otherwise give it `quantity = "dbm"`, `"watts"`, `"s21"`
    or `"s11"`, or several at once, as in `("s21", "s11")`. For a band, give it `frequencies_hz`.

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
        """Apply the setting, let it settle, and return a value for each receiver, or one for their
        combined output. With a band, each has a column for each frequency. With several quantities,
        return a tuple of such arrays.

        The coders have a row for each antenna, in which 1 is an open switch and 0 a shorted one.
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
        make_reading=parts.answers.reading,
        limits=Limits(space),
        weighting=weighting,
    )


class _ObjectParts:
    """All three parts at once: the setting is kept until `fetch` passes it to `measure`."""

    sweeps = True

    def __init__(self, theirs: BenchLike) -> None:
        self._theirs = theirs
        self.name = type(theirs).__name__
        self._units = self._read_units()
        self.link = self._read_link()
        frequencies_hz = _optional(theirs, "frequencies_hz")
        self.answers = Answers(self.name, self.link, self._units, frequencies_hz)

    def latch(self, setting: Setting) -> None:
        # Copies, since an object that changed them would change what is logged.
        self._coders = setting.tx_coders.astype(int), setting.rx_coders.astype(int)

    def radiate(self, setting: Setting) -> None:
        self._weights = setting.weights.copy()

    def start(self, applied: Setting) -> None:
        """`measure` does it all."""

    def fetch(self) -> Detected:
        try:
            answer = self._theirs.measure(*self._coders, self._weights)
        except (HwctlError, DeviceError):
            raise
        except Exception as error:
            raise BenchError(f"{self.name}.measure raised {error!r}") from error
        return self.answers.checked(answer)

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

    def _read_units(self) -> tuple[str, ...]:
        given = _optional(self._theirs, "quantity")
        if given is None:
            return ("volts",)
        listed = given if isinstance(given, tuple | list) else [given]
        units = tuple(one.lower() if isinstance(one, str) else "" for one in listed)
        quantities = {UNITS.get(unit) for unit in units}
        if units and None not in quantities and len(quantities) == len(units):
            return units
        found, known = f"{self.name}.quantity is {given!r:.60}", list(UNITS)
        if _optional(self._theirs, "load_ohm") is None:
            raise InputError(f"{found}. Give one of {known}, or a tuple of different ones")
        # The object may have that name for a purpose of its own.
        note(f"{found}, which is none of {known}. It has load_ohm, so its readings count as volts")
        return ("volts",)

    def _read_link(self) -> Link:
        quantities = [UNITS[unit] for unit in self._units]
        quantity = leading(quantities)
        in_volts = quantity == "volts"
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
            quantity=quantity,
            beside=tuple(one for one in quantities if one != quantity),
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


def _optional(theirs: object, member: str) -> object:
    """None if the object lacks it. A property of that name, or a wrapper, may raise anything."""
    try:
        return getattr(theirs, member)
    except Exception:
        return None
