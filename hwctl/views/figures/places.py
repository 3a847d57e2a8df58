"""The result at each place, where a campaign's `wait` steps move the antennas by hand."""

from collections.abc import Iterator

import numpy as np

from hwctl.log.places import Place, places_of
from hwctl.objective import OBJECTIVES
from hwctl.views.analysis.numbered_settings import NumberedSettings
from hwctl.views.figures.run import level_db, level_name
from hwctl.views.figures.style import COLOURS, Drawn, column_figure, label_text

_LEAST_PLACES = 3
_MOST_NAMED = 48
_ROW_IN = 0.13


def place_figures(settings: NumberedSettings) -> Iterator[Drawn]:
    """One figure, of the searches that have the last one's objective, or else of the lists."""
    log = settings.log
    results = [one for one in log.results if log.runs[one.run].kind == "optimize"] or log.results
    if not results:
        return
    objective, places = results[-1].objective, places_of(log.runs, log.events)
    results = [one for one in results if one.objective == objective]
    notes = {places[one.run].number: _named(places[one.run]) for one in results}
    if len(notes) < _LEAST_PLACES:
        return
    levels, axis = np.array([one.level for one in results]), "Score"
    if objective in OBJECTIVES:
        name, unit = level_name([log], objective)
        levels, axis = level_db(levels, objective), f"Final {name} ({unit})"
    height_in = 0.9 + _ROW_IN * min(len(notes), _MOST_NAMED)
    figure, axes = column_figure(axis, "", height_in)
    axes.plot(levels, [places[one.run].number for one in results], "o", color=COLOURS[0])
    named = sorted(notes)[:: -(-len(notes) // _MOST_NAMED)]
    axes.set_yticks(named, [label_text(notes[number], longest=26) for number in named], size=7)
    axes.set_ylim(max(notes) + 0.6, min(notes) - 0.6)  # the first at the top
    yield Drawn("places", "Each run's result, by the message of the wait before it.", figure)


def _named(place: Place) -> str:
    return f"{place.number}. {place.note}" if place.number else "at the start"
