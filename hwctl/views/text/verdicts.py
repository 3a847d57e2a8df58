"""Rankings in words and as JSON."""

import math
from collections.abc import Iterator, Sequence

from hwctl.objective import SUM
from hwctl.views.analysis.comparison import NoFigure
from hwctl.views.analysis.paired import MOST_PAIRS, Difference
from hwctl.views.analysis.ranking import Comparison, Ranking

_MOST_SENTENCES = 12
_UNEQUAL_SPENDING = 1.1
_ADDED_BY = {"room": "room", "round": "repeat"}


def verdicts(rankings: Sequence[Ranking]) -> list[str]:
    """A sentence for each two methods, the leader's first, and then what qualifies them."""
    sentences = []
    for ranking in rankings:
        where = conditions_in_words(ranking, rankings)
        lead_in = f"{where[:1].upper()}{where[1:]}: " if where else ""
        if len(ranking.order) > 2:
            sentences.append(f"{lead_in}By their means, the order is {', '.join(ranking.order)}.")
        sentences += [lead_in + _verdict(one, ranking) for one in ranking.comparisons]
    if (hidden := len(sentences) - _MOST_SENTENCES) > 1:
        sentences[_MOST_SENTENCES:] = [f"{hidden} more lines are left out. --json has them all."]
    return [*sentences, *_remarks(rankings)]


def conditions_in_words(ranking: Ranking, rankings: Sequence[Ranking]) -> str:
    """Those in which it differs from the others, and any objective but the usual one."""
    own = _described(ranking)
    others = [_described(other) for other in rankings]
    told = [text for at, text in enumerate(own) if any(other[at] != text for other in others)]
    if ranking.conditions.objective != SUM.name and own[0] not in told:
        told.insert(0, own[0])
    return ", ".join(filter(None, told))


def _described(ranking: Ranking) -> tuple[str, ...]:
    conditions = ranking.conditions
    power_dbm, frequency_hz, angle = conditions.point
    return (
        f"for {conditions.objective}",
        f"by the {conditions.over_band} of the band" if conditions.over_band else "",
        "" if power_dbm is None else f"with {power_dbm:g} dBm sent",
        "" if frequency_hz is None else f"at {frequency_hz / 1e9:.9g} GHz",
        f"at {angle}" if angle else "",
        f"after wait {conditions.stage}" if conditions.stage else "",
        f"in log {' and '.join(str(source + 1) for source in sorted(ranking.sources))}",
    )


def _verdict(one: Comparison, ranking: Ranking) -> str:
    found, both = one.difference, f"{one.first} and {one.second}"
    if isinstance(found, NoFigure):
        return f"{both} are not ranked: {found.reason}."
    pairs = _counted(found.pairs, one.unit)
    if not any(one.differences):
        return f"{both} gave the same result, in {pairs}."
    amount = _amount(found, ranking.is_in_db)
    if found.half_width is None:
        text = (
            f"One run of each cannot tell {both} apart: {one.first} led by {amount}. "
            "Add at least 3 repeats or rooms."
        )
    elif found.is_clear:
        text = f"{one.first} is better than {one.second} by {amount}, over {pairs}."
    else:
        text = (
            f"The data cannot tell {both} apart: {one.first} leads by {amount}, over {pairs}. "
            f"{_what_would_tell(found, _ADDED_BY[one.unit])}"
        )
    if max(one.measurements) > _UNEQUAL_SPENDING * min(one.measurements):
        text += " They took {:.0f} and {:.0f} measurements a run.".format(*one.measurements)
    if one.unpaired_runs:
        text += f" Left out for want of a partner: {_counted(one.unpaired_runs, 'run')}."
    return text


def _amount(found: Difference, is_in_db: bool) -> str:
    """The interval is rounded outwards, to enough digits to show which side of zero it is on."""
    unit = " dB" if is_in_db else ""
    if found.half_width is None:
        return f"{found.mean:.1f}{unit}" if is_in_db else f"{found.mean:.3g}"
    low, high = found.mean - found.half_width, found.mean + found.half_width
    step = 0.1 if is_in_db else 10.0 ** (math.floor(math.log10(high or 1)) - 2)
    while 0 < low < step:
        step /= 10
    low, high = math.floor(low / step) * step, math.ceil(high / step) * step
    mean = round(found.mean / step) * step
    form = f".{round(-math.log10(step))}f" if is_in_db else ".6g"
    return f"{mean:{form}}{unit} (95 % interval {low:{form}} to {high:{form}})"


def _what_would_tell(found: Difference, added: str) -> str:
    if found.more_pairs is None:
        return f"Not even {MOST_PAIRS} more {added}s would show so small a lead."
    rounded = int(float(f"{found.more_pairs:.2g}"))
    return f"About {_counted(rounded, f'more {added}')} would tell, if that lead is real."


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _remarks(rankings: Sequence[Ranking]) -> Iterator[str]:
    stated = [
        (ranking, one)
        for ranking in rankings
        for one in ranking.comparisons
        if isinstance(one.difference, Difference) and one.difference.pairs > 1
    ]
    if any(len(ranking.comparisons) > 1 for ranking, _ in stated):
        yield "The intervals of a ranking are widened, so that all of them hold together at 95 %."
    if len({ranking.conditions for ranking, _ in stated}) > 1:
        yield "Each ranking stands alone, so among many, one in twenty may be wrong by chance."
    if any(one.unit == "round" for _, one in stated):
        yield "Rounds in one room rank the methods for that room only."


def rankings_json(rankings: Sequence[Ranking]) -> list[dict[str, object]]:
    return [_ranking_json(ranking) for ranking in rankings]


def _ranking_json(ranking: Ranking) -> dict[str, object]:
    conditions, point = ranking.conditions, ranking.conditions.point
    return {
        "objective": conditions.objective,
        "unit": "dB" if ranking.is_in_db else "score",
        "power_dbm": point.power_dbm,
        "frequency_hz": point.frequency_hz,
        **(point.angle.fields() if point.angle else {}),
        "stage": conditions.stage,
        "order": ranking.order,
        "comparisons": [_comparison_json(one) for one in ranking.comparisons],
    }


def _comparison_json(one: Comparison) -> dict[str, object]:
    found, names = one.difference, {"first": one.first, "second": one.second}
    if isinstance(found, NoFigure):
        return {**names, "better": None, "lead": None, "lead_missing": found.reason}
    half_width = found.half_width
    return {
        **names,
        "better": one.first if found.is_clear else None,
        "lead": found.mean,
        "interval": None
        if half_width is None
        else [found.mean - half_width, found.mean + half_width],
        "paired_by": one.unit,
        "pairs": found.pairs,
        "more_pairs": found.more_pairs,
        "unpaired_runs": one.unpaired_runs,
    }
