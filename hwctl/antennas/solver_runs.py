"""From a solver's runs, one for each port, to Z and the open-circuit patterns."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hwctl.antennas.element_index import Element
from hwctl.antennas.far_field import Drive, FarField, solid_angles_sr
from hwctl.antennas.import_options import ImportOptions
from hwctl.antennas.physical_checks import check_power_balance, network_problem
from hwctl.antennas.placing import (
    found_elements,
    given_elements,
    moved_into_place,
    note_if_spread_far,
)
from hwctl.antennas.port_order import port_order
from hwctl.antennas.solver_files import read_far_fields
from hwctl.antennas.touchstone import Ports, read_ports
from hwctl.arrays import Phasors
from hwctl.errors import InputError
from hwctl.frequency import same_frequency
from hwctl.notes import note

_WHOLE_SPHERE = 0.98


def solver_arrays(
    path: Path, patterns: Sequence[Path], frequency_hz: float, options: ImportOptions
) -> dict[str, Any]:
    """The arrays of an antenna file, from a Touchstone file and any far field of each port."""
    ports = read_ports(path, frequency_hz)
    if problem := network_problem(ports.z_ohm):
        raise InputError(f"{path}: {problem}")
    if not patterns:
        return {"Z": ports.z_ohm}
    if len(patterns) != len(ports.z_ohm):
        raise InputError(
            f"{path}: it has {len(ports.z_ohm)} ports, but {len(patterns)} pattern files came. "
            "Give one each"
        )
    files, fields = _fields_by_port(path, ports, patterns, frequency_hz, options)
    runs = np.array(
        [_currents(ports, port, fields[port], file, options) for port, file in enumerate(files)]
    )
    try:
        # E = E_oc·I, with a column for each run.
        fields_v = np.array([field.e_v.ravel() for field in fields])
        e_oc = np.linalg.solve(runs, fields_v).T.astype(complex)
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: its matrix is singular. Check for repeated ports") from None
    theta_deg, phi_deg = fields[0].theta_deg, fields[0].phi_deg
    arrays = {"Z": ports.z_ohm, "E_oc": e_oc, "theta_deg": theta_deg, "phi_deg": phi_deg}
    if (solid_angle_sr := solid_angles_sr(theta_deg, phi_deg)) is not None:
        arrays["solid_angle_sr"] = solid_angle_sr
        check_power_balance(ports.z_ohm, e_oc, solid_angle_sr, runs, files)
        if (share := solid_angle_sr.sum() / (4 * np.pi)) < _WHOLE_SPHERE:
            note(
                f"{files[0]}: it covers {100 * share:.0f} % of the sphere. The rest counts as dark"
            )
    return arrays


def _fields_by_port(
    path: Path, ports: Ports, patterns: Sequence[Path], frequency_hz: float, options: ImportOptions
) -> tuple[list[Path], list[FarField]]:
    elements = None
    if options.positions:
        elements = given_elements(options.positions, patterns)
    elif not options.ignore_positions:
        elements = found_elements(patterns, path)
    order = port_order(patterns, elements, ports.names)
    files = [patterns[at] for at in order]
    fields = read_far_fields(files, frequency_hz, options.basis)
    if elements:
        note_if_spread_far(elements, frequency_hz)
        fields = [
            _as_indexed(field, elements[at], frequency_hz)
            for at, field in zip(order, fields, strict=True)
        ]
    return files, fields


def _as_indexed(field: FarField, element: Element, frequency_hz: float) -> FarField:
    """In its place, and with the incident power that the index gives if the file gives none."""
    powers_w = [w for hz, w in element.incident_w.items() if same_frequency(hz, frequency_hz)]
    level = field.level or next(iter(powers_w), None)
    return replace(field, e_v=moved_into_place(field, element, frequency_hz), level=level)


def _drive_of(field: FarField, file: Path, options: ImportOptions) -> tuple[Drive, complex]:
    """The options outrank the file."""
    drive = options.drive or field.drive
    stated = field.level if drive == field.drive else None
    level = options.level or stated
    if drive is None or not level:
        raise InputError(
            f"{file}: it does not say how the port was driven. Give --drive and --level: "
            "wave with the incident watts (often 0.5 in CST, 1 in HFSS), source or voltage with "
            "the peak volts, or current with the peak amps"
        )
    if field.level and not (stated and math.isclose(abs(level / stated), 1, rel_tol=0.01)):
        note(
            f"the export says that the drive was {field.drive} at {abs(field.level):g}, "
            f"but the options were followed: {drive} at {abs(level):g}"
        )
    return drive, level


def _currents(
    ports: Ports, port: int, field: FarField, file: Path, options: ImportOptions
) -> Phasors:
    """The port currents in the solver's run that drove this port."""
    drive, level = _drive_of(field, file, options)
    unit = np.eye(len(ports.z_ohm), dtype=complex)[port]
    if drive == "current":
        return np.asarray(level * unit, dtype=complex)
    # What each port saw behind it: nothing with a bare voltage, and otherwise its reference.
    reference_ohm = np.zeros_like(unit) if drive == "voltage" else ports.reference_ohm
    if drive == "wave":
        if np.any(reference_ohm.imag):
            raise InputError(f"{file}: its ports have complex references. Export all at 50 ohms")
        level = np.sqrt(8 * reference_ohm[port].real * level)  # the volts that offer those watts
    currents, *_ = np.linalg.lstsq(ports.z_ohm + np.diag(reference_ohm), level * unit)
    return np.asarray(currents, dtype=complex)
