"""The best coders and weights for a known channel, by annealing on the networks themselves.

Receiver n hears transmitter m through H[n, m] = rₙᵀ·G·tₘ, with r and t from `Network.patterns`.
"""

import copy
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hwctl.arrays import Bits, Flags, Indices, Phasors, Reals
from sim.physics import kernel
from sim.physics.goal import Goal, WeightControl
from sim.physics.network import Level, Network, change_loads

_CONTROLS = {"full": kernel.FULL, "phase": kernel.PHASE, "none": kernel.NONE}
_WEIGHT_STEPS = 12
_LEAST_SHARE = 0.003
_COOLING, _PASSES = np.geomspace(0.05, 0.008, 10), 30
_POLISHING, _POLISHES = np.geomspace(0.08, 0.01, 40), 2
_REHEATS = 6
_MOST_SCREENED, _SHORTLIST = 256, 3  # listed coders in one turn: judged roughly, and then exactly
_SOLVED_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class CoderList:
    """The only coders that the antennas of one network may take."""

    coders: Bits
    rough_patterns: dict[int, Phasors] = field(default_factory=dict)
    """Each antenna's pattern for each coder, with its neighbours as they were when first asked."""


@dataclass(frozen=True, eq=False)
class NetworkPair:
    """What a search works on."""

    tx: Network
    rx: Network
    tx_free: Flags
    """Shaped like the coders: True where a switch may change."""
    rx_free: Flags
    control: WeightControl = "full"
    tx_list: CoderList | None = None
    rx_list: CoderList | None = None


class _Side:
    """One side's coders, with the admittance matrices that they give."""

    def __init__(
        self, network: Network, coders: Bits, free: Flags, listed: CoderList | None
    ) -> None:
        self.network, self.coders, self.listed = network, coders.copy(), listed
        self.free = [np.flatnonzero(row) for row in free]
        self.admittance = np.ascontiguousarray(np.linalg.inv(network.loaded_ohm(coders)), complex)
        self.patterns = network.patterns_of(self.admittance[..., network.feeds])

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.coders, twin.admittance = self.coders.copy(), self.admittance.copy()
        return twin

    def locate(self, antenna: int) -> tuple[int, slice]:
        """Its group, and its ports in that group."""
        group, place = divmod(antenna, len(self.network.feeds))
        ports = self.network.n_switches + 1
        return group, slice(place * ports, (place + 1) * ports)

    def table(self, antenna: int, toward: Phasors) -> Reals:
        """What `kernel.anneal` works on. `toward` takes this side's patterns to the link."""
        group, own = self.locate(antenna)
        admittance, radiation = self.admittance[group], self.network.radiation[group]
        columns = np.concatenate([admittance[:, own], admittance[:, self.network.feeds]], axis=1)
        outputs = toward.reshape(len(toward), len(self.admittance), -1)[:, group] @ radiation
        rows = [columns[own], outputs @ columns]
        if self.network.level != Level.TRUE_GAIN:
            rows.append(radiation @ columns)
        table = np.concatenate(rows)
        return np.array([table.real, table.imag])

    def patterns_with(self, antenna: int, coders: Bits) -> Phasors:
        """`patterns` with each of these coders on one antenna, by Woodbury's identity."""
        group, own = self.locate(antenna)
        ports, switches = slice(own.start + 1, own.stop), np.arange(self.network.n_switches)
        loads_ohm = self.network.loads_ohm[antenna, 1:]
        change_ohm = (loads_ohm[switches, coders] - loads_ohm[switches, self.coders[antenna]])[
            ..., None
        ]
        admittance = self.admittance[group]
        currents = np.repeat(self.admittance[None][..., self.network.feeds], len(coders), axis=0)
        loop = np.eye(len(switches)) + change_ohm * admittance[ports, ports]
        volts = np.linalg.solve(loop, change_ohm * currents[:, group, ports])
        currents[:, group] -= admittance[:, ports] @ volts
        return self.network.patterns_of(currents)

    def rough_patterns(self, antenna: int, listed: CoderList) -> Phasors:
        if antenna not in listed.rough_patterns:
            parts = np.array_split(listed.coders, 1 + len(listed.coders) // _SOLVED_AT_ONCE)
            found = [self.patterns_with(antenna, part)[:, antenna] for part in parts]
            listed.rough_patterns[antenna] = np.concatenate(found)
        return listed.rough_patterns[antenna]

    def change(self, antenna: int, coder: Bits) -> None:
        flipped = np.flatnonzero(coder != self.coders[antenna])
        if not len(flipped):
            return
        group, own = self.locate(antenna)
        loads, states = self.network.loads_ohm[antenna], coder[flipped]
        change = loads[flipped + 1, states] - loads[flipped + 1, 1 - states]
        change_loads(self.admittance[group], own.start + 1 + flipped, change)
        self.coders[antenna] = coder
        self.patterns = self.network.patterns_of(self.admittance[..., self.network.feeds])


class Chain:
    """One setting that is being improved. The channel and the goal may change as it goes."""

    def __init__(
        self, link: NetworkPair, tx_coders: Bits, rx_coders: Bits, weights: Phasors
    ) -> None:
        self._tx = _Side(link.tx, tx_coders, link.tx_free, link.tx_list)
        self._rx = _Side(link.rx, rx_coders, link.rx_free, link.rx_list)
        self._weights = np.array(weights, dtype=complex)
        self._control = _CONTROLS[link.control]

    @property
    def setting(self) -> tuple[Bits, Bits, Phasors]:
        return self._tx.coders.copy(), self._rx.coders.copy(), self._weights.copy()

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._tx, twin._rx = self._tx.copy(), self._rx.copy()
        twin._weights = self._weights.copy()
        return twin

    def matrix(self, channel: Phasors) -> Phasors:
        """H."""
        return np.asarray(self._rx.patterns @ channel @ self._tx.patterns.T)

    def fields(self, channel: Phasors) -> Phasors:
        return np.asarray(self.matrix(channel) @ self._weights)

    def aim_at(self, channel: Phasors, receiver: int) -> None:
        """Bring the transmitters into phase at one receiver."""
        self._weights = np.exp(-1j * np.angle(self.matrix(channel)[receiver]))
        self._weights /= np.sqrt(len(self._weights))

    def beamform(self, channel: Phasors, goal: Goal) -> float:
        """Suit the weights to the coders, and return the score."""
        link = self.matrix(channel) / goal.step
        return kernel.refit_weights(link, self._weights, goal.worth, self._control, _WEIGHT_STEPS)

    def sweep(
        self,
        channel: Phasors,
        goal: Goal,
        heats: Reals,
        rng: np.random.Generator,
        *,
        keep_best: bool = True,
    ) -> float:
        """Anneal each antenna in turn, with one pass over its switches at each of `heats`.

        A heat is the usual relative loss of field that is let through. With `keep_best`, an antenna
        ends on the best coder that it met, so that the score cannot fall. An antenna that keeps to
        a list takes the best of that.
        """
        for side in (self._rx, self._tx):
            if side is self._tx:
                toward = self._rx.patterns @ channel / goal.step
            else:
                toward = self._tx.patterns @ channel.T / goal.step
            for antenna, free in enumerate(side.free):
                if side.listed and len(free):
                    self._pick(side, side.listed, antenna, toward, goal, rng)
                elif len(free):
                    switches = np.tile(rng.permutation(free), len(heats))
                    losses = np.repeat(heats, len(free)) * rng.standard_exponential(len(switches))
                    self._anneal(side, antenna, toward, goal, switches, losses, keep_best)
        return self.beamform(channel, goal)

    def _pick(
        self,
        side: _Side,
        listed: CoderList,
        antenna: int,
        toward: Phasors,
        goal: Goal,
        rng: np.random.Generator,
    ) -> None:
        """A solve for each listed coder would be slow, so only the most promising get one."""

        def judged(patterns: Phasors) -> tuple[Reals, Phasors]:
            links = patterns @ toward.T
            links = np.ascontiguousarray(links.swapaxes(1, 2) if side is self._tx else links)
            weights = np.tile(self._weights, (len(links), 1))
            scores = [
                kernel.refit_weights(link, own, goal.worth, self._control, _WEIGHT_STEPS)
                for link, own in zip(links, weights, strict=True)
            ]
            return np.array(scores), weights

        screened = rng.permutation(len(listed.coders))[:_MOST_SCREENED]
        rough = np.repeat(side.patterns[None], len(screened), axis=0)
        rough[:, antenna] = side.rough_patterns(antenna, listed)[screened]
        shortlist = screened[np.argsort(-judged(rough)[0])[:_SHORTLIST]]
        coders = np.vstack([side.coders[antenna], listed.coders[shortlist]])
        scores, weights = judged(side.patterns_with(antenna, coders))
        best = int(scores.argmax())
        self._weights = weights[best]
        side.change(antenna, coders[best])

    def _anneal(
        self,
        side: _Side,
        antenna: int,
        toward: Phasors,
        goal: Goal,
        switches: Indices,
        losses: Reals,
        keep_best: bool,
    ) -> None:
        transmits = side is self._tx
        link = toward @ side.patterns.T if transmits else side.patterns @ toward.T
        kernel.refit_weights(link, self._weights, goal.worth, self._control, _WEIGHT_STEPS)
        # An antenna that adds little would only be scrambled by the heat that suits the rest.
        share = max(_LEAST_SHARE, self._shares_of_score(link, goal, transmits)[antenna])
        coder = side.coders[antenna].copy()
        kernel.anneal(
            side.table(antenna, toward),
            side.network.loads_ohm[antenna],
            int(side.network.level),
            coder,
            transmits,
            antenna - antenna % len(side.network.feeds),
            link,
            self._weights,
            self._control,
            goal.worth,
            switches,
            share * losses,
            keep_best,
        )
        side.change(antenna, coder)

    def _shares_of_score(self, link: Phasors, goal: Goal, of_transmitters: bool) -> Reals:
        pull = np.empty(len(link), dtype=complex)
        kernel.score(link, self._weights, goal.worth, pull)
        if of_transmitters:
            parts = np.abs(pull.conj() @ link * self._weights)
        else:
            parts = np.abs(pull * (link @ self._weights))
        return np.asarray(parts / (parts.sum() or 1))

    def cool(
        self, channel: Phasors, goal: Goal, heats: Reals, passes: int, rng: np.random.Generator
    ) -> float:
        """Anneal all antennas together, a sweep at each of `heats`, and then settle."""
        for heat in heats:
            self.sweep(channel, goal, np.full(passes, heat), rng, keep_best=False)
        return self.sweep(channel, goal, np.linspace(heats[-1], 0, passes), rng)


def best_chain(
    link: NetworkPair,
    start: tuple[Bits, Bits, Phasors],
    channel: Phasors,
    goal: Goal,
    rng: np.random.Generator,
    restarts: int = 12,
) -> Chain:
    """Anneal from random coders again and again, then reheat the best few.

    `start` gives the switches that are not free, and the weights where there is no say in them.
    """
    tx_start, rx_start, weights = start
    scores = {}
    for restart in range(restarts):
        tx_coders, rx_coders = (
            np.where(free, rng.integers(0, 2, free.shape, np.uint8), coders)
            for free, coders in ((link.tx_free, tx_start), (link.rx_free, rx_start))
        )
        chain = Chain(link, tx_coders, rx_coders, weights)
        if link.control != "none":
            chain.aim_at(channel, restart % link.rx.n_antennas)
        scores[chain] = chain.cool(channel, goal, _COOLING, _PASSES, rng)
    leaders = sorted(scores, key=scores.__getitem__, reverse=True)[: max(1, restarts // 4)]
    for leader in leaders:
        for _ in range(_REHEATS):
            reheated = leader.copy()
            reheated.cool(channel, goal, _COOLING[rng.integers(len(_COOLING) // 2) :], _PASSES, rng)
            for _ in range(_POLISHES):
                score = reheated.sweep(channel, goal, _POLISHING, rng)
            if score > scores[leader]:
                leader, scores[reheated] = reheated, score
    return max(scores, key=scores.__getitem__)
