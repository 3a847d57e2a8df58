"""Commands and replies with a device that may echo and prompt."""

import time

from drivers.instruments.link import Link

QUIET_S = 0.05
"""A silence that is longer than any gap within one reply."""
_WARY_TIMEOUTS = 10
_MAX_STALE_REPLIES = 8


class Dialogue:
    def __init__(self, link: Link, *, echo: bool, prompt: str | None) -> None:
        self._link, self._echo, self._prompt = link, echo, prompt

    def tell(self, command: str) -> list[str]:
        """A command that needs no answer. Returns whatever came before the prompt."""
        self._link.write(command)
        if self._prompt:
            return self._before_prompt(command, 0)
        if self._echo:
            self._check_echo(command, self._link.read(command))
        return []

    def ask(self, command: str, working_s: float = 0) -> list[str]:
        """The lines of the answer: just one, unless a prompt ends them."""
        if self._prompt:
            self._link.write(command)
            return self._before_prompt(command, working_s)
        self.tell(command)
        return [self._link.read(command, working_s)]

    def ask_afresh(self, command: str) -> list[str]:
        """Pass over all that comes before this command's own echo. Needs echo and prompt."""
        self._link.write(command)
        for _ in range(_MAX_STALE_REPLIES):
            lines = self._lines(command, 0)
            if lines and lines[0].endswith(command):
                return lines[1:]
        raise self._link.fault(f"it does not echo {command}. Check resource and model")

    def _before_prompt(self, command: str, working_s: float) -> list[str]:
        lines = self._lines(command, working_s)
        if self._echo:
            self._check_echo(command, lines.pop(0) if lines else "")
        return lines

    def _lines(self, command: str, working_s: float) -> list[str]:
        text = self._link.read(command, working_s, until=self._prompt)
        return [line.strip() for line in text.splitlines() if line.strip()]

    def _check_echo(self, command: str, line: str) -> None:
        if line.upper() != command.strip().upper():
            raise self._link.fault(
                f"{command} was echoed as {line!r:.60}. Check its cable, and whether it does echo"
            )


class Wariness:
    """How long to listen after a reading, for a device that has no query with a known answer.

    Such a device can be one reply behind with nothing ever left unread. Only the true reply,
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
