"""One side of the link: its design, how the built one differs, and what each reading radiated."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hwctl.arrays import Bits, Flags, Indices, Phasors, Reals, Singles, squared_size
from hwctl.methods.model.hypothesis import Hypothesis
from hwctl.methods.model.spectrum import Spectrum
from hwctl.methods.model.tolerances import Exposure, Tolerances
from sim.physics.antenna import Antenna
from sim.physics.network import LIVE, Level, Network, change_loads

_POWER_SHARE = 0.9995
_UPDATES_BETWEEN_SOLVES = 50
_MOST_UPDATED_SHARE = 0.3  # of the ports, beyond which a solve is quicker
_BLUR, _FULLY_BLURRED_MISFIT = 0.25, 0.3
_LARGE_PORTS, _BLOCK = 100, 64  # the second is LAPACK's
_AS_FILED = Hypothesis()


class Solved(NamedTuple):
    """The network for each reading's coders, along a first axis."""

    coders: Bits
    """As they were asked for."""
    patterns: Singles
    """(antennas, size)."""
    currents: Singles
    """(groups, P, feeds): Y at the feeds."""
    reach: Singles
    """(groups, D, P): the pattern that a volt in series with each port would add."""
    own_admittance: Singles
    """(ports): Y's diagonal."""


class Side:
    """Switches are in the file's order, and `wiring` says which digit of a coder reaches each."""

    def __init__(self, antenna: Antenna, count: int, hypothesis: Hypothesis = _AS_FILED) -> None:
        """Raises CouplingError if the antenna has positions that cannot be used."""
        self.antenna, self.hypothesis = antenna, hypothesis
        if antenna.array_size:
            self.filed = Network.coupled(antenna, _POWER_SHARE)
        else:
            self.filed = Network.separate([antenna] * count)
        self.spectrum = self._first_spectrum()
        self.design = hypothesis.applied(self.filed)
        self.tolerances = Tolerances(self.design)
        self.wiring = hypothesis.wiring
        self.crossed_log_odds: dict[tuple[int, int], float] = {}
        """How sure it is of each pair of crossed wires."""
        self.stuck = np.full((count, antenna.n_switches), LIVE, dtype=np.int8)
        """The state that each dead switch keeps, or LIVE."""
        self.stuck_log_odds = np.zeros(self.stuck.shape)
        """How sure each of those verdicts is."""
        self.earlier_log_odds = np.zeros(self.stuck.shape)
        """What readings that are now forgotten said for them."""
        self.built = self.design
        """The best estimate of what was built, but for its dead switches."""
        self._blurred = self.tolerances.blurred(self.built, _BLUR)
        self.solved = self._solve(np.empty((0, *self.stuck.shape), dtype=np.uint8))

    def add(self, coders: Bits) -> None:
        pairs = zip(self.solved, self._solve(coders), strict=True)
        self.solved = Solved._make(np.concatenate([old, new]) for old, new in pairs)

    def keep(self, readings: Indices) -> None:
        self.solved = Solved._make(part[readings] for part in self.solved)

    def forget_the_room(self) -> None:
        """What its readings showed of the antennas becomes the prior."""
        self.keep(np.empty(0, dtype=np.intp))
        self.spectrum = self._first_spectrum()
        self.tolerances.expected = self.tolerances.errors.copy()
        self.earlier_log_odds = (self.stuck != LIVE) * np.maximum(self.stuck_log_odds, 0)

    def rebuild(self, misfit: float) -> None:
        """Take up new tolerances and faults. `misfit` is as in `Belief`."""
        self.built = self.tolerances.applied()
        blur = _BLUR * np.sqrt(min(1, misfit / _FULLY_BLURRED_MISFIT))
        self._blurred = self.tolerances.blurred(self.built, blur)
        if self.design.n_switches or len(self.design.feeds) > 1:
            self.solved = self._solve(self.solved.coders)

    def for_planning(self, blur: float) -> Network:
        """The network that coders are asked of."""
        return self.wiring.as_asked(
            self.tolerances.blurred(self.built, blur).with_stuck(self.stuck)
        )

    def asked_and_in_effect(self) -> tuple[Bits, Bits]:
        """Each switch's state in each reading, before and after allowing for dead ones."""
        asked = self.wiring.states(self.solved.coders)
        return asked, np.where(self.stuck == LIVE, asked, self.stuck).astype(np.uint8)

    @property
    def states(self) -> Bits:
        """Of each port in each reading, allowing for dead switches: (readings, ports)."""
        _, coders = self.asked_and_in_effect()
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
        change_ohm = self._flip_ohm()
        gain = (change_ohm / (1 + change_ohm * self.solved.own_admittance)).astype(np.complex64)
        effects = -gain[:, None] * exposure.forward * exposure.adjoint
        feeds = slice(None, None, self.design.n_switches + 1)
        return np.delete(effects, feeds, axis=-1)

    def pair_gains(self, pairs: Indices, flipped: Flags) -> Singles:
        """For `pair_effects`: (1 + ΔZ·Y)⁻¹·ΔZ over each pair of switches on each antenna.

        `flipped`, (readings, antennas, pairs, 2), says which of them take their other state.
        """
        ports = self._ports(pairs)
        change_ohm = self._flip_ohm()[:, ports] * flipped
        admittance = np.zeros((*flipped.shape, 2), dtype=complex)
        group, place = np.divmod(ports, self.design.z_ohm.shape[-1])
        readings = np.flatnonzero(flipped.any(axis=(1, 2, 3)))
        states = self.asked_and_in_effect()[1][readings]
        for at, whole in zip(readings, _admittances(self._blurred, states), strict=True):
            admittance[at] = whole[group[..., None], place[..., None], place[..., None, :]]
        loop = np.eye(2) + change_ohm[..., None] * admittance
        return np.asarray(np.linalg.inv(loop) * change_ohm[..., None, :], dtype=np.complex64)

    def pair_effects(self, pairs: Indices, gains: Singles, exposure: Exposure) -> Singles:
        """Each field's change, (readings, N, pairs). It is exact for each antenna alone."""
        ports = self._ports(pairs)
        forward, adjoint = exposure.forward[..., ports], exposure.adjoint[..., ports]
        volts = np.sum(gains[:, None] * forward[..., None, :], axis=-1)
        return np.asarray(-np.sum(adjoint * volts, axis=(2, 4)))

    def would_differ(self, verdict: int) -> Flags:
        """Where a switch's state would change under another verdict: (readings, switches)."""
        asked, in_effect = self.asked_and_in_effect()
        differs = in_effect != (asked if verdict == LIVE else verdict)
        return np.asarray(differs.reshape(len(asked), -1))

    def _first_spectrum(self) -> Spectrum:
        if self.antenna.array_size:
            return Spectrum.of_array(self.antenna, _POWER_SHARE)
        return Spectrum.white(self.filed.size)

    def _ports(self, switches: Indices) -> Indices:
        """Of those switches on each antenna, counted through the side."""
        feeds = np.arange(self.design.n_antennas) * (self.design.n_switches + 1)
        return np.asarray(np.add.outer(feeds, 1 + switches))

    def _flip_ohm(self) -> Phasors:
        """What each port's load would change by in its other state: (readings, ports)."""
        closed_ohm, open_ohm = self._blurred.loads_ohm.reshape(-1, 2).T
        return np.asarray(np.where(self.states, -1, 1) * (open_ohm - closed_ohm))

    def _solve(self, coders: Bits) -> Solved:
        network = self._blurred.with_stuck(self.stuck)
        groups, size, ports = network.radiation.shape
        currents = np.empty((len(coders), groups, ports, len(network.feeds)), dtype=np.complex64)
        reach = np.empty((len(coders), groups, size, ports), dtype=np.complex64)
        own = np.empty((len(coders), groups, ports), dtype=np.complex64)
        radiation = network.radiation.astype(np.complex64)
        for at, exact in enumerate(_admittances(network, self.wiring.states(coders))):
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
        change_ohm = loads_ohm[at, 0] - loads_ohm[at - 1, 0]
        ports = np.flatnonzero(change_ohm)
        is_far = len(ports) > _MOST_UPDATED_SHARE * len(change_ohm)
        if len(network.feeds) == 1 or is_far or at % _UPDATES_BETWEEN_SOLVES == 0:
            admittance = _inverse(network.loaded_ohm(setting))
        else:
            change_loads(admittance[0], ports, change_ohm[ports])
        yield admittance


def _inverse(loaded_ohm: Phasors) -> Phasors:
    """An array's takes most of a search's time, and half as long in single precision."""
    if len(loaded_ohm) > 1 or loaded_ohm.shape[-1] < _LARGE_PORTS:
        return np.ascontiguousarray(np.linalg.inv(loaded_ohm), complex)
    factors, pivots, _ = linalg.lapack.cgetrf(loaded_ohm[0].T.astype(np.complex64))
    transposed, _ = linalg.lapack.cgetri(factors, pivots, _BLOCK * len(factors), overwrite_lu=True)
    return np.asarray(transposed.T[None], dtype=complex)
