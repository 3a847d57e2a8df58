"""CST's text export of a far field."""

import re
from pathlib import Path

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import Export, ExportError, parse_numbers, require_whole_grid
from hwctl.antennas.other_formats import UNKNOWN_FORMAT
from hwctl.antennas.traces import VOLTS_UNIT, as_far_field, converted, labelled, two_components
from hwctl.notes import listed
from hwctl.tables.columns import DEGREES
from hwctl.tables.delimited import MAX_HEADER_CHARACTERS
from hwctl.tables.labels import Label


def parse_cst_table(text: str, path: Path) -> Export:
    heading, _, body = text.lstrip().partition("\n")
    labels = [f"{label}]" for label in heading[:MAX_HEADER_CHARACTERS].split("]")[:-1]]
    angles = [Label.of(label).function for label in labels[:2]]
    if angles in (["elev", "azim"], ["alpha", "epsi"]):
        raise ExportError(
            "its angles are Ludwig 2 ones, on another grid than theta and phi. "
            "Set the plot's coordinate system to spherical, and export it again"
        )
    if angles != ["theta", "phi"] or len(labels) < 3:
        raise ExportError(UNKNOWN_FORMAT)
    table = parse_numbers(re.sub(r"\A\s*-{3,}", "", body), len(labels))
    theta, phi, total, *traces = map(labelled, labels, table.T)
    if total.component not in ("e", "v") and not VOLTS_UNIT.fullmatch(total.label.unit):
        raise ExportError(
            f"it holds {listed([total.text.replace(' ', '')])}, but directivity, gain and power "
            "are not read, since the field's own scale is needed. "
            "Export the E-pattern, or a .ffs file"
        )
    unit_if_db = {"e": "dbvm", "v": "dbv"}.get(total.component, "db")
    traces = [one.in_unit(unit_if_db) if one.label.unit == "db" else one for one in traces]
    theta_deg, phi_deg = converted(theta, DEGREES), converted(phi, DEGREES)
    require_whole_grid(theta_deg, phi_deg)

    def field_at(frequency_hz: float) -> FarField:
        return as_far_field(theta_deg, phi_deg, *two_components(traces, frequency_hz))

    return Export((), field_at)
