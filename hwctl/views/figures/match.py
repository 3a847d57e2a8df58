"""S11 against frequency, and on a Smith chart."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hwctl.arrays import Phasors, Reals
from hwctl.views.analysis.numbered_settings import UNNUMBERED, NumberedSettings
from hwctl.views.figures.style import (
    COLOURS,
    COLUMN_IN,
    DARK,
    Drawn,
    add_legend,
    column_figure,
    draw_crowd,
    line_style,
)

_USUAL_LIMIT_DB = -10
_MOST_ANTENNAS = 4
_MOST_MARKERS = 11


class _Sweep(NamedTuple):
    label: str
    frequencies_hz: Reals
    s11: Phasors

    @property
    def levels_db(self) -> Reals:
        return np.asarray(20 * np.log10(np.abs(self.s11)))


class _Sweeps(NamedTuple):
    named: list[_Sweep]
    others: list[_Sweep]
    start: _Sweep | None


def match_figures(settings: NumberedSettings) -> Iterator[Drawn]:
    log = settings.log
    if "s11" not in log.traces:
        return
    antennas = log.header.link.matched_antennas(log.traces["s11"].shape[1])
    for at, antenna in enumerate(antennas[:_MOST_ANTENNAS]):
        sweeps = _sweeps(settings, at)
        if not sweeps.named:
            continue
        suffix = f"-{at + 1}" if at else ""
        whose = f" of {antenna}" if len(antennas) > 1 else ""
        remarks = "Where a setting was read more than once, its worst reading is drawn."
        if sweeps.others:
            remarks += " The best matched are in colour."
        if len(antennas) > _MOST_ANTENNAS:
            remarks += f" Only the first {_MOST_ANTENNAS} antennas are drawn."
        every = [*sweeps.named, *sweeps.others]
        band_hz = np.unique(np.concatenate([one.frequencies_hz for one in every]))
        if len(band_hz) > 1:
            yield Drawn(f"s11{suffix}", f"|S11|{whose}. {remarks}", _against_frequency(sweeps))
            remarks += " Each marker is at the lowest frequency."
        caption = f"S11{whose}{_band_words(band_hz)}, with impedances over the port's. {remarks}"
        yield Drawn(f"smith{suffix}", caption, _smith_chart(sweeps))


def _band_words(band_hz: Reals) -> str:
    if len(band_hz) > 1:
        return f" from {band_hz[0] / 1e9:.9g} to {band_hz[-1] / 1e9:.9g} GHz"
    return "" if np.isnan(band_hz[0]) else f" at {band_hz[0] / 1e9:.9g} GHz"


def _sweeps(settings: NumberedSettings, antenna: int) -> _Sweeps:
    log = settings.log
    s11 = log.traces["s11"][:, antenna]
    is_read = settings.is_lit & (np.abs(s11) > 0).all(
        axis=1
    )  # exactly 0 is a VNA that sent nothing
    worst = np.abs(s11).max(axis=1)
    worst_rows: dict[int, dict[bytes, int]] = {}
    for row in np.flatnonzero(is_read & (settings.numbers != UNNUMBERED)).tolist():
        by_band = worst_rows.setdefault(int(settings.numbers[row]), {})
        band = log.frequencies_hz[row].tobytes()
        if band not in by_band or worst[row] > worst[by_band[band]]:
            by_band[band] = row

    def sweep(label: str, rows: list[int]) -> _Sweep:
        frequencies_hz = log.frequencies_hz[rows].ravel()
        order = np.argsort(frequencies_hz)
        return _Sweep(label, frequencies_hz[order], s11[rows].ravel()[order])

    sweeps = {n: sweep(settings.label(n), [*rows.values()]) for n, rows in worst_rows.items()}
    best_first = sorted(sweeps, key=lambda number: np.abs(sweeps[number].s11).max())
    named, others = sorted(best_first[: len(COLOURS)]), best_first[len(COLOURS) :]
    starts = np.flatnonzero(is_read & (log.columns["role"] == "start"))[:1].tolist()
    start = sweep("start", starts) if starts else None
    return _Sweeps([sweeps[n] for n in named], [sweeps[n] for n in others], start)


def _styled(sweeps: _Sweeps) -> Iterator[tuple[_Sweep, dict[str, Any]]]:
    if sweeps.start:
        yield sweeps.start, {"color": DARK, "linestyle": ":", "marker": "x", "label": "start"}
    for at, one in enumerate(sweeps.named):
        yield one, line_style(at) | {"label": one.label}


def _against_frequency(sweeps: _Sweeps) -> Figure:
    figure, axes = column_figure("Frequency (GHz)", "|S11| (dB)")
    crowd = [np.column_stack([one.frequencies_hz / 1e9, one.levels_db]) for one in sweeps.others]
    draw_crowd(axes, crowd)
    axes.axhline(_USUAL_LIMIT_DB, color=DARK, linewidth=0.6)
    for one, style in _styled(sweeps):
        every = math.ceil(len(one.s11) / _MOST_MARKERS)
        axes.plot(one.frequencies_hz / 1e9, one.levels_db, markevery=every, **style)
    axes.set_ylim(top=max(0, axes.dataLim.y1 + 0.5))
    add_legend(figure)
    return figure


def _smith_chart(sweeps: _Sweeps) -> Figure:
    figure = Figure(figsize=(COLUMN_IN, 3.2), layout="constrained")
    axes = figure.add_subplot()
    _draw_smith_grid(axes)
    draw_crowd(axes, [np.column_stack([one.s11.real, one.s11.imag]) for one in sweeps.others])
    for one, style in _styled(sweeps):
        axes.plot(one.s11.real, one.s11.imag, markevery=[0], **style)
    add_legend(figure)
    return figure


def _draw_smith_grid(axes: Axes) -> None:
    from skrf.plotting import smith

    smith(ax=axes, draw_labels=True)
    for patch in axes.patches:
        patch.set(linewidth=0.4, edgecolor="#aaaaaa")
    axes.patches[0].set(linewidth=0.7, edgecolor="black")  # the rim
    for line in axes.lines:
        line.set(linewidth=0.4, color="#aaaaaa")
    for text in axes.texts:
        label = text.get_text().replace(r"$\infty$", "∞").replace(".0", "").replace("-", "−")
        text.set(text=label, fontsize=6, color="#555555")
