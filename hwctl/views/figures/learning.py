"""The plot of the check of a learned antenna."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from hwctl.disk.output import new_file, refuse_unwritable
from hwctl.errors import InputError
from hwctl.frequency import in_words
from hwctl.learning.check import Check
from hwctl.learning.fitting import Learned
from hwctl.learning.flip_model import S11
from hwctl.views.figures.style import COLOURS, COLUMN_IN, DARK, paper_style, save_figure
from sim.physics.antenna import GOOD_LEARNED_ERROR


def refuse_plot(path: Path) -> None:
    """For before the measuring, so that its result is not lost."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: cannot tell the format. End the name in .png, .pdf or .svg")
    refuse_unwritable(path)


def save_plot(learned: Learned, path: Path) -> None:
    with paper_style(), new_file(path) as file:
        save_figure(_check_figure(learned), file, path.suffix[1:].lower())


def _check_figure(learned: Learned) -> Figure:
    figure = Figure(figsize=(2 * COLUMN_IN, COLUMN_IN + 0.2), layout="constrained")
    worst = learned.worst
    plane, errors = figure.subplots(1, 2)
    _draw_plane(plane, worst)
    if learned.checks[1:]:
        _draw_band(errors, learned.checks)
    else:
        _draw_errors(errors, worst)
    for axes in (plane, errors):
        axes.grid(alpha=0.25, linewidth=0.5)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=3)
    verdict = "Good" if learned.is_good else "Poor"
    figure.suptitle(f"{verdict} fit: the median error of S11 is {worst.s11_error:.2g}")
    return figure


def _draw_plane(axes: Axes, check: Check) -> None:
    measured, predicted = check.measured[:, S11], check.predicted[:, S11]
    rim, pairs = np.exp(2j * np.pi * np.linspace(0, 1, 200)), np.array([measured, predicted])
    axes.plot(rim.real, rim.imag, color=DARK, linewidth=0.5)
    axes.plot(pairs.real, pairs.imag, color=COLOURS[1], linewidth=0.5)
    axes.plot(measured.real, measured.imag, "o", color=COLOURS[0], mfc="none", label="measured")
    axes.plot(predicted.real, predicted.imag, ".", color=COLOURS[1], label="predicted")
    reach = 1.05 * max(1, np.abs(measured).max())
    where = f" at {in_words(check.frequency_hz)}" if check.frequency_hz else ""
    axes.set(xlabel="Re S11", ylabel="Im S11", aspect="equal", title=f"The check's coders{where}")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))


def _draw_errors(axes: Axes, check: Check) -> None:
    axes.ecdf(check.errors[:, S11], color=COLOURS[0], label="error")
    axes.axvline(check.noise[S11], color=DARK, linestyle=":", label="noise")
    axes.axvline(GOOD_LEARNED_ERROR, color=COLOURS[1], linestyle="--", label="limit of the median")
    axes.set(xscale="log", xlabel="error of S11", ylabel="share of the coders below it")
    _label_plainly(axes.xaxis)


def _draw_band(axes: Axes, checks: list[Check]) -> None:
    checks = sorted(checks, key=lambda one: one.frequency_hz or 0)
    ghz = [(one.frequency_hz or 0) / 1e9 for one in checks]
    axes.plot(ghz, [one.s11_error for one in checks], "o-", color=COLOURS[0], label="median error")
    axes.plot(ghz, [one.noise[S11] for one in checks], ":", color=DARK, label="noise")
    axes.axhline(GOOD_LEARNED_ERROR, color=COLOURS[1], linestyle="--", label="limit")
    axes.set(yscale="log", xlabel="frequency, GHz", ylabel="error of S11")
    _label_plainly(axes.yaxis)


def _label_plainly(axis: Axis) -> None:
    """Our style has no mathematical text, which a logarithmic axis uses by default."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")
