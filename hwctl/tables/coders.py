"""Coders as people type them: a digit for each switch, or in hexadecimal after 0x."""

import math
import re

from hwctl.notes import note

_GROUPING = re.compile(r'[\s_"]')
_CODER = re.compile(r"[01]+|0x[0-9a-f]+")
_HEX = "0x"
_SWITCHES_PER_HEX_DIGIT = 4


def bare_coder(text: str) -> str:
    """A coder without the marks that keep it text in a spreadsheet, or that group its digits."""
    return _GROUPING.sub("", text.lower()).lstrip("'=").removeprefix("0b")


def is_coder(bare: str) -> bool:
    return bool(_CODER.fullmatch(bare))


def is_hex(bare: str) -> bool:
    return bare.startswith(_HEX)


def coder_digits(text: str, n_switches: int) -> str:
    """A digit for each switch, the first switch first.

    Hexadecimal is the same number written shorter, so 0xA is 1010, and for six switches 001010.

    Raises:
        ValueError: Its message can follow the coder and a comma.
    """
    bare = bare_coder(text)
    if is_hex(bare):
        return _from_hex(bare, n_switches)
    if bare.strip("01"):
        cure = ". Put 0x before hexadecimal" if is_coder(_HEX + bare) else ""
        raise ValueError(f"but a coder holds only 0 (short) and 1 (open){cure}")
    if len(bare) != n_switches:
        raise ValueError(
            f"with {len(bare)} digits for {n_switches} switches. Give one digit for each switch"
        )
    return bare


def in_hex(digits: str) -> str:
    return f"{_HEX}{int(digits, 2):0{_hex_length(len(digits))}X}"


def _from_hex(bare: str, n_switches: int) -> str:
    if not is_coder(bare):
        raise ValueError("but after 0x a coder holds only 0 to 9 and A to F")
    number = int(bare, 16)
    if number.bit_length() > n_switches:
        raise ValueError(
            f"which needs {number.bit_length()} switches, and there are {n_switches}. "
            "Its last bit is the last switch, so any spare bits come first and are 0"
        )
    if len(bare) - len(_HEX) < _hex_length(n_switches):  # a digit may have been lost in pasting
        note(
            f"{n_switches} switches take {_hex_length(n_switches)} hexadecimal digits. "
            "A coder with fewer was given zeros in front"
        )
    return f"{number:0{n_switches}b}"


def _hex_length(n_switches: int) -> int:
    return math.ceil(n_switches / _SWITCHES_PER_HEX_DIGIT)
