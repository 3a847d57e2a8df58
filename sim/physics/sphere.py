"""Directions on the sphere. θ is measured from z, and φ from x towards y."""

import numpy as np

from hwctl.arrays import Reals

LIGHT_M_PER_S = 299_792_458.0


def unit_vectors(theta_deg: Reals, phi_deg: Reals) -> tuple[Reals, Reals]:
    """Each direction, (K, 3), and its two polarisations θ̂ and φ̂, (2, K, 3)."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    outward = np.c_[np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    eastward = np.c_[-np.sin(phi), np.cos(phi), np.zeros_like(phi)]
    return outward, np.array([np.cross(eastward, outward), eastward])


def ring_solid_angles_sr(theta_deg: Reals, step_deg: float) -> Reals:
    """What each direction stands for, on a grid with one step in θ and in φ."""
    upper, lower = (
        np.clip(theta_deg + side * step_deg / 2, 0, theta_deg.max()) for side in (-1, 1)
    )
    return np.asarray(
        np.radians(step_deg) * (np.cos(np.radians(upper)) - np.cos(np.radians(lower)))
    )


def row_along_y(count: int, spacing_m: float) -> Reals:
    """Positions, (count, 3), centred on the origin."""
    return np.outer((np.arange(count) - (count - 1) / 2) * spacing_m, [0, 1, 0])
