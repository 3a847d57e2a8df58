"""Antenna files. docs/antennas.md lists their keys."""

import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hwctl.antennas.physical_checks import note_doubts
from hwctl.antennas.positions import placed
from hwctl.errors import InputError
from hwctl.files.notes import listed, note
from hwctl.link import MAX_SWITCHES
from sim.arrays import Phasors
from sim.physics.antenna import Antenna, SingularNetworkError, SolvedArray
from sim.physics.grids import GRID_NAMES, load_grid

MAX_UNPACKED_BYTES = 1 << 30
_LARGEST_NUMBER = 1e100  # beyond it, squares and their sums overflow
_MAX_TRIAL_CODERS = 64
_DIRECTION_KEYS = ("theta_deg", "phi_deg", "solid_angle_sr")
KEYS = (
    "Z",
    "E_oc",
    "z_on",
    "z_off",
    "z_source",
    "frequency_hz",
    *_DIRECTION_KEYS,
    "port_ends",
    "antennas",
)


def load_antenna(path: str | os.PathLike[str], positions_m: ArrayLike | None = None) -> Antenna:
    """Read an `.npz` with `Z` and `E_oc`, or take a grid such as "free-space" from the package.

    `positions_m` has a row of x, y and z for each antenna of a side, in the frame of the patterns.
    """
    if path in GRID_NAMES:
        antenna = load_grid(str(path))
    else:
        antenna = antenna_from_arrays(read_npz(Path(path)), str(path))
        note_doubts(antenna, str(path))
    return antenna if positions_m is None else placed(antenna, positions_m, "positions_m")


def read_npz(path: Path) -> dict[str, Any]:
    """The arrays that an antenna has. Any other is left packed, and named in a note."""
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {one.filename.removesuffix(".npy"): one.file_size for one in archive.infolist()}
        wanted = wanted_keys(list(sizes), path)
        refuse_too_large(sum(sizes[key] for key in wanted), path)
        with np.load(path, allow_pickle=False) as stored:
            return {key: stored[key] for key in wanted}
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"{path}: cannot read it ({error.strerror or error}). "
            f"Give the path of an .npz file, or one of {', '.join(GRID_NAMES)}"
        ) from None
    except Exception as error:  # zipfile and numpy raise whatever they trip over
        raise InputError(
            f"{path}: not an .npz of plain arrays ({error}). "
            "Save Z and E_oc with numpy.savez, or make the file with hwctl antenna import"
        ) from None


def wanted_keys(names: Sequence[str], path: Path) -> list[str]:
    """Those of a file's variables that an antenna has."""
    others = [name for name in names if name not in KEYS]
    if missing := [key for key in ("Z", "E_oc") if key not in names]:
        raise InputError(
            f"{path}: it has no {' and no '.join(missing)}, only {listed(names) or 'nothing'}. "
            "Save both, by those names, and not inside a struct"
        )
    if others:
        absent = [key for key in KEYS if key not in names]
        hint = f". Optional names are {', '.join(absent)}" if absent else ""
        note(f"{path}: these variables are not used: {listed(others)}{hint}")
    return [name for name in names if name in KEYS]


def refuse_too_large(n_bytes: int, path: Path) -> None:
    if n_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: the antenna unpacks to over 1 GB, which is the limit. "
            "Keep fewer directions in E_oc"
        )


def antenna_from_arrays(arrays: Mapping[str, Any], source: str) -> Antenna:
    def checked(key: str, *shapes: tuple[int, ...]) -> Phasors:
        array = np.asarray(arrays[key])
        if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
            raise InputError(f"{source}: {key} holds NaN, infinity or text. Give finite numbers")
        if key != "z_off" and np.any(np.abs(array.astype(complex)) > _LARGEST_NUMBER):
            raise InputError(f"{source}: {key} holds an absurdly large number. Check its unit")
        fitting = [shape for shape in shapes if _long_axes(shape) == _long_axes(array.shape)]
        if shapes and not fitting:
            wanted = " or ".join(map(str, shapes))
            raise InputError(f"{source}: {key} has shape {array.shape}. It should be {wanted}")
        return (array.reshape(fitting[0]) if shapes else array).astype(complex)

    def load_ohm(key: str) -> complex | Phasors:
        values = checked(key, (), (len(z_ohm) - 1,))
        return values if values.ndim else complex(values)

    if missing := [key for key in ("Z", "E_oc") if key not in arrays]:
        raise InputError(
            f"{source}: it has no {' and no '.join(missing)}. Save both, by those names"
        )
    z_ohm, e_oc = checked("Z"), checked("E_oc")
    count = checked("antennas", ()).item() if "antennas" in arrays else 1
    _check_network(z_ohm, e_oc, count, source)
    array = None if count == 1 else SolvedArray(z_ohm, e_oc)
    ports = len(z_ohm) // int(count.real)
    z_ohm, e_oc = z_ohm[:ports, :ports], e_oc[:, :ports]
    optional: dict[str, Any] = {
        key: checked(key, (len(e_oc) // 2,)).real for key in _DIRECTION_KEYS if key in arrays
    }
    if "solid_angle_sr" in optional:
        weights = optional["solid_angle_sr"]
        if weights.min() < 0 or not e_oc[np.tile(weights > 0, 2)].any():
            raise InputError(f"{source}: solid_angle_sr is negative or zero. Give steradians")
    if "z_on" in arrays:
        optional["z_on_ohm"] = load_ohm("z_on")
    if "z_off" in arrays and not np.all(np.asarray(arrays["z_off"]) == np.inf):
        optional["z_off_ohm"] = load_ohm("z_off")
    if "z_source" in arrays:
        optional["z_source_ohm"] = complex(checked("z_source", ()))
        if optional["z_source_ohm"].real <= 0:
            raise InputError(f"{source}: z_source needs a resistance above zero, such as 50")
    if "frequency_hz" in arrays:
        optional["frequency_hz"] = float(checked("frequency_hz", ()).real)
    if "port_ends" in arrays:
        optional["port_ends"] = checked("port_ends", (len(z_ohm), 2, 2)).real
    antenna = Antenna(z_ohm, e_oc, array=array, **optional)
    try:
        # All switches closed, and then each alone, shows up a repeated or an empty port.
        trials = np.vstack([np.zeros(antenna.n_switches), 1 - np.eye(antenna.n_switches)])
        antenna.currents(trials[:_MAX_TRIAL_CODERS])
    except SingularNetworkError as error:
        raise InputError(f"{source}: {error}") from None
    return antenna


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    """MATLAB saves a number as a 1×1 matrix, and a list as a row or a column."""
    return [length for length in shape if length != 1]


def _check_network(z_ohm: Phasors, e_oc: Phasors, count: complex, source: str) -> None:
    if z_ohm.ndim != 2 or len(z_ohm) != z_ohm.shape[1] or not z_ohm.size:
        problem = f"Z has shape {z_ohm.shape}. It should be square, with the feed first"
    elif count not in range(1, len(z_ohm) + 1) or len(z_ohm) % int(count.real):
        problem = (
            f"antennas is {count.real:g}, which does not divide the {len(z_ohm)} ports of Z. "
            "Give the number of antennas that were solved together"
        )
    elif (switches := len(z_ohm) // int(count.real) - 1) > MAX_SWITCHES:
        problem = f"it has {switches} switches, and the limit is {MAX_SWITCHES}"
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
