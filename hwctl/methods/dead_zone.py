"""Getting a first signal, where the start gives none that the meters can show."""

from dataclasses import replace

import numpy as np

from hwctl.arrays import Bits
from hwctl.methods.problem import Measuring, Problem
from hwctl.methods.referee import Referee
from hwctl.reading import Reading
from hwctl.setting import Setting

_CLEAR_SIGMAS = 5
_PATIENCE = 30  # trials, after which a fainter signal will do


def first_signal(
    problem: Problem, rng: np.random.Generator, referee: Referee
) -> Measuring[Reading]:
    """The best setting so far, or else the first of many random ones to be heard."""
    strongest = referee.best_reading or (yield referee.best)
    trials = 0
    while not _is_heard(strongest, referee.floor, trials):
        trials += 1
        setting = problem.random_setting(rng)
        # A coder that is well matched pays twice if it is on both sides.
        coder = max(setting.tx_coders[0], setting.rx_coders[0], key=len)
        reading = yield with_coder(problem, setting, coder)
        strongest = max(strongest, reading, key=lambda one: one.power_w)
    return strongest


def _is_heard(reading: Reading, floor: float, trials: int) -> bool:
    return bool(np.abs(reading.values).max() > floor * _CLEAR_SIGMAS / (1 + trials / _PATIENCE))


def with_coder(problem: Problem, setting: Setting, coder: Bits) -> Setting:
    """The setting with this coder on the free switches of every antenna that it fits."""
    tx_coders, rx_coders = (
        np.where(free, coder, coders) if coders.shape[1] == len(coder) else coders
        for free, coders in (
            (problem.tx_free, setting.tx_coders),
            (problem.rx_free, setting.rx_coders),
        )
    )
    return replace(setting, tx_coders=tx_coders, rx_coders=rx_coders)
