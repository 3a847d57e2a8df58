"""Noticing that a device is one reply behind, where it has no query with a known answer."""

import time

from drivers.custom.dialogue import QUIET_S

_WARY_TIMEOUTS = 10


class LateReplyCheck:
    """How long to listen for more after a reading.

    A device can be one reply behind with nothing ever left unread. Only the true reply,
    arriving a little later, gives it away.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._may_be_behind = False
        self._until_s = self._slowest_reply_s = 0.0

    def suspect(self) -> None:
        self._may_be_behind = True

    def note_fault(self) -> None:
        """The reply that was given up on may yet turn up, and need not come in its turn."""
        self._may_be_behind = True
        self._until_s = time.monotonic() + _WARY_TIMEOUTS * self._timeout_s

    def note_reply(self, asked_s: float) -> None:
        self._slowest_reply_s = max(self._slowest_reply_s, time.monotonic() - asked_s)

    def note_silence(self) -> None:
        self._may_be_behind = False

    def silence_s(self, working_s: float = 0) -> float:
        longest_s = self._timeout_s + working_s
        if self._may_be_behind:
            return longest_s
        if time.monotonic() < self._until_s:
            return min(2 * self._slowest_reply_s + QUIET_S, longest_s)
        return 0
