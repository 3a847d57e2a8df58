"""The one way to put a setting on a bench and read it, and the one way out."""

import atexit
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from drivers.errors import DeviceError, Overload
from hwctl.angle import Angle
from hwctl.bench import signals
from hwctl.bench.interlock import Interlock
from hwctl.bench.limits import Limits
from hwctl.bench.parts import Detectors, Guard, NoGuard, PartlyRead, Switches, Transmitter
from hwctl.bench.rack import Rack
from hwctl.bench.turntable import Turntable
from hwctl.bench.weighting import Weighting
from hwctl.errors import InputError, LimitError, with_notes
from hwctl.frequency import same_frequency
from hwctl.link import Link, Route
from hwctl.notes import note
from hwctl.reading import MakeReading, Reading, difference_in_traces, side_by_side
from hwctl.setting import Band, Carrier, Setting, norm_refusal
from hwctl.threads import POLL_S
from sim.physics.antenna import Antenna


class Antennas(NamedTuple):
    """The design of each side's antenna. None where it is unknown or has no switches."""

    tx: Antenna | None = None
    rx: Antenna | None = None

    def retuned(self, old: Carrier | None, new: Carrier | None) -> "Antennas":
        """At a run's carrier. One that was not solved at the bench's own stays as it is."""
        if old is None or new is None:
            return self
        return Antennas(
            *(one and _retuned(one, old.frequency_hz, new.frequency_hz) for one in self)
        )


@lru_cache(maxsize=8)  # the same object again, so that its coupling is worked out once
def _retuned(antenna: Antenna, old_hz: float, new_hz: float) -> Antenna:
    if not same_frequency(antenna.own_hz, old_hz):
        return antenna
    return antenna.at(antenna.own_hz * (new_hz / old_hz), estimate=True)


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
    """Switches, a transmitter, detectors and any turntable. Use it in `entered`, after `allow`."""

    origin: Origin
    link: Link
    switches: Switches
    transmitter: Transmitter
    detectors: Detectors
    limits: Limits
    weighting: Weighting
    carrier: Carrier | None = None
    """For a setting that names none."""
    make_reading: MakeReading | None = None
    """Where the link's own way will not do, as when a rectifier's curve gives the volts."""
    turntable: Turntable | None = None
    antennas: Antennas = field(default_factory=Antennas)
    rack: Rack = field(default_factory=Rack)
    clock: Clock = field(default_factory=Clock)
    settle_s: float = 0.0
    retries: int = 0
    """How often a measurement that meets a fault is repeated."""

    guard: Guard = field(default_factory=NoGuard)
    reaches_source: bool = False
    """Whether hwctl switches RF off itself, and so knows when it is off."""
    has_source_that_reads: bool = False
    """Then RF cannot go off before a reading has ended, so no reading is broken off."""
    meter_tunes_source: bool = False
    """As on a NanoVNA, whose level is hand-set though its frequency is not."""

    resumed_after: Reading | None = None
    """A logged reading. The next must have the same traces, or their log could not hold both."""

    interlock: Interlock = field(init=False)
    _allowed: set[Carrier | None] = field(default_factory=set, init=False)
    _tuned_to: Carrier | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        self.interlock = Interlock(self.origin.name, self._make_parts_safe)
        self.rack.while_waiting = self.interlock.require_open

    @contextmanager
    def entered(self) -> Iterator[Self]:
        """Claim the devices and install the safe exit. No device has been touched yet."""
        is_real = not self.origin.simulated
        with ExitStack() as stack:
            stack.enter_context(signals.caught(suspend_too=is_real))
            stack.enter_context(self.rack.claimed())
            with signals.held():
                stack.enter_context(self.guard.posted())
                if is_real:
                    stack.enter_context(self.interlock.watched())
                leave = partial(_leave_at_exit, stack)  # for a program that ends inside the block
                atexit.register(leave)
                stack.callback(atexit.unregister, leave)
                stack.push(lambda _kind, cause, _traceback: self._close(cause))
            try:
                yield self
            finally:
                signals.stop_listening()

    def _close(self, cause: BaseException | None) -> None:
        is_safe = self.interlock.close(cause, whatever_is_believed=self.reaches_source)
        is_news = isinstance(cause, KeyboardInterrupt) or self.rack.in_use
        if cause and is_safe and is_news and self.reaches_source:
            cause.add_note("RF is off.")

    def _make_parts_safe(self) -> None:
        self.rack.abandon_work()
        actions = [self.transmitter.switch_off, self.switches.make_safe]
        if self.turntable:  # it brakes meanwhile, on its own thread
            actions = [self.turntable.begin_halt, *actions, self.turntable.await_halt]
        if failures := _attempt_all(*actions):
            gravest, *lesser = failures
            for failure in lesser:
                gravest.add_note(str(failure))
            raise gravest

    def allow(self, carriers: Iterable[Carrier | None]) -> None:
        """Take the operator's consent. No other carrier is ever radiated."""
        for carrier in carriers:
            self.check_carrier(carrier)
            self._allowed.add(carrier and self.weighting.realize_carrier(carrier))

    def check_carrier(self, carrier: Carrier | None) -> None:
        """Raise InputError for a carrier that this bench cannot send, or may not."""
        if carrier is None:
            return
        if self.meter_tunes_source and self.carrier:
            if carrier.power_dbm != self.carrier.power_dbm:
                raise InputError(
                    f"{self.origin.name}: hwctl cannot change the level of this analyser, which "
                    "counts as hand-set. Drop power_dbm"
                )
        elif carrier != self.carrier and self.weighting.hand_set:
            raise InputError(
                f"{self.origin.name}: hwctl cannot change the power or frequency of a hand-set "
                "source. Drop the sweep, or add the source as a [[generator]]"
            )
        for frequency_hz in carrier.frequencies_hz:
            if problem := self.weighting.frequency_refusal(frequency_hz):
                raise InputError(f"{self.origin.name}: {problem}")
        sent_hz = self.weighting.realize_carrier(carrier).frequencies_hz
        if len(set(sent_hz)) < len(sent_hz):
            raise InputError(
                f"{self.origin.name}: the source's steps would round two of frequencies_hz to one. "
                "Space them more widely"
            )
        unavoidable = self.weighting.unavoidable_weights(carrier.power_dbm)
        if problem := self.limits.carrier_refusal(carrier, unavoidable):
            raise InputError(f"{self.origin.name}: {problem}. Lower the power, or raise the limit")

    def check_angle(self, angle: Angle | None, where: str) -> None:
        """Raise InputError for an angle that this bench cannot be turned to, or may not."""
        if problem := self._angle_refusal(angle):
            raise InputError(f"{where}: {problem}")

    def _angle_refusal(self, angle: Angle | None) -> str | None:
        if angle is None:
            return None
        if self.turntable is None:
            return (
                f"angle_deg needs a positioner, and {self.origin.name} has none. Add a "
                '[positioner] table, with model = "manual" if you turn it by hand'
            )
        return self.turntable.refusal(angle)

    def turn_to(self, angle: Angle | None) -> Angle | None:
        """With no reading. Returns the angle as read back. Raises LinkFault to be done again."""
        self.check_angle(angle, self.origin.name)
        with self.interlock.turn():
            self.connect()
            self._turn_with_rf_off(angle)
            return self.turntable.confirm() if self.turntable else None

    def _turn_with_rf_off(self, angle: Angle | None) -> None:
        if self.turntable is None or self.turntable.is_at(angle):
            return
        self.guard.confirm()
        if self.reaches_source:
            self.transmitter.switch_off()
        self.switches.make_safe()  # or a board's watchdog would run out during a long move
        self.turntable.turn_to(angle)
        self.guard.confirm()
        signals.obey()

    def connect(self) -> list[str]:
        """Open the devices that are not open, and recover any that faulted. Returns the latter."""
        with self.interlock.turn():
            return self.rack.connect()

    def measure(self, setting: Setting, record: Callable[[Reading], None]) -> Reading:
        """Apply, read, record, and hold the reading to the limits. No other thread comes between.

        Raises LinkFault if it is to be done again.
        """
        with ExitStack() as until_recorded:
            with self.interlock.turn():
                reading = self.read(self.apply(setting), until_recorded)
            record(reading)  # out of turn, so that a disk which hangs cannot keep RF on
            self.limits.check(reading)
        return reading

    def realize(self, setting: Setting) -> Setting:
        """The setting that asking for this one puts on the bench."""
        carrier = setting.carrier or self.carrier
        if carrier is None:
            return setting
        carrier = self.weighting.realize_carrier(carrier)
        weights = self.weighting.realize(setting.weights, carrier.power_dbm)
        return Setting(setting.tx_coders, setting.rx_coders, weights, carrier, setting.angle)

    def admit(self, setting: Setting) -> Setting:
        """As `realize`, but raises LimitError for a setting that may not go on the bench."""
        problem = norm_refusal(setting.weights)  # first, or rounding could hide it
        if problem is None:
            applied = self.realize(setting)
            problem = self.weighting.refusal(setting.weights, applied.weights)
            problem = problem or self.limits.refusal(applied)
            problem = problem or self._angle_refusal(applied.angle)
        if problem:
            raise LimitError(f"a setting was refused: {problem}")
        return applied

    def apply(self, setting: Setting) -> Setting:
        """Put a setting on the bench and let it settle. Returns what was really applied."""
        applied = self.admit(setting)
        if applied.carrier not in self._allowed:
            raise LimitError(f"a setting was refused: nobody has agreed to its {applied.carrier}")
        self.connect()
        self.guard.confirm()
        signals.obey()
        self._turn_with_rf_off(applied.angle)
        self.switches.latch(applied)
        self._radiate(self._steps(applied)[0])
        return applied

    def _steps(self, applied: Setting) -> list[Setting]:
        """What the parts are given in turn. A band that is stepped through ends at its centre."""
        band = applied.carrier
        if not isinstance(band, Band) or self.detectors.sweeps:
            return [applied]
        first = band.frequencies_hz.index(band.frequency_hz) + 1
        in_turn_hz = band.frequencies_hz[first:] + band.frequencies_hz[:first]
        return [replace(applied, carrier=Carrier(one, band.power_dbm)) for one in in_turn_hz]

    def _radiate(self, step: Setting) -> None:
        """Returns once it has settled."""
        self._tuned_to = None
        self.transmitter.radiate(step)
        handed_over_s = time.perf_counter()
        self.rack.wait()
        if self.settle_s:
            self._sleep_until(max(handed_over_s, self.rack.steady_since_s) + self.settle_s)
        self._tuned_to = step.carrier

    def _sleep_until(self, until_s: float) -> None:
        """In short steps, so that a closing console or another thread can break in."""
        while (left_s := until_s - time.perf_counter()) > 0:
            time.sleep(min(left_s, POLL_S))
            self.interlock.require_open()

    def read(self, applied: Setting, until_recorded: ExitStack | None = None) -> Reading:
        """Read the setting that was just applied. Raises LinkFault if it is to be done again.

        A band is one reading, so a fault at any step spoils all of it. A signal may end it between
        two steps, but after the last it waits for `until_recorded` to close.
        """
        *earlier, last = self._steps(applied)
        readings = []
        for step in earlier:
            self._retune(step)
            with self._signals_held():
                readings.append(self._read_step(step))
                self.limits.check(readings[-1])  # nothing more is sent once a limit is passed
        if earlier:
            self._retune(last)
        if until_recorded:
            until_recorded.enter_context(self._signals_held())
        reading = self._read_step(last)
        if earlier:
            rising = sorted([*readings, reading], key=lambda one: one.frequencies_hz[0])
            reading = self.link.reading(applied, side_by_side([one.traces for one in rising]))
        if self.turntable:
            reading = self._with_angle(reading, self.turntable)
        if self.resumed_after:
            self._require_like(self.resumed_after, reading)
        self.clock.ticks += 1
        return reading

    def _with_angle(self, reading: Reading, turntable: Turntable) -> Reading:
        try:
            return replace(reading, angle=turntable.confirm())
        except DeviceError:
            self.limits.check_receivers(reading)  # whatever the angle was, the power was there
            raise

    def _signals_held(self) -> signals.held:
        return signals.held(unless_repeated=not self.has_source_that_reads)

    def _retune(self, step: Setting) -> None:
        if step.carrier != self._tuned_to:
            self.interlock.require_open()
            signals.obey()
            self._radiate(step)

    def _require_like(self, logged: Reading, reading: Reading) -> None:
        if difference := difference_in_traces(logged, reading, self.link.quantities):
            self.limits.check(reading)
            raise InputError(f"{self.origin.name}: {difference}. Put that back, or start a new log")
        self.resumed_after = None

    def _read_step(self, applied: Setting) -> Reading:
        make_reading = self.make_reading or self.link.reading
        try:
            self.detectors.start(applied)
            reading = make_reading(applied, self.detectors.fetch())
        except Overload as overload:
            self.limits.check_overload(overload)
            raise
        except PartlyRead as partly:
            self.limits.check_receivers(make_reading(applied, partly.values))
            raise partly.failure from None
        try:
            # A device may have restarted since it was set. Only this makes a reading trustworthy.
            self.switches.confirm()
            self.transmitter.confirm()
            self.detectors.confirm()
            self.rack.wait()
        except DeviceError:
            self.limits.check_receivers(reading)  # whatever the setting was, the power was there
            raise
        self.guard.confirm()
        return reading


def _leave_at_exit(stack: ExitStack) -> None:
    try:
        stack.close()
    except Exception as failure:
        note(with_notes(failure))


def _attempt_all(*actions: Callable[[], None]) -> list[Exception]:
    """One that fails does not keep the next from being tried."""
    failures = []
    for action in actions:
        try:
            action()
        except Exception as failure:
            failures.append(failure)
    return failures
