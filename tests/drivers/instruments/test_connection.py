import socket
import threading
import time
from contextlib import closing

import pytest
import pyvisa

from drivers.errors import LinkFault
from drivers.instruments.connection import Connection
from drivers.instruments.settings import VisaSettings
from sim.virtual.custom import VirtualCustomMeter


def link_to(resource):
    return Connection(VisaSettings(name="m", resource=resource, timeout_s=0.1))


@pytest.mark.parametrize("serial", [False, True], ids=["lan", "rs232"])
def test_a_wait_ends_though_the_wall_clock_steps_back(server, monkeypatch, serial):
    endpoint = (server.on_serial if serial else server.on_socket)(
        VirtualCustomMeter("A?", [], float)
    )
    with closing(link_to(endpoint.resource)) as connection:
        connection.connect()
        wall_s, step_at_s = time.time, time.monotonic() + 0.03
        monkeypatch.setattr(time, "time", lambda: wall_s() - 3600 * (time.monotonic() > step_at_s))
        with pytest.raises(LinkFault, match="no reply"):
            connection.query("B?")


def test_an_opening_that_hangs_is_given_up(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", lambda *_, **__: release.wait())
    with pytest.raises(LinkFault, match=r"opening .*timed out"):
        link_to("TCPIP::127.0.0.1::1::SOCKET").connect()
    release.set()


def test_a_faulted_socket_is_reset_so_that_nothing_unsent_arrives_later():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        connection = link_to(f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET")
        connection.connect()
        with listener.accept()[0] as instrument:
            with pytest.raises(LinkFault):
                connection.query("A?")
            assert instrument.recv(100) == b"A?\n"
            with pytest.raises(ConnectionResetError):
                instrument.recv(100)


def test_a_dropped_connection_is_not_taken_for_a_slow_one():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        connection = link_to(f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET")
        connection.connect()
        listener.accept()[0].close()
        with pytest.raises(LinkFault, match="closed the connection"):
            connection.read("A?")
