"""A codebook's file, read back: the CSV or JSON that `hwctl codebook` writes, or one typed."""

import json
import re
from pathlib import Path

from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.notes import note
from hwctl.tables.columns import Column
from hwctl.tables.row import Row
from hwctl.tables.table import MAX_TABLE_BYTES, read_table

FORMAT_NAME = "hwctl-codebook"
FORMAT_VERSION = 1
MAX_BYTES = 32 << 20
MAX_CODERS = 10_000

_HEAD_CHARACTERS = 1 << 16
_OWN_HEADER = re.compile(r"(?im)^\W*entry\b.*\bobjective\b")


def is_codebook(path: Path) -> bool:
    """Whether `hwctl codebook` wrote it, so that its other columns are no surprise."""
    if path.suffix.lower() in (".json", ".h"):
        return True
    return bool(_OWN_HEADER.search(read_text(path, MAX_TABLE_BYTES)[:_HEAD_CHARACTERS]))


def read_entries(path: Path, required: list[Column]) -> list[Row]:
    """A row for each entry. In JSON, the `required` columns go by their own names alone."""
    if path.suffix.lower() == ".h":
        raise InputError(
            f"{path}: a C header holds the levels of pins, and no coders. "
            "Give the codebook's .csv or .json"
        )
    text = read_text(path, MAX_BYTES)
    if not _is_json(path, text):
        return read_table(path, required)
    rows = _json_entries(path, text)
    for row in rows:
        if lacking := [one.name for one in required if one.name not in row.cells]:
            raise InputError(f"{row.where}: it has no {lacking[0]}. Is it of another bench?")
    return rows


def read_choices(path: Path, side: str, n_switches: int) -> dict[str, str]:
    """The coders of all that side's antennas, each once, with where it first stands."""
    side = _side_held(path, side)
    first = Column(f"{side}1", [side, f"{side}1 coder", f"{side} coder", "coder", "coders"])
    found: dict[str, str] = {}
    for row in read_entries(path, [first]):
        for name in row.cells:
            if re.fullmatch(rf"{side}_?\d+", name):
                found.setdefault(row.coder(name, n_switches), row.where)
        if len(found) > MAX_CODERS:
            raise InputError(
                f"{path}: it has more coders than the limit of {MAX_CODERS}. "
                "Keep fewer, as with `hwctl codebook --size`"
            )
    return found


def _side_held(path: Path, wanted: str) -> str:
    """An antenna that was measured on one side may now be used on the other."""
    head = read_text(path, MAX_BYTES)[:_HEAD_CHARACTERS]
    held = {side.lower() for side in re.findall(r"(?i)\b([tr]x)[ _]?1\b", head)}
    if len(held) != 1 or wanted in held or re.search(rf"(?i)\b({wanted}|coders?)\b", head):
        return wanted
    other = "tx" if wanted == "rx" else "rx"
    note(f"{path}: it has only coders of {other}, so those serve as {wanted}_choices")
    return other


def _is_json(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".json" or text.lstrip().startswith("{")


def _json_entries(path: Path, text: str) -> list[Row]:
    cure = "Write it again with `hwctl codebook`"
    try:
        book = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not JSON ({error.msg}). {cure}"
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: it is nested too deeply, or has a huge number. {cure}") from None
    entries = book.get("entries") if isinstance(book, dict) else None
    if not (entries and isinstance(entries, list) and all(isinstance(e, dict) for e in entries)):
        raise InputError(f'{path}: a codebook has a list of "entries", and this has none. {cure}')
    if str(book.get("version", FORMAT_VERSION)) != str(FORMAT_VERSION):
        raise InputError(f"{path}: it is from a later hwctl. Upgrade, or give its .csv")
    return [
        Row(f"{path}, entry {at}", {name.lower(): str(cell) for name, cell in entry.items()})
        for at, entry in enumerate(entries)
    ]
