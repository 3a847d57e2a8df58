"""Where the antennas of one side stand."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from hwctl.errors import InputError
from hwctl.notes import note
from sim.physics.antenna import Antenna
from sim.physics.sphere import LIGHT_M_PER_S

_FARTHEST_M = 1e4
_FAR_APART_WAVELENGTHS = 20


def placed(antenna: Antenna, positions_m: ArrayLike, source: str) -> Antenna:
    """The antenna with a copy at each position. `source` is what messages call the positions."""
    if antenna.array:
        raise InputError(
            f"{source}: the antenna file holds the whole array, with its positions. Leave them out"
        )
    try:
        positions = np.array(positions_m)
    except ValueError:  # rows of different lengths
        positions = np.empty(0)
    well_formed = positions.dtype.kind in "iuf" and positions.shape[1:] == (3,) and positions.size
    if not well_formed or not np.all(np.abs(positions) < _FARTHEST_M):
        raise InputError(
            f"{source}: give a row of x, y and z in metres for each antenna, "
            "such as [[0, -0.0375, 0], [0, 0.0375, 0]]"
        )
    if len(positions) > 1:
        nearest_m = pdist(positions).min()
        if not nearest_m:
            raise InputError(f"{source}: two antennas are in the same place. Give each its own")
        wavelengths = nearest_m * (antenna.frequency_hz or 0) / LIGHT_M_PER_S
        if wavelengths > _FAR_APART_WAVELENGTHS:
            note(
                f"{source}: neighbours are {wavelengths:.0f} wavelengths apart. Is that in metres?"
            )
    return replace(antenna, positions_m=positions.astype(float))


def require_count(antenna: Antenna, count: int, source: str) -> None:
    """Refuse an antenna whose positions, or whose solved array, are not those of `count`."""
    if antenna.array_size not in (None, count):
        given = "is a solved array of" if antenna.array else "has positions for"
        raise InputError(
            f"{source} {given} {antenna.array_size} antennas, and that side has {count}. "
            "Give one that matches"
        )
