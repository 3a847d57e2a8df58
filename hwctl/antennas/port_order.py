"""Which pattern file is of which port."""

import re
from collections.abc import Sequence
from pathlib import Path

from hwctl.antennas.element_index import Element
from hwctl.errors import InputError
from hwctl.notes import listed, note


def port_order(
    patterns: Sequence[Path], elements: Sequence[Element] | None, port_names: Sequence[str]
) -> list[int]:
    """For each port, the place of its file in `patterns`."""
    # Files of one name, as openEMS writes them, are numbered by their folders.
    numbered = numbered_order([one.name for one in patterns])
    if len({one.name for one in patterns}) == 1:
        numbered = numbered_order([one.resolve().parent.name for one in patterns])
    named = _named_order([one.source for one in elements], port_names) if elements else None
    if named and numbered and named != numbered:
        note("the pattern files were matched to the ports by the index's names, not by number")
    if order := named or numbered:
        return order
    raise InputError(
        f"{listed([one.name for one in patterns])}: their names do not number the ports "
        f"1 to {len(patterns)}, once each. Rename them"
    )


def numbered_order(names: Sequence[str]) -> list[int] | None:
    """By the number in square brackets, or else the one in which the names differ.

    It may count from 1, or from 0 as HFSS does.
    """
    places = list(range(len(names)))
    if len(names) == 1:
        return places
    for first in (1, 0):
        for digits in (r"\[(\d+)\]", r"\d+"):
            from_the_end = [[int(n) for n in re.findall(digits, name)][::-1] for name in names]
            for numbers in zip(*from_the_end, strict=False):
                if sorted(numbers) == [first + place for place in places]:
                    return sorted(places, key=numbers.__getitem__)
    return None


def _named_order(sources: Sequence[str], port_names: Sequence[str]) -> list[int] | None:
    def without_mode(name: str) -> str:
        return name.strip().removesuffix(":1")

    places = {without_mode(source): place for place, source in enumerate(sources)}
    order = [places.get(without_mode(name), -1) for name in port_names]
    return order if sorted(order) == list(range(len(sources))) else None
