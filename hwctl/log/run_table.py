"""A campaign as a table with one row for each finished run."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from drivers.units import db, dbm
from hwctl.angle import ANGLE_NAMES, Angle, angle_from
from hwctl.log.records import RunResult, RunStart
from hwctl.objective import MATCH, MIN, NULL, SUM, OverBand
from hwctl.reading import is_nothing


class RunRow(NamedTuple):
    run: int
    step: str
    step_number: int
    kind: str
    stage: int
    """How many `wait` steps came before it in its room. Runs of one stage can be compared."""
    method: str
    coders: str
    """It is "random" for a baseline that had no way to choose good ones."""
    objective: str
    room: int | None
    seed: int
    repeat: int
    power_dbm: float | None
    frequency_hz: float | None
    measurements: int
    stop: str
    final_w: float
    """From fresh readings of the result. For a list, the mean over the list."""
    final_dbm: float | None
    """None for a run that read nothing."""
    final_low_w: float | None
    final_high_w: float | None
    resolution_w: float
    weakest_w: float | None
    score: float | None
    random_w: float | None
    """The mean over the run's random settings."""
    start_w: float
    angle_deg: float | None = None
    elevation_deg: float | None = None
    """These two are as asked for, so that runs can be grouped by them."""
    return_loss_db: float | None = None
    over_band: OverBand | None = None
    """None at one frequency."""

    @property
    def angle(self) -> Angle | None:
        return angle_from(self.angle_deg, self.elevation_deg)


def run_rows(starts: Iterable[RunStart], results: Iterable[RunResult]) -> list[RunRow]:
    ended = {result.run: result for result in results}
    waits: Counter[object] = Counter()
    rows = []
    for start in starts:
        room = start.conditions.get("room")
        if start.kind == "wait":
            waits[room] += 1
        if start.run in ended:
            rows.append(_row(start, ended[start.run], stage=waits[room]))
    return rows


def _row(start: RunStart, result: RunResult, stage: int) -> RunRow:
    conditions, is_list = start.conditions, result.stop == "list"
    final_w, start_w, random_w = result.power_w, result.start_power_w, result.sample_power_w
    low_w, high_w = result.power_interval_w or (None, None)
    weakest_w, score = min(result.receiver_powers_w, default=None), result.score
    return_loss_db = result.return_loss_db
    goes_by_total = start.objective in (SUM.name, NULL.name)
    if goes_by_total and (result.over_band or result.better == "lower"):
        final_w, (low_w, high_w) = result.level, result.score_interval or (None, None)
        if result.start_score is not None:  # so that all three are of the band, or of its centre
            start_w, random_w = result.start_score, result.sample_score
    if result.over_band or start.objective in (NULL.name, MATCH.name):
        weakest_w = score if start.objective == MIN.name else None
    if is_list:  # those figures are of its best setting
        final_w = result.power_w if result.sample_power_w is None else result.sample_power_w
        low_w = high_w = weakest_w = score = return_loss_db = None
        if result.sample_score and goes_by_total:
            final_w = result.sample_score
        elif result.sample_score and start.objective == MATCH.name:
            return_loss_db = -db(result.sample_score)
    return RunRow(
        run=start.run,
        step=start.step,
        step_number=start.step_number,
        kind=start.kind,
        stage=stage,
        method=str(conditions.get("method", "")),
        coders=str(conditions.get("coders", "")),
        objective=start.objective,
        room=int(conditions["room"]) if "room" in conditions else None,
        seed=int(conditions.get("seed", 0)),
        repeat=int(conditions.get("repeat", 1)),
        power_dbm=start.power_dbm,
        frequency_hz=start.frequency_hz,
        measurements=result.measurements,
        stop=result.stop,
        final_w=final_w,
        final_dbm=None if is_nothing(final_w) else dbm(final_w),
        final_low_w=low_w,
        final_high_w=high_w,
        resolution_w=0.0 if is_list else result.resolution_w,
        weakest_w=weakest_w,
        score=score,
        random_w=None if is_list else random_w,
        start_w=start_w,
        return_loss_db=return_loss_db,
        over_band=result.over_band,
        angle_deg=start.angle.azimuth_deg if start.angle else None,
        elevation_deg=start.angle.elevation_deg if start.angle else None,
    )


def as_columns(rows: Sequence[RunRow]) -> dict[str, np.ndarray]:
    """A figure that a run does not have is NaN."""
    columns = {}
    for name in RunRow._fields:
        values = [getattr(row, name) for row in rows]
        if name in (*ANGLE_NAMES, "return_loss_db", "over_band") and set(values) <= {None}:
            continue
        columns[name] = np.array([math.nan if value is None else value for value in values])
    return columns
