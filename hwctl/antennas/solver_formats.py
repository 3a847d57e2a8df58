"""The far-field formats that have fixed columns: CST's .ffs, HFSS's .ffd, Feko's .ffe and NEC's."""

import io
import re
from pathlib import Path

import numpy as np

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import (
    DAMAGED,
    ExportError,
    parse_numbers,
    pick_frequency,
    require_whole_grid,
)
from hwctl.arrays import Phasors, Reals
from hwctl.frequency import parse_frequency_hz

_ROTATED = "its axes are rotated. Export it in the global coordinates"


def _rectangular(table: Reals) -> Phasors:
    return np.asarray((table[:, 0::2] + 1j * table[:, 1::2]).T)


def _polar(table: Reals) -> Phasors:
    return np.asarray((table[:, 0::2] * np.exp(1j * np.radians(table[:, 1::2]))).T)


def _by_frequency(text: str, heading: str) -> tuple[list[str], list[str]]:
    """What each heading's one group says, and the text that follows each."""
    _, *pieces = re.split(heading, text)
    return pieces[0::2], pieces[1::2]


def parse_cst_source(text: str, frequency_hz: float, path: Path) -> FarField:
    _version, kind, body = re.sub(r"//.*", "", text).split(maxsplit=2)
    if kind != "Farfield":
        raise ExportError(f"its data type is {kind:.20}. Export it as a Farfield source")
    values = parse_numbers(body).ravel()
    n_frequencies, origin_m, z_and_x_axes = int(values[0]), values[1:4], values[4:10]
    if not np.allclose(z_and_x_axes, [0, 0, 1, 1, 0, 0]):
        raise ExportError(_ROTATED)
    tables_start = 10 + 4 * n_frequencies
    _radiated, _accepted, incident_w, frequencies_hz = values[10:tables_start].reshape(-1, 4).T
    chosen = pick_frequency(frequencies_hz, frequency_hz)
    table = _cst_tables(values[tables_start:], n_frequencies)[chosen]
    return FarField(
        theta_deg=table[:, 1],
        phi_deg=table[:, 0],
        e_v=_rectangular(table[:, 2:]),
        drive="wave",
        level=incident_w[chosen] if incident_w[chosen] > 0 else None,  # −1 means unknown
        origin_m=tuple(origin_m),
    )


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


def parse_hfss_ffd(text: str, frequency_hz: float, path: Path) -> FarField:
    theta_line, phi_line, body = text.lstrip().split("\n", 2)
    axes = parse_numbers(f"{theta_line} {phi_line}", columns=3, rows=2)
    frequencies, blocks = _by_frequency(body, r"(?im)^[ \t]*Frequency[ \t]+(\S.*)")
    if blocks:
        body = blocks[pick_frequency(list(map(parse_frequency_hz, frequencies)), frequency_hz)]
    table = parse_numbers(body, columns=4, rows=int(axes[0, 2]) * int(axes[1, 2]))
    thetas, phis = (np.linspace(first, last, int(count)) for first, last, count in axes)
    theta, phi = np.meshgrid(thetas, phis, indexing="ij")
    return FarField(
        theta.ravel(), phi.ravel(), _rectangular(table), "wave", states_frequency=bool(blocks)
    )


def parse_feko(text: str, frequency_hz: float, path: Path) -> FarField:
    frequencies, blocks = _by_frequency(text, r"(?im)^#Frequency:\s*(\S+)")
    if not blocks:
        raise ExportError(DAMAGED)
    block = blocks[pick_frequency(list(map(float, frequencies)), frequency_hz)]
    counts = re.findall(r"No\. of (?:Theta|Phi) Samples:\s*(\d+)", block)
    names = re.findall(r'"([^"]+)"', block)
    if names[:3] != ["Theta", "Phi", "Re(Etheta)"]:
        raise ExportError(
            "it has no Etheta and Ephi over theta and phi. Export the spherical E-field"
        )
    table = parse_numbers(
        re.sub(r"(?m)^[ \t]*[#*].*", "", block), len(names), int(counts[0]) * int(counts[1])
    )
    u_axis = _feko_vector(block, "U-Vector") or (1, 0, 0)
    v_axis = _feko_vector(block, "V-Vector") or (0, 1, 0)
    if not np.allclose([u_axis, v_axis], np.eye(2, 3)):
        raise ExportError(_ROTATED)
    origin_m = _feko_vector(block, "Origin")
    return FarField(table[:, 0], table[:, 1], _rectangular(table[:, 2:6]), origin_m=origin_m)


def _feko_vector(block: str, key: str) -> tuple[float, ...] | None:
    line = re.search(rf"(?m)^#{key}:(.*)", block)
    return tuple(parse_numbers(re.sub("[(),]", " ", line[1]), 3, 1)[0]) if line else None


def parse_nec(text: str, frequency_hz: float, path: Path) -> FarField:
    megahertz, blocks = _by_frequency(text, r"FREQUENCY\s*[:=]\s*(\S+)\s*MH[zZ]")
    block = blocks[pick_frequency([1e6 * float(one) for one in megahertz], frequency_hz)]
    inputs, *patterns = block.split("RADIATION PATTERNS")
    sources = _first_table(inputs.partition("ANTENNA INPUT PARAMETERS")[2])
    if len(sources) != 1 or len(patterns) != 1:
        raise ExportError("it needs exactly one source and one pattern. Run NEC once for each port")
    if "RANGE:" in patterns[0]:
        raise ExportError("its pattern is at a range. Run it again with range 0 on the RP card")
    # In a null the word for the polarisation's sense is left out, so the field is at the end.
    rows = [row[:2] + row[-4:] for row in _first_table(patterns[0])]
    table = parse_numbers(" ".join(map(" ".join, rows)), 6)
    volts = complex(*parse_numbers(" ".join(sources[0][2:4]), 2)[0])
    require_whole_grid(table[:, 0], table[:, 1])
    return FarField(table[:, 0], table[:, 1], _polar(table[:, 2:]), "voltage", volts)


def _first_table(text: str) -> list[list[str]]:
    rows = []
    for line in io.StringIO(text):
        if re.match(r"\s*-?\d", line):
            rows.append(line.split())
        elif rows:
            break
    return rows
