"""Fresh readings: taken on the bench, repeated after a fault, recorded, and held to the limits."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from drivers.errors import DeviceError, LinkFault
from hwctl.angle import Angle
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
        record = partial(self._recorder.measurement, role=role)
        return self._safely(partial(self._bench.measure, setting, record))

    def turn_to(self, angle: Angle | None) -> Angle | None:
        return self._safely(partial(self._bench.turn_to, angle))

    def _safely(self, action: Callable[[], _T]) -> _T:
        """If it fails, RF is off before a user's method or callback gets to run again."""
        try:
            signals.obey()
            return self._with_retries(action)
        except BaseException as error:
            self._stop(error)
            raise
        finally:
            self._recorder.tell_operator()

    def _with_retries(self, action: Callable[[], _T]) -> _T:
        """A measurement is repeated whole, since a fault leaves every part of it in doubt."""
        retries = self._bench.retries
        for _ in range(retries + 1):
            try:
                return self._attempt(action)
            except LinkFault as fault:
                last_fault = fault
                self._recorder.event("retry", str(fault))
            except DeviceError as error:
                raise BenchError(str(error)) from error
        raise BenchError(f"gave up after {retries} retries. {last_fault}")

    def _attempt(self, action: Callable[[], _T]) -> _T:
        for device in self._bench.connect():
            self._recorder.event("reconnect", f"{device} is back")
        return action()

    def _stop(self, error: BaseException) -> None:
        try:
            self._bench.interlock.make_safe_after(error)
        finally:
            if isinstance(error, LimitError):
                self._recorder.event("limit", str(error), **error.excess)
