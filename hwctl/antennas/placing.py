"""Putting an array's elements in their places.

HFSS phases each element's .ffd to that element's own position, and lists the positions in an
index. Without it all elements land on one spot, so an index is looked for by what files hold.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hwctl.antennas.element_index import Element, file_key, read_index
from hwctl.antennas.far_field import FarField
from hwctl.antennas.index_search import Likeness, likely_indexes
from hwctl.antennas.port_order import numbered_order
from hwctl.arrays import Phasors
from hwctl.disk.packing import unpacked_name
from hwctl.errors import InputError
from hwctl.notes import listed, note
from sim.physics.sphere import LIGHT_M_PER_S, unit_vectors

_FAR_WAVELENGTHS = 100
_CHOOSE = "Give the right one as --positions, or --ignore-positions if the files share one origin"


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
    for path, likeness in likely_indexes(patterns, ports):
        usable = need_placing and path.parent.resolve() in folders
        elements = None
        if usable and likeness > Likeness.HINT:
            elements = _elements_beside(path, patterns, is_certain=likeness == Likeness.INDEX)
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
        ours_m = [element.position_m for element in elements]
        theirs_m = [element.position_m for element in theirs]
        if not np.allclose(ours_m, theirs_m, rtol=1e-3, atol=1e-5):
            raise InputError(f"{index} and {other} give different positions. {_CHOOSE}")
    index = next((path for path in found if found[path][0].incident_w), index)  # it says more
    note(f"{index}: each pattern was moved to the position that this index gives")
    return found[index]


def moved_into_place(field: FarField, element: Element, frequency_hz: float) -> Phasors:
    """The field with its phase taken from the origin, instead of from the element."""
    directions, _ = unit_vectors(field.theta_deg, field.phi_deg)
    ahead_m = directions @ element.position_m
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
