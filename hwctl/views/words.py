"""Figures as people read them."""

import cmath
import math

from drivers.units import dbm
from hwctl.log.records import RunResult, RunStart
from hwctl.reading import Quantity, is_nothing

SIMULATED = "SIMULATED: no hardware was measured"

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


def describe_final(result: RunResult) -> str:
    """The headline of a run, with its interval where the result was read more than once."""
    if result.power_error_w is None:
        return f"{format_power(result.power_w)}, from a single reading"
    low_w, high_w = result.power_interval_w or (0, 0)
    if low_w == high_w:  # older logs hold such intervals
        return f"{format_power(result.power_w)}, in every reading"
    # Rounded outwards, so that the printed interval is never the narrower.
    high = f"{math.ceil(100 * dbm(high_w)) / 100:.2f} dBm"
    if not low_w:
        return f"{format_power(result.power_w)}, lost in the noise: at most {high}, at 95 %"
    low = f"{math.floor(100 * dbm(low_w)) / 100:.2f}"
    return f"{format_power(result.power_w)}, 95 % interval {low} to {high}"


def _describe_gain(result: RunResult) -> str | None:
    """To a whole dB, since other random settings would have given another mean."""
    if result.sample_power_w is None:
        return None
    if is_nothing(result.sample_power_w):
        return f"none can be stated, since the {result.sample_size} random settings gave nothing"
    if is_nothing(result.power_w):
        return "none, since the result gave nothing"
    gain_db = dbm(result.power_w) - dbm(result.sample_power_w)
    return f"{gain_db:+.0f} dB over the mean of {result.sample_size} random settings"


def describe_result(result: RunResult, objective: str) -> dict[str, str]:
    """Each figure of a run by its heading, the headline first."""
    if result.stop == "list":
        was_read_again = result.measurements > result.sample_size
        strongest = "strongest" if was_read_again else "strongest, not read again"
        mean = format_power(result.sample_power_w or 0)
        return {
            "mean": f"{mean} over {result.sample_size} listed settings",
            "top": f"{format_power(result.power_w)}: the {strongest}",
        }
    figures = {"final": describe_final(result)}
    if objective == "min" and result.receiver_powers_w:
        figures["weakest"] = format_power(min(result.receiver_powers_w))
    elif objective != "sum":
        figures["score"] = f"{result.score:.6g} by {objective}"
    if gain := _describe_gain(result):
        figures["gain"] = gain
    if result.searches is not None:
        figures["searches"] = f"{result.searches}, with the best setting held in between"
    figures["start"] = f"{format_power(result.start_power_w)}, at the first setting tried"
    return figures | {"stop": result.stop}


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
