"""A campaign's comparison in words and as a table, for the terminal and the report alike."""

from collections.abc import Callable, Sequence

from hwctl.views.comparison import Estimate, Point, Rival, estimate, gain, weakest_w

_Cell = Callable[[Rival, Point], str]


def comparison_table(rivals: Sequence[Rival]) -> list[list[str]]:
    """The headings, and then a row for each rival at each carrier. Empty columns are left out."""
    points = list(dict.fromkeys(point for rival in rivals for point in rival.points))
    columns: dict[str, _Cell] = {"": lambda rival, _: rival.label}
    if len({power_dbm for power_dbm, _ in points}) > 1:
        columns["Sent, dBm"] = lambda _, point: _number(point[0], 1)
    if len({frequency_hz for _, frequency_hz in points}) > 1:
        columns["GHz"] = lambda _, point: _number(point[1], 1e9)
    columns["Final, dBm"] = lambda rival, point: _format(estimate(rival.points[point]))
    if aims_at_more_than_the_sum(rivals):
        columns["Weakest, dBm"] = lambda rival, point: _format(
            estimate(rival.points[point], weakest_w)
        )
    columns["Gain over fixed, dB"] = lambda rival, point: _format(gain(rival, point, rivals), "+")
    columns["Runs"] = lambda rival, point: str(len(rival.points[point]))
    columns["Measurements"] = _mean_measurements
    cases = [(rival, point) for point in points for rival in rivals if point in rival.points]
    filled = {name: [cell(*case) for case in cases] for name, cell in columns.items()}
    kept = [[name, *cells] for name, cells in filled.items() if any(cells)]
    return [list(row) for row in zip(*kept, strict=True)]


def aims_at_more_than_the_sum(rivals: Sequence[Rival]) -> bool:
    return any(rival.rows[0].objective != "sum" for rival in rivals)


def caveats(rivals: Sequence[Rival], *, simulated: bool) -> list[str]:
    """What the figures are, and what they do not show."""
    rooms = {row.room for rival in rivals for row in rival.rows}
    repeated = any(len(rows) > 1 for rival in rivals for rows in rival.points.values())
    if len(rooms) > 1:
        said = [f"Each figure is a mean over {len(rooms)} rooms, with its 95 % interval."]
    elif repeated:
        said = ["Each figure is a mean over seeds and repeats, with its 95 % interval."]
    else:
        said = ["Each figure is of one run. Add repeats to see how much they vary."]
    if simulated and len(rooms) == 1:
        said.append("Every run was in one simulated room. Add rooms = 10 to compare across rooms.")
    if any(rival.kind == "measure" for rival in rivals):
        said.append("A list's figure is the mean power of its settings.")
    return said


def _format(found: Estimate | None, sign: str = "") -> str:
    if found is None:
        return ""
    mean = f"{found.mean_db:{sign}.1f}"
    return mean if found.reach_db is None else f"{mean} +/- {found.reach_db:.1f}"


def _number(value: float | None, unit: float) -> str:
    return "" if value is None else f"{value / unit:.9g}"


def _mean_measurements(rival: Rival, point: Point) -> str:
    rows = rival.points[point]
    return f"{sum(row.measurements for row in rows) / len(rows):.0f}"
