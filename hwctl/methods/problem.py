"""All that a method is told, and all that it must offer."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from hwctl.arrays import Bits, Flags
from hwctl.correction import Correction
from hwctl.objective import SUM, Objective
from hwctl.reading import Reading
from hwctl.setting import Setting
from hwctl.space import SWITCH_STATES, SearchSpace
from sim.physics.antenna import Antenna
from sim.physics.goal import WeightControl

_T = TypeVar("_T")
Measuring = Generator[Setting, Reading, _T]
"""A procedure that yields settings, is sent their readings, and returns a `_T`."""


class Observer:
    """Hears what a method has to say to the user. This one ignores it."""

    def notice(self, message: str) -> None:
        """Something that the user should know, such as an antenna model that does not fit."""

    def corrected(self, message: str, corrections: Mapping[str, Correction]) -> None:
        """A notice, with what was wrong in the antenna's file of "tx" and of "rx"."""

    def preparing(self, fraction_done: float) -> None:
        """Progress of slow work that comes before the first measurement."""

    def expecting(self, measurements: int) -> None:
        """The run now knows how many measurements it will take in all, at most."""


class ListedCoders(NamedTuple):
    """A row for each coder that a side may take. None allows any."""

    tx: Bits | None
    rx: Bits | None


@dataclass(frozen=True, eq=False)
class Problem:
    """What a method is given, be it one of hwctl's or your own."""

    start: Setting
    """Where to begin. The shapes of its arrays give the size of the link."""
    space: SearchSpace
    """The settings that may be tried."""
    combined: bool = False
    """Whether one reading stands for several rectifiers."""
    tx_antenna: Antenna | None = None
    """The nominal antenna. None where it is unknown or has no switches."""
    rx_antenna: Antenna | None = None
    """The same, for the receiving side."""
    block_size: int | None = None
    """SEBO's J. None suits it to the budget."""
    history: Sequence[Reading] = ()
    """Readings already taken in this room, for a method that can use them."""
    n_resumed: int = 0
    """How many at the end of `history` are of this very search, from before it was cut short."""
    objective: Objective = SUM
    budget: int = 0
    """How many readings a generator function will be sent."""
    earlier: Sequence[Sequence[Reading]] = ()
    """The readings of each run that led to `start`, the oldest first. The room may have changed."""

    # These three are copies, so that a method which changes them cannot widen its space.
    @cached_property
    def tx_free(self) -> Flags:
        """Shaped like the coders: True where a switch is not held."""
        return self.space.tx.free.copy()

    @cached_property
    def rx_free(self) -> Flags:
        """The same, for the receiving side."""
        return self.space.rx.free.copy()

    @cached_property
    def choices(self) -> ListedCoders:
        """Its `tx` and `rx` are the only coders that a side may take, or None if any will do."""
        lists = (side.listed for side in self.space.sides)
        return ListedCoders(*(None if listed is None else listed.copy() for listed in lists))

    @property
    def weight_control(self) -> WeightControl:
        """What the transmitter can do with the weights: "full", "phase" or "none"."""
        return self.space.weight_control

    def score(self, reading: Reading) -> float:
        """The objective's value, negated where lower is better. So higher always is."""
        return self.objective.score(reading)

    def random_setting(self, rng: np.random.Generator) -> Setting:
        """The start, with each antenna's coder drawn afresh from those that it may take."""
        tx, rx = self.space.sides
        # Stored logs replay only as long as the numbers are drawn in just this way.
        uniform = rng.random(tx.held.shape), rng.random(rx.held.shape)
        tx_states, rx_states = (SWITCH_STATES - 1 - (SWITCH_STATES * one) // 1 for one in uniform)
        tx_coders, rx_coders = tx.drawn(tx_states, rng), rx.drawn(rx_states, rng)
        return replace(self.start, tx_coders=tx_coders, rx_coders=rx_coders)


class Method(Protocol):
    """What the engine serves. Its seed and its readings decide all that it does."""

    @property
    def best(self) -> Setting:
        """The setting to use if the search ended now, allowing for noise."""

    @property
    def spent(self) -> int:
        """The measurements of the latest search."""

    def search(self, budget: int) -> Measuring[None]:
        """Ask for at most `budget` measurements, and end sooner only on convergence.

        The engine may close it at any yield. It calls again when the room has changed.
        """
