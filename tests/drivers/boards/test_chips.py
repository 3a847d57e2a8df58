from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers.boards.chips import waveform
from drivers.boards.settings import BoardSettings, Chip
from drivers.build import build_board
from drivers.errors import LinkFault
from sim.virtual.boards import NativeBoard
from sim.virtual.chips import VirtualChip
from sim.virtual.faults import Fault


def chip(name, word="PE44820", data=0, clock=4, latch=5, **more):
    return {"name": name, "word": word, "data": data, "clock": clock, "latch": latch, **more}


def twin_of(one):
    return VirtualChip(one.word, one.data, one.clock, one.latch, one.address)


# Two share a data line, one has its own, a shorter word shares their latch, and one has its own.
CHIPS = [
    chip("a", address=3),
    chip("b", address=12),
    chip("c", data=1),
    chip("d", "PE43711", data=2),
    chip("e", "PE43711", data=2, latch=6),
]


def bits_clocked_in(one, code):
    states = list(waveform([one], {one.name: code}))
    return "".join(str(state >> one.data & 1) for state in states if state >> one.clock & 1)


def test_the_words_go_out_in_the_documented_order():
    # 205.3° is code 146, sent from its lowest bit; then OPT, as the 90° bit; then address 3.
    assert bits_clocked_in(Chip(**chip("a", address=3)), 146) == "01001001" + "0" + "1100"
    assert bits_clocked_in(Chip(**chip("a")), 64) == "00000010" + "1" + "0000"
    # 12.5 dB is code 50, and the eighth bit is always low.
    assert bits_clocked_in(Chip(**chip("a", "PE43711")), 50) == "01001100"


@given(st.lists(st.lists(st.integers(0, 127), min_size=4, max_size=4), max_size=3))
def test_chips_on_one_latch_never_hold_any_code_but_their_old_or_their_new(rounds):
    chips = [Chip(**one) for one in CHIPS[:4]]
    twins = list(map(twin_of, chips))
    for codes in rounds:
        allowed = [(twin.code, code) for twin, code in zip(twins, codes, strict=True)]
        for state in waveform(chips, dict(zip("abcd", codes, strict=True))):
            for twin, either in zip(twins, allowed, strict=True):
                twin.see(state)
                assert twin.code in either
        assert [twin.code for twin in twins] == codes


def test_a_board_loads_its_chips_and_loads_them_again_after_a_fault(server):
    twin = NativeBoard(8, "1")
    endpoint = server.on_serial(twin)
    settings = BoardSettings(name="b", port=endpoint.port, outputs=8, chip=CHIPS, timeout_s=0.1)
    twin.chips = list(map(twin_of, settings.chip))
    codes = [200, 1, 77, 127, 64]
    pattern = sum(code << at for code, (_, at) in zip(codes, settings.chip_outputs, strict=True))
    with closing(build_board(settings)) as board:
        board.open()
        endpoint.faults.forced.extend([None] * 9 + [Fault.REBOOT])
        with pytest.raises(LinkFault):
            board.latch(pattern | 128)
        board.recover()
        board.latch(pattern | 128)
        board.confirm()
        assert ([one.code for one in twin.chips], twin.outputs) == (codes, 128)
        sent = board.exchanges
        board.latch(pattern)
        assert board.exchanges == sent + 1
        board.make_safe()
        assert ([one.code for one in twin.chips], twin.outputs) == ([0] * 5, 0)


@pytest.mark.parametrize(
    ("chips", "message"),
    [
        ([chip("a"), chip("b")], "own data output or address"),
        ([chip("a"), chip("b", data=1, clock=3)], "share a clock too"),
        ([chip("a", latch=4)], "each job its own"),
        ([chip("a", latch=8)], "from 0 to 7"),
        ([chip("a", address=16)], "below 16"),
        ([chip("a", "PE99")], "name a part"),
        ([chip("a", "d0 d2")], "none left out"),
    ],
)
def test_chips_that_cannot_work_are_refused(chips, message):
    with pytest.raises(ValidationError, match=message):
        BoardSettings(name="b", port="<none>", outputs=8, chip=chips)
