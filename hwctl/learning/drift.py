"""Taking drift out of the readings, by two coders that are read again and again.

A cable or an analyser that warms up changes the gain and the offset of S11, and the gain of S21.
The readings are brought back to the start, which is nearest to the calibration.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hwctl.arrays import Indices, Phasors, Reals, squared_size
from hwctl.learning.flip_model import S11, S21
from hwctl.learning.recording import Recording

_LEAST_CONTRAST = 0.02  # of the two coders' S11, below which a change is taken for an offset
_WALKS = np.r_[0, np.logspace(-5, 7, 37)]  # variances of a step, over that of the noise
_EVIDENCE_FOR_DRIFT = 3.0  # in nats
_BURST = 6  # times the usual jump


class Drift(NamedTuple):
    s11: float
    """The most that the watched coders' S11 moved."""
    s11_jitter: float
    """The RMS of what S11 did between two looks, beyond its noise and its trend."""
    room: float
    """The most that their S21 moved other than by a common factor, as a share of its size."""


def without_drift(recording: Recording, column: int, noise: Reals) -> tuple[Phasors, Drift]:
    """The values at one frequency, (readings, 2), and how much they had drifted."""
    values = recording.values[:, column]
    watched = recording.coders[recording.made_to("watch")][:2]
    looks = [np.flatnonzero((recording.coders == coder).all(axis=1)) for coder in watched]
    s11, s21 = (
        np.array([_course(values[:, trace], at, noise[trace]) for at in looks])
        for trace in (S11, S21)
    )
    contrast = s11[0] - s11[1]
    gain = 1 + (contrast - contrast[0]) * contrast[0].conj() / max(
        abs(contrast[0]) ** 2, _LEAST_CONTRAST**2
    )
    steady_s11 = (values[:, S11] - s11.mean(axis=0)) / gain + s11[:, 0].mean()
    first = s21[:, :1]
    strength = squared_size(first).sum() + noise[S21] ** 2
    link_gain = 1 + np.sum((s21 - first) * first.conj(), axis=0) / strength
    rounds = values[recording.made_to("watch"), S11]
    bends = squared_size(rounds[4:] - 2 * rounds[2:-2] + rounds[:-4])
    jitter_squared = np.median(bends) / (6 * np.log(2)) - noise[S11] ** 2 if len(bends) else 0
    drift = Drift(
        s11=float(np.abs(s11 - s11[:, :1]).max()),
        s11_jitter=float(np.sqrt(max(0, jitter_squared))),
        room=float(np.sqrt(squared_size(s21 - link_gain * first).sum(axis=0).max() / strength)),
    )
    return np.column_stack([steady_s11, values[:, S21] / link_gain]), drift


def _course(values: Phasors, looks: Indices, noise: float) -> Phasors:
    """What one watched coder would have read at the time of each reading."""
    smooth = _smoothed(_without_bursts(values[looks]), looks, noise)
    return np.asarray(np.interp(np.arange(len(values)), looks, smooth))


def _without_bursts(series: Phasors) -> Phasors:
    real, imag = (
        ndimage.median_filter(part, 3, mode="mirror") for part in (series.real, series.imag)
    )
    median = real + 1j * imag
    is_burst = np.abs(series - median) > _BURST * np.median(np.abs(np.diff(series)))
    return np.where(is_burst, median, series)


def _smoothed(series: Phasors, steps: Indices, noise: float) -> Phasors:
    """The mean of a random walk seen through noise, with the likeliest size of step."""
    centring = np.eye(len(series)) - 1 / len(series)
    strengths, modes = np.linalg.eigh(centring @ np.minimum.outer(steps, steps) @ centring)
    seen = modes.T @ (series - series.mean())
    variances = 1 + _WALKS[:, None] * np.maximum(strengths, 0)
    costs = np.sum(squared_size(seen / noise) / variances + np.log(variances), axis=1)
    costs[0] -= _EVIDENCE_FOR_DRIFT
    return np.asarray(series.mean() + modes @ (seen * (1 - 1 / variances[costs.argmin()])))
