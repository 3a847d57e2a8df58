"""A network in a report that HFSS exported as a table: its Z, its Y or its S."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from skrf.network import y2s, z2s

from hwctl.antennas.field_numbers import ExportError, naming_the_file
from hwctl.antennas.scattering import USUAL_REFERENCE_OHM, Scattering
from hwctl.antennas.traces import Trace, by_part, converted, phasors, report_traces
from hwctl.arrays import Phasors, Reals
from hwctl.link import MAX_SWITCHES
from hwctl.notes import listed, note
from hwctl.tables.columns import HERTZ, OHMS, Units, scales

_ENTRY = re.compile(r"([ZYS])t?\(([^,()]{1,100}),([^,()]{1,100})\)")
_UNITS: dict[str, Units] = {
    "Z": {**OHMS, "": float},
    "Y": {**scales(sie=1, msie=1e-3, usie=1e-6, s=1, ms=1e-3), "": float},
    "S": {"": float},
}
"""The first of these that a report has is used."""

_Entries = dict[tuple[str, str], list[Trace]]


def is_network_report(text: str) -> bool:
    return bool(re.search(r"(?im)^(?![ \t]*!)(?=.*\bfreq ?\[).*\b[ZYS]t?\([^()]*,", text[:8192]))


def parse_network_report(text: str, path: Path) -> Scattering:
    with naming_the_file(path), np.errstate(all="ignore"):
        traces = report_traces(text)
        frequencies_hz = _frequencies_hz(traces)
        kind, entries = _entries(traces)
        names = _port_names(entries)
        matrices = _matrices(kind, entries, names)[np.argsort(frequencies_hz)]
        if not np.isfinite(matrices).all():
            raise ExportError("it holds a number that is absurdly large. Check the solver's run")
        s = {"Z": z2s, "Y": y2s}[kind](matrices, USUAL_REFERENCE_OHM) if kind != "S" else matrices
    used = {id(one) for members in entries.values() for one in members}
    if unused := [one.text for one in traces if id(one) not in used and one.name != "freq"]:
        note(f"{path}: these columns are not used: {listed(unused)}")
    if kind == "S":
        note(f"{path}: a report gives no reference, so its S was taken to be at 50 ohms")
    if len(names) > 1 and names != [str(at + 1) for at in range(len(names))]:
        note(f"{path}: its ports were taken in the order {listed(names)}")
    return Scattering.at_usual_reference(np.sort(frequencies_hz), s)._replace(names=names)


def _frequencies_hz(traces: list[Trace]) -> Reals:
    swept = next((one for one in traces if one.name == "freq"), None)
    if swept is None:
        raise ExportError("it is an HFSS report with no column Freq. Sweep the frequency in it")
    frequencies_hz = converted(swept, HERTZ)
    if len(np.unique(frequencies_hz)) < len(frequencies_hz):
        raise ExportError(
            "it lists a frequency more than once, as for several design variations. "
            "Export one of them to a file"
        )
    return frequencies_hz


def _entries(traces: list[Trace]) -> tuple[str, _Entries]:
    found: dict[str, _Entries] = defaultdict(lambda: defaultdict(list))
    for trace in traces:
        if trace.part and (entry := _ENTRY.fullmatch(trace.label.argument)):
            found[entry[1]][entry[2].strip(), entry[3].strip()].append(trace)
    for kind in _UNITS:
        if kind in found:
            return kind, found[kind]
    raise ExportError(
        f"it is an HFSS report of {listed([one.text for one in traces])}, with no plain entry of "
        "a matrix. Report re and im of Z"
    )


def _port_names(entries: _Entries) -> list[str]:
    """By their numbers, if they differ in nothing else. Otherwise as the report has them."""
    names = list(dict.fromkeys(name for pair in entries for name in pair))
    if len(names) > MAX_SWITCHES + 1:
        raise ExportError(f"it has more ports than the limit of {MAX_SWITCHES + 1}")
    if len({re.sub(r"\d+", "", name) for name in names}) == 1:
        names.sort(key=lambda name: list(map(int, re.findall(r"\d+", name))))
    return names


def _matrices(kind: str, entries: _Entries, names: list[str]) -> Phasors:
    """Half a matrix will do, since an antenna is reciprocal."""
    values = {
        pair: phasors(by_part(traces), lambda trace: converted(trace, _UNITS[kind]))
        for pair, traces in entries.items()
    }
    whole = {pair: one for pair, one in values.items() if one is not None}
    whole = {(column, row): one for (row, column), one in whole.items()} | whole
    pairs = [(row, column) for row in names for column in names]
    if missing := [
        f"{kind}({row},{column})" for row, column in pairs if (row, column) not in whole
    ]:
        raise ExportError(
            f"it is an HFSS report that lacks the size or the phase of {listed(missing)}. "
            "Report re and im of every entry, or export a Touchstone file"
        )
    return np.transpose([whole[pair] for pair in pairs]).reshape(-1, len(names), len(names))
