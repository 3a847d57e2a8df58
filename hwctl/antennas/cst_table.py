"""CST's text export of a far field."""

import re
from dataclasses import replace
from pathlib import Path

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import (
    ExportError,
    parse_numbers,
    require_whole_grid,
)
from hwctl.antennas.traces import (
    LONGEST_HEADING,
    UNKNOWN_FORMAT,
    VOLTS_UNIT,
    as_far_field,
    converted,
    labelled,
    two_components,
)
from hwctl.notes import listed
from hwctl.tables.columns import DEGREES, bare


def parse_cst_table(text: str, frequency_hz: float, path: Path) -> FarField:
    heading, _, body = text.lstrip().partition("\n")
    labels = [f"{label}]" for label in heading[:LONGEST_HEADING].split("]")[:-1]]
    angles = [bare(label.partition("[")[0]) for label in labels[:2]]
    if angles in (["elev", "azim"], ["alpha", "epsi"]):
        raise ExportError(
            "its angles are Ludwig 2 ones, on another grid than theta and phi. "
            "Set the plot's coordinate system to spherical, and export it again"
        )
    if angles != ["theta", "phi"] or len(labels) < 3:
        raise ExportError(UNKNOWN_FORMAT)
    table = parse_numbers(re.sub(r"\A\s*-{3,}", "", body), len(labels))
    theta, phi, total, *traces = map(labelled, labels, table.T)
    if total.component not in ("e", "v") and not VOLTS_UNIT.fullmatch(total.unit):
        raise ExportError(
            f"it holds {listed([total.label.replace(' ', '')])}, but directivity, gain and power "
            "are not read, since the field's own scale is needed. "
            "Export the E-pattern, or a .ffs file"
        )
    unit_if_db = {"e": "dbvm", "v": "dbv"}.get(total.component, "db")
    traces = [replace(one, unit=unit_if_db) if one.unit == "db" else one for one in traces]
    theta_deg, phi_deg = converted(theta, DEGREES), converted(phi, DEGREES)
    require_whole_grid(theta_deg, phi_deg)
    pair, components = two_components(traces, frequency_hz)
    return as_far_field(theta_deg, phi_deg, pair, components, states_frequency=False)
