"""The two ways to reach a virtual device: a pseudo-terminal or a loopback socket."""

import math
import os
import socket
import sys
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sim.virtual.device import VirtualDevice
from sim.virtual.faults import Fault, Faults

_CHUNK_BYTES = 65536
_SPLIT_GAP_S = 0.003
_BITS_PER_BYTE = 10


@dataclass(frozen=True)
class Timing:
    """Makes a device as slow as a real one: this, and its own settling or integration."""

    latency_s: float = 0.001
    baud: int | None = None

    def exchange_s(self, n_bytes: int) -> float:
        return self.latency_s + self.on_the_wire_s(n_bytes)

    def on_the_wire_s(self, n_bytes: int) -> float:
        return _BITS_PER_BYTE * n_bytes / self.baud if self.baud else 0


class Endpoint(ABC):
    port: str
    """For a board."""
    resource: str
    """For pyvisa."""
    is_serial: bool

    def __init__(self, device: VirtualDevice, faults: Faults) -> None:
        self.device = device
        self.faults = faults
        self.timing: Timing | None = None
        self._busy_until_s = 0.0
        self._outbox: deque[tuple[float, bytes]] = deque()
        self._deaf_until_s = 0.0

    @abstractmethod
    def descriptors(self) -> list[int]: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _read(self, descriptor: int) -> bytes: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None: ...

    def listening(self, now_s: float) -> list[int]:
        return self.descriptors() if now_s >= self._deaf_until_s else []

    @property
    def _is_unchecked(self) -> bool:
        return self.is_serial and not self.device.is_on_usb

    @property
    def next_due_s(self) -> float:
        return self._outbox[0][0] if self._outbox else math.inf

    def advance(self, now_s: float) -> None:
        """Send what is due, in order."""
        if unasked := self.device.tick(now_s):
            self._outbox.append((now_s, unasked))
        while self._outbox and self._outbox[0][0] <= now_s:
            with suppress(OSError):  # nobody is reading, so it is lost, as on a wire
                self._write(self._outbox.popleft()[1])

    def serve(self, descriptor: int, now_s: float) -> None:
        if request := self._read(descriptor):
            self.advance(now_s)
            self._exchange(request, self.faults.draw(), now_s)
            self.advance(now_s)

    def _exchange(self, request: bytes, fault: Fault | None, now_s: float) -> None:
        later_s = now_s + self.faults.outage_s
        match fault:
            case Fault.LOSE_REQUEST:
                return
            case Fault.REBOOT:
                self._outbox.clear()
                banner = self.device.reboot()
                self._outbox.append((later_s, banner))
                return
            case Fault.DISCONNECT:
                self._outbox.clear()
                self._disconnect()
                return
            case Fault.GARBLE_REQUEST:
                request = self.faults.garble(request, plausibly=self._is_unchecked)
            case Fault.OVERLOAD:
                self.device.overload()
            case Fault.STOP_READING:
                self._deaf_until_s = later_s
        reply = self.device.receive(request)
        ready_s = self._ready_s(len(request) + len(reply), now_s)
        self._reply(reply, fault, ready_s, max(ready_s, later_s))

    def _ready_s(self, n_bytes: int, now_s: float) -> float:
        work_s, self.device.work_s = self.device.work_s, 0.0
        if self.timing is None:
            return now_s
        started_s = max(now_s, self._busy_until_s)
        self._busy_until_s = started_s + work_s + self.timing.exchange_s(n_bytes)
        return self._busy_until_s

    def _reply(self, reply: bytes, fault: Fault | None, now_s: float, later_s: float) -> None:
        if fault is Fault.GARBLE_REPLY:
            reply = self.faults.garble(reply, plausibly=self._is_unchecked)
        if fault is Fault.SPLIT_REPLY:
            half = len(reply) // 2
            self._outbox.extend([(now_s, reply[:half]), (now_s + _SPLIT_GAP_S, reply[half:])])
        elif reply and fault is None and self.timing and self.timing.baud:
            first_byte_s = now_s - self.timing.on_the_wire_s(len(reply) - 1)
            self._outbox.extend([(first_byte_s, reply[:1]), (now_s, reply[1:])])
        elif reply and fault is not Fault.LOSE_REPLY:
            self._outbox.append((later_s if fault is Fault.DELAY_REPLY else now_s, reply))


class SocketEndpoint(Endpoint):
    """One client at a time, as on an instrument: a new one takes the place of the last."""

    def __init__(self, device: VirtualDevice, faults: Faults, *, is_serial: bool = False) -> None:
        super().__init__(device, faults)
        self.is_serial = is_serial
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        number = self._listener.getsockname()[1]
        self.port = f"tcp://127.0.0.1:{number}"
        self.resource = f"TCPIP::127.0.0.1::{number}::SOCKET"

    def descriptors(self) -> list[int]:
        return [one.fileno() for one in (self._client, self._listener) if one]

    def close(self) -> None:
        self._disconnect()
        self._listener.close()

    def _read(self, descriptor: int) -> bytes:
        if descriptor == self._listener.fileno():
            self._disconnect()
            self._client = self._listener.accept()[0]
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._outbox.clear()
            self.device.reconnected()
        elif self._client:
            with suppress(OSError):
                if data := self._client.recv(_CHUNK_BYTES):
                    return data
            self._disconnect()
        return b""

    def _write(self, data: bytes) -> None:
        if self._client:
            self._client.sendall(data)

    def _disconnect(self) -> None:
        if self._client:
            self._client.close()
        self._client = None


class TerminalEndpoint(Endpoint):
    """A pseudo-terminal behind two links in `folder`: a lasting one, and one like ttyACM0."""

    is_serial = True

    def __init__(self, device: VirtualDevice, faults: Faults, folder: Path) -> None:
        super().__init__(device, faults)
        folder.mkdir()
        self._folder = folder
        self._times_plugged = 0
        self.port = str(folder / "tty*")
        self.resource = f"ASRL{folder / 'by-id'}::INSTR"
        self.boot_s = 0.0
        """How long it is deaf after a host opens the port, which resets an Arduino."""
        self._booted_at_s = 0.0
        self._plug_in()

    def serve(self, descriptor: int, now_s: float) -> None:
        if self.boot_s and self._was_opened():
            self._booted_at_s = now_s + self.boot_s
            self._outbox.append((self._booted_at_s, self.device.reboot()))
        if now_s < self._booted_at_s:
            self._read(descriptor)
        else:
            super().serve(descriptor, now_s)

    def _was_opened(self) -> bool:
        """A terminal has no DTR line, but whoever opens it sets a baud rate: this unsets it."""
        assert sys.platform != "win32"
        import termios

        modes = termios.tcgetattr(self._far)
        was_set = modes[4] != termios.B50
        modes[4:6] = termios.B50, termios.B50
        termios.tcsetattr(self._far, termios.TCSANOW, modes)
        return bool(was_set)

    def _plug_in(self) -> None:
        assert sys.platform != "win32"
        import tty

        # The far end stays open here too, or reading would fail whenever no host has it.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        for name in ("by-id", f"tty{self._times_plugged}"):
            (self._folder / name).symlink_to(os.ttyname(self._far))
        self._times_plugged += 1

    def descriptors(self) -> list[int]:
        return [self._near]

    def close(self) -> None:
        for link in self._folder.iterdir():
            link.unlink()
        os.close(self._near)
        os.close(self._far)

    def _read(self, descriptor: int) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._near, _CHUNK_BYTES)
        return b""

    def _write(self, data: bytes) -> None:
        os.write(self._near, data)

    def _disconnect(self) -> None:
        self.close()
        self.device.reboot()  # it drew its power from the cable
        self._plug_in()
