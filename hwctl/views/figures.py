"""The figures of a report."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hwctl.antennas.npz import load_antenna
from hwctl.errors import InputError
from hwctl.log.arrays import Log
from hwctl.log.records import ASIDES, RunResult
from hwctl.views.patterns import draw_coder, draw_pattern
from hwctl.views.words import describe_run
from sim.arrays import Reals
from sim.physics.antenna import Antenna

_MAX_POINTS = 1500
_MAX_CURVES = 10
_MAX_BARS = 60
_MAX_ANTENNAS = 8


def figures(logs: Sequence[Log]) -> Iterator[tuple[str, str, Figure]]:
    """Each figure's file name, its caption and itself."""
    finished = [(log, result) for log in logs for result in log.results]
    drawn = [("power", "DC power against measurements", _power(logs))]
    if len(finished) > 1:
        drawn.append(("comparison", "Final power of each run", _comparison(logs)))
    if finished:
        log, best = max(finished, key=lambda one: one[1].power_w)
        drawn.append(("rectifiers", "Each rectifier, in the strongest run", _rectifiers(log, best)))
        if log.header.link.tx_switches or log.header.link.rx_switches:
            caption = "The strongest setting: closed switches dark, the feed red"
            drawn.append(("setting", caption, _setting(log, best)))
    if any((log.columns["role"] == "reference").any() for log in logs):
        drawn.append(("drift", "Drift of the reference setting", _drift(logs)))
    for name, caption, figure in drawn:
        if any(log.simulated for log in logs):
            figure.suptitle("simulated", x=0.99, ha="right", fontsize=8, color="#a33")
        yield name, caption, figure


def run_label(logs: Sequence[Log], log: Log, run: int) -> str:
    label = next((describe_run(one) for one in log.runs if one.run == run), f"run {run}")
    return f"{log.path.name}: {label}" if len(logs) > 1 else label


def _plain(text: str) -> str:
    """Matplotlib takes dollars for mathematics, and hides labels that start with "_"."""
    return " " + text.replace("$", r"\$")[:90]


def _axes(x_label: str, y_label: str, height: float = 3.6) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(8, height), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _dbm(power_w: Reals) -> Reals:
    return np.asarray(10 * np.log10(np.where(power_w > 0, power_w, np.nan)) + 30)


def _thinned(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, _MAX_POINTS)).astype(int))


def _own_rows(log: Log, run: int) -> np.ndarray:
    return np.asarray((log.columns["run"] == run) & ~np.isin(log.columns["role"], ASIDES))


def _power(logs: Sequence[Log]) -> Figure:
    figure, axes = _axes("measurements in the run", "DC power (dBm)")
    curves = [(log, run.run) for log in logs for run in log.runs if run.budget]
    for log, run in curves[:_MAX_BARS]:
        level_dbm = _dbm(log.columns["power_w"][_own_rows(log, run)])
        shown = _thinned(len(level_dbm))
        label = _plain(run_label(logs, log, run))
        (line,) = axes.plot(shown + 1, np.fmax.accumulate(level_dbm)[shown], label=label)
        if len(curves) <= 3:
            axes.plot(shown + 1, level_dbm[shown], ".", ms=2.5, alpha=0.4, color=line.get_color())
    if 0 < len(curves) <= _MAX_CURVES:
        axes.legend(title="best reading so far", fontsize=7, title_fontsize=8, loc="lower right")
    return figure


def _comparison(logs: Sequence[Log]) -> Figure:
    rows = [(log, result) for log in logs for result in log.results][:_MAX_BARS]
    figure, axes = _axes("DC power (dBm)", "", 1.4 + 0.22 * len(rows))
    labels = [_plain(run_label(logs, log, result.run)) for log, result in rows]
    places = -np.arange(len(rows))
    for name, marker, field in (("start", "x", "start_power_w"), ("final", "o", "power_w")):
        axes.plot(_dbm(np.array([getattr(r, field) for _, r in rows])), places, marker, label=name)
    axes.set_yticks(places, labels, fontsize=7)
    axes.legend(fontsize=8)
    return figure


def _rectifiers(log: Log, result: RunResult) -> Figure:
    values = log.values[_own_rows(log, result.run)]
    match log.header.link.quantity:
        case "volts":
            name, unit, levels = "rectifier", "DC output (mV)", 1e3 * values
        case "watts":
            name, unit, levels = "receiver", "RF power (dBm)", _dbm(values)
        case "s21":
            name, unit, levels = "receiver", "|S21| (dB)", _dbm(np.abs(values) ** 2) - 30
    figure, axes = _axes("measurements in the run", unit, 3)
    shown = _thinned(len(levels))
    for number, one in enumerate(levels.T, start=1):
        axes.plot(shown + 1, one[shown], ".", ms=3, label=f"{name} {number}")
    axes.legend(fontsize=8, markerscale=3)
    return figure


def _drift(logs: Sequence[Log]) -> Figure:
    figure, axes = _axes("time (min)", "change since its first reading (dB)", 3)
    for log in logs:
        rows = np.flatnonzero(log.columns["role"] == "reference")
        rows = rows[_thinned(len(rows))]
        level_dbm = _dbm(log.columns["power_w"][rows])
        minutes = log.columns["t_s"][rows] / 60
        axes.plot(minutes, level_dbm - level_dbm[:1], ".-", label=_plain(log.path.name))
    axes.legend(fontsize=8)
    return figure


def _setting(log: Log, result: RunResult) -> Figure:
    setting = result.setting.restore()
    sides = [("tx", setting.tx_coders), ("rx", setting.rx_coders)]
    known = [(side, coders, _antenna(log, side)) for side, coders in sides if coders.size]
    n_columns = min(_MAX_ANTENNAS, max(4, *(len(coders) for _, coders, _ in known)))
    n_rows = sum(2 if antenna else 1 for *_, antenna in known)
    figure = Figure(figsize=(8, 1.7 * n_rows), layout="constrained")
    grid, row = figure.add_gridspec(n_rows, n_columns), 0
    for side, coders, antenna in known:
        for column, coder in enumerate(coders[:n_columns]):
            axes = figure.add_subplot(grid[row, column])
            axes.set_title(f"{side}{column + 1}", fontsize=9)
            draw_coder(axes, coder, antenna.port_ends if antenna else None)
            if antenna:
                polar = figure.add_subplot(grid[row + 1, column], projection="polar")
                draw_pattern(polar, antenna, antenna.e_oc @ antenna.currents(coder))
        row += 2 if antenna else 1
    return figure


def _antenna(log: Log, side: str) -> Antenna | None:
    """The log's antenna, if it is still to be found and its checksum agrees."""
    named = (log.header.bench or {}).get(side, {}).get("antenna")
    for name in filter(None, (named, "centre-fed", "edge-fed")):
        try:
            antenna = load_antenna(name)
        except InputError:
            continue
        for form in (antenna, antenna.with_lab_switches()):
            if form.checksum == log.header.antenna_checksums.get(side):
                return form
    return None
