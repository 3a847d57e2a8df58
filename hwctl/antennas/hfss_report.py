"""A far field in a report that HFSS exported as a table."""

import csv
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import (
    ExportError,
    parse_numbers,
    pick_frequency,
    require_whole_grid,
)
from hwctl.antennas.traces import (
    LONGEST_HEADING,
    UNKNOWN_FORMAT,
    Trace,
    as_far_field,
    converted,
    labelled,
    two_components,
)
from hwctl.arrays import Phasors, Reals
from hwctl.frequency import parse_frequency_hz
from hwctl.notes import listed, note
from hwctl.tables.columns import DEGREES, HERTZ, bare


class _Samples(NamedTuple):
    """One family of traces: those that share the variables in their headings."""

    pair: tuple[str, str]
    variables: Reals
    """(3, rows): θ, φ and the frequency, which is NaN if the report does not give it."""
    components: Phasors


def parse_hfss_report(text: str, frequency_hz: float, path: Path) -> FarField:
    """A data table has a column for each swept variable. A plot's export has one such column,
    and gives the others in each trace's heading: `re(rEPhi) [mV] - Freq='2.4GHz' Phi='0deg'`."""
    traces = _report_columns(text)
    families = _families(traces, frequency_hz)
    pair = families[0].pair
    if any(family.pair != pair for family in families):
        raise ExportError("its traces are of different components. Report rETheta and rEPhi")
    theta_deg, phi_deg, listed_hz = np.hstack([family.variables for family in families])
    components = np.hstack([family.components for family in families])
    states_frequency = not np.isnan(listed_hz).all()
    if states_frequency:
        choices_hz = np.unique(listed_hz)
        kept = listed_hz == choices_hz[pick_frequency(choices_hz, frequency_hz)]
        theta_deg, phi_deg, components = theta_deg[kept], phi_deg[kept], components[:, kept]
    require_whole_grid(theta_deg, phi_deg)
    _note_unused(traces, pair, path)
    return as_far_field(theta_deg, phi_deg, pair, components, states_frequency)


def _families(traces: Sequence[Trace], frequency_hz: float) -> list[_Samples]:
    swept = {one.function: one for one in traces if not one.component and "'" not in one.label}
    by_variables: dict[str, list[Trace]] = defaultdict(list)
    for trace in traces:
        if trace.component.startswith("re") and trace.part:  # as in rETheta
            fixed = trace.label.partition(" - ")[2]
            by_variables[fixed].append(replace(trace, component=trace.component.removeprefix("re")))
    if not by_variables:
        raise ExportError(
            f"it holds {listed([one.label for one in traces])}, but the field's own scale and "
            "phase are needed. Report re and im of rETheta and rEPhi"
        )
    families = []
    for fixed, members in by_variables.items():
        variables = _variables(fixed, swept, len(traces[0].values))
        pair, components = two_components(members, frequency_hz)
        families.append(_Samples(pair, variables, components))
    return families


def _report_columns(text: str) -> list[Trace]:
    lines = text.split("\n", 100)
    at = next((at for at, line in enumerate(lines[:100]) if "[" in line), 0)
    heading, body = lines[at][:LONGEST_HEADING], "\n".join(lines[at + 1 :])
    delimiter = max(",;\t", key=heading.count)
    if delimiter not in heading:
        raise ExportError(
            "no commas or tabs separate its columns. Export the report as a .csv file"
        )
    try:
        labels = next(csv.reader([heading], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise ExportError(UNKNOWN_FORMAT) from None
    labels = [label for label in labels if label.strip()]
    if delimiter != "," and "," in body and "." in body:
        raise ExportError(
            "its numbers have both commas and points. Save it with no thousands separators"
        )
    # Where commas do not separate the cells, a spreadsheet has made them the decimal mark.
    spaced = body.replace(delimiter, " ").translate(str.maketrans(',−"', ".- "))
    n_rows = sum(1 for _ in re.finditer(r"\S.*", spaced))
    return list(map(labelled, labels, parse_numbers(spaced, len(labels), n_rows).T))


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
        one.label.partition(" - ")[0]
        for one in traces
        if one.function not in ("theta", "phi", "freq")
        and not (one.part and one.component.removeprefix("re") in pair)
    ]
    if unused:
        note(f"{path}: these columns are not used: {listed(list(dict.fromkeys(unused)))}")
