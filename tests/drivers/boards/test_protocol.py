import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.boards.protocol import Decoder, Frame, format_pattern, parse_pattern

frames = st.builds(
    Frame,
    st.integers(0, 0xFFFF),
    st.lists(st.text("ABC019?", min_size=1, max_size=20), min_size=1, max_size=4).map(tuple),
)


@given(frames, st.binary(max_size=400))
def test_a_frame_survives_any_split_and_any_junk_line_before_it(frame, junk):
    wire = b"!" + junk.replace(b"\n", b"") + b"\n" + frame.encode()
    for cut in range(0, len(wire) + 1, 3):
        decoder = Decoder()
        assert decoder.feed(wire[:cut]) + decoder.feed(wire[cut:]) == [frame]


@given(frames, st.integers(0, 7))
def test_no_flipped_bit_gets_through(frame, bit):
    wire = frame.encode()
    for at in range(len(wire)):
        assert Decoder().feed(wire[:at] + bytes([wire[at] ^ 1 << bit]) + wire[at + 1 :]) == []


def test_only_a_board_takes_an_unchecked_line():
    assert Decoder().feed(b"0001 GET*????\n") == []
    assert Decoder(accept_unchecked=True).feed(b"0001 GET*????\n") == [Frame(1, ("GET",))]


def test_patterns_must_fit():
    assert parse_pattern(format_pattern(0x41, 7), 7) == 0x41
    assert [parse_pattern(text, 7) for text in ("80", "041", "4a")] == [None] * 3
    with pytest.raises(ValueError, match="does not fit"):
        format_pattern(0x80, 7)
