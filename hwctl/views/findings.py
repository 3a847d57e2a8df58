"""A campaign's comparison in words and as a table, for the terminal and the report alike."""

import itertools
import statistics
from collections.abc import Iterator, Sequence

from hwctl.views.comparison import Estimate, Point, Rival, estimate, gain, points_of, weakest_w

_POWER, _FREQUENCY, _WEAKEST = "Sent, dBm", "GHz", "Weakest, dBm"


def comparison_table(rivals: Sequence[Rival]) -> list[list[str]]:
    """The headings, and then a row for each rival at each carrier. Idle columns are left out."""
    points = points_of(rivals)
    rows = []
    for point in points:
        rows += [_cells(rival, point, rivals) for rival in rivals if point in rival.points]
    is_wanted = {
        _POWER: len({point.power_dbm for point in points}) > 1,
        _FREQUENCY: len({point.frequency_hz for point in points}) > 1,
        _WEAKEST: aims_at_more_than_the_sum(rivals),
    }
    filled = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    headings = [heading for heading in filled if is_wanted.get(heading, True)]
    return [headings, *([row[heading] for heading in headings] for row in rows)]


def _cells(rival: Rival, point: Point, rivals: Sequence[Rival]) -> dict[str, str]:
    runs = rival.points[point]
    return {
        "": rival.label,
        _POWER: _number(point.power_dbm, 1),
        _FREQUENCY: _number(point.frequency_hz, 1e9),
        "Final, dBm": _format(estimate(runs)),
        _WEAKEST: _format(estimate(runs, weakest_w)),
        "Gain over fixed, dB": _format(gain(rival, point, rivals), sign="+"),
        "Runs": str(len(runs)),
        "Measurements": f"{statistics.fmean(run.measurements for run in runs):.0f}",
    }


def _format(found: Estimate | None, sign: str = "") -> str:
    if found is None:
        return ""
    mean = f"{found.mean_db:{sign}.1f}"
    return mean if found.reach_db is None else f"{mean} +/- {found.reach_db:.1f}"


def _number(value: float | None, unit: float) -> str:
    return "" if value is None else f"{value / unit:.9g}"


def aims_at_more_than_the_sum(rivals: Sequence[Rival]) -> bool:
    return any(rival.rows[0].objective != "sum" for rival in rivals)


def caveats(rivals: Sequence[Rival], *, simulated: bool) -> Iterator[str]:
    """What the figures are, and what they do not show."""
    groups = [runs for rival in rivals for runs in rival.points.values()]
    rooms_of_each = {frozenset(run.room for run in runs) for runs in groups}
    most_rooms = max(map(len, rooms_of_each))
    if most_rooms > 1 and len(rooms_of_each) > 1:
        yield (
            f"Each figure is a mean over up to {most_rooms} rooms, with its 95 % interval. "
            "They are not all over the same rooms, so compare only the gains."
        )
    elif most_rooms > 1:
        yield f"Each figure is a mean over {most_rooms} rooms, with its 95 % interval."
    elif any(len(runs) > 1 for runs in groups):
        yield "Each figure is a mean over seeds and repeats, with its 95 % interval."
    else:
        yield "Each figure is of one run. Add repeats to see how much they vary."

    if _lacks_repeats_of_the_baseline(rivals):
        yield "A gain has no interval where the fixed antennas were run once. Give them repeats."
    if len({rival.source for rival in rivals}) > 1:
        yield "These are separate logs, and nothing shows that they met the same room."
    elif simulated and most_rooms == 1:
        yield "Every run was in one simulated room. Add rooms = 10 to compare across rooms."
    elif not simulated and _followed_one_another(rivals):
        yield (
            "The searches were made one after another, so drift may favour one. "
            "Add interleave = true and repeats to have them take turns."
        )
    if any(rival.kind == "measure" for rival in rivals):
        yield "A list's figure is the mean power of its settings."


def _lacks_repeats_of_the_baseline(rivals: Sequence[Rival]) -> bool:
    for rival in rivals:
        for point in rival.points:
            found = gain(rival, point, rivals)
            if found and found.reach_db is None and found.samples > 1:
                return True
    return False


def _followed_one_another(rivals: Sequence[Rival]) -> bool:
    """Whether, at some carrier, all of one search's runs came before all of a rival's."""
    searches = [rival for rival in rivals if rival.is_search]
    for first, second in itertools.permutations(searches, 2):
        if first.rows[0].stage != second.rows[0].stage:
            continue  # the operator changed something in between, on purpose
        for point in first.points.keys() & second.points.keys():
            if first.points[point][-1].run < second.points[point][0].run:
                return True
    return False
