"""A codebook as a C header, for firmware. No text of a user's goes into its code."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from drivers.boards.settings import Outputs
from hwctl.codebook import fields
from hwctl.codebook.book import Codebook
from hwctl.codebook.pins import board_patterns
from hwctl.views.text.words import SIMULATED

_LONGEST_REMARK = 80
_NUMBERS_IN_A_LINE = 8
_CONDITION_TYPES = {
    "angle_deg": "float",
    "elevation_deg": "float",
    "frequency_hz": "uint64_t",  # a double has only 32 bits on an AVR
    "power_dbm": "float",
    "room": "uint64_t",
    "place": "uint32_t",
}


def c_header(book: Codebook, bench: Path | None = None) -> str:
    boards = board_patterns(book, bench)
    blocks = [
        f"#define CODEBOOK_ENTRIES {len(book.entries)}\n"
        f"#define CODEBOOK_CONDITIONS {len(book.served)}\n"
        f"#define CODEBOOK_BOARDS {len(boards)}"
    ]
    served = fields.conditions_served(book)
    for number, (board, patterns) in enumerate(boards, start=1):
        blocks.append(_board(number, board, patterns, served))
        blocks += _chips(number, board, patterns)
    blocks += _conditions(book)
    body = "\n\n".join(blocks)
    # By its content, so that including two codebooks is an error and does not drop one.
    guard = f"HWCTL_CODEBOOK_{hashlib.sha256(body.encode()).hexdigest()[:8].upper()}_H"
    objective = _remark(book.criterion.name)
    warning = f" * {SIMULATED}.\n" if book.header.simulated else ""
    return f"""\
/* A codebook by hwctl, from {_remark(book.log.name)}, by the objective {objective}.
{warning} *
 * These are the levels of the pins, with the wiring, high_means and any holds applied.
 * Output k of a board is bit k % 8 of byte k / 8, and 1 is high:
 *
 *     high = (codebook_board1[entry][k / 8] >> (k % 8)) & 1;
 *
 * An output that drives nothing has its level in the board's safe pattern.
 */
#ifndef {guard}
#define {guard}

#include <stdint.h>

/* On an AVR, define this as PROGMEM to keep the tables in flash, and use pgm_read_byte. */
#ifndef CODEBOOK_STORAGE
#define CODEBOOK_STORAGE
#endif

{body}

#endif
"""


def _remark(text: str) -> str:
    """With nothing that could end a comment, join lines or form a trigraph."""
    return re.sub(r"[^A-Za-z0-9 .,:()_+-]", "_", text)[:_LONGEST_REMARK]


def _board(number: int, board: Outputs, patterns: Sequence[int], served: Sequence[str]) -> str:
    n_bytes, macro = -(-board.outputs // 8), f"CODEBOOK_BOARD{number}"
    lines = [
        f"/* The board {_remark(board.name)}. */",
        f"#define {macro}_OUTPUTS {board.outputs}",
        f"#define {macro}_BYTES {n_bytes}",
        f"static const uint8_t codebook_board{number}[CODEBOOK_ENTRIES][{macro}_BYTES] "
        "CODEBOOK_STORAGE = {",
    ]
    for entry, (pattern, words) in enumerate(zip(patterns, served, strict=True)):
        levels = (pattern % (1 << board.outputs)).to_bytes(n_bytes, "little")
        row = ", ".join(f"0x{byte:02X}" for byte in levels)
        lines.append(f"    {{{row}}}, /* {entry}: {_remark(words)} */")
    return "\n".join([*lines, "};"])


def _chips(number: int, board: Outputs, patterns: Sequence[int]) -> Iterator[str]:
    for count, (chip, first) in enumerate(board.chip_outputs, start=1):
        codes = [(pattern >> first) % (1 << chip.n_bits) for pattern in patterns]
        yield _array(
            f"The code that each entry sends to the chip {_remark(chip.name)}. Bit 0 is d0.",
            f"{_unsigned(chip.n_bits)} codebook_board{number}_chip{count}[CODEBOOK_ENTRIES]",
            (f"0x{code:X}u" for code in codes),
        )


def _conditions(book: Codebook) -> Iterator[str]:
    yield _array(
        "The entry for each condition. Any arrays below say how those differ.",
        f"{_unsigned(len(book.entries).bit_length())} codebook_entry[CODEBOOK_CONDITIONS]",
        (str(one.entry) for one in book.served),
    )
    rows = fields.condition_fields(book)
    for name, c_type in _CONDITION_TYPES.items():
        values = [row.get(name) for row in rows]
        if len(set(values)) > 1:
            remark = "0 also stands for none." if None in values else ""
            literals = (_literal(float(one or 0), c_type) for one in values)
            yield _array(remark, f"{c_type} codebook_{name}[CODEBOOK_CONDITIONS]", literals)


def _literal(value: float, c_type: str) -> str:
    return f"{value!r}f" if c_type == "float" else f"{round(value)}u"


def _unsigned(n_bits: int) -> str:
    return f"uint{next(width for width in (8, 16, 32, 64) if n_bits <= width)}_t"


def _array(remark: str, declaration: str, literals: Iterable[str]) -> str:
    items = list(literals)
    lines = [f"/* {remark} */"] if remark else []
    lines.append(f"static const {declaration} CODEBOOK_STORAGE = {{")
    for first in range(0, len(items), _NUMBERS_IN_A_LINE):
        lines.append(f"    {', '.join(items[first : first + _NUMBERS_IN_A_LINE])},")
    return "\n".join([*lines, "};"])
