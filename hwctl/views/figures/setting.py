"""The figure of a run's result: each antenna's switches, and its pattern where that is known."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from hwctl.antennas.npz import load_antenna
from hwctl.arrays import Bits
from hwctl.benchfile.schema import Side
from hwctl.errors import InputError
from hwctl.log.records import Header
from hwctl.setting import Setting
from hwctl.tomlfile.reading import validate
from hwctl.views.figures.antenna import draw_coder, draw_pattern
from hwctl.views.figures.style import COLUMN_IN, Drawn
from sim.physics.antenna import Antenna
from sim.physics.grids import GRID_NAMES

_LEAST_COLUMNS, _MOST_COLUMNS = 4, 8
_ROW_IN = 1.55


class _PixelSide(NamedTuple):
    name: str
    coders: Bits
    antenna: Antenna | None

    @property
    def has_patterns(self) -> bool:
        return bool(self.antenna and self.antenna.has_far_fields)

    @property
    def n_rows(self) -> int:
        return 2 if self.has_patterns else 1


def setting_figure(header: Header, setting: Setting) -> Drawn | None:
    """None where neither side has switches."""
    sides = [
        _PixelSide(name, coders, _logged_antenna(header, name))
        for name, coders in (("tx", setting.tx_coders), ("rx", setting.rx_coders))
        if coders.size
    ]
    return Drawn("setting", _caption(sides), _figure(sides)) if sides else None


def _figure(sides: list[_PixelSide]) -> Figure:
    most_antennas = max(len(side.coders) for side in sides)
    n_columns = min(max(most_antennas, _LEAST_COLUMNS), _MOST_COLUMNS)
    n_rows = sum(side.n_rows for side in sides)
    figure = Figure(figsize=(2 * COLUMN_IN, _ROW_IN * n_rows), layout="constrained")
    grid = figure.add_gridspec(n_rows, n_columns)
    row = 0
    for side in sides:
        antenna = side.antenna
        for column, coder in enumerate(side.coders[:n_columns]):
            axes = figure.add_subplot(grid[row, column], title=f"{side.name}{column + 1}")
            draw_coder(axes, coder, antenna.port_ends if antenna else None)
            if antenna and side.has_patterns:
                polar = figure.add_subplot(grid[row + 1, column], projection="polar")
                draw_pattern(polar, antenna, antenna.e_oc @ antenna.currents(coder))
        row += side.n_rows
    return figure


def _caption(sides: list[_PixelSide]) -> str:
    on_a_grid = [bool(side.antenna and side.antenna.port_ends is not None) for side in sides]
    sentences = ["The setting that was found. Closed switches are dark."]
    if any(on_a_grid):
        sentences.append("The feed is red.")
    if not all(on_a_grid):
        sentences.append("Where the layout is not known, the switches are shown in reading order.")
    if any(side.has_patterns for side in sides):
        sentences.append(
            "Each pattern is that of the antenna's design standing alone, round the horizon, "
            "in dB below its peak."
        )
    if any(len(side.coders) > _MOST_COLUMNS for side in sides):
        sentences.append(f"Only the first {_MOST_COLUMNS} antennas of a side are drawn.")
    return " ".join(sentences)


def _logged_antenna(header: Header, side: str) -> Antenna | None:
    """The design that the run used, if it is still to be found and its checksum agrees."""
    checksum = header.antenna_checksums.get(side)
    if checksum is None:
        return None
    try:
        table = validate((header.bench or {}).get(side, {}), Side, "the log's bench file")
    except InputError:
        return None
    return next((one for one in _candidates(table) if one.checksum == checksum), None)


def _candidates(table: Side) -> Iterator[Antenna]:
    """A Python program names no file, but may have used one of the grids that hwctl ships."""
    for name in [table.antenna] if table.antenna else GRID_NAMES:
        with suppress(InputError):
            antenna = load_antenna(name)
            if table.places_m is not None:
                antenna = replace(antenna, positions_m=np.array(table.places_m, dtype=float))
            yield antenna
            yield antenna.with_lab_switches()
