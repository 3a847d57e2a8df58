"""The few settings that serve many conditions best, and what they lose on others."""

import itertools
import math

import numpy as np

from hwctl.arrays import Flags, Reals

_MOST_COMBINATIONS = 2000
_MOST_FOLDS = 12
_ROUNDING = 1e-9


def pick(merits: Reals, size: int) -> list[int]:
    """The rows whose best in each column has the highest mean. It is fewer if more add nothing.

    `merits` has a row for each setting and a column for each condition. This is the p-median
    problem. A small one is solved exactly, and a larger one greedily and then by exchanges.
    """
    winners = np.unique(merits.argmax(axis=0)).tolist()
    if len(winners) <= size:
        return list(winners)
    if math.comb(len(merits), size) <= _MOST_COMBINATIONS:
        every = map(list, itertools.combinations(range(len(merits)), size))
        return max(every, key=lambda rows: merits[rows].max(axis=0).sum())
    chosen: list[int] = []
    for _ in range(size):
        chosen.append(int(_totals_with(merits, chosen).argmax()))
    while _exchange(merits, chosen):
        pass
    return sorted(set(chosen))


def _totals_with(merits: Reals, kept: list[int]) -> Reals:
    """For each row, what it would come to together with those that are kept."""
    served = merits[kept].max(axis=0, initial=-math.inf)
    return np.asarray(np.maximum(merits, served).sum(axis=1))


def _exchange(merits: Reals, chosen: list[int]) -> bool:
    """Give each place in turn to the row that is the best there. Returns whether any changed."""
    has_changed = False
    for at, row in enumerate(chosen):
        totals = _totals_with(merits, chosen[:at] + chosen[at + 1 :])
        if totals.max() > totals[row] + _ROUNDING * abs(totals[row]):
            chosen[at], has_changed = int(totals.argmax()), True
    return has_changed


def held_out_merits(merits: Reals, size: int, found_at: Flags) -> Reals | None:
    """For each condition, the best of a codebook that was picked without it (cross-validation).

    `found_at` marks where a search found each setting. One that was found only in the conditions
    held out would not have been known without them, so it is held out too.
    """
    n_conditions = merits.shape[1]
    if n_conditions < 2:
        return None
    folds = np.arange(n_conditions) % _MOST_FOLDS
    served = np.empty(n_conditions)
    for fold in np.unique(folds):
        is_held_out = folds == fold
        is_known = found_at[:, ~is_held_out].any(axis=1) | ~found_at.any(axis=1)
        if not is_known.any():
            return None
        known = merits[is_known]
        chosen = pick(known[:, ~is_held_out], size)
        served[is_held_out] = known[chosen][:, is_held_out].max(axis=0)
    return served
