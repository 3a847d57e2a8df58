"""Two searches that are short enough to be plain generator functions, like a user's."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hwctl.arrays import Bits, Flags, complex_normal
from hwctl.methods.beamforming import Beamformer, normalized
from hwctl.methods.flips import with_receivers_of
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Measuring
from hwctl.methods.users import OpenProblem
from hwctl.objective import OBJECTIVES
from hwctl.reading import Reading

_TRIALS_A_TURN = 12
_USUAL_FLIPS = 2


def random_search(problem: OpenProblem, rng: np.random.Generator) -> Measuring[None]:
    """Random coders and weights. Any method worth the name should beat it."""
    control = problem.weight_control
    while True:
        setting = problem.random_setting(rng)
        if control != "none":
            weights = normalized(complex_normal(rng, setting.weights.shape), control == "phase")
            setting = replace(setting, weights=weights)
        yield setting


def search_choices(problem: OpenProblem, rng: np.random.Generator) -> Measuring[None]:
    """`direct` on lists of coders: each antenna tries its next few, and then the weights follow."""
    beamformer, choices = Beamformer(problem, rng), problem.choices
    tx_trials = [_Trials(choices.tx, free, rng) for free in problem.tx_free]
    rx_trials = [_Trials(choices.rx, free, rng) for free in problem.rx_free]
    receivers = [n for n, trials in enumerate(rx_trials) if trials.count]
    # Where each receiver has its own meter and more is better on all, they share readings.
    apart = not problem.combined and problem.objective in OBJECTIVES.values()
    groups = [receivers] if apart and receivers else [[n] for n in receivers]
    strongest = max(problem.history, key=problem.score, default=None)
    present = yield strongest.setting if strongest else problem.start
    while True:
        for group in groups:
            present = yield from _try_receivers(problem, present, group, rx_trials)
        preference = Preference.near(problem.objective, present.powers_w)
        present = yield from beamformer.improve(present, preference)
        for antenna, trials in enumerate(tx_trials):
            for _ in range(trials.count):
                coders = present.setting.tx_coders.copy()
                coders[antenna] = trials.after(coders[antenna])
                trial = yield replace(present.setting, tx_coders=coders)
                present = max(present, trial, key=problem.score)
        present = yield present.setting  # the winner of many readings was read too high


def _try_receivers(
    problem: OpenProblem, present: Reading, group: list[int], trials: list["_Trials"]
) -> Measuring[Reading]:
    for _ in range(trials[group[0]].count):
        coders = present.setting.rx_coders.copy()
        for antenna in group:
            coders[antenna] = trials[antenna].after(coders[antenna])
        trial = yield replace(present.setting, rx_coders=coders)
        if len(group) == 1:
            present = max(present, trial, key=problem.score)
        else:
            present = with_receivers_of(trial, present, trial.powers_w > present.powers_w)
    return present


class _Trials:
    """What one antenna tries next: its list in a shuffled round, or with no list a few flips."""

    def __init__(self, listed: Bits | None, free: Flags, rng: np.random.Generator) -> None:
        self._rng, self._switches = rng, np.flatnonzero(free)
        self._round: Iterator[Bits] | None = None
        self.count = min(_TRIALS_A_TURN, len(self._switches))
        if listed is not None:
            self._round = itertools.cycle(rng.permutation(listed))
            self.count = min(_TRIALS_A_TURN, len(listed))

    def after(self, coder: Bits) -> Bits:
        if self._round is not None:
            return next(self._round)
        trial = coder.copy()
        trial[self._rng.choice(self._switches, _USUAL_FLIPS)] ^= 1
        return trial
