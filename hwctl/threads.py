"""The one way that work is handed to another thread.

`ThreadPoolExecutor` will not do: a program cannot end while one of its threads hangs in a device.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

_T = TypeVar("_T")

POLL_S = 0.1
"""The longest wait at a time. On Windows a signal cannot break into a wait."""


class Overdue(TimeoutError):
    """A call was given up on. It may still be running."""


class Worker:
    """A thread that does its jobs in order, and that can be left behind in one that hangs."""

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)

    def submit(self, job: Callable[[], _T]) -> Future[_T]:
        """Returns at once. A job that has not begun can still be cancelled."""
        future: Future[_T] = Future()
        if self._thread.ident is None:
            try:
                self._thread.start()
            except RuntimeError:  # no thread starts once Python is exiting
                _settle(future, job)
                return future
        self._jobs.put(partial(_settle, future, job))
        return future

    def stop(self) -> None:
        """The thread ends after the jobs that it has. It takes no more."""
        self._jobs.put(None)

    def join(self, timeout_s: float) -> None:
        if self._thread.ident is not None:
            self._thread.join(timeout_s)

    def _serve(self) -> None:
        while job := self._jobs.get():
            job()


def _settle(future: Future[_T], job: Callable[[], _T]) -> None:
    if not future.set_running_or_notify_cancel():
        return
    try:
        result = job()
    except BaseException as error:  # it is raised again by whoever waits
        future.set_exception(error)
    else:
        future.set_result(result)


def run_alone(name: str, job: Callable[[], _T]) -> Future[_T]:
    """On a thread that has no other job."""
    worker = Worker(name)
    future = worker.submit(job)
    worker.stop()
    return future


def wait_for(
    future: Future[Any],
    timeout_s: float = math.inf,
    meanwhile: Callable[[], object] | None = None,
) -> bool:
    """Whether it ended in time. `meanwhile` is called between short waits, and may raise."""
    deadline_s = time.monotonic() + timeout_s
    while not future.done():
        left_s = deadline_s - time.monotonic()
        if left_s <= 0:
            return False
        with suppress(TimeoutError):
            future.exception(min(left_s, POLL_S))
        if meanwhile and not future.done():
            meanwhile()
    return True


def call_within(allowed_s: float, call: Callable[[], _T], discard: Callable[[_T], None]) -> _T:
    """The call's result, or `Overdue`. A result that comes too late goes to `discard`."""

    def when_late(late: Future[_T]) -> None:
        if not late.exception():
            discard(late.result())

    future = run_alone("opening", call)
    try:
        if not wait_for(future, allowed_s):
            raise Overdue
    except BaseException:
        future.add_done_callback(when_late)
        raise
    return future.result()
