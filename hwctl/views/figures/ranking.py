"""The leader against each other method: every pair's difference, their mean and its interval."""

from collections.abc import Iterator, Sequence

from hwctl.views.analysis.paired import Difference
from hwctl.views.analysis.ranking import Ranking
from hwctl.views.figures.style import COLOURS, DARK, Drawn, column_figure, label_text
from hwctl.views.text.verdicts import conditions_in_words

_MOST_FIGURES = 6
_MOST_ROWS = 12
_DOTS_BELOW = 0.22


def ranking_figures(rankings: Sequence[Ranking]) -> Iterator[Drawn]:
    drawable = [one for one in rankings if _rows(one)]
    for number, ranking in enumerate(drawable[:_MOST_FIGURES], start=1):
        rows, leader = _rows(ranking), label_text(ranking.order[0], longest=20)
        unit = "dB" if ranking.is_in_db else "score"
        figure, axes = column_figure(f"Lead of {leader} ({unit})", "", 0.9 + 0.32 * len(rows))
        for place, (_, sign, found, differences) in enumerate(rows):
            dots = [sign * one for one in differences]
            axes.plot(dots, [place + _DOTS_BELOW] * len(dots), ".", color=DARK, ms=3, alpha=0.5)
            axes.errorbar(
                sign * found.mean,
                place,
                xerr=found.half_width,
                fmt="o",
                color=COLOURS[0],
                capsize=2,
            )
        axes.axvline(0, color=DARK, linewidth=0.6)
        axes.set_yticks(range(len(rows)), [f"over {label_text(row[0], 20)}" for row in rows])
        axes.set_ylim(len(rows) - 0.4, -0.6)
        where = conditions_in_words(ranking, rankings)
        caption = (
            f"Paired differences{' ' * bool(where)}{where}: a dot for each room or round, and "
            "their mean with its 95 % interval. A bar that is clear of zero tells the two apart."
        )
        yield Drawn("ranking" if number == 1 else f"ranking-{number}", caption, figure)


def _rows(ranking: Ranking) -> list[tuple[str, int, Difference, list[float]]]:
    """Each other method, with the sign that turns its comparison into the leader's lead."""
    rows = []
    for one in ranking.comparisons:
        if isinstance(one.difference, Difference) and one.difference.pairs > 1:
            if one.first == ranking.order[0]:
                rows.append((one.second, 1, one.difference, one.differences))
            elif one.second == ranking.order[0]:
                rows.append((one.first, -1, one.difference, one.differences))
    return rows[:_MOST_ROWS]
