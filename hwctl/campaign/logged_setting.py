"""The setting that `hwctl apply`, or a search's `start`, takes from a log."""

from hwctl.bench.bench import Bench
from hwctl.errors import InputError, LimitError
from hwctl.log.reader import LogReader
from hwctl.log.records import ASIDES, Measurement, RunResult, best_result
from hwctl.reading import Reading
from hwctl.setting import Setting


def logged_setting(log: LogReader, bench: Bench, run: int | None = None) -> Setting:
    """The result of that run, or of the strongest. With no result, the strongest reading."""
    if log.header.link.shapes != bench.link.shapes:
        raise InputError(
            f"{log.path}: its antenna or switch counts are not those of {bench.origin.name}"
        )
    strongest: dict[int, Reading] = {}
    results: list[RunResult] = []
    for entry in log:
        if run is not None and entry.run != run:
            continue
        if isinstance(entry, RunResult) and entry.run in strongest:
            results.append(entry)
        elif isinstance(entry, Measurement) and entry.role not in ASIDES:
            known = strongest.setdefault(entry.run, entry.reading)
            if entry.reading.power_w > known.power_w:
                strongest[entry.run] = entry.reading
    if results:
        result = best_result(results)
        measured = strongest[result.run].setting
        return result.setting.restore(measured.carrier, measured.angle)
    if strongest:
        reading = max(strongest.values(), key=lambda one: one.power_w)
        _refuse_a_trip(reading, bench, log)
        return reading.setting
    if run is None:
        raise InputError(f"{log.path}: it holds no measurement yet. Carry on with `hwctl resume`")
    raise InputError(f"{log.path}: it holds no measurement of run {run}. Runs count from 0")


def _refuse_a_trip(reading: Reading, bench: Bench, log: LogReader) -> None:
    """In a run that tripped, the strongest reading is the one that tripped it."""
    try:
        bench.limits.check(reading)
    except LimitError as error:
        raise InputError(f"{log.path}: its best setting is refused: {error}") from None
