"""One port's far field, on the one grid convention that all solvers' files are brought to."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sim.arrays import Phasors, Reals

Drive = Literal["wave", "source", "voltage", "current"]
"""The other ports are matched for the first two, shorted for the third and open for the last."""

FREE_SPACE_OHM = 376.73
LIGHT_M_PER_S = 299_792_458
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class FarField:
    theta_deg: Reals
    phi_deg: Reals
    e_v: Phasors
    """r·E, peak, (2, K): Eθ and Eφ."""
    drive: Drive | None = None
    level: complex | None = None
    """Mean incident watts for a wave; else peak volts or amps."""
    origin_m: tuple[float, ...] | None = None
    states_frequency: bool = True
    """Whether the file's contents say which frequency it is for."""
    basis_is_open: bool = False
    """Whether `e_v` may really hold Ludwig 3 components, for all that the file's header says."""


def canonical(theta_deg: Reals, phi_deg: Reals, e_v: Phasors) -> tuple[Reals, Reals, Phasors]:
    """θ from 0 to 180 and φ from 0 up to 360, θ fastest, each direction once."""
    theta = np.asarray(np.round(theta_deg, _DECIMALS) % 360, dtype=float)
    # Past a pole the same direction has its φ opposite, and both unit vectors reversed.
    folded = theta > 180
    poles = (theta % 180 == 0) & folded.any()
    source = np.r_[np.arange(len(theta)), np.flatnonzero(poles)]
    turned = np.r_[folded, np.ones(poles.sum(), dtype=bool)]
    theta = np.round(np.where(folded, 360 - theta, theta)[source], _DECIMALS)
    phi = np.round((phi_deg[source] + 180 * turned) % 360, _DECIMALS) % 360
    _, first = np.unique(np.c_[phi, theta], axis=0, return_index=True)
    return (
        theta[first].astype(float),
        phi[first],
        (e_v[:, source] * np.where(turned, -1, 1))[:, first],
    )


def solid_angles_sr(theta_deg: Reals, phi_deg: Reals) -> Reals | None:
    """The patch of sphere round each direction, or None for a cut."""
    rings, ring_of = np.unique(np.radians(theta_deg), return_inverse=True)
    azimuths, azimuth_of = np.unique(np.radians(phi_deg), return_inverse=True)
    if len(rings) < 2 or len(azimuths) < 3:
        return None
    edges = np.r_[rings[0], (rings[1:] + rings[:-1]) / 2, rings[-1]]
    return np.asarray(-np.diff(np.cos(edges))[ring_of] * _widths(azimuths)[azimuth_of])


def _widths(azimuths: Reals) -> Reals:
    """Half the gap on either side of each azimuth, however unevenly they are spaced."""
    gaps = np.diff(np.r_[azimuths, azimuths[0] + 2 * np.pi])
    *_, second, widest = np.argsort(gaps)
    if gaps[widest] > 1.5 * gaps[second]:  # a sector: the rest of the circle is not covered
        gaps[widest] = np.median(np.delete(gaps, widest))
    return np.asarray((gaps + np.roll(gaps, 1)) / 2)


def unit_vectors(theta_deg: Reals, phi_deg: Reals) -> Reals:
    """(3, K): the x, y and z of each direction."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
