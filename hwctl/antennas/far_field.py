"""One port's far field, on the one grid convention that all solvers' files are brought to."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hwctl.arrays import Phasors, Reals

Drive = Literal["wave", "source", "voltage", "current"]
"""The other ports are matched for the first two, shorted for the third and open for the last."""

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
    is_past_a_pole = theta > 180
    theta = np.round(np.where(is_past_a_pole, 360 - theta, theta), _DECIMALS)
    # Past a pole the same direction has its φ opposite, and both unit vectors reversed.
    phi = phi_deg + 180 * is_past_a_pole
    e_v = np.where(is_past_a_pole, -e_v, e_v)
    if is_past_a_pole.any():  # the azimuths that this adds need their poles too
        at_a_pole = theta % 180 == 0
        theta = np.r_[theta, theta[at_a_pole]]
        phi = np.r_[phi, phi[at_a_pole] + 180]
        e_v = np.c_[e_v, -e_v[:, at_a_pole]]
    phi = np.round(phi % 360, _DECIMALS) % 360
    _, first = np.unique(np.c_[phi, theta], axis=0, return_index=True)
    return theta[first].astype(float), phi[first], e_v[:, first]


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
