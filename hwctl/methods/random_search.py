"""A search that is short enough to be a plain generator function, like a user's."""

from dataclasses import replace

import numpy as np

from hwctl.arrays import complex_normal
from hwctl.methods.beamforming import normalized
from hwctl.methods.problem import Measuring, Problem


def random_search(problem: Problem, rng: np.random.Generator) -> Measuring[None]:
    """Random coders and weights. Any method worth the name should beat it."""
    control = problem.weight_control
    while True:
        setting = problem.random_setting(rng)
        if control != "none":
            weights = normalized(complex_normal(rng, setting.weights.shape), control == "phase")
            setting = replace(setting, weights=weights)
        yield setting
