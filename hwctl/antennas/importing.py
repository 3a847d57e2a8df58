"""From a solver's exports to Z and open-circuit patterns, checked against physics."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hwctl.antennas.far_field import (
    FREE_SPACE_OHM,
    LIGHT_M_PER_S,
    Drive,
    FarField,
    solid_angles_sr,
)
from hwctl.antennas.npz import antenna_from_arrays, read_npz
from hwctl.antennas.solver_files import read_far_field
from hwctl.antennas.touchstone import Ports, read_ports
from hwctl.errors import InputError
from hwctl.files.text import read_text
from sim.arrays import Phasors

_MAX_ASYMMETRY = 0.1
_PASSIVITY_SLACK = 0.01  # of the size of Z
_BALANCE_SLACK = 0.15  # of the largest resistance; solvers' integrals are about this good

Arrays = dict[str, Any]


@dataclass(frozen=True)
class ImportOptions:
    frequency_hz: float
    feed: int = 1
    cut_theta_deg: float | None = None
    drive: Drive | None = None
    level: float | None = None
    positions: Path | None = None


def import_antenna(ports: Path, patterns: Sequence[Path], options: ImportOptions) -> Arrays:
    """The arrays of an antenna file."""
    if ports.suffix.lower() in (".mat", ".npz"):
        if patterns:
            raise InputError(f"{ports}: it holds E_oc itself. Give no pattern files with it")
        arrays = _read_matrices(ports)
        antenna_from_arrays(arrays, str(ports))
        _check_network(np.asarray(arrays["Z"], dtype=complex), ports)
    else:
        arrays = _from_solver(ports, patterns, options)
    count = len(arrays["Z"])
    if not 1 <= options.feed <= count:
        raise InputError(f"--feed {options.feed}: {ports} has ports 1 to {count}")
    order = sorted(range(count), key=lambda port: port != options.feed - 1)
    z_ohm = arrays["Z"][np.ix_(order, order)]
    arrays |= {"Z": (z_ohm + z_ohm.T) / 2, "E_oc": arrays["E_oc"][:, order]}
    if "port_ends" in arrays:
        arrays["port_ends"] = arrays["port_ends"][order]
    if options.cut_theta_deg is not None:
        arrays = _cut(arrays, options.cut_theta_deg)
    return arrays | {"frequency_hz": options.frequency_hz}


def _read_matrices(path: Path) -> Arrays:
    if path.suffix.lower() == ".npz":
        return read_npz(path)
    from scipy.io import loadmat

    try:
        return {key: one for key, one in loadmat(path).items() if key in ("Z", "E_oc")}
    except Exception as error:  # the reader raises whatever it trips over
        raise InputError(f"{path}: cannot read it ({error}). Save Z and E_oc with -v7") from None


def _from_solver(path: Path, patterns: Sequence[Path], options: ImportOptions) -> Arrays:
    ports = read_ports(path, options.frequency_hz)
    _check_network(ports.z_ohm, path)
    files = _by_port(patterns, len(ports.z_ohm), path)
    fields = [read_far_field(file, options.frequency_hz) for file in files]
    first = fields[0]
    for file, field in zip(files, fields, strict=True):
        grids = [np.r_[one.theta_deg, one.phi_deg, one.origin_m or ()] for one in (first, field)]
        if grids[0].shape != grids[1].shape or not np.allclose(*grids):
            raise InputError(
                f"{file}: its grid or origin is not that of {files[0]}. Export all alike"
            )
    currents = [_currents(ports, n, fields[n], files[n], options) for n in range(len(files))]
    e_v = np.array(
        [_placed(field, file, options) for file, field in zip(files, fields, strict=True)]
    )
    try:
        e_oc = np.linalg.solve(np.array(currents), e_v).T  # E = E_oc·I, a column for each run
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: its matrix is singular. Check for repeated ports") from None
    arrays = {
        "Z": ports.z_ohm,
        "E_oc": e_oc,
        "theta_deg": first.theta_deg,
        "phi_deg": first.phi_deg,
    }
    if (solid_angle_sr := solid_angles_sr(first.theta_deg, first.phi_deg)) is not None:
        arrays["solid_angle_sr"] = solid_angle_sr
        _check_balance(
            ports.z_ohm,
            e_oc * np.sqrt(np.tile(solid_angle_sr, 2))[:, None],
            np.array(currents),
            files,
        )
    return arrays


def _by_port(patterns: Sequence[Path], count: int, ports: Path) -> list[Path]:
    """By the number in square brackets, or else by the one number in which the names differ."""
    if len(patterns) != count:
        raise InputError(
            f"{ports}: it has {count} ports, but {len(patterns)} pattern files came. Give one each"
        )
    if count == 1:
        return list(patterns)
    for digits in (r"\[(\d+)\]", r"\d+"):
        found = [[int(n) for n in re.findall(digits, one.name)][::-1] for one in patterns]
        for numbers in zip(*found, strict=False):
            if sorted(numbers) == list(range(1, count + 1)):
                return [file for _, file in sorted(zip(numbers, patterns, strict=True))]
    names = ", ".join(one.name for one in patterns[:12])
    raise InputError(
        f"{names}: their names do not number the ports 1 to {count}, once each. Rename them"
    )


def _currents(
    ports: Ports, port: int, field: FarField, file: Path, options: ImportOptions
) -> Phasors:
    """The port currents in the solver's run that drove this port."""
    drive = options.drive or field.drive
    level = options.level or (field.level if drive == field.drive else None)
    if drive is None or not level:
        raise InputError(
            f"{file}: it does not say how the port was driven. Give --drive and --level: "
            "wave with the incident watts (often 0.5 in CST, 1 in HFSS), source or voltage with "
            "the peak volts, or current with the peak amps"
        )
    unit = np.eye(len(ports.z_ohm), dtype=complex)[port]
    if drive == "current":
        return np.asarray(level * unit, dtype=complex)
    reference_ohm = ports.reference_ohm * (drive != "voltage")
    if drive == "wave":
        if np.any(reference_ohm.imag):
            raise InputError(f"{file}: its ports have complex references. Export all at 50 ohms")
        level = np.sqrt(8 * reference_ohm[port].real * level)
    return np.asarray(
        np.linalg.lstsq(ports.z_ohm + np.diag(reference_ohm), level * unit)[0], dtype=complex
    )


def _placed(field: FarField, file: Path, options: ImportOptions) -> Phasors:
    """HFSS phases an array element's export to that element's own position."""
    index = options.positions
    if (
        index is None
        and (beside := file.with_name(file.stem.rpartition("_")[0] + ".txt")).is_file()
    ):
        index = beside if file.suffix.lower() == ".ffd" else None
    if index is None:
        return field.e_v.ravel()
    row = re.search(
        rf"\s{re.escape(file.stem)}((?:[ \t]+[-+]?[\d.]+(?:[eE][-+]?\d+)?){{3}})", read_text(index)
    )
    if not row:
        raise InputError(
            f"{index}: it gives no position for {file.stem}. Use the export's own index"
        )
    theta, phi = np.radians(field.theta_deg), np.radians(field.phi_deg)
    direction = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    ahead_m = np.array(row[1].split(), dtype=float) @ direction
    return np.ravel(field.e_v * np.exp(2j * np.pi * options.frequency_hz / LIGHT_M_PER_S * ahead_m))


def _check_network(z_ohm: Phasors, path: Path) -> None:
    if np.linalg.eigvalsh(z_ohm + z_ohm.conj().T)[0] / 2 < -_PASSIVITY_SLACK * np.linalg.norm(
        z_ohm, 2
    ):
        raise InputError(f"{path}: it is not passive. Check its option line (RI, MA or DB) and R")
    if np.linalg.norm(z_ohm - z_ohm.T) > _MAX_ASYMMETRY * np.linalg.norm(z_ohm):
        raise InputError(f"{path}: it is not reciprocal. Refine the mesh, and export it again")


def _check_balance(z_ohm: Phasors, weighted: Phasors, runs: Phasors, files: Sequence[Path]) -> None:
    """No set of currents may radiate more than it is given."""
    accepted = (z_ohm + z_ohm.conj().T) / 2
    radiated = weighted.conj().T @ weighted / FREE_SPACE_OHM
    if np.linalg.eigvalsh(accepted - radiated)[0] >= -_BALANCE_SLACK * np.linalg.norm(accepted, 2):
        return
    given, sent = (
        np.sum(runs.conj() * (runs @ one.T), axis=1).real for one in (accepted, radiated)
    )
    worst = int(np.argmax(sent / given))
    raise InputError(
        f"{files[worst]}: the power balance fails; this port radiates "
        f"{sent[worst] / given[worst]:.2f} times what it accepts. "
        "Check --drive and --level, and that each file is of its own port"
    )


def _cut(arrays: Arrays, theta_deg: float) -> Arrays:
    kept = np.isclose(arrays.get("theta_deg", np.nan), theta_deg)
    if not kept.any():
        raise InputError(
            f"--cut-theta {theta_deg:g}: the patterns have no such angle. Choose one of theirs"
        )
    cut = {key: arrays[key][kept] for key in ("theta_deg", "phi_deg") if key in arrays}
    whole = {key: one for key, one in arrays.items() if key != "solid_angle_sr"}
    return whole | cut | {"E_oc": arrays["E_oc"][np.tile(kept, 2)]}
