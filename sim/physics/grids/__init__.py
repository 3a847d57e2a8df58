"""The antennas that ship with hwctl: 5×5 wire grids with one feed and 39 switches.

`nec.py` describes and solves them.
"""

from functools import cache
from pathlib import Path

import numpy as np

from sim.physics.antenna import Antenna

CUT_GRID_NAMES = ("centre-fed", "edge-fed")
"""Solved on one azimuth cut, as in the paper."""
SPHERE_GRID_NAMES = ("free-space", "over-ground")
GRID_NAMES = (*CUT_GRID_NAMES, *SPHERE_GRID_NAMES)


def grid_path(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.npz")


@cache
def load_grid(name: str) -> Antenna:
    """A shipped antenna, with ideal switches and no source."""
    with np.load(grid_path(name)) as stored:
        return Antenna(
            z_ohm=stored["Z"],
            e_oc=stored["E_oc"].astype(complex),
            frequency_hz=float(stored["frequency_hz"]),
            theta_deg=stored["theta_deg"],
            phi_deg=stored["phi_deg"],
            solid_angle_sr=stored.get("solid_angle_sr"),
            port_ends=stored["port_ends"],
        )
