"""Boards that labs already have. With no checksum or sequence number, all is read back."""

import re

from drivers.boards.port import Port
from drivers.boards.protocol import format_pattern
from drivers.boards.settings import BoardSettings
from drivers.errors import LinkFault

_OTHER_PATTERN = (
    "it read back another pattern than was sent. Check its cable, and for a shorted pin"
)


def _ask(port: Port, request: str, reply: str) -> str:
    """The first group of `reply`, a pattern sought in what comes back."""
    port.discard_input()
    received = ""
    arriving = port.ask(request.encode())
    while not (match := re.search(reply, received)):
        received += next(arriving).decode("latin-1")
    port.round_trips.answered()
    return match[1]


def _serial_number(port: Port, name: str, request: str, reply: str) -> str:
    first, second = _ask(port, request, reply), _ask(port, request, reply)
    if first != second:
        raise LinkFault(
            name, f"it gave two serial numbers, {first!r} and {second!r}. Check its cable"
        )
    return first


class OpenSourceRis:
    """Output 0 is element 1, which is the most significant bit on the wire."""

    def __init__(self, port: Port, settings: BoardSettings) -> None:
        self._port = port
        self._settings = settings

    def identify(self) -> dict[str, str]:
        name = self._settings.name
        serial = _serial_number(self._port, name, "\n?SerialNo\n", r"#SerNo: *(\d+)\r?\n")
        return {"model": "opensourceris", "serial": serial}

    def prepare(self) -> None:
        """It has nothing to set up."""

    def write(self, outputs: int) -> None:
        _ask(self._port, f"!0x{self._hex(outputs)}\n", r"(#OK)\r?\n")
        if not self.holds(outputs):
            raise LinkFault(self._settings.name, _OTHER_PATTERN)

    def holds(self, outputs: int) -> bool:
        return _ask(self._port, "?Pattern\n", r"#0X(\w{64})\r?\n") == self._hex(outputs)

    def release(self) -> None:
        """It has no watchdog."""

    def _hex(self, outputs: int) -> str:
        size = self._settings.outputs
        return format_pattern(int(f"{outputs:0{size}b}"[::-1], 2), size)


class Numato:
    """Output k is GPIO k. The board echoes each command, which ties a reply to its request."""

    def __init__(self, port: Port, settings: BoardSettings) -> None:
        self._port = port
        self._settings = settings

    def identify(self) -> dict[str, str]:
        _ask(self._port, "\rver\r", r"ver([^>]+)>")  # the first CR ends half a command
        name = self._settings.name
        serial = _serial_number(self._port, name, "id get\r", r"id get\s*(\S+?)\s*>")
        return {"model": "numato", "serial": serial}

    def prepare(self) -> None:
        every_line = (1 << self._settings.outputs) - 1
        self._command("gpio notify off")
        self._command(f"gpio iomask {self._hex(every_line)}")
        self._command(f"gpio iodir {self._hex(0)}")

    def write(self, outputs: int) -> None:
        self._command(f"gpio writeall {self._hex(outputs)}")
        if not self.holds(outputs):
            raise LinkFault(self._settings.name, _OTHER_PATTERN)

    def holds(self, outputs: int) -> bool:
        return self._command("gpio readall").lower() == self._hex(outputs)

    def release(self) -> None:
        """It has no watchdog."""

    def _command(self, command: str) -> str:
        return _ask(self._port, command + "\r", command + r"([^>]*)>").strip()

    def _hex(self, outputs: int) -> str:
        return format_pattern(outputs, self._settings.outputs).lower()
