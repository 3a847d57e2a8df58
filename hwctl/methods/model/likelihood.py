"""What one reading says of one complex field, given what all the others predict of it."""

from typing import NamedTuple

import numpy as np
from scipy import special

from hwctl.arrays import Flags, Phasors, Reals

# The model's error has heavy tails, and now and then a reading is a burst that says nothing.
# So the noise is a mixture of three parts, which lie along a first axis.
_ODDS = np.array([0.88, 0.11, 0.01])[:, None, None]
_WIDTHS = np.array([1.0, 6.0])[:, None, None]
_BURST_REACH = 30.0
_TINY = 1e-30


class Gaussian(NamedTuple):
    """Circular, and one for each reading and receiver."""

    mean: Phasors
    variance: Reals


class Observations(NamedTuple):
    fields: Phasors
    """As measured. Unless `has_phase`, they are real amplitudes."""
    meter_variance: Reals
    model_variance: Reals
    has_phase: bool
    anchors: Flags
    """Amplitudes leave the channel's overall phase free, so one field may be said to fix it."""


class Tilted(NamedTuple):
    field: Gaussian
    log_evidence: Reals
    noise: Reals
    """The variance of the observation, allowing for how far out it lies."""


def tilted(cavity: Gaussian, seen: Observations) -> Tilted:
    """The moments of prediction times likelihood. Given its size, a field's phase is von Mises."""
    size = np.abs(seen.fields)
    noise = seen.meter_variance + _WIDTHS * seen.model_variance
    burst = _BURST_REACH * (size**2 + np.abs(cavity.mean) ** 2 + cavity.variance + noise[0])
    noise = np.concatenate([noise, burst[None]])
    total = cavity.variance + noise
    share = cavity.variance / total
    if seen.has_phase:
        target, unknown = seen.fields, 0
        log_density = -(np.abs(seen.fields - cavity.mean) ** 2) / total - np.log(total)
    else:
        predicted = np.abs(cavity.mean) + _TINY
        concentration = 2 * size * predicted / total
        bessel = special.i0e(concentration)
        resultant = np.where(seen.anchors, 1, special.i1e(concentration) / bessel)
        target = size * resultant * cavity.mean / predicted
        unknown = size**2 * (1 - resultant**2)  # what the doubt about the phase adds
        log_density = np.log(bessel / total) - (size - predicted) ** 2 / total
    peak = log_density.max(axis=0)
    odds = _ODDS * np.exp(log_density - peak)
    evidence = odds.sum(axis=0)
    odds /= evidence
    shifts = share * (target - cavity.mean)
    shift = np.sum(odds * shifts, axis=0)
    spreads = share * noise + share**2 * unknown + np.abs(shifts - shift) ** 2
    field = Gaussian(cavity.mean + shift, np.sum(odds * spreads, axis=0))
    return Tilted(field, peak + np.log(evidence), 1 / np.sum(odds / noise, axis=0))


def between(low: Reals, high: Reals) -> tuple[Reals, Reals]:
    """An amplitude and a variance that stand for a range. One from zero is only a bound."""
    bound = low <= 0
    amplitude = np.where(bound, 0, (low + high) / 2)
    return amplitude, np.where(bound, 0.6 * high**2, (high - low) ** 2 / 2)


def shared_out(low: Reals, high: Reals, cavity: Gaussian, order: float) -> tuple[Reals, Reals]:
    """Each receiver's range, from the range of their combined output and from the predictions.

    The output is that of one receiver whose amplitude is the `order`-norm of them all.
    """
    size, deviation = np.abs(cavity.mean), np.sqrt(cavity.variance / 2)
    least, most = np.maximum(size - deviation, 0) ** order, (size + 1.5 * deviation) ** order
    # Predictions that are all too high or too low are so together.
    expected = np.sum((size**2 + cavity.variance) ** (order / 2), axis=1, keepdims=True)
    agreement = np.minimum(1, high**order / (expected + _TINY))
    others_least, others_most = (
        agreement * (each.sum(axis=1, keepdims=True) - each) for each in (least, most)
    )
    return (
        np.maximum(low**order - others_most, 0) ** (1 / order),
        np.maximum(high**order - others_least, 0.1 * high**order) ** (1 / order),
    )
