"""A conversation in lines of text that never takes a late reply for the present one."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

import pyvisa

from drivers.errors import DeviceError, LinkFault, readable
from drivers.instruments.settings import VisaSettings
from drivers.instruments.visa import MAX_REPLY_BYTES, VisaWire, open_wire
from drivers.round_trips import RoundTrips

_LOOK_EVERY_S = 0.002


class NoReply(LinkFault):
    """Nothing at all came back in time."""


class Connection:
    """Any failure closes it, which is the only way to be rid of a socket's late reply."""

    def __init__(
        self,
        settings: VisaSettings,
        *,
        serial_ending: str = "\n",
        stop_bits: int = 1,
        other_ending: str = "\n",
    ) -> None:
        self.name = settings.name
        self.exchanges = 0
        self.round_trips = RoundTrips()
        self.serial_ending = serial_ending
        self._other_ending = other_ending
        self.is_serial = settings.is_serial
        """Once connected, this also holds for an alias such as COM3."""
        self._settings = settings
        self._stop_bits = settings.stop_bits or stop_bits
        self._wire: VisaWire | None = None
        self._unread = b""

    @property
    def is_open(self) -> bool:
        return self._wire is not None

    @property
    def _is_stream(self) -> bool:
        return self._open_wire().is_stream

    def connect(self, *, ending_half_a_command: bool = True) -> None:
        """A serial line may hold half a command from before, which an empty line ends."""
        self.abort()
        with self._translating(f"opening {self._settings.resource}"):
            self._wire = open_wire(self._settings, self._stop_bits)
        self.is_serial = self._wire.is_serial
        if self.is_serial and ending_half_a_command:
            self.write("")

    def write(self, message: str) -> None:
        self.exchanges += 1
        self.round_trips.sent()
        ending: str | None = self._settings.write_termination
        if ending is None:
            ending = self.serial_ending if self.is_serial else self._other_ending
        with self._translating(message):
            self._open_wire().send((message + ending).encode())

    def query(self, message: str, working_s: float = 0) -> str:
        self.write(message)
        return self.read(message, working_s)

    def read(self, asked: str, working_s: float = 0, until: str | None = None) -> str:
        """The next line, or all the text before `until`."""
        ending = (until or self._settings.read_termination).encode()
        allowed_s = self._settings.timeout_s + working_s
        with self._translating(asked):
            reply = self._take_until(ending, allowed_s)
            if reply is None:
                raise self._unanswered(asked, allowed_s, ending)
            if not reply.isascii():
                raise self.fault(f"{asked} got a broken reply, {readable(reply)}. {self._cure}")
        if not working_s:
            self.round_trips.answered()
        return reply.decode().strip()

    def listen(self, wait_s: float) -> bytes | None:
        """The next line, or None. Silence is no failure here, so the link stays open."""
        deadline_s = time.monotonic() + wait_s
        ending = self._settings.read_termination.encode()
        with self._translating("listening"):
            while (line := self._take_until(ending, 0)) is None and time.monotonic() < deadline_s:
                time.sleep(_LOOK_EVERY_S)
        return line

    def _take_until(self, ending: bytes, allowed_s: float) -> bytes | None:
        deadline_s, wait_s = time.monotonic() + allowed_s, allowed_s
        wire = self._open_wire()
        while ending not in self._unread:
            try:
                # Past the deadline, look once more: it may be we who were slow.
                data = wire.receive(wait_s) if wait_s > 0 else wire.arrived()
            except TimeoutError:
                data = b""
            if not data:
                return None
            self._unread += data
            if len(self._unread) > MAX_REPLY_BYTES:
                raise self.fault(f"it sends {readable(self._unread)} without end. {self._cure}")
            if not wire.is_stream and not data.endswith(ending):
                self._unread += ending  # such a link marks the end of a message itself
            wait_s = deadline_s - time.monotonic()
        reply, _, self._unread = self._unread.partition(ending)
        return reply

    def _unanswered(self, asked: str, allowed_s: float, ending: bytes) -> LinkFault:
        if not self._unread.strip():
            return NoReply(
                self._settings.name,
                f"{asked} got no reply within {allowed_s:.2g} s. If it is waiting for a trigger or "
                f"is busy, press its Local key or restart it. {self._cure}",
            )
        cure = self._cure
        if ending == b"\n" and b"\r" in self._unread:
            cure = (
                'It ends its lines with CR: set read_termination = "\\r", or choose LF on its panel'
            )
        return self.fault(
            f"{asked} got {readable(self._unread)}, but no {readable(ending)}. {cure}"
        )

    @property
    def _cure(self) -> str:
        if self.is_serial:
            return "Check the cable, and that baud, parity and the terminations match its panel"
        return "Check its power, its cable and resource"

    def surplus(self, wait_s: float = 0) -> bytes:
        """Take what nobody asked for: what is here now, or what first comes within `wait_s`."""
        deadline_s = time.monotonic() + wait_s
        with self._translating("listening"):
            wire = self._open_wire()
            while True:
                found, self._unread = self._unread + wire.arrived(), b""
                if found.strip():
                    return found
                if not wire.is_stream or time.monotonic() >= deadline_s:
                    return b""
                time.sleep(_LOOK_EVERY_S)

    def discard(self) -> None:
        """Drop all that has arrived."""
        deadline_s = time.monotonic() + self._settings.timeout_s
        with self._translating("listening"):
            while self._open_wire().arrived() and time.monotonic() < deadline_s:
                pass
        self._unread = b""

    def expect_silence(self, wait_s: float = 0) -> None:
        if found := self.surplus(wait_s):
            cure = "Raise timeout_s if it is slow, and switch off any printing or talk-only mode"
            if b">" in found:
                cure = 'If that is a prompt, give it in commands, as in prompt = "=>"'
            raise self.fault(f"it sent {readable(found)} unasked, so it is out of step. {cure}")

    def drain(self, quiet_s: float) -> None:
        """Drop all that it says, until it has been silent for `quiet_s`."""
        deadline_s = time.monotonic() + self._settings.timeout_s + 2 * quiet_s
        while self.surplus(quiet_s):
            if time.monotonic() > deadline_s:
                self.expect_silence(quiet_s)
                return

    def fault(self, problem: str) -> LinkFault:
        return LinkFault(self._settings.name, problem)

    def abort(self) -> None:
        wire, self._wire, self._unread = self._wire, None, b""
        if wire:
            wire.abort()

    def close(self) -> None:
        wire, self._wire, self._unread = self._wire, None, b""
        if wire:
            wire.close()

    def _open_wire(self) -> VisaWire:
        if self._wire is None:
            raise self.fault("it is not connected")
        return self._wire

    @contextmanager
    def _translating(self, doing: str) -> Iterator[None]:
        try:
            yield
        except BaseException as error:  # an interrupt, too, leaves a reply on its way
            self.abort()
            if isinstance(error, DeviceError) or not isinstance(error, Exception):
                raise
            # Backends raise anything, down to a bare Exception.
            cause = error.description if isinstance(error, pyvisa.VisaIOError) else str(error)
            raise self.fault(f"{doing} failed ({cause or 'timed out'}). {self._cure}") from None
