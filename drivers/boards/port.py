"""A serial port whose every wait ends, and whose every failure is a `LinkFault`."""

import glob
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from drivers.boards.settings import BoardSettings
from drivers.errors import LinkFault

_POLL_S = 0.01
_MAX_REPLY_BYTES = 4096

# An unplugged port raises more than SerialException, which is an OSError.
if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)


class Port:
    def __init__(self, settings: BoardSettings) -> None:
        self._settings = settings
        self._serial: serial.Serial | None = None
        self._usb_serial_number: str | None = None
        self.exchanges = 0

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def candidates(self) -> list[str]:
        """Where the board may be. No other port is ever opened."""
        port = self._settings.port
        if self._usb_serial_number:
            seen = list_ports.comports()
            if found := [
                one.device for one in seen if one.serial_number == self._usb_serial_number
            ]:
                return found
        return (sorted(glob.glob(port)) if "*" in port else []) or [port]  # noqa: PTH207

    def open(self, name: str) -> None:
        self.close()
        try:
            self._serial = serial.serial_for_url(
                name,
                self._settings.baud,
                timeout=_POLL_S,
                write_timeout=self._settings.timeout_s,
                exclusive=True,
            )
        except (*_PORT_ERRORS, ValueError) as error:
            raise LinkFault(self._settings.name, f"cannot open {name} ({error})") from None
        with suppress(AttributeError, NotImplementedError, ValueError):
            self._serial.set_low_latency_mode(True)  # FTDI chips otherwise wait 16 ms a reply

    def remember_usb_identity(self) -> None:
        if self._serial and self._usb_serial_number is None:
            name = str(self._serial.port)
            seen = {one.device: one.serial_number for one in list_ports.comports()}
            own = seen.get(name) or seen.get(str(Path(name).resolve()))
            # The ports of a multi-port adapter share one number, which then identifies nothing.
            self._usb_serial_number = own if own and list(seen.values()).count(own) == 1 else ""

    def close(self) -> None:
        if self._serial:
            with suppress(*_PORT_ERRORS):
                self._serial.close()
        self._serial = None

    def ask(self, request: bytes) -> Iterator[bytes]:
        """Send, then yield what arrives until the caller has enough or the deadline passes."""
        deadline_s = time.monotonic() + self._settings.timeout_s
        self.exchanges += 1
        with self._using() as link:
            link.write(request)
        received = 0
        while received < _MAX_REPLY_BYTES:
            late = time.monotonic() > deadline_s  # look once more: it may be we who were slow
            with self._using() as link:
                data = link.read(1)
                data += link.read(min(link.in_waiting, _MAX_REPLY_BYTES))
            received += len(data)
            yield data
            if late:
                break
        raise LinkFault(
            self._settings.name,
            f"no valid reply to {request.strip()!r:.50} within {self._settings.timeout_s:g} s",
        )

    def discard_input(self) -> None:
        with self._using() as link:
            link.reset_input_buffer()

    @contextmanager
    def _using(self) -> Iterator[serial.Serial]:
        if self._serial is None:
            raise LinkFault(self._settings.name, "its port is closed")
        try:
            yield self._serial
        except _PORT_ERRORS as error:
            self.close()  # an open handle would keep the old name taken
            raise LinkFault(self._settings.name, f"its port failed ({error})") from None
