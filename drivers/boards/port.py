"""A serial port or a TCP connection. Every wait ends, and every failure is a `LinkFault`."""

import fnmatch
import glob
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

import serial
from serial.tools import list_ports

from drivers.boards.tcp import SCHEMES, TcpLine
from drivers.errors import LinkFault, readable
from drivers.round_trips import RoundTrips
from hwctl.forks import keep_from_children

_POLL_S = 0.01
_MAX_REPLY_BYTES = 4096
_CURE = "Check port and the cable, and that no other program has it open"

# An unplugged port raises more than SerialException, which is an OSError.
if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)


def _usb_serial_numbers() -> dict[str, str | None]:
    """Of every serial port that the system lists. Listing them opens none."""
    return {port.device: port.serial_number for port in list_ports.comports()}


class PortSettings(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def port(self) -> str: ...

    @property
    def baud(self) -> int: ...

    @property
    def timeout_s(self) -> float: ...


class Port:
    def __init__(self, settings: PortSettings) -> None:
        self._settings = settings
        self._line: serial.Serial | TcpLine | None = None
        self._usb_serial_number: str | None = None
        self.exchanges = 0
        self.round_trips = RoundTrips()

    @property
    def is_open(self) -> bool:
        return self._line is not None

    def candidates(self) -> list[str]:
        """Where the board may be. No other port is ever opened."""
        port = self._settings.port
        if self._usb_serial_number:
            seen = _usb_serial_numbers()
            if same := [name for name in seen if seen[name] == self._usb_serial_number]:
                return same
        if "*" not in port:
            return [port]
        # On Windows a port is no file, so only pyserial's list has it.
        listed = fnmatch.filter(_usb_serial_numbers(), port)
        return sorted({*glob.glob(port), *listed}) or [port]  # noqa: PTH207

    def open(self, name: str) -> None:
        self.close()
        try:
            if name.lower().startswith(SCHEMES):
                self._line = TcpLine(name, _POLL_S, self._settings.timeout_s)
            else:
                self._line = self._open_serial(name)
        except (*_PORT_ERRORS, ValueError) as error:
            cause = str(error) or "timed out"
            raise LinkFault(self._settings.name, f"cannot open {name} ({cause}). {_CURE}") from None

    def _open_serial(self, name: str) -> serial.Serial:
        line: serial.Serial = serial.serial_for_url(
            name,
            self._settings.baud,
            timeout=_POLL_S,
            write_timeout=self._settings.timeout_s,
            exclusive=True,
        )
        keep_from_children(line)
        with suppress(AttributeError, NotImplementedError, ValueError):
            line.set_low_latency_mode(True)  # FTDI chips otherwise wait 16 ms a reply
        return line

    def remember_usb_identity(self) -> None:
        if isinstance(self._line, serial.Serial) and self._usb_serial_number is None:
            name = str(self._line.port)
            seen = _usb_serial_numbers()
            own = seen.get(name) or seen.get(str(Path(name).resolve()))
            # The ports of a multi-port adapter share one number, which then identifies nothing.
            self._usb_serial_number = own if own and list(seen.values()).count(own) == 1 else ""

    def close(self) -> None:
        if self._line:
            with suppress(*_PORT_ERRORS):
                self._line.close()
        self._line = None

    def ask(self, request: bytes) -> Iterator[bytes]:
        """Send, then yield what arrives until the caller has enough or the deadline passes."""
        deadline_s = time.monotonic() + self._settings.timeout_s
        self.round_trips.sent()
        self.send(request)
        received = b""
        while len(received) < _MAX_REPLY_BYTES:
            late = time.monotonic() > deadline_s  # look once more: it may be we who were slow
            data = self.take()
            received += data
            yield data
            if late:
                break
        if isinstance(self._line, TcpLine):
            self.close()  # only a new connection shows whether the other end is still there
        raise self._unanswered(request.strip(), received.strip())

    def send(self, request: bytes) -> None:
        self.exchanges += 1
        with self._using() as line:
            line.write(request)

    def take(self) -> bytes:
        """Whatever arrives within a moment."""
        with self._using() as line:
            if isinstance(line, TcpLine):
                return line.take()
            data = line.read(1)
            return data + line.read(min(line.in_waiting, _MAX_REPLY_BYTES))

    def _unanswered(self, request: bytes, received: bytes) -> LinkFault:
        if not received:
            problem = f"no reply within {self._settings.timeout_s:g} s"
            cure = "Check its port, model, baud and cable"
        elif not received.isascii() or b"\0" in received:
            problem, cure = f"the garbled reply {readable(received)}", "Check its baud and cable"
        else:
            problem = f"no valid reply, only {readable(received)}"
            cure = (
                "Check model. If that is right, its firmware must print nothing else on a reply's "
                "line, such as a prompt or debugging text"
            )
        return LinkFault(self._settings.name, f"{readable(request)} got {problem}. {cure}")

    def discard_input(self) -> None:
        with self._using() as line:
            line.reset_input_buffer()

    @contextmanager
    def _using(self) -> Iterator[serial.Serial | TcpLine]:
        if self._line is None:
            raise LinkFault(self._settings.name, "its port is closed")
        try:
            yield self._line
        except _PORT_ERRORS as error:
            self.close()  # an open handle would keep the old name taken
            raise LinkFault(self._settings.name, f"its port failed ({error}). {_CURE}") from None
