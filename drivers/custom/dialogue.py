"""Commands and replies with a device that may echo and prompt."""

from drivers.instruments.connection import Connection

QUIET_S = 0.05
"""A silence that is longer than any gap within one reply."""
_MAX_STALE_REPLIES = 8


class Dialogue:
    def __init__(self, connection: Connection, *, echo: bool, prompt: str | None) -> None:
        self._connection, self._echo, self._prompt = connection, echo, prompt

    def tell(self, command: str) -> list[str]:
        """A command that needs no answer. Returns whatever came before the prompt."""
        self._connection.write(command)
        if self._prompt:
            return self._before_prompt(command, 0)
        if self._echo:
            self._check_echo(command, self._connection.read(command))
        return []

    def ask(self, command: str, working_s: float = 0) -> list[str]:
        """The lines of the answer: just one, unless a prompt ends them."""
        if self._prompt:
            self._connection.write(command)
            return self._before_prompt(command, working_s)
        self.tell(command)
        return [self._connection.read(command, working_s)]

    def ask_afresh(self, command: str) -> list[str]:
        """Pass over all that comes before this command's own echo. Needs echo and prompt."""
        self._connection.write(command)
        for _ in range(_MAX_STALE_REPLIES):
            lines = self._lines(command, 0)
            if lines and lines[0].endswith(command):
                return lines[1:]
        raise self._connection.fault(f"it does not echo {command}. Check resource and model")

    def _before_prompt(self, command: str, working_s: float) -> list[str]:
        lines = self._lines(command, working_s)
        if self._echo:
            self._check_echo(command, lines.pop(0) if lines else "")
        return lines

    def _lines(self, command: str, working_s: float) -> list[str]:
        text = self._connection.read(command, working_s, until=self._prompt)
        return [line.strip() for line in text.splitlines() if line.strip()]

    def _check_echo(self, command: str, line: str) -> None:
        if line.upper() != command.strip().upper():
            raise self._connection.fault(
                f"{command} was echoed as {line!r:.60}. Check its cable, and whether it does echo"
            )
