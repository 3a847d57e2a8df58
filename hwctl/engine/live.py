"""Fresh readings: taken on the bench, repeated after a fault, recorded, and held to the limits."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from drivers.errors import DeviceError, LinkFault
from hwctl.bench import signals
from hwctl.bench.bench import Bench
from hwctl.engine.recorder import Recorder
from hwctl.errors import BenchError, LimitError
from hwctl.log.records import Role
from hwctl.reading import Reading
from hwctl.setting import Setting

_T = TypeVar("_T")


class Live:
    def __init__(self, bench: Bench, recorder: Recorder | None = None) -> None:
        self._bench = bench
        self._recorder = recorder or Recorder()

    def read(self, setting: Setting, role: Role) -> Reading:
        signals.listen()
        attempt = partial(self._attempt, setting, role)
        try:
            return with_retries(attempt, self._bench.retries, self._recorder)
        except LimitError as error:
            self._recorder.event("limit", str(error), overloaded_at_v=error.overloaded_at_v)
            raise

    def _attempt(self, setting: Setting, role: Role) -> Reading:
        for device in self._bench.connect():
            self._recorder.event("reconnect", f"{device} is back")
        applied = self._bench.apply(setting)
        with signals.held(unless_repeated=True):  # a signal never parts a reading from its record
            reading = self._bench.read(applied)
            self._recorder.measurement(reading, role)
            self._bench.limits.check(reading)
        return reading


def with_retries(attempt: Callable[[], _T], retries: int, recorder: Recorder) -> _T:
    """A measurement is repeated whole, since a fault leaves every part of it in doubt."""
    for _ in range(retries + 1):
        try:
            return attempt()
        except LinkFault as fault:
            last_fault = fault
            recorder.event("retry", str(fault))
        except DeviceError as error:
            raise BenchError(str(error)) from error
    raise BenchError(f"gave up after {retries} retries. {last_fault}")
