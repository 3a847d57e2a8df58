"""The far-field formats that have fixed columns: CST's .ffs, HFSS's .ffd and Feko's .ffe."""

import re
from pathlib import Path

import numpy as np

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import (
    DAMAGED,
    Export,
    ExportError,
    by_heading,
    from_rectangular,
    parse_numbers,
    pick_frequency,
)
from hwctl.arrays import Reals
from hwctl.frequency import parse_frequency_hz
from hwctl.tables.remarks import without_comments

_ROTATED = "its axes are rotated. Export it in the global coordinates"


def parse_cst_source(text: str, path: Path) -> Export:
    _version, kind, body = without_comments(text, "//").split(maxsplit=2)
    if kind != "Farfield":
        raise ExportError(f"its data type is {kind:.20}. Export it as a Farfield source")
    values = parse_numbers(body).ravel()
    n_frequencies, origin_m, z_and_x_axes = int(values[0]), values[1:4], values[4:10]
    if not np.allclose(z_and_x_axes, [0, 0, 1, 1, 0, 0]):
        raise ExportError(_ROTATED)
    tables_start = 10 + 4 * n_frequencies
    _radiated, _accepted, incident_w, frequencies_hz = values[10:tables_start].reshape(-1, 4).T
    tables = _cst_tables(values[tables_start:], n_frequencies)

    def field_at(frequency_hz: float) -> FarField:
        chosen = pick_frequency(frequencies_hz, frequency_hz)
        table = tables[chosen]
        return FarField(
            theta_deg=table[:, 1].copy(),
            phi_deg=table[:, 0].copy(),
            e_v=from_rectangular(table[:, 2:]),
            drive="wave",
            level=incident_w[chosen] if incident_w[chosen] > 0 else None,  # −1 means unknown
            origin_m=tuple(origin_m),
        )

    return Export(frequencies_hz.tolist(), field_at)


def _cst_tables(values: Reals, n_frequencies: int) -> list[Reals]:
    """Those that are whole. Each is led by its counts of φ and of θ, and has six columns."""
    tables: list[Reals] = []
    while len(values) and len(tables) < n_frequencies:
        end = 2 + max(6 * int(values[0]) * int(values[1]), 0)
        if end > len(values):
            return tables
        tables.append(values[2:end].reshape(-1, 6))
        values = values[end:]
    if len(values):
        raise ExportError("it holds more rows than its header counts. Export it again")
    return tables


def parse_hfss_ffd(text: str, path: Path) -> Export:
    theta_line, phi_line, body = text.lstrip().split("\n", 2)
    axes = parse_numbers(f"{theta_line} {phi_line}", columns=3, rows=2)
    frequencies, blocks = by_heading(body, r"(?im)^[ \t]*Frequency[ \t]+(\S.*)")
    frequencies_hz = list(map(parse_frequency_hz, frequencies))

    def field_at(frequency_hz: float) -> FarField:
        block = blocks[pick_frequency(frequencies_hz, frequency_hz)] if blocks else body
        table = parse_numbers(block, columns=4, rows=int(axes[0, 2]) * int(axes[1, 2]))
        thetas, phis = (np.linspace(first, last, int(count)) for first, last, count in axes)
        theta, phi = np.meshgrid(thetas, phis, indexing="ij")
        return FarField(theta.ravel(), phi.ravel(), from_rectangular(table), "wave")

    return Export(frequencies_hz, field_at)


def parse_feko(text: str, path: Path) -> Export:
    frequencies, blocks = by_heading(text, r"(?im)^#Frequency:\s*(\S+)")
    if not blocks:
        raise ExportError(DAMAGED)
    frequencies_hz = list(map(float, frequencies))
    return Export(
        frequencies_hz, lambda hz: _feko_field(blocks[pick_frequency(frequencies_hz, hz)])
    )


def _feko_field(block: str) -> FarField:
    if re.search(r"(?im)^#Result Type:\s*RCS", block):
        raise ExportError("it is the field that a plane wave scatters. Drive a port instead")
    counts = re.findall(r"No\. of (?:Theta|Phi) Samples:\s*(\d+)", block)
    names = re.findall(r'"([^"]+)"', block)
    if names[:3] != ["Theta", "Phi", "Re(Etheta)"]:
        raise ExportError(
            "it has no Etheta and Ephi over theta and phi. Export the spherical E-field"
        )
    table = parse_numbers(
        without_comments(block, "#", "**"), len(names), int(counts[0]) * int(counts[1])
    )
    u_axis = _feko_vector(block, "U-Vector") or (1, 0, 0)
    v_axis = _feko_vector(block, "V-Vector") or (0, 1, 0)
    if not np.allclose([u_axis, v_axis], np.eye(2, 3)):
        raise ExportError(_ROTATED)
    origin_m = _feko_vector(block, "Origin")
    return FarField(table[:, 0], table[:, 1], from_rectangular(table[:, 2:6]), origin_m=origin_m)


def _feko_vector(block: str, key: str) -> tuple[float, ...] | None:
    line = re.search(rf"(?m)^#{key}:(.*)", block)
    return tuple(parse_numbers(re.sub("[(),]", " ", line[1]), 3, 1)[0]) if line else None
