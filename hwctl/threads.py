"""The one way that work is handed to another thread.

`concurrent.futures` will not do. A program cannot end while one of its threads hangs in a device,
and a Ctrl-C inside a `Future` can leave it locked, and with it the thread that switches RF off.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")

POLL_S = 0.1
"""The longest wait at a time. On Windows a signal cannot break into a wait."""


class Overdue(TimeoutError):
    """A call was given up on. It may still be running."""


class Job(Generic[_T]):
    """A call, and in time what came of it."""

    def __init__(self, call: Callable[[], _T]) -> None:
        self.is_done = False
        self.error: BaseException | None = None
        self._call = call
        # Not a SimpleQueue, whose `get` can overrun its time-out for ever in Python 3.11.
        self._running = threading.Lock()
        self._running.acquire()

    def run(self) -> None:
        try:
            self._answer = self._call()
        except BaseException as error:  # it is raised again by whoever asks for the result
            self.error = error
        self.is_done = True
        self._running.release()

    def wait(
        self, timeout_s: float = math.inf, meanwhile: Callable[[], object] | None = None
    ) -> bool:
        """Whether it ended in time. `meanwhile` is called between short waits, and may raise."""
        deadline_s = time.monotonic() + timeout_s
        while not self.is_done and (left_s := deadline_s - time.monotonic()) > 0:
            if self._running.acquire(timeout=min(left_s, POLL_S)):
                self._running.release()  # for any other thread that waits
            elif meanwhile:
                meanwhile()
        return self.is_done

    def result(self, meanwhile: Callable[[], object] | None = None) -> _T:
        self.wait(meanwhile=meanwhile)
        if self.error:
            raise self.error
        return self._answer


class Worker:
    """A thread that does its jobs in order, and that can be left behind in one that hangs."""

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[Job[Any] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)

    def start(self) -> bool:
        """`submit` does it if need be. A Ctrl-C in here would leave the worker with no thread."""
        if self._thread.ident is None:
            with suppress(RuntimeError):  # no thread starts once Python is exiting
                self._thread.start()
        return self._thread.ident is not None

    def submit(self, call: Callable[[], _T]) -> Job[_T]:
        job = Job(call)
        if self.start():
            self._jobs.put(job)
        else:
            job.run()
        return job

    def stop(self, then: Callable[[], object] | None = None) -> None:
        """The thread ends after the jobs that it has, and after `then`."""
        if then:
            self.submit(then)
        self._jobs.put(None)

    def join(self, timeout_s: float) -> None:
        if self._thread.ident is not None:
            self._thread.join(timeout_s)

    def _serve(self) -> None:
        while job := self._jobs.get():
            job.run()


def run_alone(name: str, call: Callable[[], _T]) -> Job[_T]:
    """On a thread that has no other job."""
    worker = Worker(name)
    job = worker.submit(call)
    worker.stop()
    return job


def call_within(allowed_s: float, call: Callable[[], _T], discard: Callable[[_T], object]) -> _T:
    """The call's result, or `Overdue`. A result that comes too late goes to `discard`."""
    worker = Worker("opening")
    job = worker.submit(call)
    try:
        if not job.wait(allowed_s):
            raise Overdue
    except BaseException:
        worker.stop(then=lambda: discard(job.result()))
        raise
    worker.stop()
    return job.result()


class Repeater:
    """A thread that makes one call again and again, until it is stopped."""

    def __init__(self, name: str, call: Callable[[], object], every_s: float) -> None:
        self._call, self._every_s = call, every_s
        self._stopped = threading.Event()
        self._owes_last_call = False
        self._thread = threading.Thread(target=self._repeat, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, last_call_s: float = 0.0) -> None:
        """With `last_call_s`, the thread makes the call once more, and is given that long to."""
        self._owes_last_call = last_call_s > 0
        self._stopped.set()
        if self._owes_last_call:
            self._thread.join(None if math.isinf(last_call_s) else last_call_s)

    def _repeat(self) -> None:
        while not self._stopped.wait(self._every_s):
            self._call()
        if self._owes_last_call:
            self._call()


@contextmanager
def repeating(
    name: str, call: Callable[[], object], every_s: float, *, last_call_s: float = 0.0
) -> Iterator[None]:
    """A `Repeater` that stops when the block ends."""
    repeater = Repeater(name, call, every_s)
    repeater.start()
    try:
        yield
    finally:
        repeater.stop(last_call_s)
