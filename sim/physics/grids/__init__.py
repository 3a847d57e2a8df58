"""The antennas that ship with hwctl: 5×5 wire grids with one feed and 39 switches.

`python -m sim.physics.grids.nec` solves them again.
"""

from functools import cache
from pathlib import Path

import numpy as np

from sim.physics.antenna import Antenna

GRID_NAMES = ("centre-fed", "edge-fed")


def grid_path(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.npz")


@cache
def load_grid(name: str) -> Antenna:
    """A shipped antenna, with ideal switches and no source."""
    with np.load(grid_path(name)) as stored:
        return Antenna(
            z_ohm=stored["Z"],
            e_oc=stored["E_oc"],
            frequency_hz=float(stored["frequency_hz"]),
            theta_deg=stored["theta_deg"],
            phi_deg=stored["phi_deg"],
            port_ends=stored["port_ends"],
        )
