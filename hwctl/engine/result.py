"""The figures that a run ends with."""

import statistics

import numpy as np

from hwctl.engine.requests import Outcome
from hwctl.engine.resolution import SeenValues
from hwctl.intervals import interval_w, standard_error
from hwctl.log.records import RunResult, StoredSetting
from hwctl.reading import Reading


def run_result(
    outcome: Outcome,
    run: int,
    measurements: int,
    t_s: float,
    searches: int | None,
    seen: SeenValues,
) -> RunResult:
    start_power_w, start_power_error_w = _mean_power(outcome.first)
    power_w, power_error_w = _mean_power(outcome.final)
    receiver_powers_w = np.mean([reading.powers_w for reading in outcome.final], axis=0)
    resolution_w = seen.resolution_w(outcome.final)
    return RunResult(
        t_s=t_s,
        run=run,
        stop=outcome.stop,
        measurements=measurements,
        setting=StoredSetting.of(outcome.final[-1].setting),
        power_w=power_w,
        power_error_w=power_error_w,
        power_interval_w=interval_w(power_w, power_error_w, len(outcome.final), resolution_w),
        resolution_w=resolution_w,
        receiver_powers_w=receiver_powers_w.tolist(),
        score=outcome.objective.combine(receiver_powers_w),
        start_power_w=start_power_w,
        start_power_error_w=start_power_error_w,
        sample_power_w=outcome.sample.mean_w,
        sample_size=outcome.sample.size,
        searches=searches,
    )


def _mean_power(readings: list[Reading]) -> tuple[float, float | None]:
    """The mean, and its standard error where there are readings enough."""
    powers_w = [reading.power_w for reading in readings]
    error_w = standard_error(powers_w) if len(powers_w) > 1 else None
    return statistics.fmean(powers_w), error_w
