"""What a search tries to raise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hwctl.reading import Reading
from sim.arrays import Reals


@dataclass(frozen=True)
class Objective:
    name: str
    combine: Callable[[Reals], float]
    """From each receiver's power in watts to one score. Higher is better."""

    def score(self, reading: Reading) -> float:
        return self.combine(reading.powers_w)


SUM = Objective("sum", lambda powers_w: float(powers_w.sum()))
MIN = Objective("min", lambda powers_w: float(np.min(powers_w)))
