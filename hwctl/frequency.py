"""Frequencies as people write them, and whether two of them agree."""

import math
from collections.abc import Sequence

HERTZ_IN = {"thz": 1e12, "ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}
RADIO_HZ = (9e3, 3e12)
"""The radio spectrum. Below it lie the usual slips: 5.8 for 5.8 GHz, and 915 for 915 MHz."""
SAME_FREQUENCY = 0.002
"""Two frequencies this close, as a share of either, are taken as one."""

MAX_FREQUENCIES = 2001
"""In one band."""


def in_words(frequency_hz: float) -> str:
    for unit in ("THz", "GHz", "MHz", "kHz"):
        if abs(frequency_hz) >= HERTZ_IN[unit.lower()]:
            return f"{frequency_hz / HERTZ_IN[unit.lower()]:.9g} {unit}"
    return f"{frequency_hz:.9g} Hz"


def parse_frequency_hz(text: str) -> float:
    """From "2.4e9" or "2.4 GHz". Raises ValueError for anything else."""
    lowered = text.strip().lower()
    unit = next((unit for unit in HERTZ_IN if lowered.endswith(unit)), "hz")
    try:
        frequency_hz = float(lowered.removesuffix(unit)) * HERTZ_IN[unit]
    except ValueError:
        frequency_hz = math.nan
    if not math.isfinite(frequency_hz):
        raise ValueError(f"{text!r:.40} is not a frequency. Write it as 2.4e9 or 2.4GHz")
    return frequency_hz


def same_frequency(one_hz: float, other_hz: float) -> bool:
    return math.isclose(one_hz, other_hz, rel_tol=SAME_FREQUENCY)


def nearest(band_hz: Sequence[float], frequency_hz: float | None = None) -> int:
    """Which of a band's frequencies is nearest to this one, or else to the band's middle."""
    wanted_hz = (min(band_hz) + max(band_hz)) / 2 if frequency_hz is None else frequency_hz
    return min(range(len(band_hz)), key=lambda at: abs(band_hz[at] - wanted_hz))


def carrier_problem(frequency_hz: float) -> str | None:
    """Why this cannot be a radio frequency, with the cure."""
    lowest_hz, highest_hz = RADIO_HZ
    if lowest_hz <= frequency_hz <= highest_hz:
        return None
    problem = f"{in_words(frequency_hz)} is not a radio frequency"
    if not 0 < frequency_hz < lowest_hz:
        return f"{problem}. Give it in hertz, such as 2.4e9 for 2.4 GHz"
    unit, exponent = ("GHz", 9) if frequency_hz < 300 else ("MHz", 6)
    return f"{problem}. For {frequency_hz:g} {unit}, write {frequency_hz:g}e{exponent}"
