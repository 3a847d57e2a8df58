"""A far field in a report that HFSS exported as a table."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import (
    Export,
    ExportError,
    parse_numbers,
    pick_frequency,
    require_whole_grid,
)
from hwctl.antennas.traces import Trace, as_far_field, converted, report_traces, two_components
from hwctl.arrays import Phasors, Reals
from hwctl.frequency import parse_frequency_hz
from hwctl.notes import listed, note
from hwctl.tables.columns import DEGREES, HERTZ
from hwctl.tables.labels import bare

_FIELD = "re"
"""As in rETheta."""


class _Samples(NamedTuple):
    """One family of traces: those that share the variables in their headings."""

    pair: tuple[str, str]
    variables: Reals
    """(3, rows): θ, φ and the frequency, which is NaN if the report does not give it."""
    components: Phasors


def parse_hfss_report(text: str, path: Path) -> Export:
    """A data table has a column for each swept variable. A plot's export has one such column,
    and gives the others in each trace's heading: `re(rEPhi) [mV] - Freq='2.4GHz' Phi='0deg'`."""
    traces = report_traces(text)
    families = _families(traces)
    pair = families[0].pair
    if any(family.pair != pair for family in families):
        raise ExportError("its traces are of different components. Report rETheta and rEPhi")
    theta_deg, phi_deg, listed_hz = np.hstack([family.variables for family in families])
    components = np.hstack([family.components for family in families])
    choices_hz = [] if np.isnan(listed_hz).all() else np.unique(listed_hz).tolist()
    _note_unused(traces, pair, path)

    def field_at(frequency_hz: float) -> FarField:
        kept = np.isnan(listed_hz)
        if choices_hz:
            kept = listed_hz == choices_hz[pick_frequency(choices_hz, frequency_hz)]
        require_whole_grid(theta_deg[kept], phi_deg[kept])
        return as_far_field(theta_deg[kept], phi_deg[kept], pair, components[:, kept])

    return Export(choices_hz, field_at)


def _families(traces: Sequence[Trace]) -> list[_Samples]:
    swept = {one.name: one for one in traces if one.name}
    by_variables: dict[str, list[Trace]] = defaultdict(list)
    for trace in traces:
        if not trace.name:
            by_variables[trace.label.variables].append(trace)
    families = []
    for fixed, members in by_variables.items():
        if any(map(_is_of_the_field, members)):
            variables = _variables(fixed, swept, len(traces[0].values))
            pair, components = two_components(members, 0, _FIELD)  # r·E has no delay to take out
            families.append(_Samples(pair, variables, components))
    if not families:
        raise ExportError(
            f"it is an HFSS report of {listed([one.text for one in traces])}, but the field's own "
            "scale and phase are needed. Report re and im of rETheta and rEPhi"
        )
    return families


def _is_of_the_field(trace: Trace) -> bool:
    return bool(trace.part and re.match(r"re(?!alized)", trace.component))


def _variables(family: str, swept: dict[str, Trace], n_rows: int) -> Reals:
    fixed = {bare(name): value for name, value in re.findall(r"(\w{1,60})='([^']*)'", family)}
    rows = []
    for name in ("theta", "phi"):
        if name in swept:
            rows.append(converted(swept[name], DEGREES))
        elif angle := re.fullmatch(r"(.*?) ?(deg|rad)", fixed.get(name, "")):
            rows.append(np.full(n_rows, DEGREES[angle[2]](parse_numbers(angle[1])[0, 0])))
        else:
            raise ExportError(f"it does not give {name}. Sweep both Theta and Phi in the report")
    if "freq" in swept:
        rows.append(converted(swept["freq"], HERTZ))
    else:
        frequency_hz = parse_frequency_hz(fixed["freq"]) if "freq" in fixed else np.nan
        rows.append(np.full(n_rows, frequency_hz))
    return np.array(rows)


def _note_unused(traces: Sequence[Trace], pair: tuple[str, str], path: Path) -> None:
    unused = [
        one.text.partition(" - ")[0]
        for one in traces
        if one.name not in ("theta", "phi", "freq")
        and not (one.part and one.component.removeprefix(_FIELD) in pair)
    ]
    if unused:
        note(f"{path}: these columns are not used: {listed(list(dict.fromkeys(unused)))}")
