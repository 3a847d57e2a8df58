"""The best matches by a learned antenna, which predicts S11 before anything has been read."""

from typing import NamedTuple

import numpy as np

from hwctl.arrays import Bits, Flags, Reals, squared_size
from hwctl.methods.problem import Problem
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.physics.antenna import USUAL_SOURCE_OHM, Antenna
from sim.physics.neighbours import neighbour_currents, neighbours

_CANDIDATES = 5
_CHAINS, _HEATS = 24, np.geomspace(0.5, 0.05, 400)  # a heat is in nepers of reflected power
_MOST_COLUMNS = 5  # frequencies that are annealed on
_AGREEING = 10  # times the antenna's own error
_MOST_DISAGREEMENT = 0.01


class Foreseen(NamedTuple):
    setting: Setting
    sizes: Reals
    """|S11| at each frequency, which does not depend on the length of the cable."""
    tolerance: float

    def is_borne_out_by(self, reading: Reading) -> bool:
        return bool(np.abs(np.abs(reading.traces["s11"][0]) - self.sizes).max() < self.tolerance)


def foreseen_matches(
    problem: Problem, example: Reading, rng: np.random.Generator
) -> list[Foreseen]:
    """The best first. There are none unless the aim is the match of one learned antenna."""
    objective, space = problem.objective, problem.space
    sides = zip(space.sides, (problem.tx_antenna, problem.rx_antenna), strict=True)
    (side, antenna), *others = [one for one in sides if one[0].n_switches] or [(space.tx, None)]
    is_match = objective.is_built_in and objective.reads == ("s11",)
    if not is_match or others or side.n_antennas > 1 or len(example.traces["s11"]) > 1:
        return []
    if antenna is None or antenna.learned_error is None or not side.free.any():
        return []
    band = [antenna.at(hz, estimate=True) for hz in example.frequencies_hz] or [antenna]
    coders = side.listed
    if coders is None:
        columns = np.unique(np.linspace(0, len(band) - 1, _MOST_COLUMNS).round().astype(int))
        starts = side.with_holds(rng.integers(0, 2, (_CHAINS, side.n_switches)))
        coders = _annealed([band[at] for at in columns], problem, starts, side.free[0], rng)
    sizes = np.abs(np.transpose([one.s11(coders) for one in band]))
    best = np.argsort(objective.of_powers(sizes[None] ** 2), kind="stable")[:_CANDIDATES]
    tolerance = min(_MOST_DISAGREEMENT, _AGREEING * antenna.learned_error)
    return [Foreseen(space.sharing(coders[at], problem.start), sizes[at], tolerance) for at in best]


def _annealed(
    band: list[Antenna], problem: Problem, coders: Bits, free: Flags, rng: np.random.Generator
) -> Bits:
    """The best coder that each chain has come next to."""
    chains = np.arange(len(coders))
    best, least = coders.copy(), np.full(len(coders), np.inf)
    for heat in _HEATS:
        z_ohm = np.stack([neighbour_currents(one, coders) @ one.z_ohm[0] for one in band], axis=-1)
        powers = squared_size((z_ohm - USUAL_SOURCE_OHM) / (z_ohm + USUAL_SOURCE_OHM))
        costs = np.where(free, np.log(problem.objective.of_powers(powers[None])), np.inf)
        near, is_better = neighbours(coders), costs.min(axis=1) < least
        best[is_better] = near[chains, costs.argmin(axis=1)][is_better]
        least = np.minimum(least, costs.min(axis=1))
        coders = near[chains, (rng.gumbel(size=costs.shape) - costs / heat).argmax(axis=1)]
    return np.unique(best, axis=0)
