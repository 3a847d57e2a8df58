"""Antenna files. docs/antennas.md lists their keys."""

import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hwctl.engine.rig import MAX_SWITCHES
from hwctl.errors import InputError
from sim.arrays import Phasors
from sim.physics.antenna import Antenna, SingularNetworkError
from sim.physics.grids import GRID_NAMES, load_grid

MAX_UNPACKED_BYTES = 1 << 30
_MAX_TRIAL_CODERS = 64
_KEYS = ("Z", "E_oc", "z_on", "z_off", "z_source", "frequency_hz")
_DIRECTION_KEYS = ("theta_deg", "phi_deg", "solid_angle_sr")


def load_antenna(path: str | os.PathLike[str]) -> Antenna:
    """Read an `.npz` with `Z` and `E_oc`, or take "centre-fed" or "edge-fed" from the package."""
    if path in GRID_NAMES:
        return load_grid(str(path))
    return antenna_from_arrays(read_npz(Path(path)), str(path))


def read_npz(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
        if unpacked_bytes <= MAX_UNPACKED_BYTES:
            with np.load(path, allow_pickle=False) as stored:
                wanted = (*_KEYS, *_DIRECTION_KEYS, "port_ends")
                return {key: stored[key] for key in wanted if key in stored}
    except OSError as error:
        raise InputError(
            f"{path}: cannot read it ({error.strerror}). "
            f"Give the path of an .npz file, or one of {', '.join(GRID_NAMES)}"
        ) from None
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError) as error:
        raise InputError(
            f"{path}: not an .npz of plain arrays ({error}). Save Z and E_oc with numpy.savez"
        ) from None
    raise InputError(f"{path}: it unpacks to over 1 GB. Keep fewer directions in E_oc")


def antenna_from_arrays(arrays: Mapping[str, Any], source: str) -> Antenna:
    def checked(key: str, *shapes: tuple[int, ...]) -> Phasors:
        array = np.asarray(arrays[key])
        if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
            raise InputError(f"{source}: {key} holds NaN, infinity or text. Give finite numbers")
        if shapes and array.squeeze().shape not in shapes:
            wanted = " or ".join(map(str, shapes))
            raise InputError(f"{source}: {key} has shape {array.shape}. It should be {wanted}")
        return (array.squeeze() if shapes else array).astype(complex)

    def load_ohm(key: str) -> complex | Phasors:
        values = checked(key, (), (len(z_ohm) - 1,))
        return values if values.ndim else complex(values)

    if missing := [key for key in ("Z", "E_oc") if key not in arrays]:
        raise InputError(
            f"{source}: it has no {' and no '.join(missing)}. Save both, by those names"
        )
    z_ohm, e_oc = checked("Z"), checked("E_oc")
    _check_network(z_ohm, e_oc, source)
    optional: dict[str, Any] = {
        key: checked(key, (len(e_oc) // 2,)).real for key in _DIRECTION_KEYS if key in arrays
    }
    if "z_on" in arrays:
        optional["z_on_ohm"] = load_ohm("z_on")
    if "z_off" in arrays and not np.all(arrays["z_off"] == np.inf):
        optional["z_off_ohm"] = load_ohm("z_off")
    if "z_source" in arrays:
        optional["z_source_ohm"] = complex(checked("z_source", ()))
        if optional["z_source_ohm"].real <= 0:
            raise InputError(f"{source}: z_source needs a resistance above zero, such as 50")
    if "frequency_hz" in arrays:
        optional["frequency_hz"] = float(checked("frequency_hz", ()).real)
    if "port_ends" in arrays:
        optional["port_ends"] = checked("port_ends", (len(z_ohm), 2, 2)).real
    antenna = Antenna(z_ohm, e_oc, **optional)
    try:
        # All switches closed, and then each alone, shows up a repeated or an empty port.
        trials = np.vstack([np.zeros(antenna.n_switches), 1 - np.eye(antenna.n_switches)])
        antenna.currents(trials[:_MAX_TRIAL_CODERS])
    except SingularNetworkError as error:
        raise InputError(f"{source}: {error}") from None
    return antenna


def _check_network(z_ohm: Phasors, e_oc: Phasors, source: str) -> None:
    if z_ohm.ndim != 2 or len(z_ohm) != z_ohm.shape[1] or not z_ohm.size:
        problem = f"Z has shape {z_ohm.shape}. It should be square, with the feed first"
    elif len(z_ohm) > MAX_SWITCHES + 1:
        problem = f"it has {len(z_ohm) - 1} switches, and the limit is {MAX_SWITCHES}"
    elif e_oc.ndim != 2 or e_oc.shape[1] != len(z_ohm) or len(e_oc) % 2:
        problem = (
            f"E_oc has shape {e_oc.shape}. It should be (2K, {len(z_ohm)}): "
            "θ rows then φ rows, and a column for each port of Z"
        )
    elif not e_oc.any():
        problem = "E_oc is all zeros. Export the far fields again"
    else:
        return
    raise InputError(f"{source}: {problem}")
