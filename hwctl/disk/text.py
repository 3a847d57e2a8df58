"""The one way that text gets in."""

import codecs
import locale
import re
from contextlib import suppress
from pathlib import Path

from hwctl.disk.packing import UNPACKING_ERRORS, open_unpacked
from hwctl.errors import InputError

MAX_TEXT_BYTES = 256 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_KINDS = {
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"%PDF-": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES, *, only_numbers: bool = False) -> str:
    """The file's text with plain line feeds, unpacked first if need be.

    Where `only_numbers` matter, a comment in an unknown encoding is no reason to refuse the file.
    """
    try:
        if path.stat().st_size > max_bytes:
            data = None
        else:
            with open_unpacked(path) as file:
                data = file.read(max_bytes + 1)
    except UNPACKING_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({cause}). Check the path and the file") from None
    if data is None or len(data) > max_bytes:
        raise InputError(
            f"{path}: it is over the limit of {max_bytes >> 20} MB. Is it the right file?"
        )
    if kind := binary_kind(data):
        raise InputError(f"{path}: this is {kind}, not a text file. Save it as plain text or CSV")
    text = _decode(data, path, only_numbers)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text or CSV")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def binary_kind(start: bytes) -> str | None:
    """What a file that begins so is, if it is of a kind that people mistake for a table."""
    return next((kind for mark, kind in _BINARY_KINDS.items() if start.startswith(mark)), None)


def _decode(data: bytes, path: Path, only_numbers: bool) -> str:
    """Bytes as text, in the encoding that they are marked with or can only be in."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:4].count(0) == 2:  # UTF-16 with no mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        pass
    with suppress(UnicodeDecodeError):
        return data.decode(locale.getencoding())  # on Windows, the code page that saved it
    # Western text has its accents one or two at a time. Other scripts, and UTF-8, come in runs.
    odd = re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]", data)
    if odd and not only_numbers and b"\0" not in data:
        line = data.count(b"\n", 0, odd.start()) + 1
        raise InputError(f"{path}, line {line}: its text encoding is unclear. Save it as UTF-8")
    return data.decode("cp1252", errors="replace")
