"""How likely the sizes of some fields are, when nothing is known of the channel.

Each field then fades as Rayleigh said, about a mean power that is the product of the two ends'
efficiencies. Fields whose patterns overlap fade together, which a Gaussian copula allows for.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from hwctl.arrays import Reals, Singles, squared_size

_LEAK = 0.03  # of the median mean power: what a neighbour radiates for an antenna that cannot
_BURST_SHARE, _BURST_REACH = 0.01, 100.0
_SCALES = np.geomspace(1 / 5, 5, 13)[:, None]
_LEAST_RANGE = 1.04
_TINY = 1e-100


class _Trust(NamedTuple):
    """How far the readings follow a model."""

    exponent: float
    """The mean power goes as the predicted one to this."""
    tail: float
    """Lomax's shape. Beyond that, the mean power scatters by about its inverse root."""
    overlapping: float
    """The share of the fading that the patterns' overlaps account for."""
    tx: float
    """The share that values have in common through like coders on the transmitters."""
    rx: float = 0.0


class Values(NamedTuple):
    """What was read, with one entry for each meter of each reading."""

    low: Reals
    """The least amplitude that it may stand for."""
    high: Reals
    tx_likeness: Reals
    """Of each two values' coders, from 0 to 1. It needs no model that like coders do alike."""
    rx_likeness: Reals


_SOUND, _FAULTY = _Trust(1, 5, 0.85, 0), _Trust(0.65, 1.2, 0.5, 0.3)
_TAILS = 5, 1.2, 0.6
_NO_MODEL = [
    _Trust(0, tail, 0, *shares)
    for tail in _TAILS
    for shares in ((0, 0), (0.3, 0), (0.6, 0), (0.3, 0.3), (0.5, 0.4), (0.3, 0.6), (0, 0.85))
]
_ANY_ROOM = [
    _Trust(exponent, tail, *shares)
    for exponent in (1, 0.65)
    for tail in _TAILS
    for shares in ((0.85, 0), (0.5, 0.3), (0.3, 0.6), (0.2, 0.35, 0.35))
]


def log_likelihood(covariance: Singles, values: Values, *, thorough: bool = False) -> float:
    """Given the fields' covariance, up to a scale. The antennas may be sound, or have faults.

    `thorough` gives it as much choice of the fading's shape as there is with no model.
    """
    own = np.diagonal(covariance).real.astype(float)
    powers = own + _LEAK * np.median(own) + _TINY
    overlaps = squared_size(covariance) / powers / powers[:, None]
    trusts = _ANY_ROOM if thorough else (_SOUND, _FAULTY)
    return max(_trusting(trust, powers, overlaps, values) for trust in trusts)


def log_likelihood_with_no_model(values: Values) -> float:
    """The best that can be had from how widely the values scatter, and from like coders."""
    powers, overlaps = np.ones(len(values.low)), np.zeros(1)
    return max(_trusting(trust, powers, overlaps, values) for trust in _NO_MODEL)


def _trusting(trust: _Trust, powers: Reals, overlaps: Reals, values: Values) -> float:
    least, most = (bound**2 / powers**trust.exponent for bound in (values.low, values.high))
    most = np.maximum(most, _LEAST_RANGE * least) + _TINY
    scales = _SCALES * np.median(least + most) / 2
    above_least, above_most = (_chance_of_more(one / scales, trust.tail) for one in (least, most))
    by_scale = np.log(above_least - above_most + _TINY).sum(axis=1)
    above_least, above_most = above_least[by_scale.argmax()], above_most[by_scale.argmax()]

    normal = special.ndtri(np.clip((above_least + above_most) / 2, 0.005, 0.995))
    correlation = trust.overlapping * overlaps + trust.tx * values.tx_likeness
    correlation += trust.rx * values.rx_likeness
    # A value that is lost in the noise says little of its rank.
    sharpness = np.sqrt(1 - (above_least - above_most) ** 2)
    copula = _log_copula(normal, correlation * np.outer(sharpness, sharpness))
    return float(np.logaddexp.reduce(by_scale)) + copula


def _chance_of_more(power: Reals, tail: float) -> Reals:
    """Than this multiple of the usual power, by Lomax's distribution."""
    faded = (1 + power / tail) ** -tail
    return np.asarray((1 - _BURST_SHARE) * faded + _BURST_SHARE / (1 + power / _BURST_REACH))


def _log_copula(normal: Reals, correlation: Reals) -> float:
    np.fill_diagonal(correlation, 1)
    factor = linalg.cholesky(correlation, lower=True, check_finite=False)
    white = linalg.solve_triangular(factor, normal, lower=True, check_finite=False)
    return float((normal @ normal - white @ white) / 2 - np.log(np.diag(factor)).sum())
