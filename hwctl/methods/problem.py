"""All that a method is told, and all that it must offer."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from hwctl.arrays import Flags
from hwctl.objective import SUM, Objective
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.physics.antenna import Antenna
from sim.physics.goal import WeightControl as WeightControl

_T = TypeVar("_T")
Measuring = Generator[Setting, Reading, _T]
"""A procedure that yields settings, is sent their readings, and returns a `_T`."""


class Observer:
    """Hears what a method has to say to the user. This one ignores it."""

    def notice(self, message: str) -> None:
        """Something that the user should know, such as an antenna model that does not fit."""

    def preparing(self, fraction_done: float) -> None:
        """Progress of slow work that comes before the first measurement."""


@dataclass(frozen=True, eq=False)
class Problem:
    start: Setting
    """Where to begin. It gives the link's sizes, and the state of each switch that is not free."""
    tx_free: Flags
    """Shaped like the coders: True where a method may change the switch."""
    rx_free: Flags
    combined: bool = False
    """Whether one reading stands for several rectifiers."""
    weight_control: WeightControl = "full"
    tx_antenna: Antenna | None = None
    """The nominal antenna. None where it is unknown or has no switches."""
    rx_antenna: Antenna | None = None
    block_size: int | None = None
    """SEBO's J. None suits it to the budget."""
    history: Sequence[Reading] = ()
    """Readings already taken in this room, for a method that can use them."""
    objective: Objective = SUM

    def with_free_switches(self, state: int) -> Setting:
        """The start, with every free switch in one state."""
        return self._filled(lambda shape: np.full(shape, state))

    def random_setting(self, rng: np.random.Generator) -> Setting:
        """The start, with every free switch drawn afresh."""
        return self._filled(lambda shape: rng.random(shape) < 0.5)

    def _filled(self, states: Callable[[tuple[int, ...]], np.ndarray]) -> Setting:
        tx_coders, rx_coders = (
            np.where(free, states(free.shape), coders).astype(np.uint8)
            for free, coders in (
                (self.tx_free, self.start.tx_coders),
                (self.rx_free, self.start.rx_coders),
            )
        )
        return replace(self.start, tx_coders=tx_coders, rx_coders=rx_coders)


class Method(Protocol):
    """Built from a problem, a generator and an observer. Its seed and readings decide all."""

    @property
    def best(self) -> Setting:
        """The setting to use if the search ended now, allowing for noise."""

    def search(self, budget: int) -> Measuring[None]:
        """Ask for at most `budget` measurements, and end sooner only on convergence.

        The engine may close it at any yield. It calls again when the room has changed.
        """
