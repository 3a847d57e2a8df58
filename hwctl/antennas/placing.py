"""Putting an array's elements in their places.

HFSS phases each element's .ffd to that element's own position, and lists the positions in an
index. Without it all elements land on one spot, so an index is looked for by what files hold.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from pathlib import Path

import numpy as np

from hwctl.antennas.element_index import Element, file_key, names_the_axes, read_index
from hwctl.antennas.far_field import LIGHT_M_PER_S, FarField, unit_vectors
from hwctl.antennas.port_order import numbered_order
from hwctl.errors import InputError
from hwctl.files.notes import listed, note
from hwctl.files.packing import UNPACKING_ERRORS, openings, unpacked_name
from sim.arrays import Phasors

MAX_NEIGHBOURS = 5000
_OPENING_BYTES = 1 << 16
_MOST_MEMBERS = 1100
_FAR_WAVELENGTHS = 100
_SOLVER_SUFFIX = re.compile(r"\.(ffd|ffs|ffe|s\d+p|ts|npz|mat)")
_HFSS_INDEX = re.compile(
    r"(?s)\W*?<.*<elementpatterns|\W*?\{.*\"element_pattern\"|\W*source name\W+file name"
)
_CHOOSE = "Give the right one as --positions, or --ignore-positions if the files share one origin"


class _Likeness(IntEnum):
    """How much the start of a file looks like an index."""

    NONE = 0
    HINT = 1
    """Its header has x, y and z, or it names a pattern file and speaks of positions."""
    ROWS = 2
    """It has a pattern file's name with three numbers after it."""
    INDEX = 3


def given_elements(index: Path, patterns: Sequence[Path]) -> list[Element]:
    """An element for each pattern: by name, or in order if the files were renamed."""
    elements = read_index(index)
    named = _by_name(elements, patterns)
    if len(named) == len(patterns):
        return list(named.values())
    order = numbered_order([one.name for one in patterns])
    if len(elements) != len(patterns) or order is None:
        lacking = listed([one.name for one in patterns if one not in named])
        raise InputError(f"{index}: it gives no position for {lacking}. Use the export's own index")
    note(f"{index}: it does not name these pattern files, so its rows were taken in port order")
    return [elements[order.index(at)] for at in range(len(patterns))]


def found_elements(patterns: Sequence[Path], ports: Path) -> list[Element] | None:
    """An element for each pattern, from an index beside them. Any that is not used is named."""
    need_placing = all(unpacked_name(one).suffix.lower() == ".ffd" for one in patterns)
    folders = {one.parent.resolve() for one in patterns}
    found: dict[Path, list[Element]] = {}
    for path, likeness in _suspects(patterns, ports):
        usable = need_placing and path.parent.resolve() in folders
        elements = None
        if usable and likeness > _Likeness.HINT:
            elements = _elements_beside(path, patterns, is_certain=likeness == _Likeness.INDEX)
        if elements:
            found[path] = elements
        else:
            note(
                f"{path}: it seems to list positions, and is not used. To use it, give --positions"
            )
    if not found:
        return None
    (index, elements), *others = found.items()
    for other, theirs in others:
        ours_m, theirs_m = ([one.position_m for one in side] for side in (elements, theirs))
        if not np.allclose(ours_m, theirs_m, rtol=1e-3, atol=1e-5):
            raise InputError(f"{index} and {other} give different positions. {_CHOOSE}")
    index = max(found, key=lambda path: bool(found[path][0].incident_w))
    note(f"{index}: each pattern was moved to the position that this index gives")
    return found[index]


def placed(field: FarField, element: Element, frequency_hz: float) -> Phasors:
    """The field with its phase taken from the origin, instead of from the element."""
    ahead_m = np.array(element.position_m) @ unit_vectors(field.theta_deg, field.phi_deg)
    return np.asarray(field.e_v * np.exp(2j * np.pi * frequency_hz / LIGHT_M_PER_S * ahead_m))


def note_if_spread_far(elements: Sequence[Element], frequency_hz: float) -> None:
    span_m = float(np.ptp([one.position_m for one in elements], axis=0).max())
    if span_m * frequency_hz / LIGHT_M_PER_S > _FAR_WAVELENGTHS:
        note(
            f"the elements lie {span_m:g} m apart, which is over {_FAR_WAVELENGTHS} wavelengths. "
            "If the positions are millimetres, head their columns X [mm], Y [mm] and Z [mm]"
        )


def _by_name(elements: Sequence[Element], patterns: Sequence[Path]) -> dict[Path, Element]:
    by_last_word: dict[str, list[Element]] = {}
    for element in elements:
        by_last_word.setdefault(file_key(element.file).rpartition(" ")[2], []).append(element)
    named = {}
    for pattern in patterns:
        candidates = by_last_word.get(file_key(pattern.name).rpartition(" ")[2], [])
        if element_of := next((one for one in candidates if one.is_of(pattern)), None):
            named[pattern] = element_of
    return named


def _elements_beside(
    path: Path, patterns: Sequence[Path], is_certain: bool
) -> list[Element] | None:
    """None if the file is not these patterns' index. A refusal if it may be, but does not fit."""
    try:
        elements = read_index(path)
    except InputError as error:
        if is_certain:
            raise InputError(f"{error}. {_CHOOSE}") from None
        return None
    named = _by_name(elements, patterns)
    if is_certain and len(named) == len(patterns):
        return list(named.values())
    if named or (is_certain and not _by_name(elements, list(path.parent.iterdir()))):
        fit = "is not laid out as HFSS does" if len(named) == len(patterns) else "has other names"
        raise InputError(
            f"{path}: it lists element positions beside the patterns, but {fit}. {_CHOOSE}"
        )
    return None


def _suspects(patterns: Sequence[Path], ports: Path) -> Iterator[tuple[Path, _Likeness]]:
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
            likeness = max(likenesses, default=_Likeness.NONE)
            if likeness >= (_Likeness.HINT if folder in beside else _Likeness.INDEX):
                yield path, likeness


def _likeness(opening: str, any_pattern: str, has_usual_name: bool) -> _Likeness:
    named = rf"(?<!\w)(?:{any_pattern})(?:\.\w+)?"
    has_rows = re.search(rf'{named}(?:[ \t,;"]+[-+.\de]+){{3}}', opening)
    has_axes = any(map(names_the_axes, opening.split("\n", 3)[:3]))
    if _HFSS_INDEX.match(opening) or (has_rows and has_usual_name):
        return _Likeness.INDEX
    if has_axes:
        return _Likeness.INDEX if has_rows else _Likeness.HINT
    if has_rows:
        return _Likeness.ROWS
    has_places = re.search("location|position", opening) and re.search(
        rf"{named}\s*[<\"']", opening
    )
    return _Likeness.HINT if has_places else _Likeness.NONE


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
