"""The one way to put a setting on a bench and read it, and the one way out."""

import atexit
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from drivers.errors import LinkFault, Overload
from hwctl.bench import signals
from hwctl.bench.limits import Limits
from hwctl.bench.parts import Detectors, PartlyRead, Switches, Transmitter
from hwctl.bench.rack import Rack
from hwctl.bench.weighting import Weighting
from hwctl.errors import BenchError, InputError, LimitError
from hwctl.link import Link, Route
from hwctl.reading import MakeReading, Reading
from hwctl.setting import Carrier, Setting, norm_refusal
from sim.physics.antenna import Antenna


class Antennas(NamedTuple):
    """The design of each side's antenna. None where it is unknown or has no switches."""

    tx: Antenna | None = None
    rx: Antenna | None = None


@dataclass(frozen=True)
class Origin:
    """Where a bench came from, for messages and for the log's header."""

    name: str
    route: Route
    path: Path | None = None
    description: dict[str, Any] | None = None
    """The bench file, with every default filled in."""
    table_checksums: Mapping[str, str] = field(default_factory=dict)
    admits_simulating: bool = False
    """Whether a Python object has said that it is a simulation."""

    @property
    def simulated(self) -> bool:
        return self.route in ("sim", "virtual") or self.admits_simulating


@dataclass
class Clock:
    """Counts a bench's measurements. A simulated room's noise and drift follow it."""

    ticks: int = 0
    room: int | None = None
    """Which simulated room, where a campaign sweeps over them. None is the bench file's."""
    has_lag: bool = False
    """Whether a simulated reading holds some of the one before it."""

    def set_to(self, ticks: int) -> None:
        self.ticks = ticks


@dataclass(kw_only=True, eq=False)
class Bench:
    """Switches, a transmitter and detectors. Use it inside `entered`, after `allow`."""

    origin: Origin
    link: Link
    switches: Switches
    transmitter: Transmitter
    detectors: Detectors
    limits: Limits
    weighting: Weighting
    carrier: Carrier | None = None
    """For a setting that names none."""
    rectify: MakeReading | None = None
    """Where the meters read RF, and a rectifier's curve gives the volts."""
    antennas: Antennas = field(default_factory=Antennas)
    rack: Rack = field(default_factory=Rack)
    clock: Clock = field(default_factory=Clock)
    settle_s: float = 0.0
    retries: int = 0
    """How often a measurement that meets a fault is repeated."""

    _allowed: set[Carrier | None] = field(default_factory=set, init=False)
    _is_closed: bool = field(default=False, init=False)
    _needs_making_safe: bool = field(default=True, init=False)
    _safety_failure: Exception | None = field(default=None, init=False)
    """What `make_safe` raised, if it failed and the bench has not been used since."""

    @contextmanager
    def entered(self) -> Iterator[Self]:
        """Claim the devices and install the safe exit. No device has been touched yet."""
        on_hardware = self.origin.route == "hardware"
        with signals.caught(suspend_too=on_hardware), self.rack.claimed():
            atexit.register(self.make_safe)  # for a program that ends inside the block
            try:
                with self.safe_afterwards():
                    yield self
            finally:
                atexit.unregister(self.make_safe)
                self._is_closed = True

    @contextmanager
    def safe_afterwards(self) -> Iterator[None]:
        """However the block ends, the bench is made safe, and no signal can cut that short."""
        try:
            try:
                yield
            finally:
                # A signal that comes before this line ends here too, and silences the next.
                signals.stop_listening()
        except BaseException as cause:
            self.make_safe_after(cause)
            raise
        self.make_safe()
        signals.listen()

    @contextmanager
    def safe_on_failure(self) -> Iterator[None]:
        """For a call from a user's program, which may catch the error and carry on."""
        try:
            yield
        except Exception as cause:
            try:
                self.make_safe_after(cause)
            finally:
                signals.listen()
            raise
        except BaseException as cause:  # after an interrupt, a second one stays unheard for a while
            self.make_safe_after(cause)
            raise

    def make_safe_after(self, cause: BaseException) -> None:
        """If that fails, its error takes the place of `cause`, since it is the graver."""
        signals.stop_listening()
        if cause is self._safety_failure:
            return  # it has only just been tried
        try:
            self.make_safe()
        except Exception as failure:
            failure.add_note(f"The run itself: {describe_ending(cause)}")
            raise

    def make_safe(self) -> None:
        """RF off, then the safe pattern. Raises BenchError where either cannot be confirmed."""
        if not self._needs_making_safe:
            return
        with signals.held():
            self.rack.abandon_work()
            failures = _attempt_all(self.transmitter.switch_off, self.switches.make_safe)
            if failures:
                self._safety_failure, *lesser = failures
                for failure in lesser:
                    self._safety_failure.add_note(str(failure))
                raise self._safety_failure
            self._needs_making_safe = False

    def leave_radiating(self) -> None:
        """Let the present setting stand when the bench is left, which must come next."""
        signals.stop_listening()
        self._needs_making_safe = False

    def allow(self, carriers: Iterable[Carrier | None]) -> None:
        """Take the operator's consent. No other carrier is ever radiated."""
        for carrier in carriers:
            self.check_carrier(carrier)
            self._allowed.add(carrier and self.weighting.realize_carrier(carrier))

    def check_carrier(self, carrier: Carrier | None) -> None:
        """Raise InputError for a carrier that this bench cannot send, or may not."""
        if carrier is None:
            return
        if carrier != self.carrier and self.weighting.hand_set:
            raise InputError(
                f"{self.origin.name}: hwctl cannot change the power or frequency of a hand-set "
                "source. Drop the sweep, or add the source as a [[generator]]"
            )
        if problem := self.weighting.frequency_refusal(carrier.frequency_hz):
            raise InputError(f"{self.origin.name}: {problem}")
        unavoidable = self.weighting.unavoidable_weights(carrier.power_dbm)
        if problem := self.limits.carrier_refusal(carrier, unavoidable):
            raise InputError(f"{self.origin.name}: {problem}. Lower the power, or raise the limit")

    def connect(self) -> list[str]:
        """Open the devices that are not open, and recover any that faulted. Returns the latter."""
        if self._is_closed:
            raise BenchError(
                f"{self.origin.name}: the bench is closed. Use it inside its with block"
            )
        self._needs_making_safe, self._safety_failure = True, None
        return self.rack.connect()

    def realize(self, setting: Setting) -> Setting:
        """The setting that asking for this one puts on the bench."""
        carrier = setting.carrier or self.carrier
        if carrier is None:
            return setting
        carrier = self.weighting.realize_carrier(carrier)
        weights = self.weighting.realize(setting.weights, carrier.power_dbm)
        return Setting(setting.tx_coders, setting.rx_coders, weights, carrier)

    def admit(self, setting: Setting) -> Setting:
        """As `realize`, but raises LimitError for a setting that may not go on the bench."""
        problem = norm_refusal(setting.weights)  # first, or rounding could hide it
        if problem is None:
            applied = self.realize(setting)
            problem = self.weighting.refusal(setting.weights, applied.weights)
            problem = problem or self.limits.refusal(applied)
        if problem:
            raise LimitError(f"a setting was refused: {problem}")
        return applied

    def apply(self, setting: Setting) -> Setting:
        """Put a setting on the bench and let it settle. Returns what was really applied."""
        applied = self.admit(setting)
        if applied.carrier not in self._allowed:
            raise LimitError(f"a setting was refused: nobody has agreed to its {applied.carrier}")
        self.connect()
        self.switches.latch(applied)
        self.transmitter.radiate(applied)
        handed_over_s = time.perf_counter()
        self.rack.wait()
        if self.settle_s:
            _sleep_until(max(handed_over_s, self.rack.steady_since_s) + self.settle_s)
        return applied

    def read(self, applied: Setting) -> Reading:
        """Read the setting that was just applied. Raises LinkFault if it is to be done again."""
        make_reading = self.rectify or self.link.reading
        try:
            self.detectors.start(applied)
            reading = make_reading(applied, self.detectors.fetch())
        except Overload as overload:
            self.limits.check_overload(overload)
            raise
        except PartlyRead as partly:
            self.limits.check_receivers(make_reading(applied, partly.values))
            raise
        try:
            # A device may have restarted since it was set. Only this makes a reading trustworthy.
            self.switches.confirm()
            self.transmitter.confirm()
            self.detectors.confirm()
            self.rack.wait()
        except LinkFault:
            self.limits.check_receivers(reading)  # whatever the setting was, the power was there
            raise
        self.clock.ticks += 1
        return reading


def describe_ending(cause: BaseException) -> str:
    return "interrupted" if isinstance(cause, KeyboardInterrupt) else f"failed: {cause}"


def _attempt_all(*actions: Callable[[], None]) -> list[Exception]:
    """One that fails does not keep the next from being tried."""
    failures = []
    for action in actions:
        try:
            action()
        except Exception as failure:
            failures.append(failure)
    return failures


def _sleep_until(until_s: float) -> None:
    """In short steps, since on Windows a closing console cannot break into a long one."""
    while (left_s := until_s - time.perf_counter()) > 0:
        time.sleep(min(left_s, signals.POLL_S))
