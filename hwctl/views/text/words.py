"""Figures as people read them."""

import cmath
import math
from collections.abc import Sequence

from drivers.units import db, dbm
from hwctl.log.records import RunResult, RunStart
from hwctl.objective import MATCH, MIN, NULL, OBJECTIVES, SUM
from hwctl.reading import Quantity, is_nothing

SIMULATED = "SIMULATED: no hardware was measured"

Interval = tuple[float, float]

_OVER_BAND = {"worst": "its worst frequency counts", "mean": "the mean over it counts"}
_PREFIXES = ((1, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n"), (1e-12, "p"), (1e-15, "f"))


def format_power(power_w: float) -> str:
    if power_w <= 0:
        return "0 W"
    scale, prefix = next((one for one in _PREFIXES if power_w >= one[0]), _PREFIXES[-1])
    return f"{dbm(power_w):.1f} dBm ({power_w / scale:.3g} {prefix}W)"


def format_duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def format_score(value: float, objective: str) -> str:
    """An objective's value, in its own unit."""
    if objective == MATCH.name:
        return "no reflection" if is_nothing(value) else f"{-db(value):.1f} dB return loss"
    return format_power(value) if objective in OBJECTIVES else f"{value:.6g}"


def describe_final(result: RunResult) -> str:
    """A run's power, with its interval where the result was read more than once."""
    return _describe_power(result.power_w, result.power_interval_w, result)


def _describe_power(power_w: float, interval_w: Interval | None, result: RunResult) -> str:
    if result.power_error_w is None:
        return f"{format_power(power_w)}, from a single reading"
    low_w, high_w = interval_w or (0, 0)
    if low_w == high_w:  # older logs hold such intervals
        return f"{format_power(power_w)}, in every reading"
    # Rounded outwards, so that the printed interval is never the narrower.
    high = f"{math.ceil(100 * dbm(high_w)) / 100:.2f} dBm"
    if not low_w and result.better == "lower":
        return f"at most {high}, at 95 %: it is lost in the noise"
    if not low_w:
        return f"{format_power(power_w)}, lost in the noise: at most {high}, at 95 %"
    low = f"{math.floor(100 * dbm(low_w)) / 100:.2f}"
    return f"{format_power(power_w)}, 95 % interval {low} to {high}"


def _describe_match(result: RunResult) -> str:
    headline = format_score(result.level, MATCH.name)
    if result.power_error_w is None:
        return f"{headline}, from a single reading"
    if result.score_interval is None:
        return f"{headline}, in every reading"
    low, high = result.score_interval
    least = f"{math.floor(10 * -db(high)) / 10:.1f}"
    if not low:
        return f"at least {least} dB return loss, at 95 %: the reflection is lost in the noise"
    return f"{headline}, 95 % interval {least} to {math.ceil(10 * -db(low)) / 10:.1f}"


def _describe_own_score(result: RunResult, objective: str) -> str:
    text = f"{result.score:.6g} by {objective}"
    if result.better == "lower":
        text += ", where lower is better"
    if result.score_interval:
        text += ", 95 % interval {:.4g} to {:.4g}".format(*result.score_interval)
    return text


def _headlines(result: RunResult, objective: str) -> dict[str, str]:
    """What the objective came to goes first."""
    if objective == MATCH.name:
        return {"final": _describe_match(result)}
    if objective == NULL.name or (objective == SUM.name and result.over_band):
        return {"final": _describe_power(result.level, result.score_interval, result)}
    power = describe_final(result) + (", at the band's centre" if result.over_band else "")
    if objective == MIN.name and result.receiver_powers_w:
        return {"final": power, "weakest": format_power(result.level)}
    if objective in OBJECTIVES or result.score is None:
        return {"final": power}
    return {"score": _describe_own_score(result, objective), "final": power}


def _against_random(result: RunResult, objective: str) -> dict[str, str]:
    """To a whole dB, since other random settings would have given another mean."""
    if result.sample_power_w is None:
        return {}
    settings = f"{result.sample_size} random settings"
    if objective not in (SUM.name, MIN.name, NULL.name):
        if result.sample_score is None:
            return {}
        return {"random": f"{format_score(result.sample_score, objective)}, the mean of {settings}"}
    if objective == NULL.name:
        if result.depth_db is None:
            return {"depth": "none can be stated, since the readings do not show their noise"}
        is_floor = result.level != result.score
        depth = f"{'at least ' if is_floor else ''}{math.floor(result.depth_db)} dB"
        return {"depth": f"{depth} below the mean of {settings}"}
    ours_w, theirs_w = result.power_w, result.sample_power_w
    if result.sample_score is not None:
        ours_w, theirs_w = result.level, result.sample_score
    if is_nothing(theirs_w):
        return {"gain": f"none can be stated, since the {settings} gave nothing"}
    if is_nothing(ours_w):
        return {"gain": "none, since the result gave nothing"}
    return {"gain": f"{dbm(ours_w) - dbm(theirs_w):+.0f} dB over the mean of {settings}"}


def _describe_list(result: RunResult, objective: str) -> dict[str, str]:
    mean, top = format_power(result.sample_power_w or 0), format_power(result.power_w)
    if result.sample_score is not None:
        mean, top = (format_score(one, objective) for one in (result.sample_score, result.level))
    best = "strongest" if objective == SUM.name else f"best for {objective}"
    if result.measurements <= result.sample_size:
        best += ", not read again"
    return {
        "mean": f"{mean} over {result.sample_size} listed settings",
        "top": f"{top}: the {best}",
    }


def describe_result(result: RunResult, objective: str) -> dict[str, str]:
    """Each figure of a run by its heading, the headline first."""
    band = {"band": _OVER_BAND[result.over_band]} if result.over_band else {}
    if result.stop == "list":
        return _describe_list(result, objective) | band
    figures = _headlines(result, objective)
    if result.return_loss_db is not None and objective != MATCH.name:
        figures["match"] = f"{result.return_loss_db:.1f} dB return loss"
    if objective in OBJECTIVES:
        figures |= band
    figures |= _against_random(result, objective)
    if result.searches is not None:
        figures["searches"] = f"{result.searches}, with the best setting held in between"
    start = format_power(result.start_power_w)
    if result.start_score is not None and objective != MIN.name:
        start = format_score(result.start_score, objective)
    return figures | {"start": f"{start}, at the first setting tried", "stop": result.stop}


def describe_run(run: RunStart) -> str:
    conditions = [f"{key} {value}" for key, value in run.conditions.items()]
    return ", ".join([run.step, *(one for one in conditions if one != "repeat 1")])


def format_value(value: complex, quantity: Quantity) -> str:
    """One receiver's reading."""
    if quantity == "volts":
        return f"{1e3 * value.real:.4f} mV"
    if quantity == "watts":
        return f"{dbm(value.real):.2f} dBm"
    gain_db = 20 * math.log10(abs(value)) if value else -math.inf
    return f"{gain_db:.2f} dB at {math.degrees(cmath.phase(value)):+.1f} deg"


def describe_outlook(measurements: int, left_s: float) -> str:
    return f"this takes up to {measurements} measurements, and about {format_duration(left_s)} more"


def shortened(notices: Sequence[str], most: int = 12) -> list[str]:
    """The first and the last of many, since a search ends with what matters most."""
    if len(notices) <= most:
        return list(notices)
    others = f"{len(notices) - most} more notices, which are in the log"
    return [*notices[: most // 2], others, *notices[-most // 2 :]]
