"""The one way that text gets in, and the one way that a new file gets out."""

import codecs
import gzip
import itertools
import locale
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hwctl.errors import InputError

MAX_TEXT_BYTES = 256 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text with plain line feeds, unpacked first if it ends in .gz."""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            data = b"" if path.stat().st_size > max_bytes else file.read(max_bytes + 1)
        too_large = max(len(data), path.stat().st_size) > max_bytes
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({cause}). Check the path and the file") from None
    if too_large:
        raise InputError(
            f"{path}: it is over the limit of {max_bytes >> 20} MB. Is it the right file?"
        )
    text = _decode(data, path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text or CSV")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: Path) -> str:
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
    if odd and b"\0" not in data:
        line = data.count(b"\n", 0, odd.start()) + 1
        raise InputError(f"{path}, line {line}: its text encoding is unclear. Save it as UTF-8")
    return data.decode("cp1252", errors="replace")


def unused_name(stem: str, suffix: str) -> Path:
    """In the working folder, numbered if need be."""
    names = (Path(f"{stem}{f'-{n}' if n > 1 else ''}{suffix}") for n in itertools.count(1))
    return next(name for name in names if not name.exists())


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """Never takes the place of a file that exists, and leaves no half-written one."""
    try:
        file = path.open("xb")
    except FileExistsError:
        raise InputError(f"{path}: it exists already. Choose another name, or move it") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror}). Check the folder"
        ) from None
    try:
        with file:
            yield file
    except BaseException:
        path.unlink()
        raise
