"""Reading a solver's far fields, in whichever format, onto one grid convention."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hwctl.antennas.cst_table import parse_cst_table
from hwctl.antennas.far_field import FarField, canonical
from hwctl.antennas.field_numbers import MAX_FIELD_VALUES, Export, ExportError, naming_the_file
from hwctl.antennas.hfss_report import parse_hfss_report
from hwctl.antennas.nec_output import is_nec_output, parse_nec
from hwctl.antennas.openems import read_nf2ff
from hwctl.antennas.other_formats import other_format
from hwctl.antennas.polarisation import Basis, in_spherical_basis
from hwctl.antennas.solver_formats import parse_cst_source, parse_feko, parse_hfss_ffd
from hwctl.disk.packing import unpacked_name
from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.frequency import in_words
from hwctl.notes import note
from hwctl.tables.named_frequency import check_name

MAX_PATTERN_FREQUENCIES = 64
_MOST_VOLTS = 1e12
_SAME_POINT = 1e-4

_Parser = Callable[[str, Path], Export]


def read_far_fields(
    paths: Sequence[Path], frequency_hz: float, basis: Basis | None = None
) -> dict[float, list[FarField]]:
    """The fields of one antenna's ports on one grid, at that frequency and at the files' others.

    `basis` is for tables that do not say. A fault at another frequency only leaves that one out.
    """
    by_frequency: dict[float, list[FarField]] = {frequency_hz: []}
    for path in paths:
        export = _opened(path)
        own = _field(export, frequency_hz, path)
        check_name(path, frequency_hz, stated_inside=bool(export.frequencies_hz))
        if own.e_v.size * len(paths) > MAX_FIELD_VALUES:
            raise InputError(
                f"{path}: {len(paths)} patterns this fine are over the limit of 1 GB. "
                "Export them with a coarser step"
            )
        if not by_frequency[frequency_hz]:
            others_hz = _other_frequencies(export, frequency_hz, own.e_v.size * len(paths), path)
            by_frequency |= {one_hz: [] for one_hz in others_hz}
        by_frequency[frequency_hz].append(own)
        for one_hz in list(by_frequency)[1:]:
            with optional_frequency(by_frequency, one_hz):
                by_frequency[one_hz].append(_field(export, one_hz, path))
    own_fields = _on_common_grid(by_frequency.pop(frequency_hz), paths, basis)
    for one_hz, fields in list(by_frequency.items()):
        with optional_frequency(by_frequency, one_hz):
            by_frequency[one_hz] = _on_common_grid(fields, paths, basis, own_fields[0])
    return {frequency_hz: own_fields} | by_frequency


@contextmanager
def optional_frequency(by_frequency: dict[float, Any], frequency_hz: float) -> Iterator[None]:
    """A refusal in this block becomes a note, and takes that frequency out."""
    try:
        yield
    except InputError as error:
        by_frequency.pop(frequency_hz, None)
        cause = str(error).rpartition(". ")[0]
        note(f"the patterns at {in_words(frequency_hz)} are left out: {cause}")


def _other_frequencies(
    export: Export, frequency_hz: float, values_each: int, path: Path
) -> list[float]:
    others_hz = sorted({hz for hz in export.frequencies_hz if hz > 0})
    others_hz = [hz for hz in others_hz if abs(hz / frequency_hz - 1) > _SAME_POINT]
    room = min(MAX_PATTERN_FREQUENCIES - 1, max(MAX_FIELD_VALUES // (2 * values_each) - 2, 0))
    if len(others_hz) <= room:
        return others_hz
    note(f"{path}: there is room for {room + 1} of its {len(others_hz) + 1} frequencies")
    return [others_hz[round(at)] for at in np.linspace(0, len(others_hz) - 1, room)]


def _on_common_grid(
    fields: list[FarField], paths: Sequence[Path], basis: Basis | None, like: FarField | None = None
) -> list[FarField]:
    fields = [_canonical(field) for field in in_spherical_basis(fields, paths, basis)]
    for path, field in zip(paths, fields, strict=True):
        if not _on_one_grid(like or fields[0], field):
            raise InputError(
                f"{path}: its grid or origin is not that of {paths[0]}. Export all alike"
            )
    return fields


def _on_one_grid(one: FarField, other: FarField) -> bool:
    return (
        len(one.theta_deg) == len(other.theta_deg)
        and np.allclose(one.theta_deg, other.theta_deg)
        and np.allclose(one.phi_deg, other.phi_deg)
        and np.allclose(one.origin_m or 0, other.origin_m or 0)
    )


def _canonical(field: FarField) -> FarField:
    theta_deg, phi_deg, e_v = canonical(field.theta_deg, field.phi_deg, field.e_v)
    return replace(field, theta_deg=theta_deg, phi_deg=phi_deg, e_v=e_v)


def _opened(path: Path) -> Export:
    with naming_the_file(path), np.errstate(all="ignore"):
        if unpacked_name(path).suffix.lower() in (".mat", ".npz"):
            raise ExportError(
                "a matrix of patterns in a MATLAB or NumPy file says nothing of its angles and "
                "scale. Save it as E_oc beside Z, and give that file alone to --ports"
            )
        if path.is_file() and h5py.is_hdf5(path):
            return read_nf2ff(path)
        text = read_text(path, only_numbers=True)
        return _parser(path, text)(text, path)


def _field(export: Export, frequency_hz: float, path: Path) -> FarField:
    with naming_the_file(path), np.errstate(all="ignore"):
        field = export.field_at(frequency_hz)
        _check_values(field)
    return field


def _parser(path: Path, text: str) -> _Parser:
    """By what the file holds, and failing that by its suffix."""
    start = text[:4096].lstrip().lower()
    suffix = unpacked_name(path).suffix.lower()
    if suffix == ".ffs" or start.startswith("// cst farfield source"):
        return parse_cst_source
    if suffix == ".ffe" or re.match(r"##file type: *far", start):
        return parse_feko
    if suffix == ".ffd" or re.match(r"(.{5,80}\n){2}frequencies +\d", start):
        return parse_hfss_ffd
    if is_nec_output(text):
        return parse_nec
    if re.search(r"\bre(theta|phi|total|l3|[lr]hcp|[xyz]\b)|(gain|dir)(total|theta|phi)", start):
        return parse_hfss_report
    if not re.match(r"theta *\[", start) and (problem := other_format(path, text)):
        raise ExportError(problem)
    return parse_cst_table


def _check_values(field: FarField) -> None:
    if not field.e_v.size:
        raise ExportError("it lists no directions. Export it again")
    if not np.all(np.abs(field.e_v) < _MOST_VOLTS):
        raise ExportError("it holds a field that is absurdly strong. Check the solver's run")
    if max(np.abs(field.theta_deg).max(), np.abs(field.phi_deg).max()) > 720:
        raise ExportError("it holds an angle of over 720°. Are its columns the usual ones?")
