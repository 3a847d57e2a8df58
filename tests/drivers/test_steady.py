"""A driver never says that an output was steady before it was."""

import time
from contextlib import closing

import pytest

from drivers.boards.board import SwitchBoard
from drivers.boards.settings import BoardSettings
from drivers.build import build_generator
from drivers.devices import Tone
from drivers.instruments.settings import GeneratorSettings
from sim.virtual.boards import VIRTUAL_BOARDS
from sim.virtual.endpoints import Timing
from sim.virtual.generators import VirtualGenerator


@pytest.mark.parametrize("printed_first", [b"", b"latching now\n"])
def test_a_board_is_steady_from_the_start_of_its_reply_and_not_of_other_text(server, printed_first):
    twin = VIRTUAL_BOARDS["hwctl"](160, "12")
    endpoint = server.on_serial(twin)
    settings = BoardSettings(name="b", port=endpoint.port, outputs=160, timeout_s=5)
    with closing(SwitchBoard(settings)) as board:
        board.open()
        receive, timing = twin.receive, Timing(baud=4800)
        twin.receive = lambda data: printed_first + receive(data)
        endpoint.timing = timing
        sent_s = time.perf_counter()
        steady = board.latch(5)
    earliest_bytes = 100 if printed_first else 50  # a request and its reply have over 50 each
    assert steady.since_s >= sent_s + timing.on_the_wire_s(earliest_bytes)


def test_a_generator_is_steady_after_its_last_change_and_before_it_is_read_back(server):
    twin = VirtualGenerator("SMB100A", "7")
    settings = GeneratorSettings(name="g", resource=server.on_socket(twin).resource)
    receive, heard = twin.receive, []
    twin.receive = lambda data: heard.append((time.perf_counter(), data)) or receive(data)
    with closing(build_generator(settings)) as generator:
        generator.open()
        for power_dbm in (-10, 0):
            steady = generator.radiate(Tone(2.4e9, power_dbm, 0))
            (changed_s, change), (read_back_s, _) = heard[-2:]
            assert b"*OPC?" in change
            assert changed_s < steady.since_s < read_back_s
