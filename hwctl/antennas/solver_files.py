"""Reading a solver's far fields, in whichever format, onto one grid convention."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwctl.antennas.cst_table import parse_cst_table
from hwctl.antennas.far_field import FarField, canonical
from hwctl.antennas.field_numbers import (
    DAMAGED,
    ExportError,
)
from hwctl.antennas.hfss_report import parse_hfss_report
from hwctl.antennas.polarisation import Basis, in_spherical_basis
from hwctl.antennas.solver_formats import parse_cst_source, parse_feko, parse_hfss_ffd, parse_nec
from hwctl.disk.packing import unpacked_name
from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.tables.named_frequency import check_name

MAX_FIELD_VALUES = 1 << 26
"""Two for each direction and port: what an antenna file's limit of 1 GB holds."""
_MOST_VOLTS = 1e12

_Parser = Callable[[str, float, Path], FarField]


def read_far_fields(
    paths: Sequence[Path], frequency_hz: float, basis: Basis | None = None
) -> list[FarField]:
    """The fields of one antenna's ports, on one grid. `basis` is for tables that do not say."""
    fields: list[FarField] = []
    for path in paths:
        fields.append(_read(path, frequency_hz))
        if fields[-1].e_v.size * len(paths) > MAX_FIELD_VALUES:
            raise InputError(
                f"{path}: {len(paths)} patterns this fine are over the limit of 1 GB. "
                "Export them with a coarser step"
            )
    fields = [_canonical(field) for field in in_spherical_basis(fields, paths, basis)]
    for path, field in zip(paths, fields, strict=True):
        if not _on_one_grid(fields[0], field):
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


def _read(path: Path, frequency_hz: float) -> FarField:
    text = read_text(path, only_numbers=True)
    try:
        with np.errstate(all="ignore"):
            field = _parser(path, text)(text, frequency_hz, path)
        _check_values(field)
    except ExportError as error:
        raise InputError(f"{path}: {error}") from None
    except (IndexError, ValueError, OverflowError):
        raise InputError(f"{path}: {DAMAGED}") from None
    check_name(path, frequency_hz, stated_inside=field.states_frequency)
    return field


def _parser(path: Path, text: str) -> _Parser:
    """By what the file holds, and failing that by its suffix."""
    start = text[:4096].lstrip().lower()
    suffix = unpacked_name(path).suffix.lower()
    if suffix == ".ffs" or start.startswith("// cst farfield source"):
        return parse_cst_source
    if suffix == ".ffe" or start.startswith("##file type"):
        return parse_feko
    if suffix == ".ffd":
        return parse_hfss_ffd
    if "RADIATION PATTERNS" in text:
        return parse_nec
    if re.search(r"\bre(theta|phi|total|l3|[lr]hcp|[xyz]\b)|(gain|dir)(total|theta|phi)", start):
        return parse_hfss_report
    return parse_cst_table


def _check_values(field: FarField) -> None:
    if not field.e_v.size:
        raise ExportError("it lists no directions. Export it again")
    if not np.all(np.abs(field.e_v) < _MOST_VOLTS):
        raise ExportError("it holds a field that is absurdly strong. Check the solver's run")
    if max(np.abs(field.theta_deg).max(), np.abs(field.phi_deg).max()) > 720:
        raise ExportError("it holds an angle of over 720°. Are its columns the usual ones?")
