"""The learned model as an ordinary antenna: an impedance matrix with switches across its ports.

Seen from the coder with every switch open, the model is such a matrix, with ideal switches. Each
port has a complex factor that S11 does not depend on. Its phase is chosen to make Z passive, and
its size to give Z the hundreds of ohms of a real grid, which the search's arithmetic is made for.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hwctl.arrays import Bits, Indices, Phasors, Reals, squared_size
from hwctl.learning.flip_model import FlipModel
from hwctl.learning.radiation import ANALYSER_OHM, radiation_of
from sim.physics.antenna import Antenna
from sim.physics.band import ImpedanceSweep, Sweep

_USUAL_PORT_OHM = 300.0
_SAMPLED_CODERS = 600
_SCALING_ROUNDS = 20


def equivalent_antenna(model: FlipModel, reference: Bits, switches: Indices) -> Antenna:
    """`switches` says which bit of a coder each of the model's is. The rest do nothing."""
    z_ohm = _impedance_ohm(model.seen_from(reference[switches] == 0).matrix)
    coders = np.random.default_rng(0).integers(0, 2, (_SAMPLED_CODERS, len(switches)))
    currents = Antenna(z_ohm, z_ohm).currents(coders)
    currents /= (currents @ z_ohm[0] + ANALYSER_OHM)[:, None]
    factors = np.sqrt(squared_size(currents).mean(axis=0))  # which give the ports equal currents
    factors *= np.sqrt(_USUAL_PORT_OHM / np.median(np.abs(z_ohm.diagonal() * factors**2)[1:]))
    factors[0] = 1
    z_ohm = z_ohm * np.outer(factors, factors)
    turns, patterns = radiation_of(z_ohm, currents / factors)

    ports, size = np.r_[0, switches + 1], len(reference) + 1
    whole_ohm = np.diag(np.full(size, 1j * _USUAL_PORT_OHM, dtype=np.complex128))
    whole_ohm[np.ix_(ports, ports)] = z_ohm * np.outer(turns, turns)
    e_oc = np.zeros((2 * size, size), dtype=complex)
    e_oc[: len(ports), ports] = patterns * turns
    return Antenna(whole_ohm, e_oc, z_source_ohm=complex(ANALYSER_OHM), has_far_fields=False)


def _impedance_ohm(matrix: Phasors) -> Phasors:
    """From waves at the feed to its volts and amps."""
    through = np.r_[np.sqrt(ANALYSER_OHM), matrix[0, 1:]]
    z_ohm = 2 * np.outer(through, through) / (1 - matrix[0, 0])
    z_ohm[0, 0] -= ANALYSER_OHM
    z_ohm[1:, 1:] += 2 * matrix[1:, 1:]
    return np.asarray(z_ohm)


def over_band(antennas: Sequence[Antenna], centre: int) -> Antenna:
    """One antenna from those of single frequencies, with matrices that can be interpolated."""
    own = antennas[centre]
    if len(antennas) == 1:
        return own
    rising = sorted(antennas, key=lambda one: one.own_hz)
    centre = rising.index(own)
    for at in range(centre + 1, len(rising)):
        rising[at] = _aligned(rising[at], rising[at - 1])
    for at in reversed(range(centre)):
        rising[at] = _aligned(rising[at], rising[at + 1])
    band_hz = np.array([one.own_hz for one in rising])
    return replace(
        own,
        z_sweep=ImpedanceSweep(band_hz, np.array([one.z_ohm for one in rising])),
        e_oc_sweep=Sweep(band_hz, np.array([one.e_oc for one in rising])),
    )


def _aligned(antenna: Antenna, neighbour: Antenna) -> Antenna:
    """The same antenna, with all that nothing fixes brought nearest to the neighbour's."""
    factors = _port_factors(antenna.z_ohm, neighbour.z_ohm)
    e_oc = antenna.e_oc * factors
    left, _, right = np.linalg.svd(neighbour.e_oc @ e_oc.conj().T)
    return replace(
        antenna, z_ohm=antenna.z_ohm * np.outer(factors, factors), e_oc=left @ right @ e_oc
    )


def _port_factors(z_ohm: Phasors, neighbour_ohm: Phasors) -> Reals:
    """The signs on which most entries agree, and the sizes that give the rows equal norms."""
    agreement = (z_ohm * neighbour_ohm.conj()).real
    agreement = np.sign(agreement) * np.abs(agreement) ** 0.25
    np.fill_diagonal(agreement, 0)
    factors = np.where(np.linalg.eigh(agreement)[1][:, -1] < 0, -1.0, 1.0)
    factors *= factors[0]
    wanted = np.linalg.norm(neighbour_ohm, axis=1)
    for _ in range(_SCALING_ROUNDS):
        sizes = np.linalg.norm(z_ohm * np.outer(factors, factors), axis=1)
        factors[1:] *= np.sqrt(wanted / sizes)[1:]
    return factors
