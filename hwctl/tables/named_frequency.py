"""A frequency in a file's name or title, and whether it is the one that the file is used at."""

import re
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path

from hwctl.frequency import HERTZ_IN, in_words, same_frequency
from hwctl.notes import OnMisfit, note, refuse

_UNIT = "[tgmk]?hz"
_WITH_UNIT = re.compile(rf"(?:(\d{{1,12}})[._,p])?(\d{{1,12}})[ _-]?({_UNIT})", re.IGNORECASE)
_NUMBER = r"\d{1,12}(?:[.p]\d{1,12})?"
_CST_LABEL = re.compile(rf"\(f=(\d{{1,12}}(?:\.\d{{1,12}})?) ?({_UNIT})?\)", re.IGNORECASE)
_RANGE = re.compile(
    rf"(dc|{_NUMBER})[ _]?({_UNIT})?[ _]?(?:[-–]|to)[ _]?({_NUMBER})[ _]?({_UNIT})", re.IGNORECASE
)
_LEAST_NAMED_HZ = 1e6
"""A smaller one in a name is a bandwidth, a step or the mains, and not the carrier."""


class Agreement(IntEnum):
    OTHER = 0
    WITHIN = 1
    """Inside a range or a band: "2.4 GHz" is said of 2.45 GHz, and "5 GHz" of 5.8 GHz."""
    SAME = 2


def mentioned(text: str, frequency_hz: float) -> tuple[str, Agreement] | None:
    """Of the frequencies in a name or a title, the one that agrees best, as it was written."""
    return max(_mentions(text, frequency_hz), key=lambda mention: mention[1], default=None)


def _mentions(text: str, frequency_hz: float) -> Iterator[tuple[str, Agreement]]:
    for label in _CST_LABEL.finditer(text):
        # CST writes the exact frequency, in the project's unit, which it leaves out.
        scales = [HERTZ_IN[label[2].lower()]] if label[2] else HERTZ_IN.values()
        same = any(same_frequency(float(label[1]) * scale, frequency_hz) for scale in scales)
        yield label[0], Agreement.SAME if same else Agreement.OTHER
    for span in _RANGE.finditer(text):
        low, low_unit, high, unit = (part.lower().replace("p", ".") for part in span.groups(""))
        low_hz = 0 if low == "dc" else float(low) * HERTZ_IN[low_unit or unit]
        if low_hz < frequency_hz < float(high) * HERTZ_IN[unit]:
            yield span[0], Agreement.WITHIN
    for found in _WITH_UNIT.finditer(_CST_LABEL.sub("", text)):
        whole, last, unit = found.groups()
        wanted = frequency_hz / HERTZ_IN[unit.lower()]
        if max(int(whole or 0), int(last)) * HERTZ_IN[unit.lower()] < _LEAST_NAMED_HZ:
            continue
        if whole is not None:
            yield found[0], _agreement(float(f"{whole}.{last}"), 10.0 ** -len(last), wanted)
        if "." not in found[0]:  # "port1_5GHz" is as likely to be 5 GHz as 1.5 GHz
            yield found[0], _agreement(float(last), 1, wanted)


def _agreement(written: float, last_digit: float, wanted: float) -> Agreement:
    if same_frequency(written, wanted):
        return Agreement.SAME
    rounded_or_cut = -0.501 * last_digit <= wanted - written < 0.999 * last_digit
    return Agreement.WITHIN if rounded_or_cut else Agreement.OTHER


def check_name(
    path: Path, frequency_hz: float, *, stated_inside: bool, on_misfit: OnMisfit = refuse
) -> None:
    """Compare a frequency in the file's name with the one that the file is about to be used at.

    Contents that state the frequency outrank the name. Otherwise the name is all there is.
    """
    mention = mentioned(path.name, frequency_hz)
    if mention is None or mention[1] == Agreement.SAME:
        return
    written, agreement = mention
    problem = f"{path}: its name says {written}, but the frequency is {in_words(frequency_hz)}"
    if stated_inside and agreement == Agreement.WITHIN:
        return
    if stated_inside:
        note(f"{problem}. Its contents cover that frequency, and were used")
    elif agreement == Agreement.WITHIN:
        note(f"{problem}. The name was taken to be that of the band")
    else:
        on_misfit(f"{problem}. Use the file for that frequency, or correct the name")
