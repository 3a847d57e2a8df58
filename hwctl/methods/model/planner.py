"""The next settings to try: each the best for one draw of the channel (Thompson sampling)."""

from dataclasses import replace

import numpy as np

from hwctl.arrays import Bits, Phasors
from hwctl.methods.model.belief import Belief
from hwctl.methods.model.side import Side
from hwctl.methods.model.solo import Solo
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Problem
from hwctl.setting import Setting
from hwctl.space import CoderSpace
from sim.physics.goal import Goal
from sim.physics.network import LIVE
from sim.physics.search import Chain, CoderList, NetworkPair

_CHAINS = 4
_IMPROVE_EVERY = 6  # settings
_FIRST_SPREAD, _LAST_SPREAD = 1.2, 0.3  # of a draw, over the posterior's own
# Heats, as in Chain.sweep.
_ADAPTING = np.geomspace(0.05, 0.01, 8)
_POLISHING = np.geomspace(0.06, 0.01, 20)
_COOLING = np.geomspace(0.07, 0.015, 6)
_ROAMING = _COOLING[::2]
_PASSES_A_READING = 4
_VENTURED_DB = 4.0  # what a trial may be expected to lose, at the start
_EXPLORATION_STEP, _MOST_EXPLORATION = 1.3, 10.0
_CAUTION, _LEAST_MISFIT = 0.3, 0.3
_SCOUTS, _SCOUTING_FROM = 3, 0.5
_HOLD_DEAD_FROM, _SOLO_UNTIL = 0.7, 0.35  # shares of the search
_USUAL_ORDER = 3  # a rectifier's power goes as its field to between 2 and 4


class Planner:
    """Keeps several annealing chains alive, since the one that looks best at first often is not."""

    def __init__(self, problem: Problem, belief: Belief, rng: np.random.Generator) -> None:
        self._problem, self._belief, self._rng = problem, belief, rng
        self.preference = Preference.even(len(problem.rx_free))
        self._solo = Solo.of(problem, belief.rx.for_planning(0), rng)
        self._link = self._planning_link()
        self._chains = [self._fresh() for _ in range(_CHAINS)]
        self._exploration = 1.0
        self._n_pixel_antennas = sum(
            free.any(axis=1).sum() for free in (problem.tx_free, problem.rx_free)
        )
        self._rounds = self._unimproved = self._n_roamed = 0

    def renew(self, best: Setting) -> None:
        """Take up what has been learned of the antennas, and the best setting read so far."""
        self._link = self._planning_link()
        settings = [chain.setting for chain in self._chains]
        settings[-1] = best.tx_coders, best.rx_coders, best.weights
        self._chains = [self._chain(*setting) for setting in settings]

    def plan(self, count: int, progress: float, *, roaming: bool = False) -> list[Setting]:
        """`progress` goes from 0 to 1 over the search, and narrows the draws.

        Settings near each other teach the channel well enough, but not the built antennas. So while
        it is `roaming`, each setting gives the antennas of one side coders that are found afresh.
        """
        belief = self._belief
        if self._solo and progress >= _SOLO_UNTIL:
            self._end_solo(self._solo)
        spread = _FIRST_SPREAD + (_LAST_SPREAD - _FIRST_SPREAD) * progress
        draws = belief.draws(count, spread * self._exploration)
        self._unimproved += count
        if belief.informed and self._unimproved >= min(_IMPROVE_EVERY, self._n_pixel_antennas):
            channel = belief.draws(1, spread * (1 - progress) ** 2)[0]
            self._improve_chains(channel, _IMPROVE_EVERY if roaming else self._unimproved, progress)
            self._unimproved = 0
        chains = [self._roamer(one) if roaming else self._best_for(one) for one in draws]
        if belief.informed and not roaming:
            self._adjust_exploration(chains, progress)
        return [self._setting_of(chain, progress) for chain in chains]

    def _end_solo(self, solo: Solo) -> None:
        """The other receivers begin with the coder that has served the one."""
        self._solo = None
        self._link, space = self._planning_link(), self._problem.space.rx
        self._chains = [
            self._chain(tx_coders, space.sharing(rx_coders[solo.heard], rx_coders), weights)
            for tx_coders, rx_coders, weights in (chain.setting for chain in self._chains)
        ]
        self._unimproved += 2 * _IMPROVE_EVERY

    def _roamer(self, channel: Phasors) -> Chain:
        goal, link, rng = self._goal(channel), self._link, self._rng
        tx_coders, rx_coders, weights = self._leader_for(channel, goal).setting
        fresh = self._problem.random_setting(rng)
        self._n_roamed += 1
        # The other side keeps the leader's coders, so the signal stays strong.
        tx_roams = not link.rx_free.any() or (link.tx_free.any() and self._n_roamed % 2 == 1)
        if tx_roams:
            link, tx_coders = replace(link, rx_free=link.rx_free & False), fresh.tx_coders
        else:
            link, rx_coders = replace(link, tx_free=link.tx_free & False), fresh.rx_coders
        chain = Chain(link, tx_coders, rx_coders, weights)
        chain.cool(channel, goal, _ROAMING, _PASSES_A_READING, rng)
        return chain

    def _leader_for(self, channel: Phasors, goal: Goal) -> Chain:
        return max(self._chains, key=lambda one: one.beamform(channel, goal))

    def _adjust_exploration(self, chains: list[Chain], progress: float) -> None:
        """A posterior that is too sure of itself would have one setting read again and again."""

        def expected(chain: Chain) -> float:
            fields = np.abs(chain.fields(self._belief.mean))
            return self.preference.value(self._belief.power(fields))

        for chain in self._chains:
            chain.beamform(self._belief.mean, self._goal(self._belief.mean))
        ventured_db = _VENTURED_DB * (1 - progress)
        affordable = max(map(expected, self._chains)) * 10 ** (-ventured_db / 10)
        timid = np.median([expected(chain) for chain in chains]) > affordable
        step = _EXPLORATION_STEP if timid else 1 / _EXPLORATION_STEP
        self._exploration = float(np.clip(self._exploration * step, 1, _MOST_EXPLORATION))

    def _planning_link(self) -> NetworkPair:
        belief, problem = self._belief, self._problem
        misfit = belief.misfit if belief.model_is_exact else max(belief.misfit, _LEAST_MISFIT)
        tx, rx = (side.for_planning(_CAUTION * np.sqrt(misfit)) for side in (belief.tx, belief.rx))
        space = problem.space
        tx_list, rx_list = (
            None if side.listed is None else CoderList(side.listed) for side in space.sides
        )
        free = space.tx.free, self._solo.free if self._solo else space.rx.free
        return NetworkPair(tx, rx, *free, space.weight_control, tx_list, rx_list)

    def _fresh(self) -> Chain:
        setting = self._problem.random_setting(self._rng)
        return self._chain(setting.tx_coders, setting.rx_coders, setting.weights)

    def _chain(self, tx_coders: Bits, rx_coders: Bits, weights: Phasors) -> Chain:
        rx_coders = self._solo.deafened(rx_coders) if self._solo else rx_coders
        return Chain(self._link, tx_coders, rx_coders, weights)

    def _goal(self, channel: Phasors) -> Goal:
        exponent = self.preference.exponent
        shares = self.preference.shares * self._belief.calibration.gains ** (
            _USUAL_ORDER * exponent
        )
        return Goal.of(self._belief.power, float(np.linalg.norm(channel, 2)), shares, exponent)

    def _improve_chains(self, channel: Phasors, effort: int, progress: float) -> None:
        """Polish each, and let newcomers take the places of the worst."""
        goal, rng = self._goal(channel), self._rng
        scores = {chain: chain.sweep(channel, goal, _POLISHING, rng) for chain in self._chains}
        leader = max(scores, key=scores.__getitem__)
        passes = _PASSES_A_READING * max(effort, _IMPROVE_EVERY)
        for newcomer in self._newcomers(leader, channel, progress):
            scores[newcomer] = newcomer.cool(channel, goal, _COOLING, passes, rng)
        self._chains = sorted(scores, key=scores.__getitem__, reverse=True)[:_CHAINS]

    def _newcomers(self, leader: Chain, channel: Phasors, progress: float) -> list[Chain]:
        """A random setting and a copy of the leader take turns."""
        self._rounds += 1
        newcomers = [self._fresh() if self._rounds % 2 else leader.copy()]
        rx = self._belief.rx.design
        if rx.n_groups > 1 and progress > _SCOUTING_FROM and self._problem.weight_control != "none":
            # Each receiver then has a channel of its own, and so a best setting of its own.
            for scout in range(_SCOUTS):
                newcomers.append(self._fresh())
                newcomers[-1].aim_at(channel, (_SCOUTS * self._rounds + scout) % rx.n_antennas)
        return newcomers

    def _best_for(self, channel: Phasors) -> Chain:
        goal = self._goal(channel)
        chain = self._leader_for(channel, goal).copy()
        for _ in range(2):
            chain.sweep(channel, goal, _ADAPTING, self._rng)
        return chain

    def _setting_of(self, chain: Chain, progress: float) -> Setting:
        tx_coders, rx_coders, weights = chain.setting
        if progress > _HOLD_DEAD_FROM:  # harmless even if the verdict is wrong
            space = self._problem.space
            tx_coders = _with_dead_held(tx_coders, self._belief.tx, space.tx)
            rx_coders = _with_dead_held(rx_coders, self._belief.rx, space.rx)
        return Setting(tx_coders, rx_coders, weights)


def _with_dead_held(coders: Bits, side: Side, space: CoderSpace) -> Bits:
    """With each dead switch asked for the state that it keeps, if the space allows that."""
    states = np.where(side.stuck == LIVE, side.wiring.states(coders), side.stuck).astype(np.uint8)
    held = space.with_holds(side.wiring.coders(states))
    return coders if space.refusal(held) else held
