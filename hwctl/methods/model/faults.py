"""Which switches are stuck and which wires are crossed, by the exact effect on every reading."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hwctl.arrays import Flags, Indices, Reals
from hwctl.methods.model.side import Side
from hwctl.methods.model.what_if import WhatIf
from sim.physics.network import LIVE

_STATES = np.array([LIVE, 0, 1])
_LOG_ODDS_AGAINST_STUCK = 6.0
_LOG_ODDS_TO_STAY_STUCK = 2.0  # the channel was fitted to the verdict, which flatters it
_LOG_ODDS_AGAINST_CROSSED = 11.0
_LOG_ODDS_TO_STAY_CROSSED = 3.0
_MOST_LENT_LOG_ODDS = 13.0  # so a sure crossing on one side makes it likely on the other
_OTHER_FAULT_ODDS = 0.5
_WORTH_TESTING = 3.0  # rough log odds of a crossing
_MOST_TESTED = 24
_MOST_READINGS = 200  # that a crossing is tested on. The first are the most varied


class _Case(NamedTuple):
    """The evidence on one side."""

    side: Side
    what_if: WhatIf
    flips: Reals
    """Each reading's log odds for each switch having been in its other state."""
    other_fault: Reals
    """Each reading's log odds for some fault or other, which no one verdict may take credit for."""

    @classmethod
    def of(cls, side: Side, what_if: WhatIf, is_receiving: bool) -> Self:
        flips = what_if.log_odds(side.flip_effects).astype(float)
        if not flips.size:
            return cls(side, what_if, flips, np.zeros((len(flips), 1)))
        # Each receiver has values of its own to explain, and the transmitters share theirs.
        grouped = flips.reshape(len(flips), side.design.n_antennas if is_receiving else 1, -1)
        others = special.logsumexp(grouped, 2, _OTHER_FAULT_ODDS / grouped.shape[2], keepdims=True)
        flips = _beside(grouped, others).reshape(flips.shape)
        return cls(side, what_if, flips, special.logsumexp(others, axis=1))


def _beside(log_odds: Reals, other_fault: Reals) -> Reals:
    """What is left of some log odds, when another fault may be to blame either way."""
    return np.asarray(np.logaddexp(log_odds, other_fault) - np.logaddexp(0, other_fault))


def judge_faults(sides: Sequence[Side], what_ifs: Sequence[WhatIf]) -> None:
    """Change the sides' verdicts where the readings ask for it."""
    cases = [_Case.of(*each) for each in zip(sides, what_ifs, (False, True), strict=True)]
    is_alike = len({side.design.n_switches for side in sides}) == 1
    groups = [cases] if is_alike else [[case] for case in cases]
    wirings = [side.wiring for side in sides]
    stuck = [_stuck_verdicts(case) for case in cases]
    for group in groups:
        _judge_wires(group)
    for side, before, verdicts in zip(sides, wirings, stuck, strict=True):
        side.stuck = verdicts
        # A crossing looks like stuck switches on every antenna.
        side.stuck[
            :, [switch for pair in side.wiring.crossed - before.crossed for switch in pair]
        ] = LIVE


def _stuck_verdicts(case: _Case) -> NDArray[np.int8]:
    side, flips, stuck = case.side, case.flips, case.side.stuck.copy()
    if not stuck.size:
        return stuck
    shape = len(_STATES), *side.stuck.shape
    log_odds = np.reshape(
        [np.sum(flips * side.would_differ(one), axis=0) for one in _STATES], shape
    )
    is_live = side.stuck == LIVE
    log_odds[0] -= np.where(is_live, 0, side.earlier_log_odds)
    side.stuck_log_odds = -log_odds[0]
    log_odds[1:] -= np.where(is_live, _LOG_ODDS_AGAINST_STUCK, 0)
    log_odds[0] += np.where(is_live, 0, _LOG_ODDS_TO_STAY_STUCK)
    # Neighbouring switches can explain the same readings, so each antenna gets one change.
    for antenna, own in enumerate(log_odds.swapaxes(0, 1)):
        state, switch = np.unravel_index(own.argmax(), own.shape)
        if own[state, switch] > 0:
            stuck[antenna, switch] = _STATES[state]
            side.stuck_log_odds[antenna, switch] = 0
    return stuck


def _judge_wires(cases: Sequence[_Case]) -> None:
    """Sides with as many switches share their evidence, since one hand will have wired both."""
    sides, pairs = [case.side for case in cases], _suspects(cases)
    if not len(pairs):
        return
    log_odds = np.array([_crossing_log_odds(case, pairs) for case in cases])
    keys = [(int(one), int(other)) for one, other in pairs]
    crossed = np.array([[key in side.wiring.crossed for key in keys] for side in sides])
    for side, own, is_crossed in zip(sides, log_odds, crossed, strict=True):
        side.crossed_log_odds = {keys[at]: -float(own[at]) for at in np.flatnonzero(is_crossed)}
    # For crossing it, whatever the present verdict.
    support = np.where(crossed, -log_odds, log_odds)
    lent = np.clip(support.sum(axis=0) - support, 0, _MOST_LENT_LOG_ODDS)
    gains = np.where(
        crossed,
        log_odds + _LOG_ODDS_TO_STAY_CROSSED - lent,
        log_odds - _LOG_ODDS_AGAINST_CROSSED + lent,
    )
    for side, own in zip(sides, gains, strict=True):
        for at in np.argsort(-own)[: np.count_nonzero(own > 0)]:
            others = side.wiring.crossed - {keys[at]}
            if not any(switch in pair for switch in keys[at] for pair in others):
                side.wiring = side.wiring.toggled(keys[at])
                break


def _suspects(cases: Sequence[_Case]) -> Indices:
    """The pairs that are crossed now, and those whose two flips would each help: (pairs, 2)."""
    n_switches = cases[0].side.design.n_switches
    rough = np.zeros((n_switches, n_switches))
    for side, _, own, _ in cases:
        count = len(own) * side.design.n_antennas
        states, in_effect = (one.reshape(count, n_switches) for one in side.asked_and_in_effect())
        gains = own.reshape(count, n_switches)
        # Row a, column b: what switch a would gain by taking the states that b is asked for.
        rough += (gains * in_effect).T @ (1 - states) + (gains * (1 - in_effect)).T @ states
    # Where one switch decides the match, the other's flip alone says nothing.
    rough = np.triu(np.maximum(rough + rough.T, np.maximum(rough, rough.T)), 1)
    best = np.argsort(-rough, axis=None)[:_MOST_TESTED]
    likely = [divmod(int(at), n_switches) for at in best if rough.flat[at] > _WORTH_TESTING]
    pairs = sorted({*likely, *(pair for case in cases for pair in case.side.wiring.crossed)})
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


def _crossing_log_odds(case: _Case, pairs: Indices) -> Reals:
    """Of each pair's wires being exchanged, against the present verdicts."""
    side = case.side
    states, in_effect = side.asked_and_in_effect()
    flipped: Flags = states[..., pairs[:, ::-1]] != in_effect[..., pairs]
    flipped[_MOST_READINGS:] = False
    gains = side.pair_gains(pairs, flipped)
    effects = partial(side.pair_effects, pairs, gains)
    log_odds = case.what_if.log_odds(effects).astype(float)
    other_crossing = special.logsumexp(log_odds, 1, _OTHER_FAULT_ODDS / _MOST_TESTED, keepdims=True)
    return np.asarray(_beside(log_odds, np.logaddexp(case.other_fault, other_crossing)).sum(axis=0))
