"""The coder that makes a pixel antenna into a good fixed one, for a baseline."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hwctl.bench.limits import FREE
from sim.arrays import Bits, Reals
from sim.physics.antenna import Antenna
from sim.physics.neighbours import neighbour_currents, neighbours

_STARTS, _CLIMBERS, _MOST_STEPS, _BUILDS = 400, 24, 12, 8
_USUAL_SWITCHES = 39
_SOURCE_OHM = 50 + 0j


def best_matched_coder(antenna: Antenna, held: NDArray[np.int8]) -> Bits:
    """The one that radiates the most of the available power, even when built a little wrongly."""
    antenna = replace(antenna, z_source_ohm=antenna.z_source_ohm or _SOURCE_OHM)
    rng, free = np.random.default_rng(0), held == FREE
    effort = min(1.0, (_USUAL_SWITCHES / len(held)) ** 2)  # bounds the time on large antennas
    drawn = rng.integers(0, 2, (max(4, int(effort * _STARTS)), len(held)))
    starts = np.where(free, drawn, held).astype(np.uint8)
    order = np.argsort(-_radiated_share(antenna, antenna.currents(starts)))
    coders = _climbed(antenna, starts[order[: max(2, int(effort * _CLIMBERS))]], free)
    builds = [antenna.as_built(rng) for _ in range(_BUILDS)]
    shares = np.mean([_radiated_share(one, one.currents(coders)) for one in builds], axis=0)
    return np.asarray(coders[shares.argmax()])


def _climbed(antenna: Antenna, coders: Bits, free: NDArray[np.bool_]) -> Bits:
    """Each coder takes its best single flip, until none helps."""
    rows, shares = np.arange(len(coders)), _radiated_share(antenna, antenna.currents(coders))
    for _ in range(_MOST_STEPS):
        flipped = _radiated_share(antenna, neighbour_currents(antenna, coders)) * free
        helps = flipped.max(axis=1) > shares
        if not helps.any():
            break
        coders = np.where(helps[:, None], neighbours(coders)[rows, flipped.argmax(axis=1)], coders)
        shares = np.maximum(shares, flipped.max(axis=1))
    return coders


def _radiated_share(antenna: Antenna, currents: np.ndarray) -> Reals:
    return np.asarray(np.abs(antenna.feed_gain(currents)) ** 2)
