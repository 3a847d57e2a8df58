"""A TCP connection with as much of a serial port's manner as `Port` uses."""

import select
import socket
from urllib.parse import urlsplit

from drivers import sockets
from hwctl.forks import keep_from_children
from hwctl.threads import call_within

SCHEMES = "tcp://", "socket://"
_CHUNK_BYTES = 4096


class TcpLine:
    def __init__(self, url: str, poll_s: float, timeout_s: float) -> None:
        address = urlsplit(url)
        if not address.hostname or not address.port:
            raise ValueError("write it as tcp://host:port")
        where = address.hostname, address.port
        # Looking a name up has no time-out of its own.
        self._socket = call_within(
            2 * timeout_s, lambda: socket.create_connection(where, timeout_s), sockets.abort
        )
        keep_from_children(self._socket)
        sockets.send_at_once(self._socket)
        self._poll_s = poll_s

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def take(self, wait_s: float | None = None) -> bytes:
        if not select.select([self._socket], [], [], self._poll_s if wait_s is None else wait_s)[0]:
            return b""
        if data := self._socket.recv(_CHUNK_BYTES):
            return data
        raise ConnectionError("it closed the connection")

    def reset_input_buffer(self) -> None:
        while len(self.take(0)) == _CHUNK_BYTES:
            pass

    def close(self) -> None:
        """Every request has been answered or given up on, so nothing unsent should arrive."""
        sockets.abort(self._socket)
