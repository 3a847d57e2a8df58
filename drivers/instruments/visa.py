"""Bytes to and from one open VISA resource. No wait outlasts our own monotonic deadline."""

import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import cast

import pyvisa
import serial
from pyvisa.constants import BufferOperation, Parity, StatusCode, StopBits
from pyvisa.resources import MessageBasedResource, SerialInstrument, TCPIPSocket
from pyvisa_py.protocols import hislip

from drivers import sockets
from drivers.errors import DeviceError
from drivers.instruments.settings import VisaSettings
from drivers.settings import refuse_placeholder
from drivers.watchdog import Watchdog
from hwctl.forks import keep_from_children
from hwctl.threads import call_within

MAX_REPLY_BYTES = 1 << 17  # a trace of 2001 points takes 80 kB
_GRACE_S = 0.25  # lets VISA's own time-out come first, since it leaves the resource usable
_LEAST_OPENING_S = 1.0  # the first opening imports the backend, and HiSLIP's clear sleeps

# pyvisa makes one manager for each backend, and does not guard the making.
_MANAGER_LOCK = threading.Lock()

# pyvisa-py prints a HiSLIP server's preferred mode, which would spoil --json. Redirecting
# standard output instead would reach into every other thread.
hislip.print = lambda *_: None


def open_wire(settings: VisaSettings, stop_bits: int) -> "VisaWire":
    """Raises `DeviceError` for an address that can never work, and anything for a failure."""
    refuse_placeholder(settings.name, "resource", settings.resource)
    try:
        with _MANAGER_LOCK:
            manager = pyvisa.ResourceManager(settings.backend)
    except (OSError, ValueError) as error:
        cure = 'Use backend = "@py", or "@ivi" where a maker\'s VISA is installed'
        raise DeviceError(settings.name, f"{error}. {cure}") from None
    if settings.backend == "@py":  # a maker's VISA also takes aliases
        _check_form(settings)
    allowed_s = max(settings.timeout_s + _GRACE_S, _LEAST_OPENING_S)
    return call_within(allowed_s, partial(VisaWire, manager, settings, stop_bits), VisaWire.abort)


def _check_form(settings: VisaSettings) -> None:
    try:
        pyvisa.rname.parse_resource_name(settings.resource)
    except ValueError:
        raise DeviceError(
            settings.name,
            f'resource = "{settings.resource}" is no VISA address. Write it as in '
            "TCPIP::192.0.2.7::5025::SOCKET, ASRL3::INSTR for COM3, or ASRL/dev/ttyUSB0::INSTR",
        ) from None


class VisaWire:
    def __init__(
        self, manager: pyvisa.ResourceManager, settings: VisaSettings, stop_bits: int
    ) -> None:
        opened = manager.open_resource(
            settings.resource, open_timeout=round(1000 * settings.timeout_s)
        )
        self._resource = resource = cast(MessageBasedResource, opened)
        self._settings = settings
        self._timeout_s = 0.0
        lines = _lines_of(resource)
        for line in lines:
            keep_from_children(line)
        self._sockets = [line for line in lines if isinstance(line, socket.socket)]
        self._watchdog = Watchdog(settings.name, self.abort)
        self.is_serial = isinstance(resource, SerialInstrument)
        self.is_stream = self.is_serial or isinstance(resource, TCPIPSocket)
        """Whether only the terminator ends a reply, and replies can pile up unread."""
        # pyvisa-py's own reading takes a dropped connection for a slow one, and spins on it.
        self._raw_socket = self._sockets[0] if self.is_stream and self._sockets else None
        try:
            self._set_up(stop_bits)
        except BaseException:
            self.abort()
            raise

    def _set_up(self, stop_bits: int) -> None:
        resource, settings = self._resource, self._settings
        resource.read_termination = settings.read_termination
        for connection in self._sockets:
            sockets.send_at_once(connection)
        if isinstance(resource, SerialInstrument):
            resource.baud_rate = settings.baud
            resource.data_bits = settings.data_bits
            resource.parity = Parity[settings.parity]
            resource.stop_bits = StopBits.two if stop_bits == 2 else StopBits.one
            with suppress(NotImplementedError):
                resource.flush(BufferOperation.discard_read_buffer)
        elif not self.is_stream:
            unsupported = suppress(pyvisa.VisaIOError, NotImplementedError)
            with self._waiting(max(settings.timeout_s, _GRACE_S)), unsupported:
                resource.clear()

    def send(self, data: bytes) -> None:
        with self._waiting(self._settings.timeout_s):
            self._resource.write_raw(data)

    def receive(self, wait_s: float) -> bytes:
        """A whole message, or on a stream what comes first. Raises `TimeoutError` for nothing."""
        if self._raw_socket:
            if not select.select([self._raw_socket], [], [], wait_s)[0]:
                raise TimeoutError
            return self.arrived()
        with self._waiting(wait_s):
            # VISA drops what it had when it times out, so take a line's bytes as they come.
            return self._read(max(1, self._serial_bytes()) if self.is_serial else MAX_REPLY_BYTES)

    def arrived(self) -> bytes:
        """What a stream holds now. On other links a new query discards an unread reply."""
        if self._raw_socket:
            if not select.select([self._raw_socket], [], [], 0)[0]:
                return b""
            if data := self._raw_socket.recv(MAX_REPLY_BYTES):
                return data
            raise ConnectionError("it closed the connection")
        if self.is_serial:
            return self.receive(self._settings.timeout_s) if self._serial_bytes() else b""
        if self.is_stream:
            self._resource.timeout = self._timeout_s = 0
            with suppress(TimeoutError), self._waiting(0):
                return self._read(MAX_REPLY_BYTES)
        return b""

    def _serial_bytes(self) -> int:
        return int(cast(SerialInstrument, self._resource).bytes_in_buffer)

    def _read(self, count: int) -> bytes:
        resource = self._resource
        with resource.ignore_warning(StatusCode.success_max_count_read):
            return bytes(resource.visalib.read(resource.session, count)[0])

    @contextmanager
    def _waiting(self, wait_s: float) -> Iterator[None]:
        try:
            with self._watchdog.guarding(wait_s + _GRACE_S):
                if wait_s > self._timeout_s:  # only raised: setting it reprograms a serial port
                    self._resource.timeout = 1000 * wait_s
                    self._timeout_s = wait_s
                yield
        except Exception as error:
            timed_out = getattr(error, "error_code", None) == StatusCode.error_timeout
            if timed_out or self._watchdog.has_fired:
                raise TimeoutError from None
            raise

    def abort(self) -> None:
        """Close it after a fault, so that nothing unsent can reach the instrument later."""
        for connection in self._sockets:
            sockets.abort(connection)
        if self.is_serial:
            with suppress(Exception):
                self._resource.flush(BufferOperation.discard_write_buffer)
        self._watchdog.stop()
        with suppress(Exception):
            self._resource.close()

    def close(self) -> None:
        with suppress(Exception), self._watchdog.guarding(self._settings.timeout_s):
            self._resource.close()
        self._watchdog.stop()


def _lines_of(resource: MessageBasedResource) -> list[socket.socket | serial.Serial]:
    """pyvisa-py's serial port or network connections. A vendor's VISA hides its own."""
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    interface = getattr(session, "interface", None)
    parts = interface, *(getattr(interface, name, None) for name in ("sock", "_sync", "_async"))
    return [part for part in parts if isinstance(part, socket.socket | serial.Serial)]
