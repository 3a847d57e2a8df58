"""Fresh readings: taken on the bench, repeated after a fault, recorded, and held to the limits."""

from functools import partial

from drivers.errors import DeviceError, LinkFault
from hwctl.bench import signals
from hwctl.bench.bench import Bench
from hwctl.engine.recorder import Recorder
from hwctl.errors import BenchError, LimitError
from hwctl.log.records import Role
from hwctl.reading import Reading
from hwctl.setting import Setting


class Live:
    def __init__(self, bench: Bench, recorder: Recorder | None = None) -> None:
        self._bench = bench
        self._recorder = recorder or Recorder()

    def read(self, setting: Setting, role: Role) -> Reading:
        """If it fails, RF is off before a user's method or callback gets to run again."""
        try:
            signals.obey()
            return self._read_with_retries(setting, role)
        except BaseException as error:
            self._stop(error)
            raise
        finally:
            self._recorder.tell_operator()

    def _read_with_retries(self, setting: Setting, role: Role) -> Reading:
        """A measurement is repeated whole, since a fault leaves every part of it in doubt."""
        retries = self._bench.retries
        for _ in range(retries + 1):
            try:
                return self._attempt(setting, role)
            except LinkFault as fault:
                last_fault = fault
                self._recorder.event("retry", str(fault))
            except DeviceError as error:
                raise BenchError(str(error)) from error
        raise BenchError(f"gave up after {retries} retries. {last_fault}")

    def _attempt(self, setting: Setting, role: Role) -> Reading:
        for device in self._bench.connect():
            self._recorder.event("reconnect", f"{device} is back")
        return self._bench.measure(setting, partial(self._recorder.measurement, role=role))

    def _stop(self, error: BaseException) -> None:
        try:
            self._bench.interlock.make_safe_after(error)
        finally:
            if isinstance(error, LimitError):
                self._recorder.event("limit", str(error), **error.excess)
