"""A virtual instrument behind VXI-11 or HiSLIP on loopback, written from the two standards."""

import socket
import socketserver
import struct
import threading
import time
from contextlib import suppress


class _LanServer(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, device):
        super().__init__(("127.0.0.1", 0), None)
        self.device, self.port = device, self.server_address[1]
        self.is_mute = False
        self.ends_with_line_feed = True
        self._connections = []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.drop()
        self.server_close()

    def drop(self):
        while self._connections:
            with suppress(OSError):
                self._connections.pop().shutdown(socket.SHUT_RDWR)

    def finish_request(self, connection, _):
        self._connections.append(connection)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with connection.makefile("rb") as stream, suppress(OSError, struct.error):
            while True:
                reply = self.serve_one(stream)
                if reply and not self.is_mute:
                    connection.sendall(reply)

    def obey(self, message):
        self.device.tick(time.monotonic())
        reply = self.device.receive(message)
        return reply if self.ends_with_line_feed else reply.rstrip(b"\n")


class Vxi11Server(_LanServer):
    """The core channel alone. The address names its port, so no port mapper is asked."""

    CREATE_LINK, WRITE, READ, CLEAR, DESTROY_LINK = 10, 11, 12, 15, 23
    LAST_FRAGMENT, END, IO_TIMEOUT, MOST_BYTES = 1 << 31, 4, 15, 1024
    _unread = b""

    @property
    def resource(self):
        return f"TCPIP::127.0.0.1,{self.port}::inst0::INSTR"

    def serve_one(self, stream):
        (mark,) = struct.unpack(">I", stream.read(4))
        call = stream.read(mark & ~self.LAST_FRAGMENT)
        xid, *_, procedure = struct.unpack(">6I", call[:24])
        reply = struct.pack(">6I", xid, 1, 0, 0, 0, 0) + self._result(procedure, call[40:])
        return struct.pack(">I", self.LAST_FRAGMENT | len(reply)) + reply

    def _result(self, procedure, arguments):
        if procedure == self.CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, self.MOST_BYTES)
        if procedure == self.WRITE:
            (size,) = struct.unpack(">I", arguments[16:20])
            self._unread = self.obey(arguments[20 : 20 + size])  # an unread reply is lost
            return struct.pack(">2I", 0, size)
        if procedure == self.READ:
            _, size, timeout_ms = struct.unpack(">3I", arguments[:12])
            if not self._unread:
                time.sleep(timeout_ms / 1000)
                return struct.pack(">3I", self.IO_TIMEOUT, 0, 0)
            data, self._unread = self._unread[:size], self._unread[size:]
            reason = 0 if self._unread else self.END
            return struct.pack(">3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)
        assert procedure in (self.CLEAR, self.DESTROY_LINK)
        self._unread = b""
        return struct.pack(">I", 0)


class HislipServer(_LanServer):
    """It says that it prefers overlapped mode, on which pyvisa-py remarks."""

    HEADER = struct.Struct(">2sBBIQ")
    INITIALIZE, DATA_END, CLEAR_COMPLETE = 0, 7, 8
    MAX_MESSAGE_SIZE, ASYNC_INITIALIZE, ASYNC_CLEAR = 15, 17, 19
    ASYNC_CLEAR_ACKNOWLEDGE = 23

    @property
    def resource(self):
        return f"TCPIP::127.0.0.1::hislip0,{self.port}::INSTR"

    def serve_one(self, stream):
        _, kind, _, parameter, size = self.HEADER.unpack(stream.read(self.HEADER.size))
        payload = stream.read(size)
        if kind == self.DATA_END:
            reply = self.obey(payload)
            return reply and self._message(kind, 0, parameter, reply)
        if kind == self.INITIALIZE:
            return self._message(kind + 1, 1, 0x0100_0001)
        if kind == self.ASYNC_CLEAR:
            return self._message(self.ASYNC_CLEAR_ACKNOWLEDGE)
        assert kind in (self.CLEAR_COMPLETE, self.MAX_MESSAGE_SIZE, self.ASYNC_INITIALIZE)
        return self._message(kind + 1, payload=payload)

    def _message(self, kind, control=0, parameter=0, payload=b""):
        return self.HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload
