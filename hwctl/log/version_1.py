"""Reading a log of format 1, whose measurements do not say what carrier they were taken at."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from hwctl.log.records import Entry, Event, Header, Measurement, RunStart
from hwctl.setting import Carrier

_REPEATED_FROM = 50  # a `check` repeated the strongest of this many readings


def with_carriers(entries: Iterable[Entry], header: Header) -> Iterator[Entry]:
    """Give each measurement the carrier that its writer used for one of its role and run."""
    own = _bench_carrier(header)
    if own is None:
        yield from entries
        return
    of_run: dict[int, Carrier] = {}
    recent: deque[Measurement] = deque(maxlen=_REPEATED_FROM)
    for entry in entries:
        match entry:
            case RunStart(conditions=swept):
                of_run[entry.run] = Carrier(
                    float(swept.get("frequency_hz", own.frequency_hz)),
                    float(swept.get("power_dbm", own.power_dbm)),
                )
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
    if reading.setting.carrier:  # appended by a later version, on resuming
        return measurement
    setting = replace(reading.setting, carrier=carrier)
    return replace(measurement, reading=replace(reading, setting=setting))
