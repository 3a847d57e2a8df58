import random
import time
from contextlib import closing

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from drivers.boards.board import SwitchBoard
from drivers.boards.port import Port
from drivers.boards.settings import BoardSettings
from drivers.errors import DeviceError, LinkFault
from sim.virtual.boards import VIRTUAL_BOARDS
from sim.virtual.faults import Fault, Faults
from sim.virtual.server import Server

SIZES = {"hwctl": 39, "opensourceris": 256, "numato": 64}


def connect(server, model="hwctl", faults=None, **settings):
    twin = VIRTUAL_BOARDS[model](SIZES[model], "12")
    endpoint = server.on_serial(twin, faults)
    defaults = {"name": "b", "port": endpoint.port, "outputs": SIZES[model], "model": model}
    return SwitchBoard(BoardSettings(**defaults | settings)), twin, endpoint


@pytest.mark.parametrize("model", SIZES)
def test_a_pattern_is_latched_once_and_made_safe(server, model):
    board, twin, _ = connect(server, model, safe_outputs=[2])
    with closing(board):
        board.open()
        board.latch(1 << 38 | 3)
        sent = board.exchanges
        board.latch(1 << 38 | 3)
        assert (twin.outputs, board.exchanges, board.identity["serial"]) == (
            1 << 38 | 3,
            sent,
            "12",
        )
        board.make_safe()
        assert twin.outputs == 4


def test_element_one_of_a_ris_is_its_first_bit_on_the_wire():
    twin = VIRTUAL_BOARDS["opensourceris"](256, "0")
    assert twin.receive(b"!0x8" + b"0" * 63 + b"\r\n") == b""
    assert twin.receive(b"!0x8" + b"0" * 63 + b"\n") == b"#OK\n"
    assert twin.outputs == 1


@pytest.mark.parametrize("model", SIZES)
def test_a_silent_reboot_is_caught(server, model):
    board, twin, _ = connect(server, model)
    with closing(board):
        board.open()
        board.latch(5)
        twin.reboot()
        with pytest.raises(LinkFault, match="lost its pattern"):
            board.confirm()


@pytest.mark.parametrize("model", SIZES)
def test_under_faults_a_confirmed_pattern_is_always_the_true_one(server, model):
    faults = Faults(0.1, seed=1, outage_s=0.04)
    board, twin, _ = connect(server, model, faults, timeout_s=0.03, boot_s=20, serial_number="12")
    rng, confirmed = random.Random(0), 0
    with closing(board):
        board.open()
        for _ in range(120):
            pattern = rng.getrandbits(39)
            try:
                board.latch(pattern)
                shown = twin.outputs
                board.confirm()
            except LinkFault:
                board.recover()
            else:
                confirmed += 1
                assert shown == pattern
    assert confirmed > 40
    assert len(faults.injected) >= 8


def test_it_reboots_on_opening_and_later_returns_under_another_name(server):
    board, twin, endpoint = connect(server, timeout_s=0.1)
    endpoint.faults.forced.append(Fault.REBOOT)
    with closing(board):
        board.open()
        endpoint.faults.forced.append(Fault.DISCONNECT)
        with pytest.raises(LinkFault):
            board.latch(9)
        board.recover()
        board.latch(9)
        assert twin.outputs == 9


def test_another_board_in_its_place_is_refused(server):
    board, twin, _ = connect(server, boot_s=0.05)
    with closing(board):
        board.open()
        twin.serial_number = "99"
        with pytest.raises(LinkFault, match="serial number 99, not 12"):
            board.recover()


def test_closing_disarms_the_watchdog(server):
    board, twin, _ = connect(server, watchdog_s=0.5)
    board.open()
    board.latch(7)
    board.close()
    time.sleep(0.6)
    assert twin.outputs == 7


@pytest.mark.parametrize(
    ("settings", "message"), [({"outputs": 40}, "has 39 outputs"), ({"port": "<x>"}, "placeholder")]
)
def test_a_wrong_setting_is_named(server, settings, message):
    board, *_ = connect(server, **settings)
    with closing(board), pytest.raises(DeviceError, match=message):
        board.open()


def test_sockets_stand_in_where_there_are_no_terminals():
    with Server(use_terminals=False) as server:
        board, twin, _ = connect(server)
        with closing(board):
            board.open()
            board.latch(6)
            assert twin.outputs == 6


@pytest.mark.parametrize("model", SIZES)
def test_a_board_on_tcp_comes_back_after_any_fault(server, model):
    twin = VIRTUAL_BOARDS[model](SIZES[model], "12")
    endpoint = server.on_socket(twin)
    settings = BoardSettings(
        name="b", port=endpoint.port, outputs=SIZES[model], model=model, timeout_s=0.1
    )
    with closing(SwitchBoard(settings)) as board:
        board.open()
        for pattern, fault in enumerate([Fault.DISCONNECT, Fault.LOSE_REQUEST, Fault.REBOOT], 1):
            endpoint.faults.forced.append(fault)
            with pytest.raises(LinkFault):
                board.latch(pattern)
            board.recover()
            board.latch(pattern)
            board.confirm()
            assert twin.outputs == pattern


@pytest.mark.parametrize("port", ["tcp://127.0.0.1", "tcp://127.0.0.1:port", "tcp://"])
def test_a_tcp_address_with_no_port_is_explained(port):
    board = SwitchBoard(BoardSettings(name="b", port=port, outputs=8, boot_s=0.01))
    with closing(board), pytest.raises(LinkFault, match=r"cannot open .*[Pp]ort"):
        board.open()


@pytest.mark.parametrize("wanted", ["A", "B"])
def test_a_pattern_finds_either_of_two_boards_that_reset_on_opening(server, tmp_path, wanted):
    twins = {serial: VIRTUAL_BOARDS["hwctl"](8, serial) for serial in "AB"}
    for serial, twin in twins.items():
        endpoint = server.on_serial(twin)
        endpoint.boot_s = 0.25
        (tmp_path / f"ttyACM{serial}").symlink_to(endpoint.resource[4:].removesuffix("::INSTR"))
    settings = BoardSettings(
        name="b", port=str(tmp_path / "ttyACM*"), outputs=8, serial_number=wanted, timeout_s=0.05
    )
    with closing(SwitchBoard(settings)) as board:
        board.open()
        board.latch(5)
    assert [one.outputs for one in twins.values()] == [5 * (one == wanted) for one in twins]


def test_a_pattern_also_matches_ports_that_are_no_files(monkeypatch):
    ports = [ListPortInfo(name, skip_link_detection=True) for name in ("COM4", "LPT1", "COM12")]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    assert Port(BoardSettings(name="b", port="COM*", outputs=8)).candidates() == ["COM12", "COM4"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda reply: b"dbg> " + reply, r"only 'dbg> .* ID 1 39 12.*debugging text"),
        (lambda reply: b"\xf8\x00\x80", r"garbled reply '\\xf8.*baud"),
        (lambda reply: b"", r"no reply within 0.05 s. Check its port"),
    ],
)
def test_what_arrived_in_place_of_a_reply_is_shown(server, spoil, message):
    board, twin, _ = connect(server, timeout_s=0.05, boot_s=0.01)
    receive = twin.receive
    twin.receive = lambda data: spoil(receive(data))
    with closing(board), pytest.raises(LinkFault, match=message):
        board.open()


def test_whole_lines_of_other_text_are_passed_over(server):
    board, twin, _ = connect(server)
    receive = twin.receive
    twin.receive = lambda data: b"debug: got a line\r\n" + receive(data) + b"debug: done\n"
    with closing(board):
        board.open()
        board.latch(9)
        board.confirm()
    assert twin.outputs == 9


@pytest.mark.parametrize(
    ("line", "feeds"),
    [(b"0003 JUMP*????\n", True), (b"0000 GET*????\n", True), (b"0003 GET*0000\n", False)],
)
def test_every_line_that_gets_a_reply_feeds_the_watchdog(line, feeds):
    twin = VIRTUAL_BOARDS["hwctl"](8, "1")
    twin.receive(b"0001 CONFIG 1000 00*????\n0002 SET 0F*????\n")
    twin.tick(0.9)
    assert bool(twin.receive(line)) == feeds
    twin.tick(1.5)
    assert bool(twin.outputs) == feeds
