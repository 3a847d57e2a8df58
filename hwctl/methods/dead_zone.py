"""Getting a first signal, where the start gives none that the meters can show."""

import numpy as np

from hwctl.methods.problem import Measuring, Problem
from hwctl.methods.screening import Screening
from hwctl.reading import Reading

_CLEAR_SIGMAS = 5
_PATIENCE = 30  # trials, after which a fainter signal will do


def first_signal(
    problem: Problem, rng: np.random.Generator, screening: Screening
) -> Measuring[Reading]:
    """The best setting so far, or else the first of many random ones to be heard."""
    strongest = screening.best_reading or (yield screening.best)
    if problem.objective.wants_less_power(len(strongest.values)):
        return strongest  # silence is what is sought
    trials = 0
    while not _is_heard(strongest, screening.noise_floor, trials):
        trials += 1
        setting = problem.random_setting(rng)
        # A coder that is well matched pays twice if it is on both sides.
        coder = max(setting.tx_coders[0], setting.rx_coders[0], key=len)
        reading = yield problem.space.sharing(coder, setting)
        strongest = max(strongest, reading, key=lambda one: one.power_w)
    return strongest


def _is_heard(reading: Reading, floor: float, trials: int) -> bool:
    return bool(np.abs(reading.values).max() > floor * _CLEAR_SIGMAS / (1 + trials / _PATIENCE))
