"""Which switch each digit of a coder really reaches, and which way round."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hwctl.arrays import Bits, Indices
from sim.physics.network import Network


@dataclass(frozen=True)
class Wiring:
    """Alike on every antenna of a side. The default is what the antenna's file says."""

    inverted: bool = False
    """Whether a 1 closes a switch, as it does when `high_means` is wrong."""
    reversed: bool = False
    """Whether the first digit reaches the last switch."""
    crossed: frozenset[tuple[int, int]] = frozenset()
    """Pairs of switches that have each other's wire. No switch is in two."""

    def digits(self, n_switches: int) -> Indices:
        """The digit that reaches each switch."""
        digits = np.arange(n_switches)[:: -1 if self.reversed else 1]
        for one, other in self.crossed:
            digits[[one, other]] = digits[[other, one]]
        return digits

    def switches(self, n_switches: int) -> Indices:
        """The switch that each digit reaches."""
        return np.argsort(self.digits(n_switches))

    def states(self, coders: Bits) -> Bits:
        """What the switches do when these coders are asked for."""
        return np.asarray(coders[..., self.digits(coders.shape[-1])] ^ self.inverted, np.uint8)

    def coders(self, states: Bits) -> Bits:
        """What to ask for, so that the switches take these states."""
        return np.asarray(states[..., self.switches(states.shape[-1])] ^ self.inverted, np.uint8)

    def toggled(self, pair: tuple[int, int]) -> Self:
        """With this pair crossed, or no longer crossed."""
        return replace(self, crossed=self.crossed ^ {pair})

    def as_asked(self, network: Network) -> Network:
        """The network that takes coders, where the given one takes the switches' states."""
        own = np.r_[0, 1 + self.switches(network.n_switches)]
        ports = (network.feeds[:, None] + own).ravel()
        return replace(
            network,
            z_ohm=np.ascontiguousarray(network.z_ohm[:, ports][..., ports]),
            radiation=np.ascontiguousarray(network.radiation[..., ports]),
            loads_ohm=network.loads_ohm[:, own, :: -1 if self.inverted else 1].copy(),
        )
