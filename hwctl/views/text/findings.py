"""A campaign's comparison in words and as a table, for the terminal and the report alike."""

import itertools
import math
import statistics
from collections.abc import Iterator, Sequence

from hwctl.intervals import half_width, standard_error
from hwctl.log.run_table import RunRow
from hwctl.objective import MATCH, NULL, OBJECTIVES, SUM
from hwctl.reading import is_nothing
from hwctl.views.analysis.comparison import (
    Estimate,
    NoFigure,
    Point,
    Series,
    estimate,
    gain,
    has_only_unlike_baselines,
    independent_units,
    mean_score,
    points_of,
    reflected_w,
    weakest_w,
)

_POWER, _FREQUENCY, _WEAKEST = "Sent, dBm", "GHz", "Weakest, dBm"
_LEAST_PRINTED_DB = 0.1  # "+/- 0.0" would pass for exact


def comparison_table(all_series: Sequence[Series]) -> list[list[str]]:
    """The headings, and then a row for each series at each carrier. Idle columns are left out."""
    points = points_of(all_series)
    points.sort(key=lambda point: point.angle.axes_deg[::-1] if point.angle else ())
    rows = []
    for point in points:
        rows += [
            _cells(series, point, all_series) for series in all_series if point in series.points
        ]
    is_wanted = {
        _POWER: len({point.power_dbm for point in points}) > 1,
        _FREQUENCY: len({point.frequency_hz for point in points}) > 1,
        _WEAKEST: weakest_tells_more(all_series),
    }
    filled = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    headings = [heading for heading in filled if is_wanted.get(heading, True)]
    return [headings, *([row[heading] for heading in headings] for row in rows)]


def _cells(series: Series, point: Point, all_series: Sequence[Series]) -> dict[str, str]:
    runs = series.points[point]
    return {
        "": series.label,
        "Angle, deg": _number(point.angle.azimuth_deg if point.angle else None, 1),
        "Elevation, deg": _number(point.angle.elevation_deg if point.angle else None, 1),
        _POWER: _number(point.power_dbm, 1),
        _FREQUENCY: _number(point.frequency_hz, 1e9),
        "Final, dBm": _format(estimate(runs)),
        _WEAKEST: _format(estimate(runs, weakest_w)),
        "Return loss, dB": _format(_negated(estimate(runs, reflected_w))),
        "Score": "" if runs[0].objective in OBJECTIVES else _score(runs),
        "Gain over fixed, dB": _format(gain(series, point, all_series), sign="+"),
        "Runs": str(len(runs)),
        "Measurements": f"{statistics.fmean(run.measurements for run in runs):.0f}",
    }


def _format(found: Estimate | NoFigure | None, sign: str = "") -> str:
    if found is None:
        return ""
    if isinstance(found, NoFigure):
        return found.reason
    mean = f"{found.mean_db:{sign}.1f}"
    if found.half_width_db is None:
        return mean
    return f"{mean} +/- {max(found.half_width_db, _LEAST_PRINTED_DB):.1f}"


def _negated(found: Estimate | NoFigure | None) -> Estimate | NoFigure | None:
    return found._replace(mean_db=-found.mean_db) if isinstance(found, Estimate) else found


def _score(runs: Sequence[RunRow]) -> str:
    means = [mean_score(rows) for rows in independent_units(runs).values()]
    scores = [score for score in means if score is not None]
    if len(scores) < 2:
        return "".join(f"{score:.4g}" for score in scores)
    margin = half_width(standard_error(scores), len(scores) - 1)
    return f"{statistics.fmean(scores):.4g} +/- {margin:.2g}"


def _number(value: float | None, unit: float) -> str:
    return "" if value is None else f"{value / unit:.9g}"


def weakest_tells_more(all_series: Sequence[Series]) -> bool:
    """Whether some run aimed at more than the total, and the total is not of one receiver."""
    rows = [row for series in all_series for row in series.rows]
    by_total = SUM.name, NULL.name, MATCH.name
    return any(row.objective not in by_total for row in rows) and any(
        row.weakest_w is not None and not math.isclose(row.weakest_w, row.final_w) for row in rows
    )


def caveats(
    all_series: Sequence[Series], *, simulated: bool, rooms_are_shared: bool = False
) -> Iterator[str]:
    """What the figures are, and what they do not show."""
    groups = [runs for series in all_series for runs in series.points.values()]
    rooms_of_each = {frozenset(run.room for run in runs) for runs in groups}
    most_rooms = max(map(len, rooms_of_each))
    if most_rooms > 1 and len(rooms_of_each) > 1:
        yield (
            f"Each figure is a mean over up to {most_rooms} rooms, with its 95 % interval. "
            "They are not all over the same rooms, so compare only gains and rankings."
        )
    elif most_rooms > 1:
        yield f"Each figure is a mean over {most_rooms} rooms, with its 95 % interval."
    elif any(len(runs) > 1 for runs in groups):
        yield "Each figure is a mean over seeds and repeats, with its 95 % interval."
    else:
        yield "Each figure is of one run. Add repeats to see how much they vary."

    if any(isinstance(estimate(runs), NoFigure) for runs in groups):
        yield (
            "A run that read nothing has no level in dB, so no mean or gain is given or drawn "
            "where it counts. `hwctl export --runs` has each run's power in watts."
        )
    nulls = [row for runs in groups for row in runs if row.objective == NULL.name]
    if nulls:
        yield "For a null, lower is better, and its gain is how far it lies below fixed antennas'."
    if any(row.final_low_w == 0 for row in nulls):
        yield "A null that is lost in the noise counts as the most that it can be, at 95 %."
    if any(series.has_random_coders for series in all_series):
        yield "No gain is stated over random fixed coders, as it would flatter. Give them a coder."
    if any(has_only_unlike_baselines(series, all_series) for series in all_series):
        yield "For a gain over a baseline, give it the same objective and over_band as the step."
    if _has_a_baseline_in_the_noise(all_series):
        yield "The fixed antennas' power may be nothing but noise, and a gain over it means little."
    if _lacks_repeats_of_the_baseline(all_series):
        yield "A gain has no interval where the fixed antennas were run once. Give them repeats."
    if len({series.source for series in all_series}) > 1:
        if not rooms_are_shared:
            yield "These are separate logs, and nothing shows that they met the same room."
    elif simulated and most_rooms == 1:
        yield "Every run was in one simulated room. Add rooms = 10 to compare across rooms."
    elif not simulated and _followed_one_another(all_series):
        yield (
            "The searches were made one after another, so drift may favour one. "
            "Add interleave = true and repeats to have them take turns."
        )
    if any(series.kind == "measure" for series in all_series):
        yield "A list's figure is the mean power of its settings."


def _has_a_baseline_in_the_noise(all_series: Sequence[Series]) -> bool:
    rows = [row for series in all_series if series.kind == "baseline" for row in series.rows]
    return any(row.final_low_w == 0 and not is_nothing(row.final_w) for row in rows)


def _lacks_repeats_of_the_baseline(all_series: Sequence[Series]) -> bool:
    for series in all_series:
        for point in series.points:
            found = gain(series, point, all_series)
            if isinstance(found, Estimate) and found.half_width_db is None and found.samples > 1:
                return True
    return False


def _followed_one_another(all_series: Sequence[Series]) -> bool:
    """Whether, at some carrier, all of one search's runs came before all of another's."""
    searches = [series for series in all_series if series.is_search]
    for first, second in itertools.permutations(searches, 2):
        if first.rows[0].stage != second.rows[0].stage:
            continue  # the operator changed something in between, on purpose
        for point in first.points.keys() & second.points.keys():
            if first.points[point][-1].run < second.points[point][0].run:
                return True
    return False
