"""The printed output of NEC-2 and its kin: nec2c, nec2++, NEC-2D and 4nec2."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import (
    Export,
    ExportError,
    by_heading,
    from_polar,
    is_whole_grid,
    parse_numbers,
    pick_frequency,
    require_whole_grid,
)
from hwctl.arrays import Reals
from hwctl.notes import note

_FREQUENCY = r"FREQUENCY\s*[:=]\s*([\d.]+(?:[Ee][-+]?\d+)?)\s*MH[zZ]"
# With commas, nec2++ leaves out the sections' titles, so their columns' headings must do.
_SOURCES = (r"ANTENNA INPUT PARAMETERS", r"VOLTAGE \(VOLTS\)")
_PATTERN = (r"RADIATION PATTERNS", r"THETA[ ,]+PHI[ ,]+(?:VERT|MAJOR)")
_RANGE_FACTOR = re.compile(r"EXP\(-JKR\)/R\s*[:=]\s*(\S+)\s*AT PHASE:?\s*(\S+)")
_RUN_TOGETHER = re.compile(r"(?<=[\d.])(?=-)")
"""Fortran's fixed columns leave no space before a minus sign."""
_SAME_FIELD = 1e-3


class _Run(NamedTuple):
    """What was printed for one source at one frequency."""

    volts: complex
    amps: complex | None
    patterns: list[Reals]
    """Each has a row of θ, φ, and the size and the phase of each component of r·E."""


def is_nec_output(text: str) -> bool:
    marks = "NUMERICAL ELECTROMAGNETICS CODE", *_SOURCES, *_PATTERN
    return any(re.search(mark, text) for mark in marks)


def parse_nec(text: str, path: Path) -> Export:
    blocks: dict[float, list[str]] = {}
    for megahertz, block in zip(*by_heading(text, _FREQUENCY), strict=True):
        if any(re.search(heading, block) for heading in _PATTERN):  # a sweep repeats one without
            blocks.setdefault(1e6 * float(megahertz), []).append(block)
    if not blocks:
        raise ExportError(
            "it is NEC output with no radiation pattern. Add an RP card, such as "
            "RP 0 37 72 1000 0 0 5 5, and run it again"
        )
    frequencies_hz = list(blocks)

    def field_at(frequency_hz: float) -> FarField:
        chosen = blocks[frequencies_hz[pick_frequency(frequencies_hz, frequency_hz)]]
        return _field([run for block in chosen for run in _runs(block)], path)

    return Export(frequencies_hz, field_at)


def _sections(text: str, headings: tuple[str, str]) -> list[str]:
    return re.split(headings[0] if headings[0] in text else headings[1], text)


def _runs(block: str) -> list[_Run]:
    _, *driven = _sections(block, _SOURCES)
    if not driven:
        raise ExportError(
            "it is NEC output with no voltage source. Drive the port with an EX 0 card"
        )
    runs = []
    for text in driven:
        sources, *patterns = _sections(text, _PATTERN)
        if patterns:
            before = [sources, *patterns[:-1]]
            runs.append(_Run(*_source(sources), list(map(_pattern, before, patterns))))
    return runs


def _source(text: str) -> tuple[complex, complex | None]:
    rows = _first_table(text)
    if len(rows) != 1:
        raise ExportError(
            f"it has {len(rows)} sources, and needs exactly one source. Run NEC once for each port"
        )
    volts, *amps = parse_numbers(" ".join(rows[0][2:6]), 2) @ [1, 1j]
    return volts, amps[0] if amps else None


def _pattern(before: str, text: str) -> Reals:
    # In a null the word for the polarisation's sense is left out, so the field is at the end.
    rows = [row[:2] + row[-4:] for row in _first_table(text)]
    table = parse_numbers(" ".join(map(" ".join, rows)), 6)
    require_whole_grid(table[:, 0], table[:, 1])
    # The range stands between the title and the columns' headings, and either may have led here.
    heading = "\n".join(before.rsplit("\n", 4)[1:]) + re.split(r"\n\s*-?\d", text, maxsplit=1)[0]
    if factor := _RANGE_FACTOR.search(heading):
        size, phase_deg = parse_numbers(f"{factor[1]} {factor[2]}", 2)[0]
        table[:, 2::2] /= size
        table[:, 3::2] -= phase_deg
    elif re.search(r"RANGE\s*[:=]", heading):
        raise ExportError("its pattern is at a range. Run it again with range 0 on the RP card")
    return table


def _first_table(text: str) -> list[list[str]]:
    rows = []
    for line in io.StringIO(text):
        if re.match(r"\s*-?\.?\d", line):
            rows.append(_RUN_TOGETHER.sub(" ", line).replace(",", " ").split())
        elif rows:
            break
    return rows


def _field(runs: list[_Run], path: Path) -> FarField:
    """Several RP cards, or a frequency that was run again, may each give a part of the sphere."""
    first, tables = runs[0], [table for run in runs for table in run.patterns]
    table = np.vstack(tables)
    _, kept, twin = np.unique(table[:, :2], axis=0, return_index=True, return_inverse=True)
    e_v = from_polar(table[:, 2:])
    differ = np.abs(e_v - e_v[:, kept[twin.ravel()]]).max() > _SAME_FIELD * np.abs(e_v).max()
    if differ or any((run.volts, run.amps) != (first.volts, first.amps) for run in runs):
        raise ExportError(
            "it holds several runs at that frequency, with other sources or surroundings. "
            "Run NEC once for each port"
        )
    table = table[kept]
    if not is_whole_grid(table[:, 0], table[:, 1]):
        table = max(tables, key=len)
        note(f"{path}: its patterns make no one grid, so only the largest is used")
    e_v = from_polar(table[:, 2:])
    return FarField(table[:, 0], table[:, 1], e_v, "voltage", first.volts, source_amps=first.amps)
