"""One reading, as `hwctl set`, `apply` and `read` show it."""

from typing import Any

import numpy as np

from hwctl.frequency import in_words
from hwctl.log.records import stored_name, stored_trace
from hwctl.reading import RATIOS, Quantity, Reading, Values
from hwctl.views.text.words import format_power, format_value

_MOST_LINES = 11


def describe_reading(reading: Reading) -> tuple[str, dict[str, Any]]:
    """As text and as JSON, in which the traces are as in a log."""
    traces = dict(reading.traces)
    if reading.quantity == "volts":
        traces.pop("watts", None)  # the curve has turned it into the volts
    fields: dict[str, Any] = {
        stored_name(name, reading.quantity): stored_trace(trace, name)
        for name, trace in traces.items()
    }
    if reading.quantity != "s11":
        fields["power_w"] = reading.power_w
    frequencies_hz = reading.frequencies_hz.tolist()
    if len(frequencies_hz) < 2:
        return _line(reading, traces, 0), fields
    shown = _columns_to_show(reading)
    labels = [in_words(frequencies_hz[at]) for at in shown]
    width = max(map(len, labels))
    lines = [
        f"{label:>{width}}  {_line(reading, traces, at)}"
        for label, at in zip(labels, shown, strict=True)
    ]
    if len(shown) < len(frequencies_hz):
        lines.append(
            f"These are {len(shown)} of {len(frequencies_hz)} frequencies. --json has all."
        )
    return "\n".join(lines), fields | {"frequencies_hz": frequencies_hz}


def _line(reading: Reading, traces: dict[Quantity, Values], column: int) -> str:
    parts = []
    for name, trace in traces.items():
        text = ", ".join(format_value(value, name) for value in trace[:, column].tolist())
        if name in RATIOS and "s11" in traces:
            text = f"{name.upper()} {text}"
        if name == reading.quantity != "s11":
            text += f": {format_power(float(reading.band_powers_w[:, column].sum()))}"
        parts.append(text)
    return "; ".join(parts)


def _columns_to_show(reading: Reading) -> list[int]:
    """Evenly spread, and with the best and the worst, which a long sweep would hide."""
    n_columns = len(reading.frequencies_hz)
    spread = np.linspace(0, n_columns - 1, min(n_columns, _MOST_LINES)).round().astype(int)
    sizes = np.abs(reading.traces.get("s11", reading.traces[reading.quantity])).max(axis=0)
    return sorted({*spread.tolist(), int(sizes.argmin()), int(sizes.argmax())})
