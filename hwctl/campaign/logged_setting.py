"""The setting that `hwctl apply`, or a search's `start`, takes from a log."""

from dataclasses import replace

from hwctl.bench.bench import Bench
from hwctl.errors import InputError, LimitError
from hwctl.log.reader import LogReader
from hwctl.log.records import ASIDES, Measurement, RunResult, RunStart, best_result
from hwctl.notes import note
from hwctl.objective import OBJECTIVES, SUM, Objective
from hwctl.reading import Reading
from hwctl.setting import Setting


def logged_setting(log: LogReader, bench: Bench, run: int | None = None) -> Setting:
    """The result of that run, or of the best one. With no result, the best reading."""
    if log.header.link.shapes != bench.link.shapes:
        raise InputError(
            f"{log.path}: its antenna or switch counts are not those of {bench.origin.name}"
        )
    starts: dict[int, RunStart] = {}
    best: dict[int, Reading] = {}
    results: list[RunResult] = []
    for entry in log:
        if run is not None and entry.run != run:
            continue
        if isinstance(entry, RunStart):
            starts[entry.run] = entry
        elif isinstance(entry, RunResult) and entry.run in best:
            results.append(entry)
        elif isinstance(entry, Measurement) and entry.role not in ASIDES:
            known = best.get(entry.run, entry.reading)
            objective = _built_in(starts.get(entry.run)) or SUM
            best[entry.run] = max(known, entry.reading, key=objective.score)
    if results:
        result = best_result(results)
        if len({one.objective for one in results if one.stop != "list"}) > 1:
            note(
                f"{log.path}: its searches had different objectives. Run {result.run} is taken, "
                f"which was for {result.objective}"
            )
        measured = best[result.run].setting
        return result.setting.restore(measured.carrier, measured.angle)
    if best:
        last = max(best)
        if _built_in(starts.get(last)) is None:
            raise InputError(
                f"{log.path}: run {last} has no result, and only its objective "
                f"{starts[last].objective} can tell its best reading. Resume it first"
            )
        _refuse_a_trip(best[last], bench, log)
        return best[last].setting
    if run is None:
        raise InputError(f"{log.path}: it holds no measurement yet. Carry on with `hwctl resume`")
    raise InputError(f"{log.path}: it holds no measurement of run {run}. Runs count from 0")


def _built_in(start: RunStart | None) -> Objective | None:
    """None for a user's objective, since reading a log runs no code."""
    if start is None:
        return SUM
    found = OBJECTIVES.get(start.objective)
    return found and replace(found, over_band=start.over_band)


def _refuse_a_trip(reading: Reading, bench: Bench, log: LogReader) -> None:
    """In a run that tripped, the best reading may be the one that tripped it."""
    try:
        bench.limits.check(reading)
    except LimitError as error:
        raise InputError(f"{log.path}: its best setting is refused: {error}") from None
