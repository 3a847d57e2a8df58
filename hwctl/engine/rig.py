"""A bench as the engine sees it: `measure`, and all else with a default that does nothing."""

import math
import numbers
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drivers.errors import DeviceError
from hwctl.errors import BenchError, HwctlError, InputError
from hwctl.log.records import Link, Route
from hwctl.methods.problem import WeightControl
from hwctl.setting import Setting
from sim.arrays import Bits, Phasors, Reals
from sim.physics.antenna import Antenna

MAX_ANTENNAS = 64
MAX_SWITCHES = 1024
FREE = -1
_OVERLOAD_V = 9e37  # what SCPI meters send in place of a reading


class Bench(Protocol):
    """What `optimize` needs of an object. There is nothing to inherit."""

    @property
    def n_tx(self) -> int: ...
    @property
    def n_rx(self) -> int: ...
    @property
    def n_switches(self) -> int | tuple[int, int]: ...
    @property
    def load_ohm(self) -> float: ...

    def measure(self, tx_coders: Bits, rx_coders: Bits, weights: Phasors, /) -> ArrayLike:
        """DC volts of each rectifier, or one value for their combined output."""


class Rig(ABC):
    route: Route
    weight_control: WeightControl = "full"
    tx_antenna: Antenna | None = None
    rx_antenna: Antenna | None = None
    max_retries = 0
    trip_v = math.inf

    def __init__(self, link: Link) -> None:
        self.link = link
        self.tx_held: NDArray[np.int8] = np.full((link.n_tx, link.tx_switches), FREE, np.int8)
        """The state that each switch must keep, or FREE."""
        self.rx_held: NDArray[np.int8] = np.full((link.n_rx, link.rx_switches), FREE, np.int8)

    @property
    def antennas_known(self) -> bool:
        """Whether there are pixel antennas, and a model of each."""
        sides = (self.tx_antenna, self.link.tx_switches), (self.rx_antenna, self.link.rx_switches)
        known = [antenna is not None for antenna, switches in sides if switches]
        return bool(known) and all(known)

    @abstractmethod
    def read(self, setting: Setting, tick: int) -> Reals:
        """Apply, settle and read. `tick` counts measurements, and is a simulator's clock."""

    def opened(self) -> AbstractContextManager[None]:
        """Connected to its devices."""
        return nullcontext()

    def realize_weights(self, weights: Phasors) -> Phasors:
        """The nearest weights that the transmitter can apply."""
        return weights

    def limit_passed(self, weights: Phasors) -> str | None:
        """Why these weights may not be radiated, if they may not."""
        return None

    def tune(self, power_dbm: float | None, frequency_hz: float | None) -> None:  # noqa: B027
        """Set the carrier for the measurements to come. None is the bench's own value."""

    def recover(self, device: str) -> None:  # noqa: B027
        """Get a device that faulted back in step."""

    def make_safe(self) -> None:  # noqa: B027
        """RF off, then the safe pattern. Raises BenchError if RF may still be on."""

    def describe(self) -> dict[str, object] | None:
        """The resolved bench file, if there is one."""
        return None

    def identities(self) -> dict[str, dict[str, str]]:
        return {}


class UserRig(Rig):
    """An object that the user wrote, trusted for nothing."""

    route = "python"

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._name = type(bench).__name__
        self._n_readings: int | None = None
        super().__init__(self._read_link())

    def _read_link(self) -> Link:
        members = ("n_tx", "n_rx", "n_switches", "load_ohm", "measure")
        if missing := [member for member in members if not hasattr(self._bench, member)]:
            raise InputError(
                f"{self._name} has no {', '.join(missing)}. A bench needs {', '.join(members)}"
            )
        switches = np.ravel(np.array(self._bench.n_switches, dtype=object))
        if len(switches) not in (1, 2):
            raise InputError(f"{self._name}.n_switches must be one count, or a pair (tx, rx)")
        load_ohm: object = self._bench.load_ohm
        if not isinstance(load_ohm, numbers.Real) or not 0 < float(load_ohm) < math.inf:
            raise InputError(f"{self._name}.load_ohm is {load_ohm!r}. Give ohms above zero")
        return Link(
            n_tx=self._count("n_tx", self._bench.n_tx, 1, MAX_ANTENNAS),
            n_rx=self._count("n_rx", self._bench.n_rx, 1, MAX_ANTENNAS),
            tx_switches=self._count("n_switches", switches[0], 0, MAX_SWITCHES),
            rx_switches=self._count("n_switches", switches[-1], 0, MAX_SWITCHES),
            load_ohm=float(load_ohm),
        )

    def _count(self, member: str, value: object, least: int, most: int) -> int:
        if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
            raise InputError(
                f"{self._name}.{member} is {value!r}. Give a whole number from {least} to {most}"
            )
        return int(value)

    def read(self, setting: Setting, tick: int) -> Reals:
        try:
            # Copies, since a bench that changed them would change what is logged.
            answer = self._bench.measure(
                setting.tx_coders.astype(int), setting.rx_coders.astype(int), setting.weights.copy()
            )
        except (HwctlError, DeviceError):
            raise
        except Exception as error:
            raise BenchError(f"{self._name}.measure raised {error!r}") from error
        return self._checked_volts(answer)

    def _checked_volts(self, answer: ArrayLike) -> Reals:
        allowed = (self._n_readings,) if self._n_readings else (self.link.n_rx, 1)
        try:
            given = np.asarray(answer)
            usable = given.dtype.kind in "fiu" and given.size in allowed
        except ValueError:
            usable = False
        if not usable or max(given.shape, default=1) != given.size:
            raise BenchError(
                f"{self._name}.measure returned {answer!r:.200}. It must always return "
                f"{self.link.n_rx} real DC volts, or always one value for a combined output"
            )
        volts = given.astype(float).ravel()
        if not np.abs(volts).max() < _OVERLOAD_V:
            raise BenchError(
                f"{self._name}.measure returned {volts.tolist()}, which holds NaN, infinity or an "
                "overload. Check the meter's range, and repeat a failed reading inside measure"
            )
        self._n_readings = len(volts)
        return volts

    def make_safe(self) -> None:
        if make_safe := getattr(self._bench, "make_safe", None):
            make_safe()
