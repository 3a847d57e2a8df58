"""How much each mix of port currents radiates, from the accepted power 1 − |S11|² alone.

That is the Gram matrix of the patterns, which tells `model` what a room can do. An ideal switch has
no volts or no amps, so Σ μ·V·I* over the ports is the accepted power for any weights μ that have 1
at the feed. The switches and the cable take their share of it. So the weights and those losses are
chosen to leave the least radiation with which no pattern has a negative power. That is a convex
problem, and its answer is the true one where the antenna has many more switches than patterns.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hwctl.arrays import Phasors, Reals
from sim.physics.antenna import FREE_SPACE_OHM

ANALYSER_OHM = 50.0
_PENALTIES = (30.0, 1e3, 1e4)  # on negative powers, in turn
_MOST_STEPS = 1000
_RARE_CURRENTS = 1e-3  # the least share of a port's own current that any mix is taken to have
_MOST_DOUBT, _SURE_FROM_SWITCHES = 0.5, 14
_POWER_SHARE = 0.999


class Radiation(NamedTuple):
    turns: Phasors
    """The phase factor at each port that makes Z passive."""
    patterns: Phasors
    """(ports, ports), in V/A. Their rows are no directions, and only their overlaps count."""


def radiation_of(z_ohm: Phasors, currents: Phasors) -> Radiation:
    """`currents`, (coders, ports), are those of random coders for one incident wave."""
    balance = _Balance(z_ohm, currents)
    numbers = np.zeros(3 * balance.n_switches + 1)
    free, positive = [(None, None)], [(0, None)]
    bounds = free * (2 * balance.n_switches) + positive * balance.n_switches + free
    for penalty in _PENALTIES:
        numbers = optimize.fmin_l_bfgs_b(
            partial(balance.cost, penalty=penalty),
            numbers,
            bounds=bounds,
            m=30,
            maxiter=_MOST_STEPS,
        )[0]
    return balance.radiation(numbers)


class _Balance:
    """Powers are Hermitian forms over the modes of the currents, which are equally likely.

    The unknowns are, in units that make them alike: the real and the imaginary parts of μ, each
    closed switch's resistance, and the share of the incident power that the cable takes.
    """

    def __init__(self, z_ohm: Phasors, currents: Phasors) -> None:
        self.n_switches = len(z_ohm) - 1
        covariance = currents.T @ currents.conj()
        values, vectors = np.linalg.eigh(
            covariance + _RARE_CURRENTS * np.diag(covariance.diagonal())
        )
        amps = vectors * np.sqrt(values)
        volts = z_ohm @ amps
        incident = (volts[0] + ANALYSER_OHM * amps[0]) / np.sqrt(4 * ANALYSER_OHM)
        size = np.linalg.norm(incident) / 2  # a usual coder accepts about a quarter
        self._amps, self._volts, self._incident = amps / size, volts / size, incident / size
        amp_sizes, volt_sizes = (
            np.linalg.norm(one[1:], axis=1) for one in (self._amps, self._volts)
        )
        self._weight_units, self._loss_units = 1 / (amp_sizes * volt_sizes), amp_sizes**-2

    def cost(self, numbers: Reals, penalty: float) -> tuple[float, Reals]:
        """The radiated power plus the penalty, and its gradient."""
        powers, patterns = np.linalg.eigh(self._accepted(numbers) - self._lost(numbers))
        negative = np.minimum(powers, 0)
        slope = patterns * (1 + 2 * penalty * negative) @ patterns.conj().T
        weighted = (self._amps @ slope).conj()
        by_weight = np.sum(weighted * self._volts, axis=1)[1:] * self._weight_units
        by_loss = -np.sum(weighted * self._amps, axis=1).real[1:] * self._loss_units
        by_cable = -(self._incident @ slope @ self._incident.conj()).real / 4
        total = powers.sum() + penalty * negative @ negative
        return float(total), np.r_[by_weight.real, -by_weight.imag, by_loss, by_cable]

    def radiation(self, numbers: Reals) -> Radiation:
        # With few switches, radiation can pass for loss. So some of that is given back.
        doubt = _MOST_DOUBT * np.exp(-((self.n_switches / _SURE_FROM_SWITCHES) ** 2))
        doubted = self._lost(np.maximum(numbers, 0))
        radiated = self._accepted(numbers) - self._lost(numbers) + doubt * doubted
        powers, patterns = np.linalg.eigh(radiated)
        powers = np.maximum(powers, _RARE_CURRENTS**3)
        powers[np.cumsum(powers) < (1 - _POWER_SHARE) * powers.sum()] = 0
        fields = np.sqrt(FREE_SPACE_OHM * powers)[:, None] * patterns.conj().T
        turns = np.exp(0.5j * np.angle(self._weights(numbers)))
        return Radiation(turns, fields @ np.linalg.inv(self._amps))

    def _weights(self, numbers: Reals) -> Phasors:
        real, imag, _ = numbers[:-1].reshape(3, -1)
        return np.insert((real + 1j * imag) * self._weight_units, 0, 1)

    def _accepted(self, numbers: Reals) -> Phasors:
        power = self._amps.conj().T @ (self._weights(numbers)[:, None] * self._volts)
        return np.asarray((power + power.conj().T) / 2)

    def _lost(self, numbers: Reals) -> Phasors:
        loss_ohm = numbers[:-1].reshape(3, -1)[2] * self._loss_units
        in_switches = self._amps[1:].conj().T @ (loss_ohm[:, None] * self._amps[1:])
        in_cable = numbers[-1] / 4 * np.outer(self._incident.conj(), self._incident)
        return np.asarray(in_switches + in_cable)
