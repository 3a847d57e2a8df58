"""Drawings of an antenna: its switches and its radiation patterns."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hwctl.arrays import Bits, Phasors, Reals
from sim.physics.antenna import Antenna

INK, FAINT, FEED = "#1f4e79", "#d5dbe1", "#c8452d"
_CENTRE_DB = -30
_MOST_BASIS_PATTERNS = 15


def draw_coder(axes: Axes, coder: Bits, port_ends: Reals | None) -> None:
    """Closed switches are dark. With no geometry, they are cells in reading order."""
    axes.set_aspect("equal")
    axes.set_axis_off()
    colours = [FAINT if is_open else INK for is_open in coder]
    if port_ends is None:
        rows, columns = np.divmod(np.arange(len(coder)), math.ceil(math.sqrt(len(coder))))
        axes.scatter(columns, -rows, c=colours, marker="s", s=2500 / len(coder))
        axes.margins(0.15)
        return
    axes.add_collection(LineCollection(list(port_ends), colors=[FEED, *colours], linewidths=3))
    pixels = port_ends.reshape(-1, 2)
    axes.scatter(pixels[:, 0], pixels[:, 1], marker="s", s=45, color="#b9932f", zorder=3)
    axes.margins(0.1)


def draw_pattern(axes: Axes, antenna: Antenna, field: Phasors) -> None:
    """On polar axes: |E| in dB below its peak, round the azimuth cut nearest the horizon."""
    size = np.linalg.norm(field.reshape(2, -1), axis=0)
    azimuth_deg = antenna.phi_deg
    if azimuth_deg is None:
        azimuth_deg = np.linspace(0, 360, len(size), endpoint=False)
    cut = np.argsort(azimuth_deg)
    if antenna.theta_deg is not None:
        level_deg = antenna.theta_deg[np.abs(antenna.theta_deg - 90).argmin()]
        cut = cut[antenna.theta_deg[cut] == level_deg]
    cut = np.append(cut, cut[0])  # closes the curve
    relative = np.maximum(size[cut] / (size[cut].max() or 1), 10 ** (_CENTRE_DB / 20))
    level_db = 20 * np.log10(relative)
    axes.fill(np.radians(azimuth_deg[cut]), level_db, facecolor=INK + "30", edgecolor=INK)
    axes.set(ylim=(_CENTRE_DB, 1), xticks=np.radians([0, 90, 180, 270]))
    axes.set_yticks([-20, -10, 0], ["−20", "−10", "0 dB"])
    axes.tick_params(labelsize=7, pad=-3)
    axes.tick_params(axis="y", labelsize=6, labelcolor="#555555")


def basis_figure(antenna: Antenna, coder: Bits | None = None) -> Figure:
    """The orthogonal basis patterns, and then a coder's own if one is given."""
    shown = antenna.basis.T[:_MOST_BASIS_PATTERNS]
    fields = {f"basis {k + 1}": field for k, field in enumerate(shown)}
    if coder is not None:
        fields["the coder"] = antenna.e_oc @ antenna.currents(coder)
    n_rows = math.ceil(len(fields) / 4)
    figure = Figure(figsize=(8, 2.2 * n_rows), layout="constrained")
    for at, (title, field) in enumerate(fields.items(), start=1):
        axes = figure.add_subplot(n_rows, 4, at, projection="polar")
        draw_pattern(axes, antenna, field)
        axes.set_title(title, fontsize=9)
    return figure
