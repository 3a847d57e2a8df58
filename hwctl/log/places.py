"""Where each run was made, as far as a log knows: a `wait` step begins a new place."""

from collections.abc import Iterable
from typing import NamedTuple

from hwctl.log.records import Event, RunStart

DONE = "done"
NOT_WAITED_FOR = "not waited for, in a dry run"


class Place(NamedTuple):
    number: int = 0
    """How many waits came before it in its room."""
    note: str = ""
    """The last wait's message, with whatever the operator typed."""


def places_of(runs: Iterable[RunStart], events: Iterable[Event]) -> dict[int, Place]:
    """By run. A wait has the place that it leads to."""
    notes = {one.run: _without_stock_answer(one.message) for one in events if one.event == "note"}
    latest: dict[object, Place] = {}
    places = {}
    for start in runs:
        room = start.conditions.get("room")
        place = latest.get(room, Place())
        if start.kind == "wait":
            place = latest[room] = Place(place.number + 1, notes.get(start.run, start.step))
        places[start.run] = place
    return places


def _without_stock_answer(note: str) -> str:
    return note.removesuffix(f": {DONE}").removesuffix(f": {NOT_WAITED_FOR}")
