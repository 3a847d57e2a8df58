"""The labelled columns of a solver's table, and the far field that they give."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import ExportError, parse_numbers
from hwctl.antennas.polarisation import from_circular, from_ludwig3
from hwctl.arrays import Phasors, Reals
from hwctl.notes import listed, note
from hwctl.tables.columns import DEGREES, VOLTS, Units
from hwctl.tables.delimited import MAX_TITLE_LINES, splittings
from hwctl.tables.labels import Label, bare
from hwctl.tables.remarks import without_comments
from sim.physics.sphere import LIGHT_M_PER_S

_DB_A_DECADE = {"db": 20, "db20": 20, "db10": 10}
_PARTS = {
    **dict.fromkeys(("abs", "mag", *_DB_A_DECADE), "size"),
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
VOLTS_UNIT = re.compile(rf"(db)?({'|'.join(VOLTS)})(m)?")


@dataclass(frozen=True, eq=False)
class Trace:
    """One column, such as `Abs(Theta)[V/m]`: the size of the component theta, in V/m."""

    text: str
    label: Label
    values: Reals

    @property
    def name(self) -> str:
        """Of a swept variable, such as "theta". It is empty for anything else."""
        return "" if self.label.argument or self.label.variables else self.label.function

    @property
    def component(self) -> str:
        return bare(self.label.argument)

    @property
    def part(self) -> str | None:
        return _PARTS.get(self.label.function)

    def in_unit(self, unit: str) -> "Trace":
        return replace(self, label=self.label._replace(unit=unit))


def labelled(text: str, values: Reals) -> Trace:
    return Trace(text.strip(), Label.of(text), values)


def report_traces(text: str) -> list[Trace]:
    """The columns of a report of HFSS's. Its header is the first line with a unit and a trace."""
    lines = text.split("\n", MAX_TITLE_LINES)
    has_traces = (at for at, line in enumerate(lines[:-1]) if "[" in line and "(" in line)
    at = next(has_traces, 0)
    _, delimiter, labels = max(splittings(lines[at : at + 1]), key=_rank_as_header)
    if delimiter == " ":
        raise ExportError(
            "no commas or tabs separate its columns. Export the report as a .csv file"
        )
    body = without_comments("\n".join(lines[at + 1 :]), "# ")
    has_commas_in_cells = (
        re.search(r'"[-+]?\d+,\d{3}[.,"]', body) if delimiter == "," else "," in body
    )
    if has_commas_in_cells and "." in body:
        raise ExportError(
            "its numbers have both commas and points. Save it with no thousands separators"
        )
    # Where commas do not separate the cells, a spreadsheet has made them the decimal mark.
    spaced = body.replace(delimiter, " ").translate(str.maketrans(',−"', ".- "))
    n_rows, labels = sum(1 for _ in re.finditer(r"\S.*", spaced)), list(filter(None, labels))
    return list(map(labelled, labels, parse_numbers(spaced, len(labels), n_rows).T))


def _rank_as_header(splitting: tuple[int, str, list[str]]) -> tuple[bool, int]:
    _, delimiter, cells = splitting
    n_whole = sum(cell.count("[") == 1 and cell.count("(") == cell.count(")") for cell in cells)
    return delimiter != " " and n_whole > 1, n_whole + (delimiter == " ")


def converted(trace: Trace, units: Units) -> Reals:
    """Linear, if its function made it dB."""
    if trace.label.unit not in units:
        known = ", ".join(filter(None, units)) or "none"
        raise ExportError(f"the unit of {listed([trace.text])} is not one of {known}")
    db_a_decade = _DB_A_DECADE.get(trace.label.function)
    linear = 10 ** (trace.values / db_a_decade) if db_a_decade else trace.values
    return linear * units[trace.label.unit](1)


def by_part(traces: Sequence[Trace]) -> dict[str, Trace]:
    """Of one complex quantity. A size may come both linear and in dB."""
    parts: dict[str, Trace] = {}
    for one in sorted(traces, key=lambda one: one.label.function in _DB_A_DECADE):
        first = parts.setdefault(one.part, one) if one.part else one
        if first is not one and first.label.function == one.label.function:
            raise ExportError(
                f"it has {listed([one.text])} more than once, as for several ports or design "
                "variations. Export one file a port"
            )
    return parts


def phasors(parts: dict[str, Trace], linear: Callable[[Trace], Reals | Phasors]) -> Phasors | None:
    """None unless the parts give both size and phase. `linear` takes any but a phase to SI."""
    if "real" in parts and "imaginary" in parts:
        return np.asarray(linear(parts["real"]) + 1j * linear(parts["imaginary"]))
    if "size" in parts and "phase" in parts:
        phase = parts["phase"]
        phase_deg = converted(phase.in_unit(phase.label.unit or phase.label.function[-3:]), DEGREES)
        return np.asarray(linear(parts["size"]) * np.exp(1j * np.radians(phase_deg)))
    return None


def two_components(
    traces: Sequence[Trace], frequency_hz: float, prefix: str = ""
) -> tuple[tuple[str, str], Phasors]:
    """The first pair of components that the traces give in full, as r·E in volts."""
    by_component: dict[str, list[Trace]] = defaultdict(list)
    for one in traces:
        by_component[one.component].append(one)
    parts = {name: by_part(members) for name, members in by_component.items()}
    for pair in _PAIRS:
        both = [
            phasors(parts.get(prefix + name, {}), lambda trace: _volts(trace, frequency_hz))
            for name in pair
        ]
        if not any(one is None for one in both):
            return pair, np.array(both)
    raise ExportError(
        f"its columns, {listed([one.text for one in traces])}, do not give two components in "
        "size and phase. Export the theta and phi components, each with its phase"
    )


def _volts(trace: Trace, frequency_hz: float) -> Phasors:
    is_db_function = trace.label.function in _DB_A_DECADE
    if is_db_function and trace.label.unit in ("", "db", "dbv"):  # HFSS takes the dB of volts
        trace = trace.in_unit("v")
    unit = VOLTS_UNIT.fullmatch(trace.label.unit)
    if unit is None or (unit[1] and (trace.part != "size" or is_db_function)):
        raise ExportError(
            f"the unit of {listed([trace.text])} is not that of an E-field. "
            "Export it in V or V/m, linear or in dB"
        )
    in_db, volts_unit, per_metre = unit.groups()
    linear = replace(trace, values=10 ** (trace.values / 20)) if in_db else trace
    # V/m is taken at CST's usual 1 m. The power balance shows up another distance.
    delay = np.exp(2j * np.pi * frequency_hz / LIGHT_M_PER_S) if per_metre else 1
    return np.asarray(converted(linear.in_unit(volts_unit), VOLTS) * delay, dtype=complex)


def as_far_field(
    theta_deg: Reals,
    phi_deg: Reals,
    pair: tuple[str, str],
    components: Phasors,
) -> FarField:
    field = FarField(theta_deg, phi_deg, components, "wave")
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
