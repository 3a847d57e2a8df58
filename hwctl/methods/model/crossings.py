"""Which wires are crossed, alike on all the antennas of a side."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from hwctl.arrays import Flags, Floats, Indices, Reals
from hwctl.methods.model.side import Side
from hwctl.methods.model.what_if import (
    LOG_ODDS_TO_UNDO,
    OTHER_FAULT_ODDS,
    SURE_LOG_ODDS,
    Flips,
    beside,
    weighed,
)

_LOG_ODDS_AGAINST_CROSSED = 6.0
_LOG_ODDS_AGAINST_ONE_SIDE = 1.5  # being wired otherwise than the other
_LOG_ODDS_TO_FOLLOW = 0.5  # a crossing on the other side
_WORTH_TESTING, _WORTH_TESTING_SIGMAS = 3.0, 2.0
_SUSPICIOUS_MISFIT = 0.2  # with less, a search for crossings is not worth its time
_MOST_TESTED = 12  # by each of the two rough scores
_MOST_READINGS = 200  # that a crossing is tested on. The first are the most varied


def judge_wires(cases: Sequence[Flips], misfit: float) -> None:
    """Sides with as many switches share their evidence, since one hand will have wired both."""
    sides = [case.side for case in cases]
    unsure = {
        pair
        for side in sides
        for pair in side.wiring.crossed
        if side.crossed_log_odds.get(pair, 0) <= SURE_LOG_ODDS or misfit > _SUSPICIOUS_MISFIT
    }
    keys = sorted(unsure | _suspects(cases) if misfit > _SUSPICIOUS_MISFIT else unsure)
    if not keys:
        return
    pairs = np.array(keys, dtype=np.intp)
    as_fitted, shifts = map(np.array, zip(*(_exchanged(one, pairs) for one in cases), strict=True))
    crossed = np.array([[key in side.wiring.crossed for key in keys] for side in sides])
    for side, own, is_crossed in zip(sides, as_fitted, crossed, strict=True):
        side.crossed_log_odds |= {keys[at]: -float(own[at]) for at in np.flatnonzero(is_crossed)}
    changes = []
    for count in range(1, len(sides) + 1):
        for chosen in map(list, itertools.combinations(range(len(sides)), count)):
            sigmas = cases[0].what_if.residuals.sigmas(shifts[chosen].sum(axis=0))
            gains = weighed(as_fitted[chosen].sum(axis=0), sigmas) - _needed(crossed, chosen)
            changes += [(gain, key, chosen) for gain, key in zip(gains, keys, strict=True)]
    for gain, key, chosen in sorted(changes, reverse=True):
        if gain > 0 and all(_may_toggle(sides[at], key) for at in chosen):
            for at in chosen:
                sides[at].wiring = sides[at].wiring.toggled(key)
            return


def _needed(crossed: Flags, chosen: list[int]) -> Reals:
    """The log odds that it takes to change the verdict on each pair, on the chosen sides."""
    is_undone, agree = crossed[chosen[0]], np.all(crossed == crossed[0], axis=0)
    needed = np.where(is_undone, LOG_ODDS_TO_UNDO, _LOG_ODDS_AGAINST_CROSSED)
    if len(chosen) == len(crossed):
        return np.where(agree, needed, np.inf)
    to_agree = np.minimum(needed, _LOG_ODDS_TO_FOLLOW)
    return np.where(agree, needed + _LOG_ODDS_AGAINST_ONE_SIDE * (1 + 2 * is_undone), to_agree)


def _may_toggle(side: Side, pair: tuple[int, int]) -> bool:
    return not any(switch in other for switch in pair for other in side.wiring.crossed - {pair})


def _suspects(cases: Sequence[Flips]) -> set[tuple[int, int]]:
    """The pairs whose two flips would each help."""
    n_switches = cases[0].side.design.n_switches
    log_odds, pull, spread = np.zeros((3, n_switches, n_switches))
    for case in cases:
        pulls = case.what_if.residuals.pulls(case.shifts)
        log_odds += _if_taken_from_another(case.side, case.log_odds)
        pull += _if_taken_from_another(case.side, pulls)
        spread += _if_taken_from_another(case.side, pulls**2)
    # Where one switch decides the match, the other's flip alone says nothing.
    log_odds = np.maximum(log_odds + log_odds.T, np.maximum(log_odds, log_odds.T))
    sigmas = (pull + pull.T) / np.sqrt(spread + spread.T + 1e-20)
    pairs: set[tuple[int, int]] = set()
    for scores, least in ((log_odds, _WORTH_TESTING), (sigmas, _WORTH_TESTING_SIGMAS)):
        above = np.triu(scores, 1)
        best = np.argsort(-above, axis=None)[:_MOST_TESTED]
        pairs |= {divmod(int(at), n_switches) for at in best if above.flat[at] > least}
    return pairs


def _if_taken_from_another(side: Side, by_flip: Reals) -> Reals:
    """Row a, column b: the sum over the flips of switch a that give it the states asked of b."""
    shape = len(by_flip) * side.design.n_antennas, side.design.n_switches
    states, in_effect = (one.reshape(shape) for one in side.asked_and_in_effect())
    each = by_flip.reshape(shape)
    return np.asarray((each * in_effect).T @ (1 - states) + (each * (1 - in_effect)).T @ states)


def _exchanged(case: Flips, pairs: Indices) -> tuple[Reals, Floats]:
    """For each pair's wires being exchanged: the log odds as fitted, and the whitened shifts."""
    side = case.side
    states, in_effect = side.asked_and_in_effect()
    flipped: Flags = states[..., pairs[:, ::-1]] != in_effect[..., pairs]
    flipped[_MOST_READINGS:] = False
    effects = partial(side.pair_effects, pairs, side.pair_gains(pairs, flipped))
    log_odds, shifts = case.what_if.of(effects)
    odds = OTHER_FAULT_ODDS / (2 * _MOST_TESTED)
    other = np.logaddexp(case.other_fault, special.logsumexp(log_odds, 1, odds, keepdims=True))
    return beside(log_odds, other).sum(axis=0), case.what_if.residuals.whitened(shifts)
