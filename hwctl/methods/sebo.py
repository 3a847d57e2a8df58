"""Algorithm 1 of arXiv 2512.14135, with a measurement wherever the paper has a formula."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hwctl.arrays import Bits, Indices
from hwctl.methods.beamforming import Beamformer
from hwctl.methods.dead_zone import first_signal
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Measuring, Observer, Problem
from hwctl.methods.screening import ScreenedMethod
from hwctl.methods.trials import with_receivers_of
from hwctl.reading import Reading
from hwctl.setting import Setting
from hwctl.space import CoderSpace
from sim.physics.blocks import all_states

PAPER_BLOCK_SIZE = 10
_SWEEPS_WANTED = 16
_SETTLED_GAIN = 1.03  # a sweep that gains less has converged, as far as noise lets us tell
_RANDOM_FLIPS = 3
_FRUITLESS_RESTARTS = 12
_REDRAWN_SHARE = 0.5  # of the antennas that keep to a list, at a restart

_Block = Callable[[Bits], Bits]
"""From an antenna's coder to rows of those that it tries together. The first row is that coder."""


class SeboMethod(ScreenedMethod):
    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        super().__init__(problem, rng, observer)
        self._beamformer = Beamformer(problem, rng)
        self._preference = Preference.even(1)
        self._peak, self._peak_value = problem.start, 0.0

    def _search(self, budget: int) -> Measuring[None]:
        whole_budget = budget + self._screening.n_resumed
        return self._alternate(self._problem.block_size or self._block_size_for(whole_budget))

    def _block_size_for(self, budget: int) -> int:
        """The largest block that still leaves room for several sweeps."""
        switches = int(self._problem.tx_free.sum() + self._problem.rx_free.sum())
        affordable = [
            size
            for size in range(1, PAPER_BLOCK_SIZE + 1)
            if _SWEEPS_WANTED * switches * (2**size - 1) / size <= budget
        ]
        return max([2, *affordable])

    def _alternate(self, block_size: int) -> Measuring[None]:
        self._peak_value = 0.0
        present = yield from first_signal(self._problem, self._rng, self._screening)
        self._preference = Preference.near(self._problem.objective, present.powers_w)
        fruitless = 0
        while fruitless < _FRUITLESS_RESTARTS:
            to_beat = self._peak_value * _SETTLED_GAIN
            yield from self._converge(self._keep(present), block_size)
            fruitless = 0 if self._peak_value > to_beat else fruitless + 1
            present = yield self._shaken(self._peak)

    def _converge(self, present: Reading, block_size: int) -> Measuring[None]:
        while True:
            before = self._value(present)
            present = self._keep((yield from self._beamformer.improve(present, self._preference)))
            present = yield from self._sweep_receivers(present, block_size)
            present = yield from self._sweep_transmitters(present, block_size)
            if self._value(present) <= before * _SETTLED_GAIN:
                return
            present = yield present.setting  # the winner of many readings was read too high

    def _sweep_transmitters(self, present: Reading, block_size: int) -> Measuring[Reading]:
        side = self._problem.space.tx
        for antenna in range(side.n_antennas):
            for block in self._blocks(side, antenna, block_size):
                base = present.setting
                for coder in block(base.tx_coders[antenna])[1:]:
                    coders = base.tx_coders.copy()
                    coders[antenna] = coder
                    trial = yield replace(base, tx_coders=coders)
                    present = self._keep(max(present, trial, key=self._value))
        return present

    def _sweep_receivers(self, present: Reading, block_size: int) -> Measuring[Reading]:
        """Rectifiers that are metered apart are independent, so their blocks share readings."""
        side = self._problem.space.rx
        blocks = [
            [(antenna, block) for block in self._blocks(side, antenna, block_size)]
            for antenna in range(side.n_antennas)
        ]
        if self._problem.combined:
            groups = [[one] for one in itertools.chain(*blocks)]
        else:
            groups = [[one for one in group if one] for group in itertools.zip_longest(*blocks)]
        for group in groups:
            base = present.setting
            trials = {antenna: block(base.rx_coders[antenna]) for antenna, block in group}
            for at in range(1, max(map(len, trials.values()))):
                coders = base.rx_coders.copy()
                for antenna, rows in trials.items():
                    coders[antenna] = rows[at % len(rows)]
                trial = yield replace(base, rx_coders=coders)
                better = self._preference.shares * (trial.powers_w - present.powers_w) > 0
                present = self._keep(with_receivers_of(trial, present, better))
        return present

    def _blocks(self, side: CoderSpace, antenna: int, block_size: int) -> list[_Block]:
        """A list of coders is one block, of no more trials than a sweep of the switches has."""
        switches = self._rng.permutation(np.flatnonzero(side.free[antenna]))
        parts = [switches[at : at + block_size] for at in range(0, len(switches), block_size)]
        if side.listed is None:
            return [partial(_all_flips, part) for part in parts]
        most = sum(2 ** len(part) - 1 for part in parts)

        def from_the_list(coder: Bits) -> Bits:
            others = self._rng.permutation(side.neighbours(antenna, coder))
            return np.vstack([coder, others[:most]])

        return [from_the_list]

    def _shaken(self, setting: Setting) -> Setting:
        """SEBO's second stage: random changes, to start again near the best so far."""
        space, rng = self._problem.space, self._rng

        def shake(coders: Bits, side: CoderSpace) -> Bits:
            if side.listed is not None:
                redrawn = rng.random((len(coders), 1)) < _REDRAWN_SHARE
                return np.where(redrawn, side.drawn(coders, rng), coders)
            chance = min(0.5, _RANDOM_FLIPS / max(1, side.n_switches))
            return np.asarray(coders ^ (side.free & (rng.random(coders.shape) < chance)))

        return replace(
            setting,
            tx_coders=shake(setting.tx_coders, space.tx),
            rx_coders=shake(setting.rx_coders, space.rx),
        )

    def _value(self, reading: Reading) -> float:
        return self._preference.value(reading.powers_w)

    def _keep(self, reading: Reading) -> Reading:
        if self._value(reading) > self._peak_value:
            self._peak, self._peak_value = reading.setting, self._value(reading)
            self._screening.candidate = reading.setting
        return reading


def _all_flips(switches: Indices, coder: Bits) -> Bits:
    coders = np.tile(coder, (2 ** len(switches), 1))
    coders[:, switches] ^= all_states(len(switches))
    return coders
