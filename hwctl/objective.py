"""What a search tries to raise."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hwctl.arrays import Reals
from hwctl.errors import UserCodeError
from hwctl.reading import Reading
from hwctl.user_code import describe_failure
from sim.physics.goal import SOFT_MIN

_LARGEST_SCORE = 1e300


@dataclass(frozen=True)
class Objective:
    """Methods, the final choice and the rule `stall` rank readings by `score` and nothing else."""

    name: str
    combine: Callable[[Reals], float]
    """From each receiver's power in watts to one score. Higher is better."""
    exponent: float | None = None
    """Of the plain power mean that ranks readings as this does. None has a mean fitted to it."""

    def score(self, reading: Reading) -> float:
        return self.combine(reading.powers_w)


def _total_w(powers_w: Reals) -> float:
    return float(powers_w.sum())


def _weakest_w(powers_w: Reals) -> float:
    return float(np.min(powers_w))


SUM = Objective("sum", _total_w, exponent=1.0)
MIN = Objective("min", _weakest_w, exponent=SOFT_MIN)
OBJECTIVES = {one.name: one for one in (SUM, MIN)}


def users_objective(name: str, function: Callable[[Reals], float]) -> Objective:
    """Whatever the function raises or returns, the search gets a number or a clear error."""

    def combine(powers_w: Reals) -> float:
        try:
            answer = function(powers_w.copy())
        except (Exception, SystemExit) as error:
            problem = describe_failure(error)
            raise UserCodeError(f"the objective {name} {problem}. Correct it") from error
        given = np.asarray(answer, dtype=object).ravel().tolist()
        if len(given) != 1 or not isinstance(given[0], numbers.Real) or math.isnan(given[0]):
            raise UserCodeError(
                f"the objective {name} returned {answer!r:.80} for the powers {powers_w.tolist()}. "
                "It must return one real number, higher being better"
            )
        # The logarithm of a receiver that reads nothing is a fair score, but a log cannot hold it.
        return float(np.clip(float(given[0]), -_LARGEST_SCORE, _LARGEST_SCORE))

    return Objective(name, combine)
