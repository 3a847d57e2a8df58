"""Figures as people read them."""

import cmath
import math

from hwctl.log.records import RunResult, RunStart
from hwctl.reading import Quantity, Reading

SIMULATED = "SIMULATED: no hardware was measured"

_PREFIXES = ((1, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n"), (1e-12, "p"), (1e-15, "f"))


def dbm(power_w: float) -> float:
    return 10 * math.log10(power_w) + 30 if power_w > 0 else -math.inf


def format_power(power_w: float) -> str:
    scale, prefix = next((one for one in _PREFIXES if power_w >= one[0]), _PREFIXES[-1])
    return f"{dbm(power_w):.1f} dBm ({power_w / scale:.3g} {prefix}W)"


def format_duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def format_gain(result: RunResult) -> str:
    """With its standard error, where both ends were read more than once."""
    if not (result.power_w and result.start_power_w):
        return "unknown"
    gain = f"{dbm(result.power_w) - dbm(result.start_power_w):+.1f}"
    if result.power_error_w is None or result.start_power_error_w is None:
        return f"{gain} dB"
    relative = math.hypot(
        result.power_error_w / result.power_w, result.start_power_error_w / result.start_power_w
    )
    return f"{gain} +/- {10 / math.log(10) * relative:.2f} dB"


def describe_run(run: RunStart) -> str:
    shown = {key: value for key, value in run.conditions.items() if (key, value) != ("repeat", 1)}
    return ", ".join([run.step, *(f"{key} {value}" for key, value in shown.items())])


def format_value(value: complex, quantity: Quantity) -> str:
    """One receiver's reading."""
    if quantity == "volts":
        return f"{1e3 * value.real:.4f} mV"
    if quantity == "watts":
        return f"{dbm(value.real):.2f} dBm"
    gain_db = 20 * math.log10(abs(value)) if value else -math.inf
    return f"{gain_db:.2f} dB at {math.degrees(cmath.phase(value)):+.1f} deg"


def describe_reading(reading: Reading) -> tuple[str, dict[str, object]]:
    """As text and as JSON."""
    values, quantity = reading.values.tolist(), reading.quantity
    text = ", ".join(format_value(value, quantity) for value in values)
    plain = [(value.real, value.imag) for value in values] if quantity == "s21" else values
    return f"{text}: {format_power(reading.power_w)}", {quantity: plain, "power_w": reading.power_w}
