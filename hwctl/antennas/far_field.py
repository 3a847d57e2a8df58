"""One port's far field, on the one grid convention that all solvers' files are brought to."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hwctl.arrays import Phasors, Reals

Drive = Literal["wave", "source", "voltage", "current"]
"""The other ports are matched for the first two, shorted for the third and open for the last."""

_DECIMALS = 6
_HOLE = 1.9  # a missing sample doubles a gap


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
    basis_is_open: bool = False
    """Whether `e_v` may really hold Ludwig 3 components, for all that the file's header says."""
    source_amps: complex | None = None
    """What the solver says flowed into the driven port."""
    port_amps: Phasors | None = None
    """The same for every port, which leaves nothing to work out from the drive."""
    is_of_a_pulse: bool = False
    """Whether the drive's size and phase differ from one frequency to the next."""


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
    ring_gaps = np.r_[0, np.diff(rings), 0]
    before, after = _reaches(ring_gaps)
    bands = np.cos(rings - after[:-1]) - np.cos(rings + before[1:])
    before, after = _reaches(np.diff(np.r_[azimuths, azimuths[0] + 2 * np.pi]))
    return np.asarray(bands[ring_of] * (before + np.roll(after, 1))[azimuth_of])


def _reaches(gaps: Reals) -> tuple[Reals, Reals]:
    """How far into each gap the samples before it and after it count.

    That is half way, however unevenly they are spaced. But a gap much wider than those on both
    sides was not sampled, and a sample reaches into it only as far as it does the other way.
    """
    earlier, later = np.roll(gaps, 1), np.roll(gaps, -1)
    is_hole = (gaps > _HOLE * np.maximum(earlier, later)) & (earlier + later > 0)
    return np.where(is_hole, earlier, gaps) / 2, np.where(is_hole, later, gaps) / 2
