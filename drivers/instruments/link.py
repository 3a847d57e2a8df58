"""A SCPI conversation over pyvisa that never takes a late reply for the present one."""

import socket
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

import pyvisa
from pyvisa.constants import BufferOperation, Parity, StopBits
from pyvisa.resources import MessageBasedResource, SerialInstrument

from drivers.errors import DeviceError, LinkFault
from drivers.instruments.settings import VisaSettings
from drivers.settings import refuse_placeholder

MAX_REPLY_BYTES = 1 << 16
_MAX_STALE_REPLIES = 8
_MAX_QUEUED_ERRORS = 32
_IDN_FIELDS = ("vendor", "model", "serial", "firmware")


class ScpiLink:
    def __init__(self, settings: VisaSettings, write_termination: str, stop_bits: int) -> None:
        self.exchanges = 0
        self.write_termination = write_termination
        self._settings = settings
        self._stop_bits = settings.stop_bits or stop_bits
        self._resource: MessageBasedResource | None = None
        self._timeout_s = 0.0

    def connect(self) -> None:
        """Reopening is the only way to be rid of a reply that a socket has yet to deliver."""
        settings = self._settings
        refuse_placeholder(settings.name, "resource", settings.resource)
        self.close()
        try:
            manager = pyvisa.ResourceManager(settings.backend)
            if settings.backend == "@py":
                pyvisa.rname.parse_resource_name(settings.resource)
        except (OSError, ValueError) as error:
            raise DeviceError(settings.name, f"{error}. Check resource and backend") from None
        with self._translating(f"opening {settings.resource}"):
            opened = manager.open_resource(
                settings.resource, open_timeout=round(1000 * settings.timeout_s)
            )
            self._resource = resource = cast(MessageBasedResource, opened)
            self._timeout_s = 0.0
            resource.read_termination = settings.read_termination
            if isinstance(resource, SerialInstrument):
                self._set_up_line(resource)
            elif settings.resource.upper().endswith("::SOCKET"):
                _switch_nagle_off(resource)
            else:
                with suppress(pyvisa.VisaIOError, NotImplementedError):
                    resource.clear()

    def _set_up_line(self, line: SerialInstrument) -> None:
        line.baud_rate = self._settings.baud
        line.data_bits = self._settings.data_bits
        line.parity = Parity[self._settings.parity]
        line.stop_bits = StopBits.two if self._stop_bits == 2 else StopBits.one
        line.flush(BufferOperation.discard_read_buffer)
        self.write("")  # ends whatever half a command the instrument holds

    def identify(self, expected_serial: str | None) -> dict[str, str]:
        """Only an answered *IDN? counts as connected. Replies that come before it are stale."""
        self.write("*IDN?")
        for _ in range(_MAX_STALE_REPLIES):
            fields = [field.strip() for field in self._read("*IDN?").split(",")]
            if len(fields) >= len(_IDN_FIELDS) and fields[0][:1].isalpha():
                identity = dict(zip(_IDN_FIELDS, fields, strict=False))
                if expected_serial not in (None, identity["serial"]):
                    raise self.fault(
                        f"found serial number {identity['serial']}, not {expected_serial}. "
                        "Check resource and serial_number"
                    )
                return identity
        raise self.fault("it does not answer *IDN? with an identity. Check resource")

    def write(self, message: str) -> None:
        self.exchanges += 1
        ending = self._settings.write_termination or self.write_termination
        with self._translating(message):
            self._open_resource(self._settings.timeout_s).write_raw((message + ending).encode())

    def query(self, message: str, working_s: float = 0) -> str:
        self.write(message)
        return self._read(message, working_s)

    def _read(self, message: str, working_s: float = 0) -> str:
        with self._translating(message), warnings.catch_warnings():
            warnings.simplefilter("ignore", pyvisa.errors.VisaIOWarning)
            resource = self._open_resource(self._settings.timeout_s + working_s)
            reply = resource.visalib.read(resource.session, MAX_REPLY_BYTES)[0]
        if not reply.endswith(self._settings.read_termination.encode()) or not reply.isascii():
            raise self.fault(f"{message} got a broken reply, {reply[:60]!r}")
        return reply.decode().strip()

    def errors(self) -> list[str]:
        """Empty the error queue."""
        found = []
        for _ in range(_MAX_QUEUED_ERRORS):
            entry = self.query("SYST:ERR?")
            if entry.split(",")[0].strip() in ("0", "+0"):
                break
            found.append(entry)
        return found

    def fault(self, problem: str) -> LinkFault:
        return LinkFault(self._settings.name, problem)

    def close(self) -> None:
        if self._resource is not None:
            with suppress(Exception):
                self._resource.close()
        self._resource = None

    def _open_resource(self, timeout_s: float) -> MessageBasedResource:
        if self._resource is None:
            raise self.fault("it is not connected")
        if timeout_s > self._timeout_s:  # only ever raised: setting it reprograms a serial port
            self._resource.timeout = 1000 * timeout_s
            self._timeout_s = timeout_s
        return self._resource

    @contextmanager
    def _translating(self, doing: str) -> Iterator[None]:
        started_s = time.monotonic()
        try:
            yield
        except DeviceError:
            raise
        except Exception as error:  # backends raise anything, down to a bare Exception
            cause = error.description if isinstance(error, pyvisa.VisaIOError) else error
            waited_s = time.monotonic() - started_s
            raise self.fault(f"{doing} failed after {waited_s:.2f} s ({cause})") from None


def _switch_nagle_off(resource: MessageBasedResource) -> None:
    """pyvisa-py leaves it on and has no attribute for it. It costs 40 ms after each write."""
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    if isinstance(interface := getattr(session, "interface", None), socket.socket):
        interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
