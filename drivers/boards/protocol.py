"""The codec of firmware_protocol.md, for both ends of the wire. It does no I/O."""

import binascii
import re
from dataclasses import dataclass

VERSION = 1
MAX_OUTPUTS = 512
MAX_LINE_BYTES = 160
UNSOLICITED = 0
"""The sequence number of a line that answers no request."""

_LINE = re.compile(rb"([0-9A-F]{4})((?: [!-)+-~]+)+)\*([0-9A-F]{4}|\?{4})\r?")
_HEX = re.compile(r"[0-9A-F]+")


@dataclass(frozen=True)
class Frame:
    sequence: int
    words: tuple[str, ...]

    def encode(self) -> bytes:
        body = " ".join((f"{self.sequence:04X}", *self.words)).encode("ascii")
        return b"%s*%04X\n" % (body, _crc(body))


def _crc(body: bytes) -> int:
    return binascii.crc_hqx(body, 0xFFFF)


class Decoder:
    """Bytes in, frames out. A bad line is dropped whole, and the next one is read afresh."""

    def __init__(self, *, accept_unchecked: bool = False) -> None:
        self._accept_unchecked = accept_unchecked
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        *lines, partial = (self._partial + data).split(b"\n")
        self._partial = partial[:MAX_LINE_BYTES]  # enough to know later that it was too long
        return [frame for line in lines if (frame := self._parse(line))]

    def _parse(self, line: bytes) -> Frame | None:
        match = _LINE.fullmatch(line) if len(line) < MAX_LINE_BYTES else None
        if not match:
            return None
        sequence, words, crc = match.groups()
        intact = (
            self._accept_unchecked if crc == b"????" else int(crc, 16) == _crc(sequence + words)
        )
        return Frame(int(sequence, 16), tuple(words.decode().split())) if intact else None


def format_pattern(outputs: int, n_outputs: int) -> str:
    if not 0 <= outputs < 1 << n_outputs:
        raise ValueError(f"pattern {outputs:#x} does not fit {n_outputs} outputs")
    return f"{outputs:0{-(-n_outputs // 4)}X}"


def parse_pattern(text: str, n_outputs: int) -> int | None:
    """None unless it is exactly what `format_pattern` writes."""
    if not _HEX.fullmatch(text) or len(text) != -(-n_outputs // 4) or int(text, 16) >> n_outputs:
        return None
    return int(text, 16)
