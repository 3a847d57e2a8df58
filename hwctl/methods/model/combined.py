"""What one meter on the receivers' combined output says of each receiver's field.

The output is that of one receiver whose amplitude is the `order`-norm of them all. Each squared
amplitude is nearly gamma distributed, and so is their squared norm. That gives the reading's
evidence in closed form, and the slopes of the evidence give each field's moments.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from hwctl.arrays import Flags, Reals

_ALONE = 8.0  # times the others' output
_SHAPES = np.geomspace(0.5, 1e6, 200)
_STEP = 1e-4  # of a field's variance, for the slopes
_TINY = 1e-100


class Output(NamedTuple):
    """Of each reading, as a column."""

    amplitude: Reals
    variance: Reals
    """The meter's."""
    order: float


class _Moments(NamedTuple):
    """Of an amplitude to the power `order`, or of a sum of those."""

    mean: Reals
    variance: Reals

    def of_others(self) -> "_Moments":
        others = 1 - np.eye(self.mean.shape[-1])
        return _Moments(self.mean @ others, self.variance @ others)


def heard_alone(output: Output, size2: Reals, variance: Reals) -> tuple[Flags, Reals, Reals]:
    """Which fields are sure to give nearly all the output, their amplitudes and their variances.

    `size2` and `variance` are the squared mean and the variance of each field, as predicted.
    """
    order, whole = output.order, output.amplitude**output.order + _TINY
    others = _moments(size2, variance, order).of_others()
    is_alone = _ALONE * (others.mean + np.sqrt(others.variance)) < whole
    is_alone &= others.mean == others.mean.min(axis=-1, keepdims=True)
    amplitude = np.maximum(whole - others.mean, 0) ** (1 / order)
    doubt = others.variance * (output.amplitude / order / whole) ** 2
    return is_alone, amplitude, output.variance + 2 * doubt


def evidence_and_slopes(
    output: Output, size2: Reals, variance: Reals
) -> tuple[Reals, Reals, Reals]:
    """The log density of the squared output, and its slopes by each `size2` and `variance`."""
    variance = variance + output.variance / 2
    others, step = _moments(size2, variance, output.order).of_others(), _STEP * variance

    def log_density(own_size2: Reals, own_variance: Reals) -> Reals:
        own = _moments(own_size2, own_variance, output.order)
        return _log_density(output, _Moments(*np.add(own, others)))

    def slope(by_size2: float, by_variance: float) -> Reals:
        wide = step * (1 + by_size2 * np.sqrt(size2 / variance))
        moved = log_density(size2 + by_size2 * wide, variance + by_variance * wide)
        return np.asarray((moved - here) / wide)

    here = log_density(size2, variance)
    return here, slope(1, 0), slope(0, 1)


def _moments(size2: Reals, variance: Reals, order: float) -> _Moments:
    power = size2 + variance
    shape = power**2 / (variance * (variance + 2 * size2))
    gain, spread = _gamma_powers(shape, order)
    mean = power ** (order / 2) * gain
    return _Moments(mean, mean**2 * spread)


def _gamma_powers(shape: Reals, order: float) -> tuple[Reals, Reals]:
    """For x of unit mean: the mean of x^(order/2), and its variance over that mean's square."""
    once, twice = special.poch(shape, order / 2), special.poch(shape, order)
    return once / shape ** (order / 2), twice / once**2 - 1


@lru_cache(maxsize=1)
def _table(order: float) -> tuple[Reals, Reals]:
    """The logarithms of the relative variance, rising, and of the shape that gives it."""
    return np.log(_gamma_powers(_SHAPES[::-1], order)[1]), np.log(_SHAPES[::-1])


def _log_density(output: Output, total: _Moments) -> Reals:
    log_spread = np.log(total.variance / total.mean**2 + _TINY)
    shape = np.exp(np.interp(log_spread, *_table(output.order)))
    power = (total.mean / _gamma_powers(shape, output.order)[0]) ** (2 / output.order)
    ratio = (output.amplitude**2 + output.variance) / power
    at_the_mean = shape * np.log(shape) - shape - special.gammaln(shape)
    return np.asarray(at_the_mean + shape * (1 + np.log(ratio) - ratio) - np.log(ratio * power))
