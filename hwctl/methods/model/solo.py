"""One meter for all receivers tells most while only one of them can hear."""

from typing import NamedTuple, Self

import numpy as np

from hwctl.arrays import Bits, Flags
from hwctl.methods.model.elements import Elements
from hwctl.methods.model.hypothesis import Hypothesis
from hwctl.methods.problem import Problem
from sim.physics.network import Level, Network

_CANDIDATES = 64  # random coders, of which the worst matched is kept


class Solo(NamedTuple):
    """The others get coders that are badly matched, which makes them deaf whatever the channel."""

    free: Flags
    """The receivers' switches that the search may still change."""
    deaf_coders: Bits

    @classmethod
    def of(cls, problem: Problem, rx: Network, rng: np.random.Generator) -> Self | None:
        """None where each receiver has a meter, or no coder can make one deaf."""
        movable = np.flatnonzero(problem.rx_free.any(axis=1))
        if not problem.combined or len(movable) < 2 or rx.level == Level.UNIT:
            return None
        is_heard = np.arange(rx.n_antennas) == movable[(len(movable) - 1) // 2]
        drawn = np.array([problem.random_setting(rng).rx_coders for _ in range(_CANDIDATES)])
        worst = Elements(rx).efficiencies(Hypothesis(), drawn).argmin(axis=0)
        return cls(problem.rx_free & is_heard[:, None], drawn[worst, np.arange(rx.n_antennas)])

    @property
    def heard(self) -> int:
        return int(self.free.any(axis=1).argmax())

    def deafened(self, rx_coders: Bits) -> Bits:
        return np.where(self.free, rx_coders, self.deaf_coders)
