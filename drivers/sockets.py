"""What every TCP link to a device needs."""

import socket
import struct
import sys
from contextlib import suppress

_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


def send_at_once(connection: socket.socket) -> None:
    """Nagle's algorithm would cost 40 ms after each command that gets no reply."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def abort(connection: socket.socket) -> None:
    """Close it and drop what is unsent, which would otherwise arrive when the network heals."""
    with suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
        connection.shutdown(socket.SHUT_RD)  # wakes a thread that is waiting on it
    with suppress(OSError):
        connection.close()
