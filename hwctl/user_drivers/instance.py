"""The object that a user's class makes, kept on a thread of its own and trusted for nothing."""

import inspect
import threading
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from drivers.errors import DeviceError, LinkFault
from hwctl import user_code
from hwctl.errors import InputError
from hwctl.threads import Job, Worker, run_alone
from hwctl.user_drivers.settings import DriverSettings

_MISTAKES = (TypeError, AttributeError, NameError, ImportError, NotImplementedError, SystemExit)
"""What trying again cannot mend."""
_FAILURES_BEFORE_REMAKING = 2
_LATE_RADIATE_S = 3.0
_LOADING = threading.Lock()  # devices open at once, and one must not see a file that is half run


class Instance:
    """Several devices may share one, as the channels of a radio do. Their calls take turns."""

    def __init__(self, settings: DriverSettings, stand_in: object = None) -> None:
        self.label = user_code.short_name(settings.driver)
        self.generation = 0
        """Changes with the object. What was known of an earlier one says nothing of this one."""
        self.switches_off: list[Callable[[Any], object]] = []
        """Done to the object before it is made anew, and when a call that hung ends after all."""
        self._settings, self._stand_in = settings, stand_in
        self._object: Any = None
        self._users: set[str] = set()
        self._failures: Counter[str] = Counter()
        self._hung_in: str | None = None
        self._late_radiates: list[Job[None]] = []
        """Each ends once a `radiate` that hung has returned, and has been undone."""
        self._turn = threading.RLock()
        self._worker = Worker(self.label)

    def open(self, device: str, needed: Sequence[str]) -> None:
        """Make the object. One that keeps failing is made anew, which connects it again."""
        with self._turn:
            self._users.add(device)
            keeps_failing = max(self._failures.values(), default=0) >= _FAILURES_BEFORE_REMAKING
            if keeps_failing and not self._hung_in:
                with suppress(DeviceError):
                    self._run(device, "rf_off", self._switch_off, self._settings.timeout_s)
                self._discard(device)
            if self._object is None:
                self._object = self._run(device, "__init__", self._make, self._settings.boot_s)
                self.generation += 1
            if missing := [method for method in needed if not self.has(method)]:
                raise DeviceError(
                    device,
                    f"{self.label} has no method {missing[0]}. It needs {' and '.join(needed)}",
                )

    def _make(self) -> object:
        if self._stand_in is not None:
            return self._stand_in
        with _LOADING:
            maker = user_code.load(self._settings.driver)
        if not callable(maker):
            raise InputError(f"{self.label} is {maker!r:.60}. Name a class")
        return maker(**self._settings.options)

    def has(self, method: str) -> bool:
        try:
            return callable(getattr(self._object, method))
        except Exception:  # a wrapper's __getattr__ may raise anything for a name that it lacks
            return False

    def call(self, device: str, method: str, *arguments: object, **keywords: object) -> Any:
        return self.call_within(self._settings.timeout_s, device, method, *arguments, **keywords)

    def call_within(
        self, allowed_s: float, device: str, method: str, *arguments: object, **keywords: object
    ) -> Any:
        with self._turn:
            if self._object is None:
                raise LinkFault(device, f"{self.label} is not open")
            bound = partial(getattr(self._object, method), *arguments, **keywords)
            answer = self._run(device, method, bound, allowed_s)
        if inspect.iscoroutine(answer) or inspect.isgenerator(answer):
            answer.close()
            raise DeviceError(
                device,
                f"{self.label}.{method} returned before it had done its work, as a method with "
                "async or yield does. Make it a plain method",
            )
        return answer

    def break_in(self, device: str, method: str) -> None:
        """Call it on another thread, while a call of theirs is still under way."""
        job = run_alone(self.label, lambda: getattr(self._object, method)())
        if not job.wait(self._settings.timeout_s) or job.error:
            problem = user_code.describe_failure(job.error) if job.error else "did not return"
            raise DeviceError(device, f"{self.label}.{method} {problem}")

    def _run(self, device: str, method: str, call: Callable[[], Any], allowed_s: float) -> Any:
        where = f"{self.label}.{method}"
        if self._hung_in and method not in ("rf_off", "stop"):
            raise DeviceError(device, f"{self.label}.{self._hung_in} has still not returned")
        job = self._worker.submit(call)
        if not job.wait(allowed_s):
            switching_off = self._worker.submit(partial(self._switch_off_after, job))
            if method == "radiate":
                self._late_radiates.append(switching_off)
            self._worker.stop()
            self._hung_in, self._worker = method, Worker(self.label)
            key = {"__init__": "boot_s", "move_to": "move_s"}.get(method, "timeout_s")
            raise DeviceError(
                device,
                f"{where} did not return within {allowed_s:g} s. Give its own waits a limit, "
                f"or raise {key} if it is only slow",
            )
        try:
            answer = job.result()
        except InputError as error:
            raise DeviceError(device, str(error)) from error
        except BaseException as error:
            problem = f"{where} {user_code.describe_failure(error)}"
            if isinstance(error, _MISTAKES):
                raise DeviceError(device, f"{problem}. Correct it, or its options") from error
            self._failures[method] += 1
            raise LinkFault(device, f"{problem}. Check the device and that code") from error
        self._failures[method] = 0
        return answer

    def _switch_off_after(self, late: Job[Any]) -> None:
        self._switch_off(None if late.error else late.result())

    @property
    def has_late_radiates(self) -> bool:
        return not all(job.is_done for job in self._late_radiates)

    def await_late_radiates(self, device: str) -> None:
        """Raises DeviceError while a call that was given up on may yet switch RF on."""
        allowed_s = min(self._settings.timeout_s, _LATE_RADIATE_S)
        for job in self._late_radiates:
            if not job.wait(allowed_s):
                problem = f"{self.label}.radiate has still not returned, and may yet switch RF on"
                raise DeviceError(device, problem)

    def _switch_off(self, late_answer: object = None) -> None:
        """With no object yet, the call that hung was the making of one."""
        target = late_answer if self._object is None else self._object
        for action in self.switches_off:
            with suppress(Exception):
                action(target)

    def identity(self, device: str) -> Mapping[str, str]:
        with self._turn:
            serial = self._run(device, "serial_number", self._serial, self._settings.timeout_s)
        identity = {"model": self.label, "serial": str(serial)[:80]}
        return identity if self._stand_in is None else identity | {"stand_in": "yes"}

    def _serial(self) -> object:
        try:
            return self._object.serial_number
        except (AttributeError, KeyError):
            return ""

    def release(self, device: str) -> None:
        """The last device to let go closes the object."""
        with self._turn:
            self._users.discard(device)
            if not self._users:
                self._discard(device)
                self._worker.stop()
                self._worker = Worker(self.label)

    def _discard(self, device: str) -> None:
        if self.has("close"):
            with suppress(DeviceError):
                self.call(device, "close")
        if not self._hung_in:  # or else it is needed when that call ends
            self._object = None
        self._failures.clear()
        self.generation += 1
