"""A strict SCPI parser for virtual instruments: what it does not know is an error and silence."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from sim.virtual.device import VirtualDevice

Handler = Callable[[str], str | None]
"""Given a command's argument. That of a query returns the answer."""

HIGHEST_HZ = 67e9
"""A model's top frequency depends on its options, which a dry run cannot know."""

_QUEUE_LENGTH = 20
_POWER_ON, _COMMAND_ERROR, _EXECUTION_ERROR = 128, 32, 16


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code:+d},"{text}"')
        self.code = code


def number(text: str) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(E[+-]?\d+)?", text):
        raise ScpiError(-104, "Data type error")
    return float(text)


def boolean(text: str) -> bool:
    return one_of(text, "0", "OFF", "1", "ON") in ("1", "ON")


def one_of(text: str, *allowed: str) -> str:
    if text not in allowed:
        raise ScpiError(-224, "Illegal parameter value")
    return text


def within(value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise ScpiError(-222, "Data out of range")
    return value


def ranging(least: float, most: float) -> Callable[[str], float]:
    return lambda text: within(number(text), least, most)


def choosing(*allowed: str) -> Callable[[str], str]:
    return lambda text: one_of(text, *allowed)


def _spelt(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return f"{value:+.11E}" if isinstance(value, int | float) else str(value)


def _header_pattern(notation: str) -> re.Pattern[str]:
    """From a manual's notation, such as [SENSe:]VOLTage[:DC]:RANGe? <n> is any suffix."""
    escaped = notation.replace("*", r"\*").replace("?", r"\?").replace("<n>", "#")
    long_forms_optional = re.sub("[a-z]+", r"[\g<0>]", escaped).upper()
    pattern = long_forms_optional.replace("[", "(?:").replace("]", ")?")
    return re.compile(pattern.replace("#", r"(\d*)"))


def _commands(message: str) -> Iterator[tuple[str, str]]:
    """The full header and the argument of each command."""
    path = ""
    for command in message.upper().split(";") if message else ():
        header, _, argument = command.strip(" ").partition(" ")
        if not header.startswith("*"):
            # Without a leading colon, a header goes on from the one before it.
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        yield header, argument


class ScpiInstrument(VirtualDevice):
    joins_commands = True
    defers_settings = False
    """Whether settings wait for the end of the message, or for *OPC? or *WAI."""
    state: dict[str, Any]
    suffix = 1
    """The <n> in the header of the command that is being obeyed."""

    def __init__(self, idn: str, *, acts_on: bytes = b"\n", ends_with: bytes = b"\n") -> None:
        self._acts_on, self._ends_with = acts_on, ends_with
        self._handlers: list[tuple[re.Pattern[str], Handler]] = []
        self._resolved: dict[str, Handler] = {}
        self.on("*IDN?", lambda _: idn)
        self.on("*OPC?", lambda _: "1")
        self.on("*WAI", lambda _: None)
        self.on("*RST", lambda _: self.reset())
        self.on("*CLS", lambda _: self._clear_status())
        self.on("*ESR?", lambda _: self._take_status())
        self.on("SYSTem:ERRor[:NEXT]?", lambda _: self._take_error())
        self.reboot()

    def on(self, notation: str, handler: Handler) -> None:
        """Teach it a header. Of two that match, the one taught later counts."""
        self._handlers.append((_header_pattern(notation), handler))

    def setting(self, notation: str, name: str, check: Callable[[str], object]) -> None:
        """A header that keeps `check` of its argument in `self.state[name]`, and its query."""

        def store(text: str) -> None:
            self.state[name] = check(text)

        def recall(_: str) -> str:
            return _spelt(self.state[name])

        self.on(notation, store)
        self.on(notation + "?", recall)

    def reset(self) -> None:
        """Go back to the factory settings."""

    def reboot(self) -> bytes:
        self._partial = b""
        self._errors: list[str] = []
        self._status = _POWER_ON
        self.reset()
        self._changed()
        return b""

    def reconnected(self) -> None:
        self._partial = b""

    def receive(self, data: bytes) -> bytes:
        *messages, self._partial = (self._partial + data).split(self._acts_on)
        replies = [self._execute(message.decode("latin-1").strip(" \r\n")) for message in messages]
        return b"".join(reply.encode() + self._ends_with for reply in replies if reply)

    def _execute(self, message: str) -> str:
        """An error ends the message. What was answered before it is still sent."""
        replies: list[str] = []
        deferred: list[tuple[Handler, str]] = []
        with self._queueing_errors():
            if ";" in message and not self.joins_commands:
                raise ScpiError(-103, "Invalid separator")
            for header, argument in _commands(message):
                handler = self._handler(header)
                if header in ("*OPC?", "*WAI"):
                    self._carry_out(deferred)
                if header.endswith("?"):
                    replies.append(handler(argument) or "")
                    continue
                deferred.append((handler, argument))
                if not self.defers_settings:
                    self._carry_out(deferred)
        with self._queueing_errors():
            self._carry_out(deferred)
        return ";".join(replies)

    def _carry_out(self, settings: list[tuple[Handler, str]]) -> None:
        while settings:
            handler, argument = settings.pop(0)
            handler(argument)
            self._changed()

    @contextmanager
    def _queueing_errors(self) -> Iterator[None]:
        try:
            yield
        except ScpiError as error:
            self.queue_error(error)

    def queue_error(self, error: ScpiError) -> None:
        self._status |= _COMMAND_ERROR if -200 < error.code < 0 else _EXECUTION_ERROR
        self._errors = [*self._errors, str(error)][:_QUEUE_LENGTH]

    def _take_error(self) -> str:
        return self._errors.pop(0) if self._errors else '+0,"No error"'

    def _handler(self, header: str) -> Handler:
        if header not in self._resolved:
            for pattern, handler in reversed(self._handlers):
                if match := pattern.fullmatch(header):
                    suffix = int(match[1] or 1) if pattern.groups else 1
                    self._resolved[header] = partial(self._with_suffix, suffix, handler)
                    break
            else:
                raise ScpiError(-113, "Undefined header")
        return self._resolved[header]

    def _with_suffix(self, suffix: int, handler: Handler, argument: str) -> str | None:
        self.suffix = suffix
        return handler(argument)

    def _clear_status(self) -> None:
        self._errors, self._status = [], 0

    def _take_status(self) -> str:
        status, self._status = self._status, 0
        return f"{status:+d}"
