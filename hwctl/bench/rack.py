"""A bench's devices, each served by a thread of its own so that they all work at once.

A device's jobs run in the order given. So a signal, which is raised on the main thread, never parts
a query from its reply, and "RF off" always comes after whatever that generator was doing.
"""

import itertools
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import NamedTuple

from drivers.devices import Device, Steady
from drivers.errors import DeviceError, LinkFault, Overload
from hwctl.bench import signals
from hwctl.disk.locks import exclusive
from hwctl.errors import BenchError

Action = Callable[[], object]

_RETRY_PAUSE_S = 0.02
_CLOSING_S = 2.0  # a meter in mid-reading is left to close by itself


class _Outcome(NamedTuple):
    device: str
    error: BaseException | None = None
    steady_since_s: float = 0.0


@dataclass
class _Ledger:
    """The jobs that are being waited for. To abandon them, the rack begins a new ledger."""

    outcomes: SimpleQueue[_Outcome] = field(default_factory=SimpleQueue)
    unfinished: Counter[str] = field(default_factory=Counter)
    """How many jobs each device has left."""
    failures: dict[str, BaseException] = field(default_factory=dict)
    """The first error of each device that had one."""
    steady_since_s: float = 0.0
    """None of the finished jobs changed an output after this."""

    def wait_for(self, names: Sequence[str]) -> None:
        while any(self.unfinished[name] for name in names):
            try:
                device, error, steady_since_s = self.outcomes.get(timeout=signals.POLL_S)
            except Empty:
                continue
            if error:
                self.failures.setdefault(device, error)
            self.steady_since_s = max(self.steady_since_s, steady_since_s)
            self.unfinished[device] -= 1


class _Job(NamedTuple):
    action: Action
    ledger: _Ledger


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
        self._queues: dict[str, SimpleQueue[_Job | None]] = {}
        self._ledger = _Ledger()
        self._unopened = list(devices)
        self._faulted: set[str] = set()
        """To be recovered before their next use."""
        self._given_up: set[str] = set()
        """They have had their time to restart, and get no more."""
        self.in_use = False
        """Whether the devices have been called for. Until then, none is waited for."""

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other hwctls off the devices, and close them at the end."""
        with ExitStack() as stack:
            for name in sorted(set(map(lock_name, self._addresses))):
                stack.enter_context(exclusive(name))
            names = {device.name for device in self.devices}
            threads = [self._start_thread(name) for name in names]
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
        """Give the device's thread a job, and return at once."""
        if device.name not in self._queues:
            raise BenchError(f"{device.name}: the bench is closed. Use it inside its with block")
        self._ledger.unfinished[device.name] += 1
        self._queues[device.name].put(_Job(action, self._ledger))

    def wait(self, devices: Sequence[Device] | None = None) -> None:
        """For those devices, or for all. After any failure, wait for all and raise the gravest."""
        if not self._queues:
            return  # a simulator or a user's object, whose every measurement comes by here
        waited_for = self.devices if devices is None else devices
        self._ledger.wait_for([device.name for device in waited_for])
        if self._ledger.failures:
            raise min(self._finish_all().values(), key=_gravity)

    @property
    def steady_since_s(self) -> float:
        """After `wait`, when the last of those jobs changed an output, by `time.perf_counter`."""
        return self._ledger.steady_since_s

    def _finish_all(self) -> dict[str, BaseException]:
        """Returns what each device that failed raised."""
        ledger = self._ledger
        ledger.wait_for(list(ledger.unfinished))
        self._faulted.update(ledger.failures)
        self._ledger = _Ledger()
        return ledger.failures

    def abandon_work(self) -> None:
        """Stop waiting for what is under way. Those devices are recovered before their next use."""
        busy = [name for name, count in self._ledger.unfinished.items() if count]
        self._faulted.update(busy, self._ledger.failures)
        self._ledger = _Ledger()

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
                self.submit(device, partial(self._keep_trying, action, deadline_s, self._ledger))
        failures = self._finish_all()
        self._given_up.update(failures)
        return failures

    def give_up(self, device: Device) -> None:
        """From now on, `insist` tries it only once."""
        self._given_up.add(device.name)

    def _keep_trying(self, action: Action, deadline_s: float, ledger: _Ledger) -> None:
        """At least twice, since one lost message can use up all the time."""
        for tries in itertools.count(1):
            try:
                action()
            except LinkFault:
                is_abandoned = ledger is not self._ledger
                is_out_of_time = tries > 1 and time.monotonic() >= deadline_s
                if is_abandoned or is_out_of_time:
                    raise
                time.sleep(_RETRY_PAUSE_S)
            else:
                return

    def identities(self) -> dict[str, dict[str, str]]:
        return {device.name: dict(device.identity) for device in self.devices}


def _work(device: str, jobs: SimpleQueue[_Job | None]) -> None:
    while job := jobs.get():
        try:
            answer = job.action()
        except BaseException as error:  # it is raised again by whoever waits
            job.ledger.outcomes.put(_Outcome(device, error))
        else:
            since_s = answer.since_s if isinstance(answer, Steady) else time.perf_counter()
            job.ledger.outcomes.put(_Outcome(device, None, since_s))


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


def lock_name(address: str) -> str:
    """One name for a device, however a bench file spells its address."""
    if address.startswith("/"):
        return str(Path(address).resolve())
    return address.upper().replace("TCPIP0", "TCPIP")
