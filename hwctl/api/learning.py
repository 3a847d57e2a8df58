"""`learn_antenna`: the built antenna from a network analyser, from Python."""

import os
from pathlib import Path

from hwctl.antennas.given import OneAntenna
from hwctl.antennas.learned import LearnedAntenna
from hwctl.antennas.npz import load_antenna
from hwctl.api.running import CallingBack, ProgressCallback, StrPath, composed_bench, run_plan
from hwctl.bench.user_object import BenchLike
from hwctl.campaign.learning import check_design, learning_campaign, pixel_side
from hwctl.campaign.learning_log import fit_measurements, logged_measurements
from hwctl.campaign.plan import make_plan
from hwctl.errors import InputError
from hwctl.log.reader import LogReader
from hwctl.log.records import Entry, Measurement
from hwctl.notes import note
from hwctl.views.text.words import describe_outlook
from sim.physics.antenna import Antenna

_WORTH_TELLING_S = 10


def learn_antenna(
    vna: BenchLike | StrPath,
    budget: int | None = 2500,
    seed: int = 0,
    log: StrPath | None = None,
    *,
    start: OneAntenna = None,
    plot: StrPath | None = None,
    progress: ProgressCallback | None = None,
    resume: bool = False,
) -> LearnedAntenna:
    """Learn a pixel antenna as it was built, from S11 and S21, with no field solver.

    The result is an antenna for `optimize`, and its `save(path)` writes a file for `load_antenna`.
    Its `learned_error` is the median error of S11 on coders that were not fitted. A poor fit, with
    its likely cause, and switches that do nothing are named in warnings.

    Args:
        vna: What `open_bench` gives, or your own object with `quantity = ("s21", "s11")`. It has
            one pixel antenna and one fixed one. Give the path of a log to fit that again.
        budget: The most calls of `measure`. None is as many as the noise calls for.
        seed: The same seed reads the same coders.
        log: A new file in which to record every measurement.
        start: A solver's model of this antenna. With it, far fewer readings are needed.
        plot: A new .png, .pdf or .svg file for the plot of the check.
        progress: Called as `progress(count, reading)` after each measurement.
        resume: If `log` exists, carry on from it. Give the same arguments as the first time.

    Raises:
        InputError: An argument cannot be used. Nothing has been measured.
        BenchError: The bench failed, a limit was passed, or the switches do nothing.
    """
    design = load_antenna(start) if isinstance(start, str | os.PathLike) else start
    if not isinstance(design, Antenna | None):
        raise InputError("start must come from load_antenna, or be the path of an antenna file")
    if plot is not None:
        from hwctl.views.figures.learning import (  # matplotlib is slow to import
            refuse_plot,
            save_plot,
        )

        refuse_plot(Path(plot))
    if isinstance(vna, str | os.PathLike):
        measurements = logged_measurements(LogReader(Path(vna)), has_design=design is not None)
    else:
        campaign = learning_campaign(budget, seed, design, "learn_antenna")
        bench, source = composed_bench(vna)
        plan, listener = make_plan(campaign, bench), _Listener(progress)
        if design:
            check_design(design, pixel_side(bench.limits.space).n_switches)
        run_plan(bench, source, plan, log, listener, resume=resume)
        measurements = listener.measurements
        if resume and log is not None:
            measurements = logged_measurements(LogReader(Path(log)), has_design=design is not None)
    learned = fit_measurements(measurements, design)
    for warning in learned.warnings():
        note(warning)
    if plot is not None:
        save_plot(learned, Path(plot))
    return LearnedAntenna.of(learned.antenna)


class _Listener(CallingBack):
    """Keeps the measurements, and says what lies ahead if that is long."""

    def __init__(self, callback: ProgressCallback | None) -> None:
        super().__init__(callback)
        self.measurements: list[Measurement] = []

    def see(self, entry: Entry) -> None:
        if isinstance(entry, Measurement):
            self.measurements.append(entry)
        super().see(entry)

    def expecting(self, measurements: int, spared: int, left_s: float | None) -> None:
        super().expecting(measurements, spared, left_s)
        if left_s is not None and left_s > _WORTH_TELLING_S:
            note(describe_outlook(measurements, left_s))
