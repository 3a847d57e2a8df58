"""The antennas that ship with hwctl: 5×5 wire grids with one feed and 39 switches.

`nec.py` describes and solves them.
"""

from functools import cache
from pathlib import Path

import numpy as np

from hwctl.arrays import Phasors
from sim.physics.antenna import Antenna
from sim.physics.band import Sweep

CUT_GRID_NAMES = ("centre-fed", "edge-fed")
"""Solved on one azimuth cut, as in the paper."""
SPHERE_GRID_NAMES = ("free-space", "over-ground")
GRID_NAMES = (*CUT_GRID_NAMES, *SPHERE_GRID_NAMES)


def grid_path(name: str) -> Path:
    return Path(__file__).with_name(f"{name}.npz")


def band_path(name: str) -> Path:
    return grid_path(f"{name}-band")


@cache
def load_grid(name: str) -> Antenna:
    """A shipped antenna, with ideal switches and no source."""
    with np.load(grid_path(name)) as stored:
        z_ohm, e_oc = stored["Z"], stored["E_oc"].astype(complex)
        z_sweep, e_oc_sweep = _sweeps(name, z_ohm, e_oc)
        return Antenna(
            z_ohm=z_ohm,
            e_oc=e_oc,
            frequency_hz=float(stored["frequency_hz"]),
            theta_deg=stored["theta_deg"],
            phi_deg=stored["phi_deg"],
            solid_angle_sr=stored.get("solid_angle_sr"),
            port_ends=stored["port_ends"],
            z_sweep=z_sweep,
            e_oc_sweep=e_oc_sweep,
        )


def _sweeps(name: str, z_ohm: Phasors, e_oc: Phasors) -> tuple[Sweep, Sweep]:
    """The file holds only changes, and those of the patterns as mixes of the patterns."""
    with np.load(band_path(name)) as stored:
        frequencies_hz = stored["frequencies_hz"]
        return (
            Sweep(frequencies_hz, z_ohm + stored["Z_change"]),
            Sweep(frequencies_hz, e_oc + e_oc @ stored["E_oc_change_mix"]),
        )
