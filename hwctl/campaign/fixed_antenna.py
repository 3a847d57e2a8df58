"""The coder that makes a pixel antenna into a good fixed one, for a baseline."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hwctl.arrays import Bits, Reals
from hwctl.space import FREE
from sim.physics.antenna import USUAL_SOURCE_OHM, Antenna
from sim.physics.neighbours import neighbour_currents, neighbours

_DRAWS = 400
_CLIMBERS = 24  # the best of those draws, which are then improved
_MOST_FLIPS = 12
_BUILDS = 8  # copies with the usual tolerances, on which the climbers are judged
_USUAL_SWITCHES = 39


def best_matched_coder(antenna: Antenna, held: NDArray[np.int8]) -> Bits:
    """The one that radiates the most of the available power, even when built a little wrongly."""
    antenna = replace(antenna, z_source_ohm=antenna.z_source_ohm or USUAL_SOURCE_OHM)
    rng = np.random.default_rng(0)
    free = held == FREE
    effort = min(1.0, (_USUAL_SWITCHES / len(held)) ** 2)  # bounds the time on large antennas
    n_draws = max(4, int(effort * _DRAWS))
    n_climbers = max(2, int(effort * _CLIMBERS))

    drawn = np.where(free, rng.integers(0, 2, (n_draws, len(held))), held).astype(np.uint8)
    best_first = np.argsort(-_radiated_share(antenna, antenna.currents(drawn)))
    coders = _climbed(antenna, drawn[best_first[:n_climbers]], free)

    builds = [antenna.as_built(rng) for _ in range(_BUILDS)]
    shares = np.mean([_radiated_share(one, one.currents(coders)) for one in builds], axis=0)
    return np.asarray(coders[shares.argmax()])


def _climbed(antenna: Antenna, coders: Bits, free: NDArray[np.bool_]) -> Bits:
    """Each coder takes its best single flip, until none helps."""
    shares = _radiated_share(antenna, antenna.currents(coders))
    for _ in range(_MOST_FLIPS):
        flipped_shares = _radiated_share(antenna, neighbour_currents(antenna, coders)) * free
        best_shares = flipped_shares.max(axis=1)
        helps = best_shares > shares
        if not helps.any():
            break
        best_flipped = neighbours(coders)[np.arange(len(coders)), flipped_shares.argmax(axis=1)]
        coders = np.where(helps[:, None], best_flipped, coders)
        shares = np.maximum(shares, best_shares)
    return coders


def _radiated_share(antenna: Antenna, currents: np.ndarray) -> Reals:
    return np.asarray(np.abs(antenna.feed_gain(currents)) ** 2)
