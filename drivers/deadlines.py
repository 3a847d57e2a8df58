"""Deadlines on the monotonic clock, for calls into code that keeps none or keeps the wall's."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")

_LOOK_EVERY_S = 0.05


class Watchdog:
    """Calls `interrupt` from its own thread if a guarded call overruns. Arming it costs nothing."""

    def __init__(self, name: str, interrupt: Callable[[], None]) -> None:
        self.has_fired = False
        self._interrupt = interrupt
        self._deadline_s = math.inf
        self._is_stopped = False
        with suppress(RuntimeError):  # no thread starts once Python is exiting
            threading.Thread(target=self._watch, name=f"{name} watchdog", daemon=True).start()

    @contextmanager
    def guarding(self, allowed_s: float) -> Iterator[None]:
        self._deadline_s = time.monotonic() + allowed_s
        try:
            yield
        finally:
            self._deadline_s = math.inf

    def stop(self) -> None:
        self._is_stopped = True

    def _watch(self) -> None:
        while not self._is_stopped:
            if time.monotonic() > self._deadline_s:
                self.has_fired = True
                self._interrupt()
                return
            time.sleep(_LOOK_EVERY_S)


class Overdue(TimeoutError):
    """A call was given up on. It may still be running."""


class Worker:
    """A thread that makes calls for others, and that can be left behind in one that hangs."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: SimpleQueue[Callable[[], None] | None] | None = None

    def call(self, allowed_s: float, call: Callable[[], T], when_late: Callable[[Any], None]) -> T:
        """If it is given up on, `when_late` gets its result when it ends, or None if it raises."""
        outcome: Future[T] = Future()
        if self._jobs is None:
            jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
            try:
                threading.Thread(target=_serve, args=[jobs], name=self._name, daemon=True).start()
            except RuntimeError:  # no thread starts once Python is exiting
                return call()
            self._jobs = jobs
        self._jobs.put(partial(_settle, outcome, call))
        try:
            if not wait([outcome], allowed_s).done:
                raise Overdue
        except BaseException:
            outcome.add_done_callback(lambda late: when_late(_result_or_none(late)))
            self.stop()
            raise
        return outcome.result()

    def stop(self) -> None:
        if self._jobs:
            self._jobs.put(None)
        self._jobs = None


def call_within(allowed_s: float, call: Callable[[], T], discard: Callable[[T], None]) -> T:
    """The call's result, or `Overdue`. A result that comes too late goes to `discard`."""

    def when_late(result: T | None) -> None:
        if result is not None:
            discard(result)

    worker = Worker("opening")
    try:
        return worker.call(allowed_s, call, when_late)
    finally:
        worker.stop()


def _serve(jobs: SimpleQueue[Callable[[], None] | None]) -> None:
    while job := jobs.get():
        job()


def _settle(outcome: Future[T], call: Callable[[], T]) -> None:
    try:
        result = call()
    except BaseException as error:
        outcome.set_exception(error)
    else:
        outcome.set_result(result)


def _result_or_none(done: Future[T]) -> T | None:
    return None if done.exception() else done.result()
