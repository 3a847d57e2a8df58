"""What one reading says of one complex field, given what all the others predict of it."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from hwctl.arrays import Flags, Phasors, Reals
from hwctl.methods.model.combined import Output, evidence_and_slopes

# The model's error has heavy tails, and now and then a reading is a burst that says nothing.
# So the noise is a mixture of three parts, which lie along a first axis.
_ODDS = np.array([0.88, 0.11, 0.01])[:, None, None]
_WIDTHS = np.array([1.0, 6.0])[:, None, None]
_BURST_REACH = 30.0
_NARROWEST = 0.3  # of a field's variance, after a reading that it shares with others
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
    output: Output | None = None
    """What one meter showed for all the receivers."""
    is_blended: Flags | bool = False
    """The fields that are known only through that output. Their own entries say nothing."""


class Tilted(NamedTuple):
    field: Gaussian
    log_evidence: Reals
    noise: Reals
    """The variance of the observation, allowing for how far out it lies."""


def tilted(cavity: Gaussian, seen: Observations) -> Tilted:
    """The moments of prediction times likelihood."""
    each = _tilted_alone(cavity, seen)
    if seen.output is None:
        return each
    blended, log_evidence = _tilted_together(cavity, seen.output, seen.model_variance)
    field = Gaussian._make(map(partial(np.where, seen.is_blended), blended, each.field))
    return Tilted(field, log_evidence / log_evidence.shape[-1], each.noise)


def _tilted_together(
    cavity: Gaussian, output: Output, model_variance: Reals
) -> tuple[Gaussian, Reals]:
    """Each field of a reading has that reading's whole log evidence."""
    size2, variance = np.abs(cavity.mean) ** 2, cavity.variance
    burst = _BURST_REACH * (output.amplitude**2 + size2 + variance + output.variance)
    noise = np.concatenate([_WIDTHS * model_variance, burst[None]])
    log_density, by_size2, by_variance = evidence_and_slopes(output, size2, variance + noise)
    log_evidence = special.logsumexp(log_density, axis=0, b=_ODDS)
    odds = _ODDS * np.exp(log_density - log_evidence)
    pull = np.sum(odds * by_size2, axis=0)
    narrowing = 1 + variance * (np.sum(odds * by_variance, axis=0) - size2 * pull**2)
    growth = np.maximum(1 + variance * pull, 0)
    return Gaussian(
        growth * cavity.mean, variance * np.maximum(narrowing, _NARROWEST)
    ), log_evidence


def _tilted_alone(cavity: Gaussian, seen: Observations) -> Tilted:
    """Given its size, a field's phase is von Mises."""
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
