"""Packed files, which are known by their first bytes whatever they are named."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

UNPACKING_ERRORS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,  # a zip with a password, or packed in a way that Python lacks
    ValueError,
)
_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")


def unpacked_name(path: Path) -> Path:
    """The file's name without the suffix that packing gave it."""
    return Path(path.stem if path.suffix.lower() in _SUFFIXES else path.name)


@contextmanager
def open_unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The contents of a plain, gzip, bzip2 or xz file, or of a zip that holds just one file."""
    with path.open("rb") as file, _unpacking(file, file.peek(10)) as contents:
        yield contents


def _unpacking(file: IO[bytes], start: bytes) -> IO[bytes]:
    if start.startswith(b"\x1f\x8b"):
        return cast("IO[bytes]", gzip.open(file))
    if re.match(rb"BZh\d1AY&SY", start):
        return bz2.open(file)
    if start.startswith(b"\xfd7zXZ\0"):
        return lzma.open(file)
    if start.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(file)
        return archive.open(_only_member(archive))
    return file


def _only_member(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise ValueError("it is a spreadsheet or a document, which must be saved as CSV or text")
    members = [one for one in archive.infolist() if not one.is_dir()]
    members = [one for one in members if not one.filename.startswith("__MACOSX/")]
    if len(members) != 1:
        raise ValueError(f"it is an archive of {len(members)} files, which must be unpacked")
    return members[0]


def openings(path: Path, n_bytes: int, n_members: int) -> Iterator[bytes]:
    """How the file's contents begin, or those of the first members of a zip."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for info in archive.infolist()[:n_members]:
                with archive.open(info) as member:
                    yield member.read(n_bytes)
    else:
        with open_unpacked(path) as file:
            yield file.read(n_bytes)
