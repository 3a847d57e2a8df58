"""Boards that speak firmware_protocol.md."""

import secrets
import time
from typing import NamedTuple

from drivers.boards.port import Port
from drivers.boards.protocol import VERSION, Decoder, Frame, format_pattern
from drivers.boards.settings import BoardSettings
from drivers.devices import Steady
from drivers.errors import DeviceError, LinkFault

_LAST_SEQUENCE = 0xFFFF
_CHECK_IT = "Test its firmware with `hwctl board check`"


class _Reply(NamedTuple):
    words: tuple[str, ...]
    begun_by_s: float
    """The board had begun to send it by then."""


class Native:
    def __init__(self, port: Port, settings: BoardSettings) -> None:
        self._port = port
        self._settings = settings
        self._sequence = secrets.randbelow(_LAST_SEQUENCE)  # unlike an earlier process's
        self._armed = False

    def request(self, *words: str, lead: bytes = b"") -> tuple[str, ...]:
        """The words of the reply. Late replies to earlier requests are passed over."""
        return self._exchange(words, lead).words

    def _exchange(self, words: tuple[str, ...], lead: bytes = b"") -> _Reply:
        self._sequence = self._sequence % _LAST_SEQUENCE + 1
        arriving = self._port.ask(lead + Frame(self._sequence, words).encode())
        decoder, received = Decoder(), b""
        first_byte_s = 0.0
        while True:
            data = next(arriving)  # it raises LinkFault when the time is up
            now_s = time.perf_counter()
            if not received:
                first_byte_s = now_s
            received += data
            for frame in decoder.feed(data):
                if frame.sequence == self._sequence:
                    self._port.round_trips.answered()
                    came_alone = received == frame.encode()
                    return _Reply(frame.words, first_byte_s if came_alone else now_s)

    def identify(self) -> dict[str, str]:
        name, outputs = self._settings.name, self._settings.outputs
        match self.request("ID", lead=b"\n"):  # the line feed ends any half-received line
            case ("ID", version, *_) if version != str(VERSION):
                problem = f"it speaks protocol {version} and hwctl {VERSION}. Flash it again"
            case ("ID", version, count, serial, *_) if count == str(outputs):
                return {"model": "hwctl", "serial": serial, "protocol": version, "outputs": count}
            case ("ID", _, count, _, *_):
                problem = f"it has {count} outputs, not {outputs}. Correct `outputs`"
            case reply:
                problem = f"it answered ID with {' '.join(reply)}. Check its firmware"
        raise DeviceError(name, problem)

    def prepare(self) -> None:
        self._configure(self._settings.watchdog_s or 0)

    def _configure(self, watchdog_s: float) -> None:
        safe = self._hex(self._settings.safe_pattern)
        self._armed = self._armed or watchdog_s > 0
        reply = self.request("CONFIG", str(round(1000 * watchdog_s)), safe)
        if reply[0] != "STATE":
            raise DeviceError(
                self._settings.name, f"it refused CONFIG: {' '.join(reply)}. {_CHECK_IT}"
            )

    def write(self, outputs: int) -> Steady:
        """A board replies only once it has latched, so its switches settle as the reply comes."""
        reply, begun_by_s = self._exchange(("SET", self._hex(outputs)))
        if reply != ("STATE", "SET", self._hex(outputs)):
            problem = f"it did not latch ({' '.join(reply)}). {_CHECK_IT}"
            if reply == ("ERROR", "UNCONFIGURED"):
                problem = "it rebooted. Check that its supply can drive all the switches"
            raise LinkFault(self._settings.name, problem)
        return Steady(begun_by_s)

    def holds(self, outputs: int) -> bool:
        return self.request("GET") == ("STATE", "SET", self._hex(outputs))

    def release(self) -> None:
        if self._armed:
            self._configure(0)

    def _hex(self, outputs: int) -> str:
        return format_pattern(outputs, self._settings.outputs)
