"""From a solver's runs, one for each port, to Z and the open-circuit patterns."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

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
from hwctl.antennas.ports import read_ports
from hwctl.antennas.scattering import Ports, Scattering, band_around, ports_at
from hwctl.antennas.solver_files import optional_frequency, read_far_fields
from hwctl.arrays import Phasors, Reals
from hwctl.errors import InputError
from hwctl.frequency import same_frequency
from hwctl.notes import note

_WHOLE_SPHERE = 0.98
_SAME_CURRENT = 0.1


def solver_arrays(
    path: Path, patterns: Sequence[Path], frequency_hz: float, options: ImportOptions
) -> dict[str, Any]:
    """The arrays of an antenna file, from the ports' network and any far field of each port."""
    ports = read_ports(path, frequency_hz)
    network = ports.network
    if problem := network_problem(ports.z_ohm):
        raise InputError(f"{path}: {problem}")
    band = band_around(network, frequency_hz, ports.z_ohm, path)
    arrays: dict[str, Any] = {"Z": ports.z_ohm} | band_arrays(band, "band_hz", "Z_band")
    if not patterns:
        return arrays
    if len(patterns) != len(ports.z_ohm):
        raise InputError(
            f"{path}: it has {len(ports.z_ohm)} ports, but {len(patterns)} pattern files came. "
            "Give one each"
        )
    files, by_frequency = _fields_by_port(path, network.names, patterns, frequency_hz, options)
    fields = by_frequency.pop(frequency_hz)
    arrays |= _directions(fields[0], files[0])
    runs = _Runs(path, files, options, arrays.get("solid_angle_sr"))
    e_oc = {frequency_hz: runs.open_circuit_patterns(ports, fields)}
    if not runs.has_probes(fields[0]):
        by_frequency = _what_a_drive_allows(network, fields[0], by_frequency, runs)
    for one_hz, others in by_frequency.items():
        if min(band) <= one_hz <= max(band):
            with optional_frequency(e_oc, one_hz):
                e_oc[one_hz] = runs.open_circuit_patterns(ports_at(network, one_hz, path), others)
    return arrays | {"E_oc": e_oc[frequency_hz]} | band_arrays(e_oc, "E_oc_band_hz", "E_oc_band")


def band_arrays(matrices: dict[float, Phasors], hz_key: str, key: str) -> dict[str, Any]:
    """None for one frequency."""
    band_hz = sorted(matrices)
    arrays = {hz_key: np.array(band_hz), key: np.array([matrices[one] for one in band_hz])}
    return arrays if len(band_hz) > 1 else {}


def _directions(field: FarField, file: Path) -> dict[str, Any]:
    arrays = {"theta_deg": field.theta_deg, "phi_deg": field.phi_deg}
    if (solid_angle_sr := solid_angles_sr(field.theta_deg, field.phi_deg)) is None:
        note(f"{file}: it is only a cut through the sphere, so it cannot tell loss from radiation")
        return arrays
    if (share := solid_angle_sr.sum() / (4 * np.pi)) < _WHOLE_SPHERE:
        note(f"{file}: it covers {100 * share:.0f} % of the sphere. The rest counts as dark")
    return arrays | {"solid_angle_sr": solid_angle_sr}


class _Runs(NamedTuple):
    """A solver's runs, one for each port in turn."""

    ports_path: Path
    files: list[Path]
    options: ImportOptions
    solid_angle_sr: Reals | None

    def has_probes(self, field: FarField) -> bool:
        """Whether its run recorded the current of every port. The options outrank that."""
        is_complete = field.port_amps is not None and len(field.port_amps) == len(self.files)
        return is_complete and not self.options.level

    def open_circuit_patterns(self, ports: Ports, fields: list[FarField]) -> Phasors:
        currents = np.array(
            [
                field.port_amps
                if self.has_probes(field)
                else _currents(ports, at, field, file, self.options)
                for at, (field, file) in enumerate(zip(fields, self.files, strict=True))
            ]
        )
        try:
            # E = E_oc·I, with a column for each run.
            fields_v = np.array([field.e_v.ravel() for field in fields])
            e_oc = np.linalg.solve(currents, fields_v).T.astype(complex)
        except np.linalg.LinAlgError:
            raise InputError(
                f"{self.ports_path}: its matrix is singular. Check for repeated ports"
            ) from None
        if self.solid_angle_sr is not None:
            check_power_balance(ports.z_ohm, e_oc, self.solid_angle_sr, currents, self.files)
        return e_oc


def _what_a_drive_allows(
    network: Scattering, field: FarField, others: dict[float, list[FarField]], runs: _Runs
) -> dict[float, list[FarField]]:
    """Of the other frequencies, where the currents are worked out and were not recorded."""
    if not network.states_reference and (runs.options.drive or field.drive) in ("wave", "source"):
        note(f"{runs.ports_path}: the patterns were taken to be solved with 50 ohms at every port")
    if not field.is_of_a_pulse:
        return others
    note(
        f"{runs.files[0]}: its ports' probes were not used, so --level must be the pulse's P_inc "
        "at this frequency, alike in every run, and no other frequency is kept"
    )
    return {}


def _fields_by_port(
    path: Path,
    port_names: list[str],
    patterns: Sequence[Path],
    frequency_hz: float,
    options: ImportOptions,
) -> tuple[list[Path], dict[float, list[FarField]]]:
    elements = None
    if options.positions:
        elements = given_elements(options.positions, patterns)
    elif not options.ignore_positions:
        elements = found_elements(patterns, path)
    order = port_order(patterns, elements, port_names)
    files = [patterns[at] for at in order]
    by_frequency = read_far_fields(files, frequency_hz, options.basis)
    if elements:
        note_if_spread_far(elements, frequency_hz)
        for one_hz, fields in by_frequency.items():
            fields[:] = [
                _as_indexed(field, elements[at], one_hz)
                for at, field in zip(order, fields, strict=True)
            ]
    return files, by_frequency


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
    if field.is_of_a_pulse and not level:
        raise InputError(
            f"{file}: a far field of openEMS has no size without the probes of all its lumped "
            "ports, port_ut_1, port_it_1 and so on. Leave it in the folder of its run, or give "
            "--level with the P_inc that CalcPort finds at this frequency"
        )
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
    currents = _driven(ports, port, drive, level, file)
    stated = field.source_amps
    if not stated or options.level or abs(currents[port] / stated - 1) < _SAME_CURRENT:
        return currents
    # NEC calls it a voltage even if every port, the driven one too, carries its reference's load.
    loaded = _driven(ports, port, "source", level, file)
    if not options.drive and abs(loaded[port] / stated - 1) < _SAME_CURRENT / 10:
        note(f"{file}: its source's current shows that every port was loaded, so that was used")
        return loaded
    note(
        f"{file}: its source saw {level / stated:.1f} ohms, but the ports' file makes that "
        f"{level / currents[port]:.1f}. Check the order of the ports, and that no port has a load "
        "in one file and none in the other"
    )
    return currents


def _driven(ports: Ports, port: int, drive: Drive, level: complex, file: Path) -> Phasors:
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
