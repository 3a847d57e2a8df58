"""What a search may change. Every restriction is a method here that returns a narrower space."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from hwctl.arrays import Bits, Flags
from hwctl.errors import InputError
from hwctl.setting import Setting, equal_weights, norm_refusal
from sim.physics.goal import WeightControl

FREE = -1
"""In place of the state that a held switch keeps."""
SWITCH_STATES = 2

SideName = Literal["tx", "rx"]
Shape = tuple[int, int]
Coders = Bits | Sequence[Bits]


@dataclass(frozen=True, eq=False)
class CoderSpace:
    """The coders that each antenna of one side may take, whatever the others have."""

    name: SideName
    held: NDArray[np.int8]
    """Shaped like the side's coders: the state that each switch must keep, or FREE."""
    listed: Bits | None = None
    """The only coders allowed, one in each row. None allows all states of the free switches."""

    @cached_property
    def free(self) -> Flags:
        """Shaped like the side's coders: True where a switch is not held."""
        return np.asarray(self.held == FREE)

    @cached_property
    def _holds_any(self) -> bool:
        return not self.free.all()

    @cached_property
    def _listed_bytes(self) -> set[bytes]:
        return set() if self.listed is None else {coder.tobytes() for coder in self.listed}

    @property
    def n_antennas(self) -> int:
        return len(self.held)

    @property
    def n_switches(self) -> int:
        return int(self.held.shape[1])

    def holding(self, antenna: int, switch: int, state: int) -> Self:
        held = self.held.copy()
        held[antenna, switch] = state
        return replace(self, held=held).keeping_to(self.listed)

    def keeping_to(self, coders: Coders | None) -> Self:
        """Raises InputError for a coder that this side cannot take."""
        if coders is None:
            return self
        for number, coder in enumerate(coders, start=1):
            where = f"{self.name}_choices[{number}]"
            if len(coder) != self.n_switches:
                raise InputError(f"{where} has {len(coder)} digits. Give {self.n_switches}")
            if np.any(~self.free & (self.held != coder)):
                raise InputError(f"{where} moves a switch that {self.name}.hold keeps. Drop it")
            if not self._is_listed(coder):
                raise InputError(f"{where} is not among the coders that are allowed. Drop it")
        distinct = {coder.tobytes(): coder for coder in np.array(coders, np.uint8)}
        return replace(self, listed=np.array(list(distinct.values())))

    def fixed_at(self, coders: Bits) -> Self:
        return replace(self, held=self.with_holds(coders).astype(np.int8), listed=None)

    def refusal(self, coders: Bits) -> str | None:
        if self._holds_any and (moved := ~self.free & (self.held != coders)).any():
            antenna, switch = np.argwhere(moved)[0]
            state = "open (1)" if self.held[antenna, switch] else "short (0)"
            return (
                f"it moves switch {switch + 1} of {self.name}{antenna + 1}, "
                f"which {self.name}.hold keeps {state}"
            )
        if self.listed is not None:
            for number, coder in enumerate(coders, start=1):
                if not self._is_listed(coder):
                    return f"the coder of {self.name}{number} is not one of {self.name}_choices"
        return None

    def _is_listed(self, coder: Bits) -> bool:
        return self.listed is None or coder.astype(np.uint8).tobytes() in self._listed_bytes

    def with_holds(self, states: np.ndarray) -> Bits:
        """Those states wherever the switches are free. One row serves for all the antennas."""
        return np.where(self.free, states, self.held).astype(np.uint8)

    def sharing(self, coder: Bits, otherwise: Bits) -> Bits:
        """That coder on the free switches of every antenna, if this side can take it."""
        if len(coder) != self.n_switches:
            return otherwise
        shared = self.with_holds(coder)
        return otherwise if self.refusal(shared) else shared

    def drawn(self, states: np.ndarray, rng: np.random.Generator) -> Bits:
        """Random coders: `states` on the free switches, or a draw from the list."""
        if self.listed is None:
            return self.with_holds(states)
        return rng.choice(self.listed, self.n_antennas)

    def count(self, antenna: int) -> int:
        if self.listed is not None:
            return len(self.listed)
        return int(SWITCH_STATES ** int(self.free[antenna].sum()))

    def coder_at(self, antenna: int, index: int) -> Bits:
        """In the list's order, or else counting up from all short."""
        if self.listed is not None:
            return np.array(self.listed[index])
        coder = self.held[antenna].copy()
        for switch in np.flatnonzero(self.free[antenna])[::-1]:
            index, coder[switch] = divmod(index, SWITCH_STATES)
        return np.asarray(coder, dtype=np.uint8)

    def neighbours(self, antenna: int, coder: Bits) -> Bits:
        """The same for one antenna, counted from 0, with a coder in each row."""
        if self.listed is not None:
            return np.asarray(self.listed[(self.listed != coder).any(axis=1)])
        steps = np.eye(self.n_switches, dtype=np.uint8)[self.free[antenna]]
        turned = [(coder + turns * steps) % SWITCH_STATES for turns in range(1, SWITCH_STATES)]
        return np.concatenate(turned).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """The settings that a search may try. Those that it makes have equal weights."""

    tx: CoderSpace
    """The coders that the transmitting antennas may take."""
    rx: CoderSpace
    """The same, for the receiving ones."""
    weight_control: WeightControl = "full"

    @classmethod
    def whole(cls, tx_shape: Shape, rx_shape: Shape, control: WeightControl = "full") -> Self:
        """Every coder on every antenna. A shape is (antennas, switches)."""
        tx, rx = np.full(tx_shape, FREE, np.int8), np.full(rx_shape, FREE, np.int8)
        return cls(CoderSpace("tx", tx), CoderSpace("rx", rx), control)

    @property
    def sides(self) -> tuple[CoderSpace, CoderSpace]:
        return self.tx, self.rx

    def holding(self, side: SideName, antenna: int, switch: int, state: int) -> Self:
        """With one switch kept in one state. Antennas and switches count from 0."""
        if side == "tx":
            return replace(self, tx=self.tx.holding(antenna, switch, state))
        return replace(self, rx=self.rx.holding(antenna, switch, state))

    def keeping_to(self, tx_coders: Coders | None, rx_coders: Coders | None) -> Self:
        """With only these coders, one in each row. None leaves that side as it is."""
        return replace(self, tx=self.tx.keeping_to(tx_coders), rx=self.rx.keeping_to(rx_coders))

    def fixed_at(self, setting: Setting) -> Self:
        """With only the weights left to search."""
        tx, rx = self.tx.fixed_at(setting.tx_coders), self.rx.fixed_at(setting.rx_coders)
        return replace(self, tx=tx, rx=rx)

    def refusal(self, setting: Setting) -> str | None:
        """Why the setting is not in this space, or None if it is."""
        return (
            self.tx.refusal(setting.tx_coders)
            or self.rx.refusal(setting.rx_coders)
            or norm_refusal(setting.weights)
        )

    def setting(self, tx_states: Bits, rx_states: Bits) -> Setting:
        """Those states wherever the switches are free."""
        return self._of(self.tx.with_holds(tx_states), self.rx.with_holds(rx_states))

    def random_setting(self, rng: np.random.Generator) -> Setting:
        """All coders are equally likely."""
        tx, rx = (rng.integers(0, SWITCH_STATES, side.held.shape) for side in self.sides)
        return self._of(self.tx.drawn(tx, rng), self.rx.drawn(rx, rng))

    def sharing(self, coder: Bits, setting: Setting) -> Setting:
        """The setting, with one coder on all the antennas of each side that can take it."""
        return replace(
            setting,
            tx_coders=self.tx.sharing(coder, setting.tx_coders),
            rx_coders=self.rx.sharing(coder, setting.rx_coders),
        )

    def neighbours(self, setting: Setting) -> Iterator[Setting]:
        """Each setting in which one antenna has one switch flipped, or has another coder of its
        list.
        """
        for side, coders in zip(self.sides, (setting.tx_coders, setting.rx_coders), strict=True):
            for antenna, coder in enumerate(coders):
                for other in side.neighbours(antenna, coder):
                    neighbour = setting.copy()
                    changed = neighbour.tx_coders if side is self.tx else neighbour.rx_coders
                    changed[antenna] = other
                    yield neighbour

    @property
    def count(self) -> int:
        """How many ways there are to set the switches. It can be far too large for a float."""
        return math.prod(side.count(n) for side in self.sides for n in range(side.n_antennas))

    def setting_at(self, index: int) -> Setting:
        """The settings are numbered from 0 to `count` − 1, the last antenna changing fastest."""
        rx, tx = (np.empty(side.held.shape, np.uint8) for side in (self.rx, self.tx))
        for side, coders in ((self.rx, rx), (self.tx, tx)):
            for antenna in reversed(range(side.n_antennas)):
                index, own = divmod(index, side.count(antenna))
                coders[antenna] = side.coder_at(antenna, own)
        return self._of(tx, rx)

    def settings(self) -> Iterator[Setting]:
        """Each of those in turn, with equal weights."""
        return map(self.setting_at, range(self.count))

    def _of(self, tx_coders: Bits, rx_coders: Bits) -> Setting:
        return Setting(tx_coders, rx_coders, equal_weights(self.tx.n_antennas))
