"""Far-field exports of CST, HFSS, Feko and NEC. Each is brought to one grid convention."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwctl.antennas.far_field import FarField, canonical
from hwctl.antennas.field_numbers import (
    ExportError,
    parse_numbers,
    pick_frequency,
    require_whole_grid,
)
from hwctl.antennas.field_tables import parse_cst_table, parse_hfss_report
from hwctl.antennas.polarisation import Basis, in_spherical_basis
from hwctl.errors import InputError
from hwctl.files.frequency import check_name, parse_frequency_hz
from hwctl.files.packing import unpacked_name
from hwctl.files.text import read_text
from sim.arrays import Phasors, Reals

MAX_FIELD_VALUES = 1 << 26
"""Two for each direction and port: what an antenna file's limit of 1 GB holds."""
_MOST_VOLTS = 1e12

_Parser = Callable[[str, float, Path], FarField]


def read_far_field(path: Path, frequency_hz: float) -> FarField:
    return read_far_fields([path], frequency_hz)[0]


def read_far_fields(
    paths: Sequence[Path], frequency_hz: float, basis: Basis | None = None
) -> list[FarField]:
    """The fields of one antenna's ports, on one grid. `basis` is for tables that do not say."""
    fields: list[FarField] = []
    for path in paths:
        fields.append(_read(path, frequency_hz))
        if fields[-1].e_v.size * len(paths) > MAX_FIELD_VALUES:
            raise InputError(
                f"{path}: {len(paths)} patterns this fine are over the limit of 1 GB. "
                "Export them with a coarser step"
            )
    fields = [_canonical(field) for field in in_spherical_basis(fields, paths, basis)]
    for path, field in zip(paths, fields, strict=True):
        first, this = (
            np.r_[one.theta_deg, one.phi_deg, one.origin_m or (0, 0, 0)]
            for one in (fields[0], field)
        )
        if first.shape != this.shape or not np.allclose(first, this):
            raise InputError(
                f"{path}: its grid or origin is not that of {paths[0]}. Export all alike"
            )
    return fields


def _canonical(field: FarField) -> FarField:
    theta_deg, phi_deg, e_v = canonical(field.theta_deg, field.phi_deg, field.e_v)
    return replace(field, theta_deg=theta_deg, phi_deg=phi_deg, e_v=e_v)


def _read(path: Path, frequency_hz: float) -> FarField:
    text = read_text(path, only_numbers=True)
    try:
        with np.errstate(all="ignore"):
            field = _parser(path, text)(text, frequency_hz, path)
        _check_values(field)
    except ExportError as error:
        raise InputError(f"{path}: {error}") from None
    except (IndexError, ValueError, OverflowError):
        raise InputError(f"{path}: it is cut short or damaged. Export it again") from None
    check_name(path, frequency_hz, stated_inside=field.states_frequency)
    return field


def _parser(path: Path, text: str) -> _Parser:
    """By what the file holds, and failing that by its suffix."""
    start = text[:4096].lstrip().lower()
    suffix = unpacked_name(path).suffix.lower()
    if suffix == ".ffs" or start.startswith("// cst farfield source"):
        return _cst_source
    if suffix == ".ffe" or start.startswith("##file type"):
        return _feko
    if suffix == ".ffd":
        return _hfss
    if "RADIATION PATTERNS" in text:
        return _nec
    if re.search(r"\bre(theta|phi|total|l3|[lr]hcp|[xyz]\b)|(gain|dir)(total|theta|phi)", start):
        return parse_hfss_report
    return parse_cst_table


def _check_values(field: FarField) -> None:
    if not field.e_v.size:
        raise ExportError("it lists no directions. Export it again")
    if not np.all(np.abs(field.e_v) < _MOST_VOLTS):
        raise ExportError("it holds a field that is absurdly strong. Check the solver's run")
    if max(np.abs(field.theta_deg).max(), np.abs(field.phi_deg).max()) > 720:
        raise ExportError("it holds an angle of over 720°. Are its columns the usual ones?")


def _rectangular(table: Reals) -> Phasors:
    return np.asarray((table[:, 0::2] + 1j * table[:, 1::2]).T)


def _polar(table: Reals) -> Phasors:
    return np.asarray((table[:, 0::2] * np.exp(1j * np.radians(table[:, 1::2]))).T)


def _cst_source(text: str, frequency_hz: float, path: Path) -> FarField:
    _, kind, body = re.sub(r"//.*", "", text).split(maxsplit=2)
    if kind != "Farfield":
        raise ExportError(f"its data type is {kind:.20}. Export it as a Farfield source")
    values = parse_numbers(body).ravel()
    count, origin_m, axes = int(values[0]), values[1:4], values[4:10]
    if not np.allclose(axes, [0, 0, 1, 1, 0, 0]):
        raise ExportError("its axes are rotated. Export it in the global coordinates")
    at = 10 + 4 * count
    powers = values[10:at].reshape(-1, 4)
    chosen = pick_frequency(powers[:, 3], frequency_hz)
    blocks = []
    for _ in range(count):
        size = 6 * int(values[at]) * int(values[at + 1])
        start, at = at + 2, at + 2 + max(size, 0)
        blocks.append(values[start:at])
        if at > len(values) and len(blocks) <= chosen + 1:
            raise IndexError
        if at >= len(values):
            break
    if at < len(values):
        raise ExportError("it holds more rows than its header counts. Export it again")
    table, incident_w = blocks[chosen].reshape(-1, 6), powers[chosen, 2]
    level = incident_w if incident_w > 0 else None
    return FarField(
        table[:, 1], table[:, 0], _rectangular(table[:, 2:]), "wave", level, tuple(origin_m)
    )


def _hfss(text: str, frequency_hz: float, path: Path) -> FarField:
    theta_line, phi_line, body = text.lstrip().split("\n", 2)
    axes = parse_numbers(f"{theta_line} {phi_line}", 3, 2)
    _, *blocks = re.split(r"(?im)^[ \t]*Frequency[ \t]+(\S.*)", body)
    if blocks:
        body = blocks[1::2][
            pick_frequency([parse_frequency_hz(one) for one in blocks[0::2]], frequency_hz)
        ]
    table = parse_numbers(body, 4, int(axes[0, 2]) * int(axes[1, 2]))
    theta, phi = np.meshgrid(*(np.linspace(a, b, int(n)) for a, b, n in axes), indexing="ij")
    return FarField(
        theta.ravel(), phi.ravel(), _rectangular(table), "wave", states_frequency=bool(blocks)
    )


def _feko(text: str, frequency_hz: float, path: Path) -> FarField:
    _, *blocks = re.split(r"(?im)^#Frequency:\s*(\S+)", text)
    if not blocks:
        raise IndexError
    block = blocks[1::2][pick_frequency([float(one) for one in blocks[0::2]], frequency_hz)]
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
        raise ExportError("its axes are rotated. Export it in the global coordinates")
    origin_m = _feko_vector(block, "Origin")
    return FarField(table[:, 0], table[:, 1], _rectangular(table[:, 2:6]), origin_m=origin_m)


def _feko_vector(block: str, key: str) -> tuple[float, ...] | None:
    line = re.search(rf"(?m)^#{key}:(.*)", block)
    return tuple(parse_numbers(re.sub("[(),]", " ", line[1]), 3, 1)[0]) if line else None


def _nec(text: str, frequency_hz: float, path: Path) -> FarField:
    _, *blocks = re.split(r"FREQUENCY\s*[:=]\s*(\S+)\s*MH[zZ]", text)
    block = blocks[1::2][pick_frequency([1e6 * float(one) for one in blocks[0::2]], frequency_hz)]
    inputs, *patterns = block.split("RADIATION PATTERNS")
    sources = _first_table(inputs.partition("ANTENNA INPUT PARAMETERS")[2])
    if len(sources) != 1 or len(patterns) != 1:
        raise ExportError("it needs exactly one source and one pattern. Run NEC once for each port")
    if "RANGE:" in patterns[0]:
        raise ExportError("its pattern is at a range. Run it again with range 0 on the RP card")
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
