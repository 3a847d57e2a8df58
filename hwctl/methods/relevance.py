"""The kernel exp(−Σ relevance·[the states differ]), and learning how much each switch matters."""

import numpy as np

from hwctl.arrays import Reals

_SPREAD_OF_ALL = 0.3  # of the prior on the mean of the relevances' logarithms
_STEEP = 3.0


def switch_kernel(states: Reals, others: Reals, relevance: Reals) -> Reals:
    weighted = states * relevance
    distance = weighted.sum(axis=1)[:, None] + others @ relevance - 2 * weighted @ others.T
    return np.asarray(np.exp(-distance))


def sum_where_differing(states: Reals, by_pair: Reals) -> Reals:
    """For each switch, a symmetric matrix's sum over the pairs that differ in it, once each."""
    return np.asarray(by_pair.sum(axis=1) @ states - np.sum(states * (by_pair @ states), axis=0))


def with_prior(slope: Reals, strayed: Reals, spread_of_each: float) -> Reals:
    """The posterior's slope. `strayed` is the logarithm of each relevance over its prior's."""
    slope = slope - (strayed - strayed.mean()) / spread_of_each**2
    return np.asarray(slope - strayed.mean() / len(strayed) / _SPREAD_OF_ALL**2)


def bounded_factor(slope: Reals, largest_step: float) -> Reals:
    """One step up a slope, in logarithms."""
    return np.asarray(np.exp(largest_step * np.tanh(slope / _STEEP)))
