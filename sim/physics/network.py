"""All the antennas of one side of a link, as loaded multiports.

Antennas that couple form one group. Antennas that are taken to ignore each other are a group each.
With Y = (Z + Z_L)⁻¹, a volt behind feed f drives the currents Y[:, f], and a side's channel acts
on the pattern coordinates `radiation`·Y[:, f], group after group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from hwctl.arrays import Bits, Indices, Phasors, Reals
from sim.physics.antenna import FREE_SPACE_OHM, USUAL_SOURCE_OHM, Antenna
from sim.physics.coupling import array_basis, array_impedance_ohm

LIVE = -1
"""In place of the state that a dead switch keeps."""
NEARLY_OPEN_OHM = -1e7j
_TINY = 1e-300


class Level(IntEnum):
    """What decides the size of a pattern."""

    TRUE_GAIN = 0
    """The far field itself, which needs patterns over the whole sphere."""
    ACCEPTED = 1
    """The power that the structure takes from the source."""
    UNIT = 2
    """Nothing: every pattern has the same power, as in the paper."""


@dataclass(frozen=True, eq=False)
class Network:
    z_ohm: Phasors
    """(groups, P, P). The ports go antenna by antenna, each with its feed first."""
    radiation: Phasors
    """(groups, D, P): from port currents to pattern coordinates."""
    loads_ohm: Phasors
    """(antennas, Q+1, 2): each port's load for a 0 and for a 1. A feed has the source for both."""
    level: Level = Level.TRUE_GAIN

    @classmethod
    def separate(cls, antennas: Sequence[Antenna]) -> Self:
        """Each in its own basis, with the patterns of `Antenna.pattern_coders`."""
        first = antennas[0]
        radiation = np.array([one.projection for one in antennas])
        if first.z_source_ohm is None:
            level = Level.UNIT
        elif first.has_true_gain:
            level = Level.TRUE_GAIN
            radiation *= np.sqrt(4 * first.z_source_ohm.real / FREE_SPACE_OHM)
        else:
            level = Level.ACCEPTED
        z_ohm = np.array([one.z_ohm for one in antennas])
        return cls(z_ohm, radiation, np.array([_loads_ohm(one) for one in antennas]), level)

    @classmethod
    def coupled(cls, antenna: Antenna, power_share: float) -> Self:
        """The antenna's whole array, in the basis of `array_basis`."""
        z_ohm, loads_ohm = array_impedance_ohm(antenna), _loads_ohm(antenna)
        radiation = np.sqrt(4 * loads_ohm[0, 0].real) * array_basis(antenna, power_share)
        return cls(z_ohm[None], radiation[None], np.array([loads_ohm] * (antenna.array_size or 1)))

    @property
    def n_groups(self) -> int:
        return len(self.z_ohm)

    @property
    def n_antennas(self) -> int:
        return len(self.loads_ohm)

    @property
    def n_switches(self) -> int:
        return int(self.loads_ohm.shape[1]) - 1

    @property
    def size(self) -> int:
        """How many pattern coordinates the side has."""
        return int(self.radiation.shape[0] * self.radiation.shape[1])

    @cached_property
    def feeds(self) -> Indices:
        """The ports of a group that are feeds."""
        return np.arange(0, self.z_ohm.shape[-1], self.n_switches + 1)

    def port_loads_ohm(self, coders: Bits) -> Phasors:
        """(..., antennas, Q) to (..., groups, P)."""
        is_open = np.insert(np.asarray(coders, dtype=bool), 0, False, axis=-1)
        loads_ohm = np.where(is_open, self.loads_ohm[..., 1], self.loads_ohm[..., 0])
        return loads_ohm.reshape(*is_open.shape[:-2], *self.z_ohm.shape[:2])

    def loaded_ohm(self, coders: Bits) -> Phasors:
        """Z + Z_L, (..., groups, P, P)."""
        loads_ohm = self.port_loads_ohm(coders)
        loaded = np.broadcast_to(self.z_ohm, (*loads_ohm.shape, loads_ohm.shape[-1])).copy()
        ports = np.arange(loaded.shape[-1])
        loaded[..., ports, ports] += loads_ohm
        return loaded

    def patterns(self, coders: Bits) -> Phasors:
        """Each feed's pattern with the others terminated: (antennas, Q) to (antennas, size)."""
        return self.patterns_of(self.feed_currents(coders))

    def feed_currents(self, coders: Bits) -> Phasors:
        """Y's columns at the feeds, (..., groups, P, feeds)."""
        volts = np.eye(self.z_ohm.shape[-1])[:, self.feeds]
        return np.asarray(np.linalg.solve(self.loaded_ohm(coders), volts[None]), dtype=complex)

    def patterns_of(self, currents: Phasors) -> Phasors:
        """`patterns`, from Y's columns at the feeds, (..., groups, P, feeds)."""
        if self.n_groups == 1 and self.level == Level.TRUE_GAIN:
            return np.asarray((self.radiation @ currents)[..., 0, :, :].swapaxes(-1, -2))
        own = self.radiation @ currents * self.scale(currents)[..., None, None]
        spread = np.einsum("...gdf,gh->...gfhd", own, np.eye(self.n_groups))
        return np.asarray(spread.reshape(*currents.shape[:-3], self.n_antennas, self.size))

    def scale(self, currents: Phasors) -> Phasors:
        """What brings each group's `radiation`·Y[:, f] to its level, (..., groups)."""
        if self.level == Level.TRUE_GAIN:
            return np.ones(currents.shape[:-2], dtype=complex)
        norm = np.linalg.norm(self.radiation @ currents, axis=(-2, -1)) + _TINY
        if self.level == Level.UNIT:
            return np.asarray(np.exp(-1j * np.angle(currents[..., 0, 0])) / norm)
        taken = np.sum(currents.conj() * (self.z_ohm @ currents), axis=(-2, -1)).real
        return np.asarray(np.sqrt(4 * self.loads_ohm[:, 0, 0].real * np.abs(taken)) / norm + 0j)

    def with_stuck(self, stuck: NDArray[np.int8]) -> Self:
        """`stuck`, (antennas, Q), is the state that a dead switch keeps, or LIVE."""
        loads_ohm = self.loads_ohm.copy()
        antennas, switches = np.nonzero(stuck != LIVE)
        kept_ohm = loads_ohm[antennas, switches + 1, stuck[antennas, switches]]
        loads_ohm[antennas, switches + 1] = kept_ohm[:, None]
        return replace(self, loads_ohm=loads_ohm)

    def with_loss(self, resistance_ohm: Reals) -> Self:
        """With a resistor in series with each load."""
        return replace(self, loads_ohm=self.loads_ohm + resistance_ohm)


def change_loads(admittance: Phasors, ports: Indices, change_ohm: Phasors) -> None:
    """Bring one group's Y, in C order, up to date with new loads, by Woodbury's identity."""
    if len(ports):
        rows = change_ohm[:, None] * admittance[ports]
        rows = np.linalg.inv(np.eye(len(ports)) + rows[:, ports]) @ rows
        linalg.blas.zgemm(-1, rows.T, admittance[:, ports].T, 1, admittance.T, overwrite_c=True)


def _loads_ohm(antenna: Antenna) -> Phasors:
    loads_ohm = np.full((len(antenna.z_ohm), 2), antenna.z_source_ohm or USUAL_SOURCE_OHM, complex)
    loads_ohm[1:, 0] = antenna.z_on_ohm
    loads_ohm[1:, 1] = NEARLY_OPEN_OHM if antenna.z_off_ohm is None else antenna.z_off_ohm
    return loads_ohm
