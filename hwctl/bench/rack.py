"""A bench's devices, each served by a thread of its own so that they all work at once.

A device's jobs run in the order given. So a signal, which is raised on the main thread, never parts
a query from its reply, and "RF off" always comes after whatever that generator was doing.
"""

import itertools
import os
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

from drivers.devices import Device, Steady
from drivers.errors import DeviceError, LinkFault, Overload
from hwctl.bench import signals
from hwctl.disk.locks import await_guard, device_name, exclusive
from hwctl.errors import BenchError
from hwctl.threads import Job, Worker

Action = Callable[[], object]
_Jobs = list[tuple[str, Job[float]]]
"""By device. Each gives the time after which it changed no output."""

_RETRY_PAUSE_S = 0.02
_CLOSING_S = 2.0  # a meter in mid-reading is left to close by itself


class Rack:
    """Devices go by their names. The source and the receiver of a VNA share one, and its thread."""

    def __init__(
        self,
        devices: Sequence[Device] = (),
        addresses: Iterable[str] = (),
        reconnect_s: float = 0,
    ) -> None:
        self.devices = devices
        self._addresses = addresses
        self._reconnect_s = reconnect_s
        self._workers: dict[str, Worker] = {}
        self._process_id = os.getpid()
        self._jobs: _Jobs = []
        """Those that are being waited for. To abandon them, the rack begins a new list."""
        self._unopened = list(devices)
        self._faulted: set[str] = set()
        """To be recovered before their next use."""
        self._given_up: set[str] = set()
        """They have had their time to restart, and get no more."""
        self.in_use = False
        """Whether the devices have been called for. Until then, none is waited for."""
        self.steady_since_s = 0.0
        """After `wait`, when the last of those jobs changed an output, by `time.perf_counter`."""
        self.while_waiting: Callable[[], None] | None = None
        """Called now and then by `wait`, which it can end by raising."""

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other hwctls off the devices, and close them at the end."""
        with ExitStack() as stack:
            for name in sorted(set(map(device_name, self._addresses))):
                stack.enter_context(exclusive(name))
            for address in self._addresses:
                await_guard(address)
            self._workers = {device.name: Worker(device.name) for device in self.devices}
            stack.callback(self._close)
            with signals.held():
                for worker in self._workers.values():
                    worker.start()
            yield

    def _close(self) -> None:
        self.abandon_work()
        workers, self._workers = self._workers, {}
        for device in self.devices:
            workers[device.name].submit(device.close)
        for worker in workers.values():
            worker.stop()
        deadline_s = time.monotonic() + _CLOSING_S
        for worker in workers.values():
            worker.join(max(0, deadline_s - time.monotonic()))

    def submit(self, device: Device, action: Action) -> None:
        """Give the device's thread a job, and return at once."""
        job = self.start(device, action)
        self._jobs.append((device.name, job))

    def start(self, device: Device, action: Action) -> Job[float]:
        """As `submit`, for a job that the rack neither waits for nor abandons."""
        if os.getpid() != self._process_id:
            raise BenchError(
                f"{device.name}: another process opened it. Measure in that one, and leave only "
                "the computing to its workers"
            )
        if (worker := self._workers.get(device.name)) is None:
            raise BenchError(f"{device.name}: the bench is closed. Open it again to measure")
        return worker.submit(partial(_timed, action))

    def wait(self, devices: Sequence[Device] | None = None) -> None:
        """For those devices, or for all. After any failure, wait for all and raise the gravest."""
        if not self._jobs:
            return  # a simulator or a user's object, whose every measurement comes by here
        names = {device.name for device in (self.devices if devices is None else devices)}
        for name, job in self._jobs:
            if name in names:
                job.wait(meanwhile=self.while_waiting)
        ended = [job for _, job in self._jobs if job.is_done]
        if any(job.error for job in ended):
            raise min(self._finish_all().values(), key=_gravity)
        self.steady_since_s = max([self.steady_since_s, *(job.result() for job in ended)])
        self._jobs = [(name, job) for name, job in self._jobs if job not in ended]

    def _finish_all(self) -> dict[str, BaseException]:
        """Returns the first error of each device that failed."""
        failures: dict[str, BaseException] = {}
        for name, job in self._jobs:
            job.wait()
            if job.error:
                failures.setdefault(name, job.error)
        self.abandon_work()
        return failures

    def abandon_work(self) -> None:
        """Stop waiting for what is under way. Those devices are recovered before their next use."""
        self._faulted.update(name for name, job in self._jobs if not job.is_done or job.error)
        self._jobs = []

    def connect(self) -> list[str]:
        """Open each device that is not open, and recover each that faulted. Returns the latter."""
        if not (self._unopened or self._faulted):
            return []
        self.in_use = True
        opened = [device for device in self.devices if device not in self._unopened]
        faulted = [device for device in opened if device.name in self._faulted]
        self._faulted.clear()
        self._given_up.clear()
        actions: dict[Device, Action] = {device: device.open for device in self._unopened}
        actions |= {device: device.recover for device in faulted}
        failures = self.insist(actions)
        self._unopened = [device for device in self._unopened if device.name in failures]
        if failures:
            raise _not_connected(failures.values())
        return [device.name for device in faulted]

    def insist(self, actions: Mapping[Device, Action]) -> dict[str, BaseException]:
        """Try each for `reconnect_s`, time for a device to restart. Returns the failures."""
        deadline_s = time.monotonic() + (self._reconnect_s if self.in_use else 0)
        for device, action in actions.items():
            if device.name in self._given_up:
                self.submit(device, action)
            else:
                self.submit(device, partial(self._keep_trying, action, deadline_s, self._jobs))
        failures = self._finish_all()
        self._given_up.update(failures)
        return failures

    def give_up(self, device: Device) -> None:
        """From now on, `insist` tries it only once."""
        self._given_up.add(device.name)

    def _keep_trying(self, action: Action, deadline_s: float, jobs: _Jobs) -> None:
        """At least twice, since one lost message can use up all the time."""
        for tries in itertools.count(1):
            try:
                action()
            except LinkFault:
                is_abandoned = jobs is not self._jobs
                is_out_of_time = tries > 1 and time.monotonic() >= deadline_s
                if is_abandoned or is_out_of_time:
                    raise
                time.sleep(_RETRY_PAUSE_S)
            else:
                return

    def identities(self) -> dict[str, dict[str, str]]:
        return {device.name: dict(device.identity) for device in self.devices}


def _timed(action: Action) -> float:
    answer = action()
    return answer.since_s if isinstance(answer, Steady) else time.perf_counter()


def _not_connected(failures: Collection[BaseException]) -> BaseException:
    for failure in failures:
        if not isinstance(failure, DeviceError):
            return failure  # a fault in a driver, which must not pass for the device's
    problems = "; ".join(map(str, failures))
    return BenchError(f"{problems}. `hwctl doctor` checks every device")


def _gravity(error: BaseException) -> int:
    """An overload may be a limit passed. A link fault is the only kind that is tried again."""
    if isinstance(error, Overload):
        return 0
    return 2 if isinstance(error, LinkFault) else 1
