"""Finding the files near some patterns that may list their positions, by what they hold."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from pathlib import Path

from hwctl.antennas.element_index import file_key, names_the_axes
from hwctl.disk.packing import UNPACKING_ERRORS, openings, unpacked_name
from hwctl.notes import note

MAX_NEIGHBOURS = 5000
_OPENING_BYTES = 1 << 16
_MOST_MEMBERS = 1100
_SOLVER_SUFFIX = re.compile(r"\.(ffd|ffs|ffe|s\d+p|ts|npz|mat)")
_HFSS_INDEX = re.compile(
    r"(?s)\W*?<.*<elementpatterns|\W*?\{.*\"element_pattern\"|\W*source name\W+file name"
)


class Likeness(IntEnum):
    """How much the start of a file looks like an index."""

    NONE = 0
    HINT = 1
    """Its header has x, y and z, or it names a pattern file and speaks of positions."""
    ROWS = 2
    """It has a pattern file's name with three numbers after it."""
    INDEX = 3


def likely_indexes(patterns: Sequence[Path], ports: Path) -> Iterator[tuple[Path, Likeness]]:
    """The files nearby that may list positions."""
    any_pattern = "|".join(re.escape(file_key(one.name)) for one in patterns)
    usual_names = {f"{file_key(one.name).rpartition('_')[0]}.txt" for one in patterns}
    inputs = {one.absolute() for one in (*patterns, ports)}
    beside = dict.fromkeys(one.parent for one in patterns)
    further = [ports.parent, *(folder.resolve().parent for folder in beside)]
    for folder in {one.resolve(): one for one in (*further, *beside)}.values():
        for path in _neighbours(folder, inputs):
            starts = [
                opening
                for opening in _openings(path)
                if folder in beside or re.search(any_pattern, opening)
            ]
            has_usual_name = path.name.lower() in usual_names
            likenesses = (_likeness(opening, any_pattern, has_usual_name) for opening in starts)
            likeness = max(likenesses, default=Likeness.NONE)
            if likeness >= (Likeness.HINT if folder in beside else Likeness.INDEX):
                yield path, likeness


def _likeness(opening: str, any_pattern: str, has_usual_name: bool) -> Likeness:
    named = rf"(?<!\w)(?:{any_pattern})(?:\.\w+)?"
    has_rows = re.search(rf'{named}(?:[ \t,;"]+[-+.\de]+){{3}}', opening)
    has_axes = any(map(names_the_axes, opening.split("\n", 3)[:3]))
    if _HFSS_INDEX.match(opening) or (has_rows and has_usual_name):
        return Likeness.INDEX
    if has_axes:
        return Likeness.INDEX if has_rows else Likeness.HINT
    if has_rows:
        return Likeness.ROWS
    names_a_pattern = re.search(rf"{named}\s*[<\"']", opening)
    if names_a_pattern and re.search("location|position", opening):
        return Likeness.HINT
    return Likeness.NONE


def _neighbours(folder: Path, inputs: set[Path]) -> list[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        return []
    paths = [
        one for one in paths if not _SOLVER_SUFFIX.fullmatch(unpacked_name(one).suffix.lower())
    ]
    if len(paths) > MAX_NEIGHBOURS:
        note(f"{folder}: only its first {MAX_NEIGHBOURS} files were searched for an index")
    return [one for one in paths[:MAX_NEIGHBOURS] if one.absolute() not in inputs]


def _openings(path: Path) -> Iterator[str]:
    """In lower case. Dropping the zero bytes makes UTF-16 searchable without knowing it is that."""
    with suppress(*UNPACKING_ERRORS):
        if path.is_file():
            for data in openings(path, _OPENING_BYTES, _MOST_MEMBERS):
                if not re.search(rb"[\x01-\x08]", data[:1000]):  # else it is no text
                    text = data.replace(b"\0", b"").decode(errors="ignore")
                    yield text.lower().replace("\r", "\n")
