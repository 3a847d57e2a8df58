"""Far fields in tables with labelled columns: CST's text export, and HFSS's report."""

import csv
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hwctl.antennas.far_field import LIGHT_M_PER_S, FarField
from hwctl.antennas.field_numbers import (
    ExportError,
    parse_numbers,
    pick_frequency,
    require_whole_grid,
)
from hwctl.antennas.polarisation import from_circular, from_ludwig3
from hwctl.files.columns import DEGREES, HERTZ, VOLTS, Units, bare
from hwctl.files.frequency import parse_frequency_hz
from hwctl.files.notes import listed, note
from sim.arrays import Phasors, Reals

_LONGEST_HEADING = 1 << 20
_PARTS = {
    **dict.fromkeys(("abs", "mag"), "size"),
    **dict.fromkeys(("phase", "ang", "cang", "angdeg", "cangdeg", "angrad", "cangrad"), "phase"),
    "re": "real",
    "im": "imaginary",
}
_PAIRS = (
    ("theta", "phi"),
    ("horiz", "verti"),
    ("l3x", "l3y"),
    ("left", "right"),
    ("lhcp", "rhcp"),
    ("cross", "copol"),
)
_VOLTS_UNIT = re.compile(rf"(db)?({'|'.join(VOLTS)})(m)?")
_UNKNOWN_FORMAT = (
    "this is no far field that hwctl knows. Give CST .ffs or .txt, HFSS .ffd or a report of "
    "rETheta and rEPhi, Feko .ffe, or NEC output"
)


@dataclass(frozen=True, eq=False)
class _Trace:
    """One column, such as `Abs(Theta)[V/m]`: the size of the component theta, in V/m."""

    label: str
    function: str
    component: str
    unit: str
    values: Reals

    @property
    def part(self) -> str | None:
        return _PARTS.get(self.function)


def _trace(label: str, values: Reals) -> _Trace:
    name, _, unit = label.partition("[")
    function, _, component = name.partition("(")
    unit = bare(unit.partition("]")[0])
    return _Trace(label.strip(), bare(function), bare(component.partition(")")[0]), unit, values)


def parse_cst_table(text: str, frequency_hz: float, path: Path) -> FarField:
    heading, _, body = text.lstrip().partition("\n")
    labels = [f"{label}]" for label in heading[:_LONGEST_HEADING].split("]")[:-1]]
    angles = [bare(label.partition("[")[0]) for label in labels[:2]]
    if angles in (["elev", "azim"], ["alpha", "epsi"]):
        raise ExportError(
            "its angles are Ludwig 2 ones, on another grid than theta and phi. "
            "Set the plot's coordinate system to spherical, and export it again"
        )
    if angles != ["theta", "phi"] or len(labels) < 3:
        raise ExportError(_UNKNOWN_FORMAT)
    table = parse_numbers(re.sub(r"\A\s*-{3,}", "", body), len(labels))
    theta, phi, total, *traces = map(_trace, labels, table.T)
    if total.component not in ("e", "v") and not _VOLTS_UNIT.fullmatch(total.unit):
        raise ExportError(
            f"it holds {listed([total.label.replace(' ', '')])}, but directivity, gain and power "
            "are not read, since the field's own scale is needed. "
            "Export the E-pattern, or a .ffs file"
        )
    unit_if_db = {"e": "dbvm", "v": "dbv"}.get(total.component, "db")
    traces = [replace(one, unit=unit_if_db) if one.unit == "db" else one for one in traces]
    theta_deg, phi_deg = _converted(theta, DEGREES), _converted(phi, DEGREES)
    require_whole_grid(theta_deg, phi_deg)
    pair, components = _components(traces, frequency_hz)
    return _field(theta_deg, phi_deg, pair, components, states_frequency=False)


def parse_hfss_report(text: str, frequency_hz: float, path: Path) -> FarField:
    """A data table has a column for each swept variable. A plot's export has one such column,
    and gives the others in each trace's heading: `re(rEPhi) [mV] - Freq='2.4GHz' Phi='0deg'`."""
    traces = _report_columns(text)
    swept = {one.function: one for one in traces if not one.component and "'" not in one.label}
    families: dict[str, list[_Trace]] = defaultdict(list)
    for one in traces:
        if one.component.startswith("re") and one.part:
            family = one.label.partition(" - ")[2]
            families[family].append(replace(one, component=one.component.removeprefix("re")))
    if not families:
        raise ExportError(
            f"it holds {listed([one.label for one in traces])}, but the field's own scale and "
            "phase are needed. Report re and im of rETheta and rEPhi"
        )
    parts = [
        (_variables(family, swept, len(traces[0].values)), *_components(members, frequency_hz))
        for family, members in families.items()
    ]
    if len({pair for _, pair, _ in parts}) > 1:
        raise ExportError("its traces are of different components. Report rETheta and rEPhi")
    theta_deg, phi_deg, listed_hz = np.hstack([variables for variables, _, _ in parts])
    components = np.hstack([components for _, _, components in parts])
    stated = not np.isnan(listed_hz).all()
    kept = np.ones(len(theta_deg), dtype=bool)
    if stated:
        choices_hz = np.unique(listed_hz)
        kept = listed_hz == choices_hz[pick_frequency(choices_hz, frequency_hz)]
    require_whole_grid(theta_deg[kept], phi_deg[kept])
    _note_unused(traces, parts[0][1], path)
    return _field(theta_deg[kept], phi_deg[kept], parts[0][1], components[:, kept], stated)


def _report_columns(text: str) -> list[_Trace]:
    lines = text.split("\n", 100)
    at = next((at for at, line in enumerate(lines[:100]) if "[" in line), 0)
    heading, body = lines[at][:_LONGEST_HEADING], "\n".join(lines[at + 1 :])
    delimiter = max(",;\t", key=heading.count)
    try:
        labels = next(csv.reader([heading], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise ExportError(_UNKNOWN_FORMAT) from None
    labels = [label for label in labels if label.strip()]
    if delimiter != "," and "," in body and "." in body:
        raise ExportError(
            "its numbers have both commas and points. Save it with no thousands separators"
        )
    # Where commas do not separate the cells, a spreadsheet has made them the decimal mark.
    spaced = body.replace(delimiter, " ").translate(str.maketrans(',−"', ".- "))
    n_rows = sum(1 for _ in re.finditer(r"\S.*", spaced))
    return list(map(_trace, labels, parse_numbers(spaced, len(labels), n_rows).T))


def _variables(family: str, swept: dict[str, _Trace], n_rows: int) -> Reals:
    """(3, rows): θ, φ and the frequency, which is NaN if the report does not give it."""
    fixed = {bare(name): value for name, value in re.findall(r"(\w{1,60})='([^']*)'", family)}
    rows = []
    for name in ("theta", "phi"):
        if name in swept:
            rows.append(_converted(swept[name], DEGREES))
        elif angle := re.fullmatch(r"(.*?) ?(deg|rad)", fixed.get(name, "")):
            rows.append(np.full(n_rows, DEGREES[angle[2]](parse_numbers(angle[1])[0, 0])))
        else:
            raise ExportError(f"it does not give {name}. Sweep both Theta and Phi in the report")
    if "freq" in swept:
        rows.append(_converted(swept["freq"], HERTZ))
    else:
        rows.append(
            np.full(n_rows, parse_frequency_hz(fixed["freq"]) if "freq" in fixed else np.nan)
        )
    return np.array(rows)


def _note_unused(traces: Sequence[_Trace], pair: tuple[str, str], path: Path) -> None:
    unused = [
        one.label.partition(" - ")[0]
        for one in traces
        if one.function not in ("theta", "phi", "freq")
        and not (one.part and one.component.removeprefix("re") in pair)
    ]
    if unused:
        note(f"{path}: these columns are not used: {listed(list(dict.fromkeys(unused)))}")


def _converted(trace: _Trace, units: Units) -> Reals:
    if trace.unit not in units:
        raise ExportError(f"the unit of {listed([trace.label])} is not one of {', '.join(units)}")
    return trace.values * units[trace.unit](1)


def _components(traces: Sequence[_Trace], frequency_hz: float) -> tuple[tuple[str, str], Phasors]:
    """The first pair of components that the traces give in full, as r·E in volts."""
    by_component: dict[str, dict[str, _Trace]] = defaultdict(dict)
    for one in traces:
        if one.part and by_component[one.component].setdefault(one.part, one) is not one:
            raise ExportError(
                f"it has {listed([one.label])} more than once, as for several ports. "
                "Export one file a port"
            )
    for pair in _PAIRS:
        phasors = [_phasors(by_component[name], frequency_hz) for name in pair]
        if not any(one is None for one in phasors):
            return pair, np.array(phasors)
    raise ExportError(
        f"its columns, {listed([one.label for one in traces])}, do not give two components in "
        "size and phase. Export the theta and phi components, each with its phase"
    )


def _phasors(parts: dict[str, _Trace], frequency_hz: float) -> Phasors | None:
    if "real" in parts and "imaginary" in parts:
        return _volts(parts["real"], frequency_hz) + 1j * _volts(parts["imaginary"], frequency_hz)
    if "size" in parts and "phase" in parts:
        phase = parts["phase"]
        phase_deg = _converted(replace(phase, unit=phase.unit or phase.function[-3:]), DEGREES)
        return _volts(parts["size"], frequency_hz) * np.exp(1j * np.radians(phase_deg))
    return None


def _volts(trace: _Trace, frequency_hz: float) -> Phasors:
    unit = _VOLTS_UNIT.fullmatch(trace.unit)
    if unit is None or (unit[1] and trace.part != "size"):
        raise ExportError(
            f"the unit of {listed([trace.label])} is not that of an E-field. "
            "Export it in V or V/m, linear or in dB"
        )
    in_db, volts_unit, per_metre = unit.groups()
    volts = VOLTS[volts_unit](1) * (10 ** (trace.values / 20) if in_db else trace.values)
    # V/m is taken at CST's usual 1 m. The power balance shows up another distance.
    delay = np.exp(2j * np.pi * frequency_hz / LIGHT_M_PER_S) if per_metre else 1
    return np.asarray(volts * delay, dtype=complex)


def _field(
    theta_deg: Reals,
    phi_deg: Reals,
    pair: tuple[str, str],
    components: Phasors,
    states_frequency: bool,
) -> FarField:
    field = FarField(theta_deg, phi_deg, components, "wave", states_frequency=states_frequency)
    match pair[0]:
        case "horiz" | "l3x":
            return replace(field, e_v=from_ludwig3(components, phi_deg))
        case "left" | "lhcp":
            return replace(field, e_v=from_circular(components), basis_is_open=True)
        case "cross":
            note(
                "Cross and Copol do not come with their slant angle, so 0° was assumed. Another "
                "angle turns every pattern's polarisation alike, and changes no power"
            )
            return replace(field, basis_is_open=True)
    return field
