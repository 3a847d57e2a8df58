"""A bench's devices, each served by a thread of its own so that they all work at once.

A device's jobs run in the order given. So a signal, which is raised on the main thread, never parts
a query from its reply, and "RF off" always comes after whatever that generator was doing.
"""

import itertools
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple

from drivers.devices import Device
from drivers.errors import DeviceError, LinkFault, Overload
from hwctl.bench import signals
from hwctl.errors import BenchError
from hwctl.locks import exclusive

Action = Callable[[], object]

_RETRY_PAUSE_S = 0.02
_CLOSING_S = 2.0  # a meter in mid-reading is left to close by itself


class _Outcome(NamedTuple):
    device: str
    error: BaseException | None


class _Job(NamedTuple):
    action: Action
    outcomes: SimpleQueue[_Outcome]


class Rack:
    def __init__(
        self,
        devices: Sequence[Device] = (),
        addresses: Iterable[str] = (),
        reconnect_s: float = 0,
    ) -> None:
        self.devices = devices
        self._addresses = addresses
        self._reconnect_s = reconnect_s
        self._queues: dict[str, SimpleQueue[_Job | None]] = {}
        self._outcomes: SimpleQueue[_Outcome] = SimpleQueue()
        self._busy: Counter[str] = Counter()
        self._failures: dict[str, BaseException] = {}
        self._unopened = list(devices)
        self._faulted: set[str] = set()
        self._given_up: set[str] = set()
        self.in_use = False
        """Whether the devices have been called for. Until then, none is waited for."""

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other hwctls off the devices, and close them at the end."""
        with ExitStack() as stack:
            for name in sorted(set(map(lock_name, self._addresses))):
                stack.enter_context(exclusive(name))
            threads = [self._start_thread(name) for name in {one.name for one in self.devices}]
            stack.callback(self._close, threads)
            yield

    def _start_thread(self, device: str) -> threading.Thread:
        jobs = self._queues[device] = SimpleQueue()
        thread = threading.Thread(target=_work, args=(device, jobs), name=device, daemon=True)
        thread.start()
        return thread

    def _close(self, threads: list[threading.Thread]) -> None:
        self.abandon_work()
        for device in self.devices:
            self.submit(device, device.close)
        for jobs in self._queues.values():
            jobs.put(None)
        deadline_s = time.monotonic() + _CLOSING_S
        for thread in threads:
            thread.join(max(0, deadline_s - time.monotonic()))
        self._queues.clear()

    def submit(self, device: Device, action: Action) -> None:
        if device.name not in self._queues:
            raise BenchError(f"{device.name}: the bench is closed. Use it inside its with block")
        self._busy[device.name] += 1
        self._queues[device.name].put(_Job(action, self._outcomes))

    def wait(self, devices: Sequence[Device] | None = None) -> None:
        """For those devices, or for all. After any failure, wait for all and raise the gravest."""
        names = list(self._busy) if devices is None else [one.name for one in devices]
        while any(self._busy[name] for name in names):
            self._collect_one()
        if self._failures:
            raise min(self._finish().values(), key=_gravity)

    def _finish(self) -> dict[str, BaseException]:
        """Wait for all, and return what each device that failed raised."""
        while self._busy.total():
            self._collect_one()
        failures, self._failures = self._failures, {}
        self._faulted.update(failures)
        return failures

    def _collect_one(self) -> None:
        with suppress(Empty):
            device, error = self._outcomes.get(timeout=signals.POLL_S)
            if error:
                self._failures.setdefault(device, error)
            self._busy[device] -= 1

    def abandon_work(self) -> None:
        """Stop waiting for what is under way. Those devices are recovered before their next use."""
        self._faulted.update(+self._busy, self._failures)
        self._outcomes, self._busy, self._failures = SimpleQueue(), Counter(), {}

    def connect(self) -> list[str]:
        """Open each device that is not open, and recover each that faulted. Returns the latter."""
        if not (self._unopened or self._faulted):
            return []
        self.in_use = True
        faulted = [d for d in self.devices if d.name in self._faulted and d not in self._unopened]
        self._faulted.clear()
        self._given_up.clear()
        actions: dict[Device, Action] = {device: device.open for device in self._unopened}
        actions |= {device: device.recover for device in faulted}
        failures = self.insist(actions)
        self._unopened = [one for one in self._unopened if one.name in failures]
        for failure in failures.values():
            if not isinstance(failure, DeviceError):
                raise failure
        if failures:
            problems = "; ".join(map(str, failures.values()))
            raise BenchError(f"{problems}. `hwctl doctor` checks every device")
        return [device.name for device in faulted]

    def insist(self, actions: Mapping[Device, Action]) -> dict[str, BaseException]:
        """Try each for `reconnect_s`, time for a device to restart. Returns the failures."""
        deadline_s = time.monotonic() + (self._reconnect_s if self.in_use else 0)
        for device, action in actions.items():
            if device.name in self._given_up:  # it has had that time already
                self.submit(device, action)
            else:
                self.submit(device, partial(self._keep_trying, action, deadline_s, self._outcomes))
        failures = self._finish()
        self._given_up.update(failures)
        return failures

    def give_up(self, device: Device) -> None:
        self._given_up.add(device.name)

    def _keep_trying(self, action: Action, deadline_s: float, asked_by: object) -> None:
        """At least twice, since one lost message can use up all the time."""
        for tries in itertools.count(1):
            try:
                action()
            except LinkFault:
                abandoned = asked_by is not self._outcomes
                if abandoned or (tries > 1 and time.monotonic() >= deadline_s):
                    raise
                time.sleep(_RETRY_PAUSE_S)
            else:
                return

    def identities(self) -> dict[str, dict[str, str]]:
        return {device.name: dict(device.identity) for device in self.devices}


def _work(device: str, jobs: SimpleQueue[_Job | None]) -> None:
    while job := jobs.get():
        try:
            job.action()
        except BaseException as error:  # it is raised again by whoever waits
            job.outcomes.put(_Outcome(device, error))
        else:
            job.outcomes.put(_Outcome(device, None))


def _gravity(error: BaseException) -> int:
    """An overload may be a limit passed. A link fault is the only kind that is tried again."""
    if isinstance(error, Overload):
        return 0
    return 2 if isinstance(error, LinkFault) else 1


def lock_name(address: str) -> str:
    """One name for a device, however a bench file spells its address."""
    if address.startswith("/"):
        return str(Path(address).resolve())
    return address.upper().replace("TCPIP0", "TCPIP")
