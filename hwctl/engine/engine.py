"""The one way to a measurement: check it, take it, retry it, record it."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NoReturn

from drivers.errors import DeviceError, LinkFault
from hwctl.engine.rig import FREE, Rig
from hwctl.engine.signals import Signals
from hwctl.errors import BenchError, HwctlError
from hwctl.log.records import Entry, Event, EventKind, Measurement, Role
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.arrays import Reals

Subscriber = Callable[[Entry], None]

DONE = "done"
_NORM_SLACK = 1e-7


class Engine:
    def __init__(
        self, rig: Rig, subscribers: Sequence[Subscriber], count: int = 0, elapsed_s: float = 0
    ) -> None:
        self.rig = rig
        self.count = count
        """Measurements so far, in all runs."""
        self.run = 0
        self._subscribers = subscribers
        self._origin_s = time.monotonic() - elapsed_s
        self._signals = Signals()
        self._holds_switches = bool((rig.tx_held != FREE).any() or (rig.rx_held != FREE).any())

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._origin_s

    @contextmanager
    def guard(self, *, stay_on: bool = False) -> Iterator[None]:
        """However the block ends: make the bench safe first, then record why it ended.

        With `stay_on`, a block that ends well leaves the bench as it is.
        """
        with self._signals.installed():
            reason = DONE
            try:
                yield
            except BaseException as error:
                interrupted = isinstance(error, KeyboardInterrupt)
                reason = "interrupted" if interrupted else f"failed: {error}"
                raise
            finally:
                self._signals.ignore()
                if not (stay_on and reason == DONE):
                    self._shut_down(reason)

    def _shut_down(self, reason: str) -> None:
        try:
            self.rig.make_safe()
        except Exception as error:
            error.add_note(f"The run itself: {reason}")
            reason += f"; {error}"
            raise
        finally:
            # With the disk full this fails too, and must not hide the first error.
            with suppress(HwctlError):
                self.event("stop", reason)

    def realize(self, setting: Setting) -> Setting:
        """The setting that asking for this one puts on the bench."""
        weights = self.rig.realize_weights(setting.weights)
        if weights is setting.weights:
            return setting
        return Setting(setting.tx_coders, setting.rx_coders, weights)

    def measure(self, setting: Setting, role: Role) -> Reading:
        if problem := _norm_problem(setting):  # before a transmitter's rounding can hide it
            self._stop_at_limit(f"a setting was refused: {problem}")
        applied = self.realize(setting)
        self._check(applied)
        with self._signals:  # a signal never parts a reading from its record
            reading = Reading(applied, self._read(applied), "volts", self.rig.link.load_ohm)
            self.record(Measurement(self.count + 1, self.elapsed_s, self.run, role, reading))
            self.count += 1
        volts = reading.volts.tolist()
        highest_v = max(volts, key=abs)
        if abs(highest_v) > self.rig.trip_v:
            self._stop_at_limit(
                f"rectifier {volts.index(highest_v) + 1} gave {highest_v:.4g} V, past "
                f"limits.max_rectifier_v = {self.rig.trip_v:g}. Lower the transmit power"
            )
        return reading

    def record(self, entry: Entry) -> None:
        for subscriber in self._subscribers:
            subscriber(entry)

    def event(self, kind: EventKind, message: str) -> None:
        t_s = round(self.elapsed_s, 4)
        self.record(Event(t_s=t_s, run=self.run, after=self.count, event=kind, message=message))

    def _check(self, setting: Setting) -> None:
        if problem := refusal(self.rig, setting, self._holds_switches):
            self._stop_at_limit(f"a setting was refused: {problem}")

    def _stop_at_limit(self, message: str) -> NoReturn:
        self.event("limit", message)
        raise BenchError(message)

    def _read(self, setting: Setting) -> Reals:
        return with_retries(self.rig, lambda: self.rig.read(setting, self.count), self.event)


def _norm_problem(setting: Setting) -> str | None:
    norm = sum(abs(weight) ** 2 for weight in setting.weights.tolist()) ** 0.5
    if not norm <= 1 + _NORM_SLACK:
        return f"its weights have norm {norm:.6g}. Scale them to a norm of at most 1"
    return None


def refusal(rig: Rig, setting: Setting, check_switches: bool = True) -> str | None:
    """Why this setting may not go on the bench, if it may not."""
    if check_switches:
        sides = ("tx", setting.tx_coders, rig.tx_held), ("rx", setting.rx_coders, rig.rx_held)
        for side, coders, held in sides:
            if ((held != FREE) & (held != coders)).any():
                return f"it moves a switch that {side}.hold keeps in one state"
    return _norm_problem(setting) or rig.limit_passed(setting.weights)


def with_retries(
    rig: Rig,
    attempt: Callable[[], Reals],
    report: Callable[[EventKind, str], None] = lambda *_: None,
) -> Reals:
    """Repeat a whole measurement, recovering whichever device faulted, up to a limit."""
    faulted: str | None = None
    for _ in range(rig.max_retries + 1):
        try:
            if faulted is not None:
                rig.recover(faulted)
                report("reconnect", f"{faulted} is back")
            return attempt()
        except LinkFault as fault:
            faulted, last_fault = fault.device, fault
            report("retry", str(fault))
        except DeviceError as error:
            raise BenchError(str(error)) from error
    raise BenchError(
        f"gave up after {rig.max_retries} retries. {last_fault}. "
        "Check its cable and power with `hwctl doctor`, then carry on with `hwctl resume`"
    )
