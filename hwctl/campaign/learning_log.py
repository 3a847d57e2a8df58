"""The fit of an antenna to the measurements of a `learn` step, which needs no bench."""

from collections.abc import Iterable

import numpy as np

from hwctl.campaign.learning import check_design, s11_and_s21
from hwctl.campaign.schema import Campaign, Learn
from hwctl.errors import InputError
from hwctl.learning.fitting import Learned, Report, fit_antenna
from hwctl.learning.recording import PURPOSES, Recording
from hwctl.log.reader import LogReader
from hwctl.log.records import Measurement, RunResult
from hwctl.tomlfile.reading import validate
from sim.physics.antenna import Antenna


def logged_measurements(log: LogReader, *, has_design: bool) -> list[Measurement]:
    """Those of the log's last run that learned to its end."""
    campaign = validate(log.header.campaign, Campaign, f"{log.path}, line 1")
    steps = {run.index: run.step for run in campaign.runs() if isinstance(run.step, Learn)}
    if not steps:
        raise InputError(
            f"{log.path}: it is not the log of learning an antenna. "
            "Give a bench file, to measure one"
        )
    entries = [entry for entry in log if entry.run in steps]
    ended = [entry.run for entry in entries if isinstance(entry, RunResult)]
    if not ended:
        raise InputError(
            f"{log.path}: it was cut short. Finish it first, with `hwctl resume`, or in Python "
            "with resume=True"
        )
    if steps[ended[-1]].has_design and not has_design:
        raise InputError(
            f"{log.path}: its readings are enough only for a fit that starts from a solver's "
            "file. Give that file as the start again"
        )
    return [one for one in entries if isinstance(one, Measurement) and one.run == ended[-1]]


def fit_measurements(
    measurements: Iterable[Measurement], design: Antenna | None, report: Report = lambda _: None
) -> Learned:
    own = [one for one in measurements if one.role in PURPOSES]
    settings, first = [one.reading.setting for one in own], own[0].reading
    tx = np.array([one.tx_coders[0] for one in settings])
    coders = tx if np.any(tx != tx[0]) else np.array([one.rx_coders[0] for one in settings])
    if design:
        check_design(design, coders.shape[1])
    values = np.array([s11_and_s21(one.reading) for one in own])
    recording = Recording(coders, np.array([one.role for one in own]), values)
    centre = first.sweep.centre if first.sweep else 0
    return fit_antenna(recording, first.frequencies_hz.tolist(), centre, design, report)
