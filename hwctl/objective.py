"""What a search aims for: what it reads, and which way is better."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Literal, NamedTuple, TypeVar, cast, get_args

import numpy as np

from hwctl.arrays import Reals
from hwctl.errors import InputError, UserCodeError
from hwctl.reading import Quantity, Reading, Traces, leading
from hwctl.user_code import Functions, describe_failure, short_name
from sim.physics.goal import SOFT_MIN

OverBand = Literal["worst", "mean"]
Better = Literal["higher", "lower"]

_LARGEST_VALUE = 1e300
_NO_NULL_W = 1e3  # more than any receiver takes
_TRIAL_POWER_W = 1e-6
_DECLARATION = "hwctl_reads"

_F = TypeVar("_F", bound=Callable[[Reading], float])


@dataclass(frozen=True)
class Objective:
    """All that ranks readings goes by `score`, and all that is reported by `value`."""

    name: str
    combine: Callable[[Reals], Any]
    """From each antenna's power at one frequency to one value."""
    exponent: float | None = None
    """Of the plain power mean that ranks readings as this does. None has a mean fitted to it."""
    better: Better = "higher"
    reads: tuple[Quantity, ...] = ()
    """The traces that it needs. With none it takes the received power, however that is read."""
    over_band: OverBand = "worst"
    of_reading: Callable[[Reading], float] | None = None
    """A user's function of all the traces, which takes the place of `combine`."""

    @property
    def is_built_in(self) -> bool:
        """Then its value is a power, or a ratio of powers, and has a level in dB."""
        return self.exponent is not None

    @property
    def sign(self) -> int:
        return sign_of(self.better)

    def value(self, reading: Reading) -> float:
        reading = _unmatched_if_dark(reading)
        if self.of_reading:
            return self.of_reading(reading)
        if reading.sweep is None and not self.reads:
            return float(self.combine(reading.powers_w))
        return float(self.of_powers(self.powers(reading)))

    def score(self, reading: Reading) -> float:
        """Higher is better."""
        if self.name == NULL.name and not reading.setting.weights.any():
            return -_NO_NULL_W  # switching RF off makes no null
        return self.sign * self.value(reading)

    def score_of(self, powers_w: Reals) -> float:
        """For each receiver's power at one frequency."""
        return self.sign * float(self.combine(powers_w))

    def powers(self, reading: Reading) -> Reals:
        """What `combine` is given, with a column for each frequency."""
        if self.reads:
            return np.asarray(np.abs(_unmatched_if_dark(reading).traces[self.reads[0]]) ** 2)
        return reading.band_powers_w

    def of_powers(self, powers: Reals) -> Reals:
        """From antennas by frequencies. A built-in one takes many such, along axes in between."""
        if self.is_built_in:
            by_frequency = self.combine(powers)
        else:
            by_frequency = np.array([self.combine(column) for column in powers.T])
        if self.over_band == "mean":
            return np.asarray(by_frequency.mean(axis=-1))
        return np.asarray(self.sign * (self.sign * by_frequency).min(axis=-1))

    def slopes(self, n_receivers: int) -> Reals:
        """For each receiver: 1 if more power there is better, −1 if it is worse, and else 0."""
        if self.is_built_in or self.of_reading:
            return np.full(n_receivers, float(self.sign * self.is_built_in))
        steps_w = _TRIAL_POWER_W * np.eye(n_receivers) / 2
        try:
            rises = [
                self.score_of(_TRIAL_POWER_W + step_w) - self.score_of(_TRIAL_POWER_W - step_w)
                for step_w in steps_w
            ]
        except UserCodeError:  # it is reported once it fails on a real reading
            return np.zeros(n_receivers)
        return np.sign(rises)

    def wants_less_power(self, n_receivers: int) -> bool:
        """Whether power is worse somewhere and better nowhere, as for a null or a match."""
        slopes = self.slopes(n_receivers)
        return bool(slopes.min() < 0 and slopes.max() <= 0)

    def refusal(self, quantities: Sequence[Quantity]) -> str | None:
        """Why a bench that reads those cannot serve it, or None if it can."""
        read = " and ".join(quantities)
        if missing := [name for name in self.reads if name not in quantities]:
            return (
                f'the objective "{self.name}" needs {" and ".join(missing)}, and this bench reads '
                f"only {read}. Give its meter that `quantity`, or choose another objective"
            )
        if self.is_built_in and not self.reads and leading(quantities) == "s11":
            return (
                f'the objective "{self.name}" needs a received power, and this bench reads only '
                f'{read}. Use "match", or have it read s21 too'
            )
        return None


def _unmatched_if_dark(reading: Reading) -> Reading:
    """With RF off a VNA gives an S11 of 0. That is no match, so it counts as total reflection."""
    if (reading.sweep is None and reading.quantity != "s11") or reading.setting.weights.any():
        return reading
    if "s11" not in reading.traces:
        return reading
    traces: Traces = {**reading.traces, "s11": np.ones_like(reading.traces["s11"])}
    band_hz = tuple(reading.frequencies_hz.tolist())
    return Reading.of_traces(reading.setting, traces, reading.load_ohm, band_hz)


def sign_of(better: Better) -> int:
    return 1 if better == "higher" else -1


def _total(powers: Reals) -> Reals:
    return np.asarray(powers.sum(axis=0))


def _least(powers: Reals) -> Reals:
    return np.asarray(powers.min(axis=0))


def _most(powers: Reals) -> Reals:
    return np.asarray(powers.max(axis=0))


SUM = Objective("sum", _total, exponent=1.0)
MIN = Objective("min", _least, exponent=SOFT_MIN)
NULL = Objective("null", _total, exponent=1.0, better="lower")
MATCH = Objective("match", _most, exponent=1.0, better="lower", reads=("s11",))
OBJECTIVES = {one.name: one for one in (SUM, MIN, NULL, MATCH)}


def usual_objective(quantity: Quantity) -> Objective:
    """For a user who names none."""
    return MATCH if quantity == "s11" else SUM


def objective_named(name: str, over_band: OverBand, users: Functions) -> Objective:
    found = OBJECTIVES.get(name) or users_objective(short_name(name), users[name])
    return replace(found, over_band=over_band)


class _Declaration(NamedTuple):
    reads: tuple[Quantity, ...]
    better: Better


def reads(*traces: Quantity, better: Better = "higher") -> Callable[[_F], _F]:
    """Mark your objective as one that takes a whole `Reading`, and not an array of watts.

        @hwctl.reads("s11", better="lower")
        def mean_reflection(reading):
            return abs(reading.traces["s11"]).mean()

    Args:
        traces: Those that it looks at: "s21", "s11", "volts" or "watts". A bench that lacks one is
            refused before anything is radiated.
        better: Whether a "higher" or a "lower" value is sought.
    """
    if not traces or any(name not in get_args(Quantity) for name in traces):
        raise InputError(
            f"hwctl.reads takes the names of traces, out of {', '.join(get_args(Quantity))}. "
            'Write it as in @hwctl.reads("s21", "s11")'
        )
    if better not in get_args(Better):
        raise InputError(f'hwctl.reads: better is {better!r}. Give "higher" or "lower"')

    def declare(function: _F) -> _F:
        declared = wraps(function)(lambda reading: function(reading))  # a method takes no mark
        setattr(declared, _DECLARATION, _Declaration(tuple(dict.fromkeys(traces)), better))
        return cast(_F, declared)

    return declare


def users_objective(name: str, function: Callable[[Any], float]) -> Objective:
    """Whatever the function raises or returns, the search gets a number or a clear error."""
    declared = getattr(function, _DECLARATION, None)

    def checked(given: Reals | Reading) -> float:
        try:
            answer = function(given.copy())
        except (Exception, SystemExit) as error:
            cure = "Correct it"
            if declared is None and isinstance(error, AttributeError):
                cure += ". It is given an array of watts, unless you mark it with @hwctl.reads"
            problem = describe_failure(error)
            raise UserCodeError(f"the objective {name} {problem}. {cure}") from error
        found = [answer] if isinstance(answer, float) else np.asarray(answer, object).ravel()
        if len(found) != 1 or not isinstance(found[0], numbers.Real) or math.isnan(found[0]):
            shown = "a reading" if isinstance(given, Reading) else f"the powers {given.tolist()}"
            raise UserCodeError(
                f"the objective {name} returned {answer!r:.80} for {shown}. It must return one "
                f"real number, {declared.better if declared else 'higher'} being better"
            )
        # The logarithm of a receiver that reads nothing is a fair value, but a log cannot hold it.
        return max(-_LARGEST_VALUE, min(float(found[0]), _LARGEST_VALUE))

    if not isinstance(declared, _Declaration):
        declared = None
        return Objective(name, checked)
    return Objective(name, _total, better=declared.better, reads=declared.reads, of_reading=checked)
