"""General-purpose searches to compare with. They take each reading as it comes."""

import numpy as np
from rooms import BenchmarkBench

from hwctl.arrays import complex_normal
from hwctl.methods.beamforming import Beamformer, normalized
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Problem
from hwctl.objective import SUM
from hwctl.reading import Reading
from hwctl.setting import Setting, equal_weights
from hwctl.space import SearchSpace

SHAPE = 2, 4, 39  # sides, antennas and switches
N_SWITCHES = int(np.prod(SHAPE))


def read(bench: BenchmarkBench, setting: Setting) -> Reading:
    return Reading(setting, bench.measure(setting.tx_coders, setting.rx_coders, setting.weights))


def random_search(bench: BenchmarkBench, budget: int, rng: np.random.Generator) -> Setting:
    settings = (
        Setting(*rng.integers(0, 2, SHAPE, np.uint8), normalized(complex_normal(rng, (4,))))
        for _ in range(budget)
    )
    return max((read(bench, setting) for setting in settings), key=SUM.score).setting


def nevergrad_search(bench: BenchmarkBench, budget: int, rng: np.random.Generator) -> Setting:
    """DiscreteLenglerOnePlusOne on all the switches, then our own beamforming."""
    import nevergrad as ng

    def setting_of(signs: np.ndarray) -> Setting:
        return Setting(*np.array(signs > 0, np.uint8).reshape(SHAPE), equal_weights(4))

    whole = SearchSpace.whole(SHAPE[1:], SHAPE[1:])
    beamformer = Beamformer(Problem(setting_of(np.zeros(N_SWITCHES)), whole), rng)
    # A switch is a sign: this searches as TransitionChoice does, but faster.
    space = ng.p.Array(shape=(N_SWITCHES,))
    space.random_state.seed(int(rng.integers(1 << 31)))
    optimizer = ng.optimizers.DiscreteLenglerOnePlusOne(space, budget - beamformer.cost)
    optimizer.arity_for_discrete_mutation = 2
    readings = []
    for _ in range(budget - beamformer.cost):
        candidate = optimizer.ask()
        readings.append(read(bench, setting_of(candidate.value)))
        optimizer.tell(candidate, -float(np.log(SUM.score(readings[-1]) + 1e-30)))
    probing, reading = beamformer.improve(max(readings, key=SUM.score), Preference.even(1)), None
    try:
        while True:
            reading = read(bench, probing.send(reading))
    except StopIteration as done:
        return done.value.setting


BASELINES = {"nevergrad": nevergrad_search, "random search": random_search}
