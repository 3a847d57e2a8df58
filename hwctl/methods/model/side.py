"""One side of the link: its design, how the built one differs, and what each reading radiated."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Bits, Flags, Indices, Phasors, Reals, Singles, squared_size
from hwctl.methods.model.spectrum import Spectrum
from hwctl.methods.model.tolerances import Exposure, Tolerances
from sim.physics.antenna import Antenna
from sim.physics.network import LIVE, Level, Network, change_loads

_POWER_SHARE = 0.9995
_UPDATES_BETWEEN_SOLVES = 50


class Solved(NamedTuple):
    """The network for each reading's coders, along a first axis."""

    coders: Bits
    patterns: Singles
    """(antennas, size)."""
    currents: Singles
    """(groups, P, feeds): Y at the feeds."""
    reach: Singles
    """(groups, D, P): the pattern that a volt in series with each port would add."""
    own_admittance: Singles
    """(ports): Y's diagonal."""


class Side:
    def __init__(self, antenna: Antenna, free: Flags) -> None:
        """Raises CouplingError if the antenna has positions that cannot be used."""
        if antenna.array_size:
            self.design = Network.coupled(antenna, _POWER_SHARE)
            self.spectrum = Spectrum.of_array(antenna, _POWER_SHARE)
        else:
            self.design = Network.separate([antenna] * len(free))
            self.spectrum = Spectrum.white(self.design.size)
        self.free = free
        self.tolerances = Tolerances(self.design)
        self.stuck = np.full(free.shape, LIVE, dtype=np.int8)
        """The state that each dead switch keeps, or LIVE."""
        self.stuck_log_odds = np.zeros(free.shape)
        """How sure each of those verdicts is."""
        self.network = self.design
        """The best estimate of what was built."""
        self._if_all_live = self.design
        self.solved = self._solve(np.empty((0, *free.shape), dtype=np.uint8))

    def add(self, coders: Bits) -> None:
        pairs = zip(self.solved, self._solve(coders), strict=True)
        self.solved = Solved._make(np.concatenate([old, new]) for old, new in pairs)

    def keep(self, readings: Indices) -> None:
        self.solved = Solved._make(part[readings] for part in self.solved)

    def rebuild(self) -> None:
        """Take up new tolerances and dead switches."""
        self._if_all_live = self.tolerances.applied()
        self.network = self._if_all_live.with_stuck(self.stuck)
        if self.design.n_switches or len(self.design.feeds) > 1:
            self.solved = self._solve(self.solved.coders)

    @property
    def states(self) -> Bits:
        """Of each port in each reading, allowing for dead switches: (readings, ports)."""
        coders = self._in_effect()
        return np.insert(coders, 0, 0, axis=-1).reshape(len(coders), -1)

    def exposure(self, drive: Phasors, toward: Phasors) -> Exposure:
        """`drive`, (readings, N or 1, antennas), feeds it; `toward` takes patterns to fields."""
        count, groups = self.solved.currents.shape[:2]
        fed, heard = (
            part.astype(np.complex64).reshape(count, part.shape[1], groups, -1).swapaxes(1, 2)
            for part in (drive, toward)
        )
        forward, adjoint = fed @ self.solved.currents.swapaxes(-1, -2), heard @ self.solved.reach
        flat = [
            part.swapaxes(1, 2).reshape(count, part.shape[2], -1) for part in (forward, adjoint)
        ]
        return Exposure(*np.broadcast_arrays(*flat))

    def fragility(self, exposure: Exposure) -> Reals:
        """The variance of each field that is left in the ports' own reactances."""
        through = exposure.forward * exposure.adjoint
        variance_ohm2 = self.tolerances.port_variance_ohm2(self.states).astype(np.float32)
        variance = squared_size(through) @ variance_ohm2[..., None]
        return np.asarray(variance[..., 0], dtype=float)

    def flip_effects(self, exposure: Exposure) -> Singles:
        """Each field's change if one switch were in its other state: (readings, N, switches)."""
        loads_ohm, states = self._if_all_live.loads_ohm.reshape(-1, 2), self.states
        change_ohm = np.where(states, -1, 1) * (loads_ohm[:, 1] - loads_ohm[:, 0])
        gain = (change_ohm / (1 + change_ohm * self.solved.own_admittance)).astype(np.complex64)
        effects = -gain[:, None] * exposure.forward * exposure.adjoint
        feeds = slice(None, None, self.design.n_switches + 1)
        return np.delete(effects, feeds, axis=-1)

    def would_differ(self, verdict: int) -> Flags:
        """Where a switch's state would change under another verdict: (readings, switches)."""
        asked = self.solved.coders
        differs = self._in_effect() != (asked if verdict == LIVE else verdict)
        return np.asarray(differs.reshape(len(asked), -1))

    def _in_effect(self) -> Bits:
        return np.where(self.stuck == LIVE, self.solved.coders, self.stuck).astype(np.uint8)

    def _solve(self, coders: Bits) -> Solved:
        network = self.network
        groups, size, ports = network.radiation.shape
        currents = np.empty((len(coders), groups, ports, len(network.feeds)), dtype=np.complex64)
        reach = np.empty((len(coders), groups, size, ports), dtype=np.complex64)
        own = np.empty((len(coders), groups, ports), dtype=np.complex64)
        radiation = network.radiation.astype(np.complex64)
        for at, exact in enumerate(_admittances(network, coders)):
            admittance = exact.astype(np.complex64)
            currents[at], reach[at] = admittance[..., network.feeds], radiation @ admittance
            own[at] = np.diagonal(admittance, axis1=1, axis2=2)
        reach *= network.scale(currents.astype(complex))[..., None, None]
        if network.level == Level.UNIT:  # no error can change such a pattern's size
            pattern = reach[..., :1]
            reach = reach - pattern * (pattern.conj().swapaxes(-1, -2) @ reach)
        patterns = network.patterns_of(currents.astype(complex)).astype(np.complex64)
        return Solved(coders, patterns, currents, reach, own.reshape(len(coders), groups * ports))


def _admittances(network: Network, coders: Bits) -> Iterator[Phasors]:
    """Y for each setting in turn. For an array, changing the last is quicker than a solve."""
    loads_ohm = network.port_loads_ohm(coders)
    for at, setting in enumerate(coders):
        if len(network.feeds) == 1 or at % _UPDATES_BETWEEN_SOLVES == 0:
            admittance = np.ascontiguousarray(np.linalg.inv(network.loaded_ohm(setting)), complex)
        else:
            change_ohm = loads_ohm[at, 0] - loads_ohm[at - 1, 0]
            ports = np.flatnonzero(change_ohm)
            change_loads(admittance[0], ports, change_ohm[ports])
        yield admittance
