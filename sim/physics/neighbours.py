"""Coders one switch away from a given one, for far less than a solve each."""

import numpy as np

from hwctl.arrays import Bits, Phasors
from sim.physics.antenna import Antenna

_PERFECT_OPEN_OHM = 1e9


def neighbour_currents(antenna: Antenna, coders: Bits) -> Phasors:
    """Port currents with each switch flipped in turn: (..., Q) to (..., Q, Q+1).

    A flip changes one diagonal entry of the loaded matrix, so Sherman–Morrison gives its effect.
    A perfect open is 1 GΩ here, which moves the currents by parts in a million.
    """
    z_off_ohm = _PERFECT_OPEN_OHM if antenna.z_off_ohm is None else antenna.z_off_ohm
    is_open = coders.astype(bool)
    loads = np.where(is_open, z_off_ohm, antenna.z_on_ohm)
    change = np.where(is_open, antenna.z_on_ohm, z_off_ohm) - loads
    inverse = np.linalg.inv(antenna.z_ohm[1:, 1:] + loads[..., None] * np.eye(coders.shape[-1]))
    present = -inverse @ antenna.z_ohm[1:, 0]
    step = present / (1 / change + np.diagonal(inverse, axis1=-2, axis2=-1))
    currents = np.ones((*coders.shape, coders.shape[-1] + 1), dtype=complex)
    currents[..., 1:] = present[..., None, :] - step[..., None] * inverse.swapaxes(-1, -2)
    return currents


def neighbours(coders: Bits) -> Bits:
    """The coders in the order of `neighbour_currents`: (..., Q) to (..., Q, Q)."""
    return coders[..., None, :] ^ np.eye(coders.shape[-1], dtype=np.uint8)


def neighbour_patterns(antenna: Antenna, coders: Bits) -> Phasors:
    """Their pattern coders: (..., Q) to (..., Q, N_eff)."""
    return antenna.patterns_of(neighbour_currents(antenna, coders))
