"""Reading a log of format 1, by working out what its lines do not say.

Lines that a later version appended, on resuming, have it all and are passed on as they are.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from hwctl.intervals import interval_w
from hwctl.log.records import RANDOM_CODERS, Entry, Event, Header, Measurement, RunResult, RunStart
from hwctl.setting import Carrier

_SWEPT_KEYS = "power_dbm", "frequency_hz", "method", "seed"
_REPEATED_FROM = 50  # a `check` repeated the strongest of this many readings
_FINAL_READINGS = 3  # wherever a result has a standard error


def migrated(entries: Iterable[Entry], header: Header) -> Iterator[Entry]:
    own = _bench_carrier(header)
    entries = _with_results_completed(_with_steps(entries, header, own))
    return _with_carriers(entries, own) if own else entries


def _with_steps(entries: Iterable[Entry], header: Header, own: Carrier | None) -> Iterator[Entry]:
    for entry in entries:
        if isinstance(entry, RunStart) and not entry.kind:
            carrier = own._asdict() if own else {}
            swept = {key: entry.conditions.get(key, value) for key, value in carrier.items()}
            entry = entry.model_copy(update=swept | _step_of(entry, header))
        yield entry


def _step_of(start: RunStart, header: Header) -> dict[str, Any]:
    """The runs were in the order of their steps, each step having all of its combinations."""
    run = start.run
    for number, step in enumerate(header.campaign.get("step", ()), start=1):
        sweeps = [step.get(key) or [None] for key in _SWEPT_KEYS]
        run -= math.prod(map(len, sweeps)) * step.get("repeats", 1)
        if run < 0:
            kind, conditions = step.get("kind", ""), start.conditions
            if kind == "baseline" and not step.get("coder"):
                conditions = conditions | {"coders": RANDOM_CODERS}
            return {"step_number": number, "kind": kind, "conditions": conditions}
    return {}


def _with_results_completed(entries: Iterable[Entry]) -> Iterator[Entry]:
    listed_w: list[float] = []
    for entry in entries:
        if isinstance(entry, Measurement) and entry.role == "list":
            listed_w.append(entry.reading.power_w)
        elif isinstance(entry, RunResult):
            if entry.score is None:
                entry = _completed(entry, listed_w)
            listed_w = []
        yield entry


def _completed(result: RunResult, listed_w: list[float]) -> RunResult:
    added: dict[str, Any] = {
        "score": result.power_w,
        "power_interval_w": interval_w(result.power_w, result.power_error_w, _FINAL_READINGS),
    }
    if listed_w:
        added["sample_power_w"] = sum(listed_w) / len(listed_w)
        added["sample_size"] = len(listed_w)
    return result.model_copy(update=added)


def _with_carriers(entries: Iterable[Entry], own: Carrier) -> Iterator[Entry]:
    """Give each measurement the carrier that its writer used for one of its role and run."""
    of_run: dict[int, Carrier] = {}
    recent: deque[Measurement] = deque(maxlen=_REPEATED_FROM)
    for entry in entries:
        match entry:
            case RunStart(frequency_hz=float(frequency_hz), power_dbm=float(power_dbm)):
                of_run[entry.run] = Carrier(frequency_hz, power_dbm)
            case Event(event="note"):
                recent.clear()
            case Measurement(role="survey" | "reference"):
                entry = _at(entry, own)
            case Measurement():
                tuned_for = entry
                if entry.role == "check" and recent:
                    tuned_for = max(recent, key=lambda one: one.reading.power_w)
                entry = _at(entry, of_run.get(tuned_for.run, own))
                recent.append(entry)
        yield entry


def _bench_carrier(header: Header) -> Carrier | None:
    try:
        transmitter = (header.bench or {})["transmitter"]
        return Carrier(float(transmitter["frequency_hz"]), float(transmitter["power_dbm"]))
    except (KeyError, TypeError, ValueError):  # a user's Python bench has none
        return None


def _at(measurement: Measurement, carrier: Carrier) -> Measurement:
    reading = measurement.reading
    if reading.setting.carrier:
        return measurement
    setting = replace(reading.setting, carrier=carrier)
    return replace(measurement, reading=replace(reading, setting=setting))
