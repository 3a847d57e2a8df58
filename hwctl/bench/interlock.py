"""Who may use a bench, and how it is made safe: one caller at a time, and none after closing."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hwctl.bench import signals
from hwctl.errors import BenchError, rf_may_be_on, with_notes
from hwctl.notes import note
from hwctl.threads import POLL_S, repeating

_OVERDUE_S = 1.0
_CLOSING_WAIT_S = 10.0  # for a measurement on another thread that cannot be broken off


class Interlock:
    def __init__(self, name: str, make_parts_safe: Callable[[], None]) -> None:
        """`make_parts_safe` raises unless RF is off and the switches are safe."""
        self._name, self._make_parts_safe = name, make_parts_safe
        self._turn = threading.RLock()
        self._is_closed = self._is_left_on = False
        self._is_safe = False
        """Whether it has been made safe, and nobody can have touched it since."""
        self._failure: Exception | None = None
        """What making it safe raised, if the bench has not been used since."""
        self._is_held_up: Callable[[], bool] = _never
        self._overdue_since_s: float | None = None

    @contextmanager
    def turn(self) -> Iterator[None]:
        """The bench is this thread's for the length of the block, and may be radiating after it."""
        while not self._turn.acquire(timeout=POLL_S):
            self.require_open()
        try:
            self.require_open()
            self._is_safe, self._failure = False, None
            yield
        finally:
            self._turn.release()

    def require_open(self) -> None:
        if self._is_closed:
            raise BenchError(f"{self._name}: the bench is closed. Open it again to measure")

    @contextmanager
    def safe_afterwards(self, is_held_up: Callable[[], bool] | None = None) -> Iterator[None]:
        """For a run. However it ends, the bench is made safe, and no signal can cut that short.

        It is made safe in mid-run too, whenever `is_held_up` stays true.
        """
        outer, self._is_held_up = self._is_held_up, is_held_up or self._is_held_up
        try:
            try:
                with signals.inside_a_call():
                    yield
            finally:
                # A signal that comes before this line ends here too, and silences the next.
                signals.stop_listening()
                self._is_held_up = outer
        except BaseException as cause:
            self.make_safe_after(cause)
            raise
        self.make_safe()
        signals.obey()
        signals.listen()

    @contextmanager
    def safe_on_failure(self) -> Iterator[None]:
        """For a call from a user's program, which may catch the error and carry on."""
        signals.begin_afresh()
        try:
            with signals.inside_a_call():
                yield
        except BaseException as cause:
            try:
                self.make_safe_after(cause)
            finally:
                # After an interrupt, a second one stays unheard while the first unwinds.
                if isinstance(cause, Exception):
                    signals.listen()
            raise

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Safe for the operator to walk in. They may then press any key of an instrument."""
        self.make_safe()
        try:
            yield
        finally:
            self._is_safe = False

    def make_safe_after(self, cause: BaseException) -> None:
        """If that fails, its error takes the place of `cause`, since it is the graver."""
        signals.stop_listening()
        if cause is self._failure:
            return  # it has only just been tried
        try:
            self.make_safe()
        except Exception as failure:
            failure.add_note(f"The run itself: {describe_ending(cause)}")
            raise

    def make_safe(self) -> None:
        """RF off, then the safe pattern. Raises BenchError where either cannot be confirmed."""
        with signals.held():
            if not self._turn.acquire(timeout=_CLOSING_WAIT_S if self._is_closed else -1):
                self._make_parts_safe()
                raise rf_may_be_on([f"{self._name}: another thread is still measuring with it"])
            try:
                if not (self._is_safe or self._is_left_on):
                    self._make_parts_safe()
                    self._is_safe = True
            except Exception as failure:
                self._failure = failure
                raise
            finally:
                self._turn.release()

    def leave_radiating(self) -> None:
        """Let the present setting stand when the bench is closed, which must come next."""
        signals.stop_listening()
        self._is_left_on = True

    def close(self, cause: BaseException | None, *, whatever_is_believed: bool) -> bool:
        """For good, and for every thread. Returns whether this call has left the bench safe."""
        signals.stop_listening()
        if self._is_closed:
            return False
        self._is_closed = True
        if whatever_is_believed:
            self._is_safe = False
        if cause:
            self.make_safe_after(cause)
        else:
            self.make_safe()
        return self._is_safe

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Another thread makes the bench safe if the one that should have is kept from it."""
        with repeating("interlock", self._make_safe_if_overdue, POLL_S):
            yield

    def _make_safe_if_overdue(self) -> None:
        is_due = not self._is_safe and (signals.is_stop_requested() or self._is_held_up())
        if not (is_due and self._turn.acquire(blocking=False)):
            self._overdue_since_s = None
            return
        try:
            self._overdue_since_s = self._overdue_since_s or time.monotonic()
            is_overdue = time.monotonic() - self._overdue_since_s > _OVERDUE_S
            if not is_overdue or self._failure or self._is_closed:
                return
            problem = "the log's disk does not answer, so the bench is made safe until it does"
            message = problem if self._is_held_up() else None
            self.make_safe()
        except Exception as failure:
            message = with_notes(failure)
        finally:
            self._turn.release()
        if message:
            note(message)


def _never() -> bool:
    return False


def describe_ending(cause: BaseException) -> str:
    return "interrupted" if isinstance(cause, KeyboardInterrupt) else f"failed: {cause}"
