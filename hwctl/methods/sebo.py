"""Algorithm 1 of arXiv 2512.14135, with a measurement wherever the paper has a formula."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from hwctl.arrays import Bits, Flags, Indices
from hwctl.methods.beamforming import Beamformer
from hwctl.methods.dead_zone import first_signal
from hwctl.methods.flips import with_receivers_of
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Measuring, Observer, Problem
from hwctl.methods.referee import Referee
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.physics.blocks import all_states

PAPER_BLOCK_SIZE = 10
_SWEEPS_WANTED = 16
_SETTLED_GAIN = 1.03  # a sweep that gains less has converged, as far as noise lets us tell
_RANDOM_FLIPS = 3
_FRUITLESS_RESTARTS = 12


class SeboMethod:
    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        self._problem = problem
        self._rng = rng
        self._beamformer = Beamformer(problem, rng)
        self._referee = Referee(problem, rng, each_meter=True)
        self._preference = Preference.even(1)
        self._peak, self._peak_value = problem.start, 0.0

    @property
    def best(self) -> Setting:
        return self._referee.best

    def search(self, budget: int) -> Measuring[None]:
        block_size = self._problem.block_size or self._block_size_for(budget)
        return self._referee.run(budget, partial(self._alternate, block_size))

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
        present = yield from first_signal(self._problem, self._rng, self._referee)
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
        for antenna, free in enumerate(self._problem.tx_free):
            for block in self._blocks(free, block_size):
                base = present.setting
                for flips in _flip_patterns(len(block)):
                    coders = base.tx_coders.copy()
                    coders[antenna, block] ^= flips
                    trial = yield replace(base, tx_coders=coders)
                    present = self._keep(max(present, trial, key=self._value))
        return present

    def _sweep_receivers(self, present: Reading, block_size: int) -> Measuring[Reading]:
        """Rectifiers that are metered apart are independent, so their blocks share readings."""
        blocks = [
            [(antenna, block) for block in self._blocks(free, block_size)]
            for antenna, free in enumerate(self._problem.rx_free)
        ]
        if self._problem.combined:
            groups = [[one] for one in itertools.chain(*blocks)]
        else:
            groups = [[one for one in group if one] for group in itertools.zip_longest(*blocks)]
        for group in groups:
            base = present.setting
            for flips in _flip_patterns(max(len(block) for _, block in group)):
                coders = base.rx_coders.copy()
                for antenna, block in group:
                    coders[antenna, block] ^= flips[: len(block)]
                trial = yield replace(base, rx_coders=coders)
                better = self._preference.shares * (trial.powers_w - present.powers_w) > 0
                present = self._keep(with_receivers_of(trial, present, better))
        return present

    def _blocks(self, free: Flags, block_size: int) -> list[Indices]:
        switches = self._rng.permutation(np.flatnonzero(free))
        return [switches[at : at + block_size] for at in range(0, len(switches), block_size)]

    def _shaken(self, setting: Setting) -> Setting:
        """SEBO's second stage: random flips, to start again near the best so far."""

        def shake(coders: Bits, free: Flags) -> Bits:
            chance = min(0.5, _RANDOM_FLIPS / max(1, coders.shape[1]))
            return np.asarray(coders ^ (free & (self._rng.random(coders.shape) < chance)))

        return replace(
            setting,
            tx_coders=shake(setting.tx_coders, self._problem.tx_free),
            rx_coders=shake(setting.rx_coders, self._problem.rx_free),
        )

    def _value(self, reading: Reading) -> float:
        return self._preference.value(reading.powers_w)

    def _keep(self, reading: Reading) -> Reading:
        if self._value(reading) > self._peak_value:
            self._peak, self._peak_value = reading.setting, self._value(reading)
            self._referee.nominee = reading.setting
        return reading


def _flip_patterns(size: int) -> Bits:
    """Every way to change a block, but for leaving it alone."""
    return all_states(size)[1:]
