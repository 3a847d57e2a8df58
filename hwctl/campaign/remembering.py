"""The earlier logs that a search remembers: the one that is its `start`, and that one's, and so on.

The new log's header names each with a checksum of its readings, so that a resumed run is given
exactly the same ones.
"""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from hwctl.campaign.schema import Campaign, Optimize, Remembered
from hwctl.errors import InputError
from hwctl.log.reader import LogReader
from hwctl.log.records import ASIDES, Measurement, RunResult, best_result
from hwctl.notes import note
from hwctl.reading import Reading

_MOST_LOGS = 20
_MOST_READINGS = 2000  # of one run. A model is given no more than its first few hundred


def chain_from(path: Path) -> tuple[Remembered, ...]:
    """The run of this log that has the best result, after those that it remembered itself."""
    log = LogReader(path)
    run = _best_run(log)
    readings = _readings(log, run, _MOST_READINGS)
    own = Remembered(
        path=str(path.resolve()), run=run, readings=len(readings), sha256=_checksum(readings)
    )
    earlier = [_found_again(one, path.resolve().parent) for one in _remembered_by(log, run)]
    if len(earlier) >= _MOST_LOGS:  # the first has the most varied readings
        del earlier[1]
    return *earlier, own


def readings_of(chain: Sequence[Remembered]) -> list[list[Reading]]:
    """Those of each log. One that is lost or has changed is left out, with a note."""
    return list(_intact(chain))


def _intact(chain: Sequence[Remembered]) -> Iterator[list[Reading]]:
    for one in chain:
        try:
            readings = _readings(LogReader(Path(one.path)), one.run, one.readings)
        except InputError:
            note(f"{one.path}: this earlier log cannot be read, so it is not remembered")
            continue
        if _checksum(readings) == one.sha256:
            yield readings
        else:
            note(f"{one.path}: this earlier log has changed, so it is not remembered")


def _best_run(log: LogReader) -> int:
    """With no result, the only run is the first."""
    results = [entry for entry in log if isinstance(entry, RunResult)]
    return best_result(results).run if results else 0


def _readings(log: LogReader, run: int, most: int) -> list[Reading]:
    readings: list[Reading] = []
    for entry in log:
        if len(readings) == most or entry.run > run:
            break
        if isinstance(entry, Measurement) and entry.run == run and entry.role not in ASIDES:
            readings.append(entry.reading)
    return readings


def _remembered_by(log: LogReader, run: int) -> tuple[Remembered, ...]:
    try:
        runs = Campaign.model_validate(log.header.campaign).runs()
    except ValidationError:  # it names files that are gone, or is of another version
        return ()
    step = next((one.step for one in runs if one.index == run), None)
    return step.remembered if isinstance(step, Optimize) else ()


def _found_again(one: Remembered, folder: Path) -> Remembered:
    """Logs are often moved together, so one that is gone is looked for beside its successor."""
    beside = folder / Path(one.path).name
    if Path(one.path).exists() or not beside.exists():
        return one
    return one.model_copy(update={"path": str(beside)})


def _checksum(readings: Sequence[Reading]) -> str:
    digest = hashlib.sha256()
    for reading in readings:
        setting = reading.setting
        for part in (setting.tx_coders, setting.rx_coders, setting.weights, reading.values):
            digest.update(np.asarray(part, "<c16").tobytes())
    return digest.hexdigest()
