"""Thinking while the bench measures."""

import atexit
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

_T = TypeVar("_T")
_POLL_S = 0.1
_EXIT_WAIT_S = 10.0


class Thought(Generic[_T]):
    """A function running on its own thread. Nothing need wait for one that is given up."""

    def __init__(self, work: Callable[[], _T]) -> None:
        self._work = work
        self._outcome: list[_T] = []
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, name="hwctl-thinking", daemon=True)
        # BLAS frees its buffers at exit, which would crash a thread that is still using them.
        atexit.register(self._let_finish)
        self._thread.start()

    def result(self, while_waiting: Callable[[], None] | None = None) -> _T:
        """The wait is in short steps, so that a signal is served on every platform."""
        self._thread.join(_POLL_S)
        while self._thread.is_alive():
            if while_waiting:
                while_waiting()
            self._thread.join(_POLL_S)
        if self._error:
            raise self._error
        return self._outcome[0]

    def _run(self) -> None:
        try:
            self._outcome.append(self._work())
        except BaseException as error:
            self._error = error
        finally:
            atexit.unregister(self._let_finish)

    def _let_finish(self) -> None:
        self._thread.join(_EXIT_WAIT_S)
