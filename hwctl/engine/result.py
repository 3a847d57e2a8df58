"""The figures that a run ends with."""

import statistics

import numpy as np

from hwctl.engine.requests import StepReadings
from hwctl.engine.resolution import SeenValues
from hwctl.intervals import interval_w, standard_error
from hwctl.log.records import RunResult, StoredSetting
from hwctl.reading import Reading


def run_result(
    readings: StepReadings,
    run: int,
    measurements: int,
    t_s: float,
    searches: int | None,
    seen: SeenValues,
) -> RunResult:
    start_power_w, start_power_error_w = _mean_power(readings.first)
    power_w, power_error_w = _mean_power(readings.final)
    receiver_powers_w = np.mean([reading.powers_w for reading in readings.final], axis=0)
    resolution_w = seen.resolution_w(readings.final)
    angle = readings.final[-1].angle
    return RunResult(
        t_s=t_s,
        run=run,
        stop=readings.stop,
        measurements=measurements,
        setting=StoredSetting.of(readings.final[-1].setting),
        power_w=power_w,
        power_error_w=power_error_w,
        power_interval_w=interval_w(power_w, power_error_w, len(readings.final), resolution_w),
        resolution_w=resolution_w,
        receiver_powers_w=receiver_powers_w.tolist(),
        score=readings.objective.combine(receiver_powers_w),
        start_power_w=start_power_w,
        start_power_error_w=start_power_error_w,
        sample_power_w=readings.sample.mean_w,
        sample_size=readings.sample.size,
        searches=searches,
        angle_deg=angle.azimuth_deg if angle else None,
        elevation_deg=angle.elevation_deg if angle else None,
    )


def _mean_power(readings: list[Reading]) -> tuple[float, float | None]:
    """The mean, and its standard error where there are readings enough."""
    powers_w = [reading.power_w for reading in readings]
    error_w = standard_error(powers_w) if len(powers_w) > 1 else None
    return statistics.fmean(powers_w), error_w
