"""Far-field exports of CST, HFSS, Feko and NEC. A parser raises ValueError to say what is wrong."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwctl.antennas.far_field import LIGHT_M_PER_S, FarField, canonical
from hwctl.errors import InputError
from hwctl.files.text import read_text
from sim.arrays import Phasors, Reals

_FREQUENCY_TOLERANCE = 1e-4


def read_far_field(path: Path, frequency_hz: float) -> FarField:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    text = read_text(path)
    parser = {".ffs": _cst_source, ".ffd": _hfss, ".ffe": _feko}.get(suffix)
    parser = parser or (_nec if "RADIATION PATTERNS" in text else _cst_text)
    try:
        field = parser(text, frequency_hz)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    except (IndexError, TypeError):
        raise InputError(
            f"{path}: it is cut short, or not a {suffix} file. Export it again"
        ) from None
    theta_deg, phi_deg, e_v = canonical(field.theta_deg, field.phi_deg, field.e_v)
    return replace(field, theta_deg=theta_deg, phi_deg=phi_deg, e_v=e_v)


def _numbers(text: str, columns: int = 1, rows: int | None = None) -> Reals:
    try:
        values = np.array(text.split(), dtype=float)
    except ValueError as error:
        raise ValueError(f"{error}. Export it again, with decimal points") from None
    if not values.size or values.size % columns or rows not in (None, values.size // columns):
        raise ValueError(
            "its table is cut short or has other columns than expected. Export it again"
        )
    if not np.isfinite(values).all():
        raise ValueError("it holds NaN or infinity. Check the solver's run")
    return values.reshape(-1, columns)


def _pick(frequencies_hz: Sequence[float] | Reals, wanted_hz: float) -> int:
    found = np.flatnonzero(np.isclose(frequencies_hz, wanted_hz, rtol=_FREQUENCY_TOLERANCE, atol=0))
    if not len(found):
        listed = ", ".join(f"{one:g}" for one in frequencies_hz)
        raise ValueError(f"it has no field at {wanted_hz:g} Hz. Choose --frequency from: {listed}")
    if len(found) > 1:
        raise ValueError(f"it has {len(found)} fields at that frequency. Export one file a port")
    return int(found[0])


def _rectangular(table: Reals) -> Phasors:
    return np.asarray((table[:, 0::2] + 1j * table[:, 1::2]).T)


def _polar(table: Reals) -> Phasors:
    return np.asarray((table[:, 0::2] * np.exp(1j * np.radians(table[:, 1::2]))).T)


def _cst_source(text: str, frequency_hz: float) -> FarField:
    _, kind, body = re.sub(r"//.*", "", text).split(maxsplit=2)
    if kind != "Farfield":
        raise ValueError(f"its data type is {kind:.20}. Export it as a Farfield source")
    values = _numbers(body).ravel()
    count, origin_m, axes = int(values[0]), values[1:4], values[4:10]
    if not np.allclose(axes, [0, 0, 1, 1, 0, 0]):
        raise ValueError("its axes are rotated. Export it in the global coordinates")
    at = 10 + 4 * count
    powers = values[10:at].reshape(-1, 4)
    chosen = _pick(powers[:, 3], frequency_hz)
    for _ in range(chosen + 1):
        start, at = at + 2, at + 2 + 6 * int(values[at] * values[at + 1])
    if at > len(values):
        raise IndexError
    table, incident_w = values[start:at].reshape(-1, 6), powers[chosen, 2]
    level = incident_w if incident_w > 0 else None
    return FarField(
        table[:, 1], table[:, 0], _rectangular(table[:, 2:]), "wave", level, tuple(origin_m)
    )


def _cst_text(text: str, frequency_hz: float) -> FarField:
    heading, _, body = text.lstrip().partition("\n")
    columns = re.findall(r"([^\[\]]+)\[([^\]]*)\]", heading.replace(" ", "").lower())
    names = [name for name, _ in columns]
    if names[:2] != ["theta", "phi"] or len(names) < 7:
        raise ValueError(
            "this is no far field that hwctl knows. Give CST .ffs or .txt (theta and phi), "
            "HFSS .ffd, Feko .ffe or NEC output"
        )
    if (unit := columns[3][1]) not in ("v", "v/m"):
        raise ValueError(
            f"it holds {names[2]} in [{unit}]; directivity and gain lose each port's own scale. "
            "Export the linear E-pattern, or a .ffs file"
        )
    table = _numbers(body.partition("\n")[2], len(names))
    first, second = _polar(table[:, 3:7])
    cos, sin = np.cos(np.radians(table[:, 1])), np.sin(np.radians(table[:, 1]))
    components = {
        "abs(theta)": [first, second],
        "abs(horiz)": [first * cos + second * sin, second * cos - first * sin],
        "abs(left)": [(first + second) / np.sqrt(2), 1j * (first - second) / np.sqrt(2)],
    }
    if names[3] not in components:
        raise ValueError(f"its components are {names[3]}. Export theta and phi components")
    # V/m is taken at CST's usual 1 m; the power balance shows up a smaller distance.
    delay = np.exp(2j * np.pi * frequency_hz / LIGHT_M_PER_S) if unit == "v/m" else 1
    return FarField(table[:, 0], table[:, 1], np.array(components[names[3]]) * delay, "wave")


def _hfss(text: str, frequency_hz: float) -> FarField:
    theta_line, phi_line, body = text.lstrip().split("\n", 2)
    axes = _numbers(f"{theta_line} {phi_line}", 3, 2)
    _, *blocks = re.split(r"(?im)^\s*Frequency\s+(\S+)", body)
    if blocks:
        body = blocks[1::2][_pick([float(one) for one in blocks[0::2]], frequency_hz)]
    table = _numbers(body, 4, int(axes[0, 2] * axes[1, 2]))
    theta, phi = np.meshgrid(*(np.linspace(a, b, int(n)) for a, b, n in axes), indexing="ij")
    return FarField(theta.ravel(), phi.ravel(), _rectangular(table), "wave")


def _feko(text: str, frequency_hz: float) -> FarField:
    _, *blocks = re.split(r"(?im)^#Frequency:\s*(\S+)", text)
    if not blocks:
        raise IndexError
    block = blocks[1::2][_pick([float(one) for one in blocks[0::2]], frequency_hz)]
    counts = re.findall(r"No\. of (?:Theta|Phi) Samples:\s*(\d+)", block)
    names = re.findall(r'"([^"]+)"', block)
    if names[:3] != ["Theta", "Phi", "Re(Etheta)"]:
        raise ValueError(
            "it has no Etheta and Ephi over theta and phi. Export the spherical E-field"
        )
    table = _numbers(
        re.sub(r"(?m)^\s*[#*].*", "", block), len(names), int(counts[0]) * int(counts[1])
    )
    return FarField(table[:, 0], table[:, 1], _rectangular(table[:, 2:6]))


def _nec(text: str, frequency_hz: float) -> FarField:
    _, *blocks = re.split(r"FREQUENCY\s*[:=]\s*(\S+)\s*MH[zZ]", text)
    block = blocks[1::2][_pick([1e6 * float(one) for one in blocks[0::2]], frequency_hz)]
    inputs, *patterns = block.split("RADIATION PATTERNS")
    sources = _first_table(inputs.partition("ANTENNA INPUT PARAMETERS")[2])
    if len(sources) != 1 or len(patterns) != 1:
        raise ValueError("it needs exactly one source and one pattern. Run NEC once for each port")
    if "RANGE:" in patterns[0]:
        raise ValueError("its pattern is at a range. Run it again with range 0 on the RP card")
    rows = [row[:2] + row[-4:] for row in _first_table(patterns[0])]
    table = _numbers(" ".join(map(" ".join, rows)), 6)
    volts = complex(float(sources[0][2]), float(sources[0][3]))
    return FarField(table[:, 0], table[:, 1], _polar(table[:, 2:]), "voltage", volts)


def _first_table(text: str) -> list[list[str]]:
    rows = []
    for line in io.StringIO(text):
        if re.match(r"\s*-?\d", line):
            rows.append(line.split())
        elif rows:
            break
    return rows
