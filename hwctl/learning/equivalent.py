"""The learned model as an ordinary antenna: an impedance matrix with switches across its ports.

Seen from the coder with every switch open, the model is such a matrix with ideal switches, but
for one complex factor at each port. S11 does not depend on those factors. Re Z does, and it is the
Gram matrix of the patterns, which tells `model` what a room can do. So the factors' phases and the
switches' losses are chosen to explain the accepted power, 1 − |S11|², by the least radiation that
leaves no pattern with a negative power. That is a convex problem, and its answer is the true
antenna's Re Z where that has few strong modes.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize

from hwctl.arrays import Bits, Indices, Phasors, Reals, squared_size
from hwctl.learning.flip_model import FlipModel
from sim.physics.antenna import Antenna, stand_in_patterns
from sim.physics.band import ImpedanceSweep

ANALYSER_OHM = 50.0
_IDLE_PORT_OHM = 1000j
_SAMPLED_CODERS = 400
_PENALTIES = (30.0, 1e3, 1e4)  # on negative powers, in turn
_MOST_STEPS = 1000
_SCALING_ROUNDS = 20


def equivalent_antenna(model: FlipModel, reference: Bits, switches: Indices) -> Antenna:
    """`switches` says which bit of a coder each of the model's is. The rest do nothing."""
    z_ohm = _impedance_ohm(model.seen_from(reference[switches] == 0).matrix)
    coders = np.random.default_rng(0).integers(0, 2, (_SAMPLED_CODERS, len(switches)))
    currents = _antenna(z_ohm).currents(coders)
    currents /= (currents @ z_ohm[0] + ANALYSER_OHM)[:, None]
    # With equal currents at all ports, Re Z weighs the patterns much as the coders do.
    sizes = np.sqrt(squared_size(currents).mean(axis=0))
    factors = sizes / sizes[0]
    z_ohm, currents = z_ohm * np.outer(factors, factors), currents / factors
    turns, loss_ohm = _passive_gauge(z_ohm, currents)
    ports = np.r_[0, switches + 1]
    whole_ohm = np.diag(np.full(len(reference) + 1, _IDLE_PORT_OHM, dtype=np.complex128))
    whole_ohm[np.ix_(ports, ports)] = z_ohm * np.outer(turns, turns) - np.diag(loss_ohm)
    closed_ohm = np.zeros(len(reference), dtype=complex)
    closed_ohm[switches] = loss_ohm[1:]
    return replace(_antenna(whole_ohm), z_on_ohm=closed_ohm)


def over_band(antennas: Sequence[Antenna], centre: int) -> Antenna:
    """One antenna from those of single frequencies, with a Z that can be interpolated."""
    own = antennas[centre]
    if len(antennas) == 1:
        return own
    z_ohm = np.array([one.z_ohm + np.diag(np.insert(one.z_on_ohm, 0, 0)) for one in antennas])
    rising = np.argsort([one.own_hz for one in antennas])
    z_ohm, centre = z_ohm[rising], int(np.flatnonzero(rising == centre)[0])
    for at in range(centre + 1, len(z_ohm)):
        z_ohm[at] = _scaled_like(z_ohm[at], z_ohm[at - 1])
    for at in reversed(range(centre)):
        z_ohm[at] = _scaled_like(z_ohm[at], z_ohm[at + 1])
    z_ohm -= np.diag(np.insert(own.z_on_ohm, 0, 0))
    return replace(
        own, z_sweep=ImpedanceSweep(np.array([antennas[at].own_hz for at in rising]), z_ohm)
    )


def _scaled_like(z_ohm: Phasors, neighbour_ohm: Phasors) -> Phasors:
    """With the real factor at each port, which nothing fixes, that brings it nearest the other."""
    agreement = (z_ohm * neighbour_ohm.conj()).real
    agreement = np.sign(agreement) * np.abs(agreement) ** 0.25
    np.fill_diagonal(agreement, 0)
    factors = np.where(np.linalg.eigh(agreement)[1][:, -1] < 0, -1.0, 1.0)
    factors *= factors[0]
    wanted = np.linalg.norm(neighbour_ohm, axis=1)
    for _ in range(_SCALING_ROUNDS):
        sizes = np.linalg.norm(z_ohm * np.outer(factors, factors), axis=1)
        factors[1:] *= np.sqrt(wanted / sizes)[1:]
    return np.asarray(z_ohm * np.outer(factors, factors))


def _antenna(z_ohm: Phasors) -> Antenna:
    e_oc = stand_in_patterns(z_ohm)
    return Antenna(z_ohm, e_oc, z_source_ohm=complex(ANALYSER_OHM), has_far_fields=False)


def _impedance_ohm(matrix: Phasors) -> Phasors:
    """From waves at the feed to its volts and amps."""
    through = np.r_[np.sqrt(ANALYSER_OHM), matrix[0, 1:]]
    z_ohm = 2 * np.outer(through, through) / (1 - matrix[0, 0])
    z_ohm[0, 0] -= ANALYSER_OHM
    z_ohm[1:, 1:] += 2 * matrix[1:, 1:]
    return np.asarray(z_ohm)


def _passive_gauge(z_ohm: Phasors, currents: Phasors) -> tuple[Phasors, Reals]:
    """Each port's phase factor, and the resistance that is its closed switch's.

    An ideal switch has no volts or no amps, so Σ μ·V·I* over the ports is the accepted power for
    any weights μ with 1 at the feed. The true ones are the squares of the phase factors.
    """
    size = len(z_ohm) - 1
    values, vectors = np.linalg.eigh(currents.T @ currents.conj())
    modes = vectors * np.sqrt(np.maximum(values, 0))
    volts = z_ohm @ modes
    accepted = abs(np.vdot(modes, volts).real) + 1e-3 * ANALYSER_OHM * values.sum() / len(z_ohm)
    modes, volts = modes / np.sqrt(accepted), volts / np.sqrt(accepted)
    weight_units = 1 / (np.linalg.norm(modes, axis=1) * np.linalg.norm(volts, axis=1))[1:]
    loss_units = 1 / squared_size(modes).sum(axis=1)[1:]

    def unpacked(numbers: Reals) -> tuple[Phasors, Reals]:
        real, imag, loss = numbers.reshape(3, size)
        return np.r_[1, (real + 1j * imag) * weight_units], np.r_[0, loss * loss_units]

    def cost(numbers: Reals, penalty: float) -> tuple[float, Reals]:
        weights, loss_ohm = unpacked(numbers)
        power = modes.conj().T @ (weights[:, None] * volts - loss_ohm[:, None] * modes)
        powers, patterns = np.linalg.eigh((power + power.conj().T) / 2)
        negative = np.minimum(powers, 0)
        slope = patterns * (1 + 2 * penalty * negative) @ patterns.conj().T
        weighted = (modes @ slope).conj()
        by_weight = np.sum(weighted * volts, axis=1)[1:] * weight_units
        by_loss = -np.sum(weighted * modes, axis=1).real[1:] * loss_units
        total = powers.sum() + penalty * negative @ negative
        return float(total), np.r_[by_weight.real, -by_weight.imag, by_loss]

    numbers = np.zeros(3 * size)
    bounds = [(None, None)] * (2 * size) + [(0, None)] * size
    for penalty in _PENALTIES:
        numbers = optimize.fmin_l_bfgs_b(
            partial(cost, penalty=penalty), numbers, bounds=bounds, m=30, maxiter=_MOST_STEPS
        )[0]
    weights, loss_ohm = unpacked(numbers)
    return np.exp(0.5j * np.angle(weights)), loss_ohm
