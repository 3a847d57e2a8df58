"""Fitting the model from nothing, one switch at a time.

Each new switch is solved with the others known, so a wrong root shows at once, in readings that do
not come down to their noise. It is mended by solving the suspects again from all their readings.
"""

from collections.abc import Callable

import numpy as np

from hwctl.arrays import Phasors, Reals, squared_size
from hwctl.learning.all_switches import refine
from hwctl.learning.flip_model import FlipModel, Samples
from hwctl.learning.least_squares import excess
from hwctl.learning.one_switch import OneSwitch

_TRIES = 6
_STEPS, _LAST_STEPS = 4, 12
_GROWTH_BETWEEN_REFINEMENTS = 0.06
_SLOW_FROM = 50  # switches, beyond which a refinement on the way takes a single step
_EXPECTED_OF_A_NEW_SWITCH = 3.0  # times the noise, since the others' errors add to it
_WRONG_EXCESS = 1.25
_MOST_MENDS, _LAST_MENDS = 8, 3
_SUSPECTS = 2


def grow(samples: Samples, rng: np.random.Generator, report: Callable[[float], None]) -> FlipModel:
    """The columns of `samples.flips` are in the order in which the switches were brought in."""
    total = samples.flips.shape[1]
    model = FlipModel.of_no_switches(samples.values[~samples.flips.any(axis=1)][0])
    floor, refined, mends_left = np.ones(2), 0, _MOST_MENDS
    for switch in range(total):
        known = samples.within(np.arange(switch + 1))
        # What no model explains, such as a room that moves, is noise to the next switch.
        known = known._replace(noise=known.noise * floor)
        is_new = known.flips[:, switch]
        own = known.take(is_new)
        model = _with_next(model, known, rng)
        surprise = excess(own.values - model.predict(own.flips), own.noise).max()
        if surprise > _EXPECTED_OF_A_NEW_SWITCH or switch >= refined * (
            1 + _GROWTH_BETWEEN_REFINEMENTS
        ):
            model, errors = refine(model, known, _STEPS if switch < _SLOW_FROM else 1)
            if (
                mends_left
                and excess(errors[is_new], own.noise).max() > _WRONG_EXCESS
                and switch > 3
            ):
                model, errors = _mend(model, known, errors, rng)
                mends_left -= 1
            floor, refined = np.maximum(1, floor * excess(errors, known.noise)), switch
        report((switch / total) ** 4)
    return polish(model, samples, rng)


def polish(model: FlipModel, samples: Samples, rng: np.random.Generator) -> FlipModel:
    """Refine it, and mend it for as long as that helps."""
    model, errors = refine(model, samples, _LAST_STEPS)
    for _ in range(_LAST_MENDS):
        misfit = _misfit(errors, samples.noise).mean()
        if misfit < np.log1p(_WRONG_EXCESS**2):
            break
        model, errors = _mend(model, samples, errors, rng)
        if _misfit(errors, samples.noise).mean() > 0.95 * misfit:
            break
    return model


def _mend(
    model: FlipModel, samples: Samples, errors: Phasors, rng: np.random.Generator
) -> tuple[FlipModel, Phasors]:
    """Take out the switches whose readings fit worst, and bring them in again, the worst last.

    Two wrong rows would each spoil the other's readings, so they all go out together.
    """
    misfits = _misfit(errors, samples.noise)
    blame = np.linalg.lstsq(np.insert(samples.flips, 0, 1, axis=1), misfits, rcond=None)[0][1:]
    order = np.argsort(blame, kind="stable")
    count = max(0, len(order) - _SUSPECTS)
    mended = model.of_switches(order[:count])
    for switch in range(count, len(order)):
        mended = refine(mended, samples.within(order[:switch]), _STEPS)[0]
        mended = _with_next(mended, samples.within(order[: switch + 1]), rng)
    mended, left = refine(mended.of_switches(np.argsort(order)), samples, _LAST_STEPS)
    return (
        (mended, left) if _misfit(left, samples.noise).mean() < misfits.mean() else (model, errors)
    )


def _with_next(model: FlipModel, samples: Samples, rng: np.random.Generator) -> FlipModel:
    """With the switch of the samples' last column."""
    own = samples.take(samples.flips[:, -1])
    if not len(own.flips):
        return model.with_switch(np.zeros(model.n_switches + 2, dtype=complex), model.n_switches)
    row = OneSwitch(model, own._replace(flips=own.flips[:, :-1])).solve(rng, _TRIES)
    return model.with_switch(row, model.n_switches)


def _misfit(errors: Phasors, noise: Reals) -> Reals:
    return np.asarray(np.log1p(squared_size(errors / noise)).mean(axis=1))
