"""Which switches are stuck, by the exact effect of each on every reading."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hwctl.methods.model.crossings import judge_wires
from hwctl.methods.model.side import Side
from hwctl.methods.model.what_if import LOG_ODDS_TO_UNDO, Flips, WhatIf, weighed
from sim.physics.network import LIVE

_STATES = np.array([LIVE, 0, 1])
_LOG_ODDS_AGAINST_STUCK, _LEAST_LOG_ODDS_AGAINST_STUCK = 5.0, 2.5
_CLEARLY_STUCK = 8.0  # log odds


def judge_faults(sides: Sequence[Side], what_ifs: Sequence[WhatIf], misfit: float) -> None:
    """Change the sides' verdicts where the readings ask for it. `misfit` is as in `Belief`."""
    cases = [Flips.of(*each) for each in zip(sides, what_ifs, (False, True), strict=True)]
    is_alike = len({side.design.n_switches for side in sides}) == 1
    wirings, against = [side.wiring for side in sides], _log_odds_against_stuck(sides, misfit)
    stuck = [_stuck_verdicts(case, against) for case in cases]
    for group in [cases] if is_alike else [[case] for case in cases]:
        judge_wires(group, misfit)
    for side, before, verdicts in zip(sides, wirings, stuck, strict=True):
        side.stuck = verdicts
        # A crossing looks like stuck switches on every antenna.
        newly_crossed = [switch for pair in side.wiring.crossed - before.crossed for switch in pair]
        side.stuck[:, newly_crossed] = LIVE


def _log_odds_against_stuck(sides: Sequence[Side], misfit: float) -> float:
    """Of any one switch. A poor fit makes it likelier, and so does each that is found dead."""
    n_dead = sum(np.count_nonzero(side.stuck_log_odds > _CLEARLY_STUCK) for side in sides)
    suspicion = math.log1p(n_dead) + math.log(max(1, misfit))
    return max(_LOG_ODDS_AGAINST_STUCK - suspicion, _LEAST_LOG_ODDS_AGAINST_STUCK)


def _stuck_verdicts(case: Flips, log_odds_against: float) -> NDArray[np.int8]:
    side, stuck = case.side, case.side.stuck.copy()
    if not stuck.size:
        return stuck
    # For each verdict and each switch, against the present verdict.
    differs = np.array([side.would_differ(one) for one in _STATES])
    as_fitted = np.sum(case.log_odds * differs, axis=1).reshape(-1, *stuck.shape)
    residuals = case.what_if.residuals
    sigmas = [residuals.sigmas(residuals.whitened(case.shifts * one[:, None])) for one in differs]
    is_live = stuck == LIVE
    as_fitted[0] -= np.where(is_live, 0, side.earlier_log_odds)
    side.stuck_log_odds = -as_fitted[0]
    gains = weighed(as_fitted, np.reshape(sigmas, as_fitted.shape))
    gains[0] -= LOG_ODDS_TO_UNDO
    gains[1:] -= np.where(is_live, log_odds_against, 0)
    gains[_STATES[:, None, None] == stuck] = 0
    # Neighbouring switches can explain the same readings, so each antenna gets one change.
    for antenna, own in enumerate(gains.swapaxes(0, 1)):
        state, switch = np.unravel_index(own.argmax(), own.shape)
        if own[state, switch] > 0:
            stuck[antenna, switch] = _STATES[state]
            side.stuck_log_odds[antenna, switch] = 0
    return stuck
