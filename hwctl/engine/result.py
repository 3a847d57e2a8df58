"""The figures that a run ends with."""

import math
import statistics
from dataclasses import replace

import numpy as np

from drivers.units import db
from hwctl.engine.requests import StepReadings
from hwctl.engine.resolution import SeenValues
from hwctl.intervals import assured_level, half_width, interval_w, standard_error
from hwctl.log.records import RunResult, StoredSetting
from hwctl.objective import MATCH, Objective
from hwctl.reading import Reading, is_nothing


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
    objective, last = readings.objective, readings.final[-1]
    # The meters' step is known for the power at the centre, and stands for the band.
    step_w = math.hypot(resolution_w, _below_zero_w(readings.final))
    step_share = step_w / power_w if power_w and last.quantity == "s11" else 0.0
    score = _mean_value(objective, readings.final)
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
        objective=objective.name,
        better=objective.better,
        over_band=objective.over_band if len(last.frequencies_hz) > 1 else None,
        score=score,
        score_interval=_interval(
            objective, readings.final, step_share * score if objective.reads else step_w
        ),
        start_score=_mean_value(objective, readings.first),
        sample_score=readings.sample.mean_score,
        return_loss_db=_return_loss_db(objective, readings.final, step_share),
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


def _mean_value(objective: Objective, readings: list[Reading]) -> float:
    if objective.of_reading:
        return statistics.fmean(map(objective.value, readings))
    return float(objective.of_powers(np.mean(list(map(objective.powers, readings)), axis=0)))


def _interval(
    objective: Objective, readings: list[Reading], step: float
) -> tuple[float, float] | None:
    if len(readings) < 2:
        return None
    mean = _mean_value(objective, readings)
    error = standard_error(list(map(objective.value, readings)))
    if objective.is_built_in:
        return interval_w(mean, error, len(readings), step)
    margin = half_width(error, len(readings) - 1)
    return (mean - margin, mean + margin) if margin else None


def _below_zero_w(readings: list[Reading]) -> float:
    """A power sensor's noise can go below zero, which its powers then hide."""
    if readings[0].quantity != "watts":
        return 0.0
    return max(0.0, *(-float(one.traces["watts"].real.min()) for one in readings))


def _return_loss_db(
    objective: Objective, readings: list[Reading], step_share: float
) -> float | None:
    """Of the worst antenna, and no more than the noise lets it be sure of."""
    if "s11" not in readings[0].traces:
        return None
    match = replace(MATCH, over_band=objective.over_band)
    mean = _mean_value(match, readings)
    reflected = assured_level(mean, _interval(match, readings, step_share * mean))
    return None if is_nothing(reflected) else -db(reflected)
