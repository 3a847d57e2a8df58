"""The setting that `hwctl apply`, or a search's `start`, takes from a log."""

from dataclasses import replace

from hwctl.bench.bench import Bench
from hwctl.errors import InputError, LimitError
from hwctl.log.reader import LogReader
from hwctl.log.records import ASIDES, Measurement, RunResult, RunStart, best_result
from hwctl.notes import note
from hwctl.objective import OBJECTIVES, Objective, usual_objective
from hwctl.reading import Reading
from hwctl.setting import Setting


def logged_setting(
    log: LogReader, bench: Bench, run: int | None = None, at_hand: Objective | None = None
) -> Setting:
    """The result of that run, or of the best one. With no result, the best reading.

    Reading a log runs no code, so a user's objective can rank readings only if it is `at_hand`.
    """
    if log.header.link.shapes != bench.link.shapes:
        raise InputError(
            f"{log.path}: its antenna or switch counts are not those of {bench.origin.name}"
        )
    starts: dict[int, RunStart] = {}
    measured: dict[int, Setting] = {}
    results: list[RunResult] = []
    for entry in log:
        if run is not None and entry.run != run:
            continue
        if isinstance(entry, RunStart):
            starts[entry.run] = entry
        elif isinstance(entry, RunResult) and entry.run in measured:
            results.append(entry)
        elif isinstance(entry, Measurement) and entry.role not in ASIDES:
            measured.setdefault(entry.run, entry.reading.setting)
    if results:
        result = best_result(results)
        if len({one.objective for one in results if one.stop != "list"}) > 1:
            note(
                f"{log.path}: its searches had different objectives. Run {result.run} is taken, "
                f"which was for {result.objective}"
            )
        first = measured[result.run]
        return result.setting.restore(first.carrier, first.angle)
    if measured:
        last = max(measured)
        readings = (
            entry.reading
            for entry in log
            if isinstance(entry, Measurement) and entry.run == last and entry.role not in ASIDES
        )
        best = max(readings, key=_objective_of(starts.get(last), log, at_hand).score)
        _refuse_a_trip(best, bench, log)
        return best.setting
    if run is None:
        raise InputError(f"{log.path}: it holds no measurement yet. Carry on with `hwctl resume`")
    raise InputError(f"{log.path}: it holds no measurement of run {run}. Runs count from 0")


def _objective_of(start: RunStart | None, log: LogReader, at_hand: Objective | None) -> Objective:
    """What ranks the readings of a run that has no result."""
    link = log.header.link
    usual = usual_objective(link.quantity)
    if start is None:
        return usual
    if start.objective in OBJECTIVES:
        return replace(OBJECTIVES[start.objective], over_band=start.over_band)
    if at_hand and at_hand.name == start.objective and not at_hand.refusal(link.quantities):
        return at_hand
    note(
        f"{log.path}: run {start.run} has no result, so its best reading by the objective "
        f"{usual.name} is taken. That may not be the best by {start.objective}, whose code is not "
        "run from a log. To get that one, resume the run first"
    )
    return usual


def _refuse_a_trip(reading: Reading, bench: Bench, log: LogReader) -> None:
    """In a run that tripped, the best reading may be the one that tripped it."""
    try:
        bench.limits.check(reading)
    except LimitError as error:
        raise InputError(f"{log.path}: its best setting is refused: {error}") from None
