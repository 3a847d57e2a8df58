"""Gross ways in which a side may differ from its file: a few numbers that all switches share.

They move every resonance, so no local fit can find them. They lie on a lattice, which the survey
searches as a whole. Switches are given by their reactances, which suit any frequency.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from hwctl.methods.model.wiring import Wiring
from sim.physics.coupling import detuning_ohm
from sim.physics.network import Level, Network

# At 2.4 GHz, the open switch goes from 0.012 to 0.5 pF, and the closed one from 0.1 to 3 nH.
_OPEN_OHM = [5500 * 0.89**step for step in range(33)]
_CLOSED_OHM = [2.0, 6.0, 11.0, 17.0, 24.0, 33.0, 45.0]
_CLOSED_RESISTANCE_OHM = 3.0
_USUAL_CLOSED_STEP, _CLOSED_STEPS_SPREAD = 2, 1.5
_DETUNING_STEP, _DETUNING_STEPS_SPREAD, _MOST_DETUNING_STEPS = 0.015, 1.7, 7
_COARSE_OPEN_STEPS = range(0, len(_OPEN_OHM), 2)
_COARSE_DETUNING_STEPS = (-3, 0, 3)
WIRINGS = [Wiring(one, other) for one, other in itertools.product((False, True), repeat=2)]
"""The right one comes first."""

# Before any reading, against the file being right.
_LOG_ODDS_OF_A_SWITCH = -4.5  # of each point of the lattice
_LOG_ODDS_OF_A_DETUNING = -1.5
_LOG_ODDS_OF_A_MISWIRING = -3.0


@dataclass(frozen=True)
class Hypothesis:
    """The default is that the file is right."""

    switch: tuple[int, int] | None = None
    """Its steps on the lattice, when open and when closed. None is the file's own switch."""
    detuning_steps: int = 0
    wiring: Wiring = WIRINGS[0]

    @property
    def detuning(self) -> float:
        """The antenna acts as its design would at a frequency that is higher by this share."""
        return _DETUNING_STEP * self.detuning_steps

    def log_prior(self, *, values_given: bool) -> float:
        log_odds = _LOG_ODDS_OF_A_MISWIRING * (self.wiring.inverted + self.wiring.reversed)
        log_odds -= (self.detuning_steps / _DETUNING_STEPS_SPREAD) ** 2 / 2
        if self.switch is None:
            log_odds += _LOG_ODDS_OF_A_DETUNING * bool(self.detuning_steps)
            return log_odds + _LOG_ODDS_OF_A_SWITCH * (not values_given)
        unusual = (self.switch[1] - _USUAL_CLOSED_STEP) / _CLOSED_STEPS_SPREAD
        return log_odds + _LOG_ODDS_OF_A_SWITCH - unusual**2 / 2

    def applied(self, network: Network) -> Network:
        """The network with this switch and this detuning. Its ports stay in the file's order."""
        if not network.n_switches:
            return network
        if self.detuning:
            shift_ohm = 1j * self.detuning * detuning_ohm(network.z_ohm)
            network = replace(network, z_ohm=network.z_ohm + shift_ohm)
        if self.switch is None:
            return network
        loads_ohm = network.loads_ohm.copy()
        loads_ohm[:, 1:, 0] = _CLOSED_RESISTANCE_OHM + 1j * _CLOSED_OHM[self.switch[1]]
        loads_ohm[:, 1:, 1] = -1j * _OPEN_OHM[self.switch[0]]
        # Only the paper's antennas have no mismatch, and their switches are ideal.
        level = Level.ACCEPTED if network.level == Level.UNIT else network.level
        return replace(network, loads_ohm=loads_ohm, level=level)

    def neighbours(self) -> Iterator[Self]:
        """One step away. More capacitance can make up for less detuning, so diagonals count."""
        for opened, closed, detuned in itertools.product((-1, 0, 1), repeat=3):
            steps = self.detuning_steps + detuned
            if abs(steps) > _MOST_DETUNING_STEPS or (opened and closed):
                continue
            if self.switch is None:
                yield replace(self, detuning_steps=steps)
                continue
            switch = self.switch[0] + opened, self.switch[1] + closed
            if switch[0] in range(len(_OPEN_OHM)) and switch[1] in range(len(_CLOSED_OHM)):
                yield replace(self, switch=switch, detuning_steps=steps)


def coarse_lattice() -> list[Hypothesis]:
    """Where the search begins. It has a point in the valley of any switch that can be bought."""
    switches = [None, *((step, _USUAL_CLOSED_STEP) for step in _COARSE_OPEN_STEPS)]
    variants = [(steps, WIRINGS[0]) for steps in _COARSE_DETUNING_STEPS]
    variants += [(0, wiring) for wiring in WIRINGS[1:]]
    return [Hypothesis(switch, *variant) for switch in switches for variant in variants]
