"""A side's antennas solved one by one, which is rough but quick enough to try many hypotheses."""

from dataclasses import replace

import numpy as np

from hwctl.arrays import Bits, Flags, Indices, Reals, Singles, squared_size
from hwctl.methods.model.hypothesis import Hypothesis
from sim.physics.network import Network

_ALIKE_WITHIN = 0.2  # of the switches


class Elements:
    def __init__(self, side: Network) -> None:
        self.n_antennas, self.n_switches, self._size = side.n_antennas, side.n_switches, side.size
        self._share_a_basis = side.n_groups == 1
        if self._share_a_basis:
            count, ports = side.n_antennas, side.n_switches + 1
            z_ohm = np.einsum("aiaj->aij", side.z_ohm[0].reshape(count, ports, count, ports))
            radiation = side.radiation[0].reshape(-1, count, ports).swapaxes(0, 1)
            side = replace(side, z_ohm=z_ohm, radiation=radiation)
        self._by_detuning = {0: side}
        self._coders = np.empty((0, self.n_antennas, self.n_switches), dtype=np.uint8)
        self._used = np.empty((0, self.n_antennas), dtype=bool)
        self._radiated: dict[Hypothesis, Singles] = {}

    def add(self, coders: Bits, used: Flags) -> None:
        """One reading's coders, and which antennas took part in it."""
        self._coders = np.concatenate([self._coders, coders[None]])
        self._used = np.concatenate([self._used, used[None]])

    def radiated(self, hypothesis: Hypothesis) -> Singles:
        """The patterns of each reading, (readings, antennas, size). An unused antenna has none."""
        none = np.empty((0, self.n_antennas, self._size), dtype=np.complex64)
        known = self._radiated.get(hypothesis, none)
        used = self._used[len(known) :]
        new = np.zeros((*used.shape, self._size), dtype=np.complex64)
        if used.any():
            coders = self._coders[len(known) :][used]
            new[used] = self._patterns(hypothesis, np.nonzero(used)[1], coders)
        self._radiated[hypothesis] = np.concatenate([known, new])
        return self._radiated[hypothesis]

    def likeness(self, shares: Reals) -> Reals:
        """Of each two readings' coders, antenna by antenna. `shares` weighs the antennas."""
        coders = self._coders.swapaxes(0, 1)
        return np.asarray(np.einsum("ka,akl,la->kl", shares, _likeness(coders), shares))

    def likeness_of_each(self) -> Reals:
        """Of each two coders, on whichever antennas, in the order of the readings."""
        return _likeness(np.concatenate(list(self._coders)))

    def most_efficient(self, hypothesis: Hypothesis, candidates: Bits) -> Bits:
        """Each antenna's best, from (candidates, antennas, switches)."""
        best = self.efficiencies(hypothesis, candidates).argmax(axis=0)
        return np.asarray(candidates[best, np.arange(self.n_antennas)])

    def efficiencies(self, hypothesis: Hypothesis, candidates: Bits) -> Reals:
        """(candidates, antennas, switches) to (candidates, antennas)."""
        each = np.tile(np.arange(self.n_antennas), len(candidates))
        patterns = self._patterns(hypothesis, each, np.concatenate(list(candidates)))
        efficiencies = squared_size(patterns).sum(axis=1).reshape(len(candidates), -1)
        return np.asarray(efficiencies.round(4))  # where all are alike, rounding must not choose

    def _patterns(self, hypothesis: Hypothesis, antennas: Indices, coders: Bits) -> Singles:
        """Of each of these antennas with its own coder, in the side's basis: (count, size)."""
        side = self._network(hypothesis)
        each = Network(
            side.z_ohm[antennas], side.radiation[antennas], side.loads_ohm[antennas], side.level
        )
        loaded_ohm = each.loaded_ohm(hypothesis.wiring.states(coders))
        at_the_feed = np.eye(self.n_switches + 1, 1)[None]
        currents = np.asarray(np.linalg.solve(loaded_ohm, at_the_feed), dtype=complex)
        own = (each.radiation @ currents)[..., 0] * each.scale(currents)[:, None]
        if not self._share_a_basis:
            places = np.eye(self.n_antennas)[antennas]
            own = (places[:, :, None] * own[:, None]).reshape(len(own), -1)
        return np.asarray(own, dtype=np.complex64)

    def _network(self, hypothesis: Hypothesis) -> Network:
        steps, known = hypothesis.detuning_steps, self._by_detuning
        if steps not in known:
            known[steps] = Hypothesis(detuning_steps=steps).applied(known[0])
        return Hypothesis(hypothesis.switch).applied(known[steps])


def _likeness(coders: Bits) -> Reals:
    """(..., count, switches) to (..., count, count). It falls with the Hamming distance."""
    signs = 2.0 * coders - 1
    n_switches = coders.shape[-1]
    differing = (n_switches - signs @ signs.swapaxes(-1, -2)) / 2
    return np.asarray(np.exp(-differing / (_ALIKE_WITHIN * n_switches or 1)))
