"""Antenna files. docs/files.md lists their keys."""

import os
import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hwctl.antennas.arrays import BAND_KEYS, DIRECTION_KEYS, antenna_from_arrays
from hwctl.antennas.physical_checks import note_doubts
from hwctl.antennas.positions import placed
from hwctl.errors import InputError
from hwctl.notes import listed, note
from sim.physics.antenna import Antenna
from sim.physics.grids import GRID_NAMES, load_grid

MAX_UNPACKED_BYTES = 1 << 30
_LIKE_PATTERNS = re.compile(r"e[\W_]*(oc)?", re.IGNORECASE)
_LIKE_A_LIST = re.compile("pattern|config|code|state|gain|ris", re.IGNORECASE)
KEYS = (
    "Z",
    "E_oc",
    "z_on",
    "z_off",
    "z_source",
    "frequency_hz",
    *DIRECTION_KEYS,
    "port_ends",
    "antennas",
    *BAND_KEYS,
    "learned_error",
)


def load_antenna(path: str | os.PathLike[str], positions_m: ArrayLike | None = None) -> Antenna:
    """Read an `.npz` with `Z` and perhaps `E_oc`, or take a shipped grid such as "free-space".

    Args:
        path: The file, or the grid's name.
        positions_m: A row of x, y and z for each antenna of a side, in the frame of the patterns.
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
    missing = [key for key in ("Z", "E_oc") if key not in names]
    if "Z" in missing or (missing and any(map(_LIKE_PATTERNS.fullmatch, others))):
        is_of_patterns = "Z" in missing and any(map(_LIKE_A_LIST.search, others))
        kind = "Patterns alone, as of a surface's states or its gain, are no antenna. "
        raise InputError(
            f"{path}: it has no {' and no '.join(missing)}, only {listed(names) or 'nothing'}. "
            f"{kind if is_of_patterns else ''}"
            "Save Z, and any far fields as E_oc, by those names and not inside a struct"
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
