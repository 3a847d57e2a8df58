"""Which switches are stuck, judged by the exact effect of each on every reading."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Floats
from hwctl.methods.model.rows import Rows, whitened
from hwctl.methods.model.side import Side
from sim.physics.network import LIVE

_LOG_ODDS_AGAINST = 3.5  # that a switch is stuck, before any reading
_MOST_CHANGES = 10
# The channel and the phases were fitted under the present verdicts, and hide the rest of an effect.
_VISIBLE_SHARE = 0.4


class _Verdict(NamedTuple):
    side: Side
    switch: int
    """Counted through all the antennas of the side."""
    state: int
    """The state that it keeps, or LIVE."""

    @property
    def prior_cost(self) -> float:
        """In log odds, against the present verdict."""
        is_live = self.side.stuck.flat[self.switch] == LIVE
        return _LOG_ODDS_AGAINST * (int(is_live) - int(self.state == LIVE))

    def is_of_same_switch_as(self, other: "_Verdict") -> bool:
        return self.side is other.side and self.switch == other.switch


def judge_switches(sides: Sequence[Side], rows: Rows, factor: Floats, residual: Floats) -> Floats:
    """Make the likeliest change of verdict again and again. Returns the residual that is left.

    `residual` is whitened by `factor`, the Cholesky factor of the rows' covariance.
    """
    verdicts, effects = _other_verdicts(sides, rows)
    if not verdicts:
        return residual
    effects = _VISIBLE_SHARE * whitened(factor, effects)
    costs = np.einsum("ij,ij->j", effects, effects) / 2
    for verdict, gain in zip(verdicts, residual @ effects - costs, strict=True):
        if verdict.state == LIVE:
            verdict.side.stuck_log_odds.flat[verdict.switch] = -gain
    costs += np.array([verdict.prior_cost for verdict in verdicts], dtype=np.float32)
    for _ in range(_MOST_CHANGES):
        gains = residual @ effects - costs
        best = int(gains.argmax())
        if gains[best] <= 0:
            break
        chosen = verdicts[best]
        chosen.side.stuck.flat[chosen.switch] = chosen.state
        chosen.side.stuck_log_odds.flat[chosen.switch] = 0
        residual = residual - effects[:, best]
        costs[[verdict.is_of_same_switch_as(chosen) for verdict in verdicts]] = np.inf
    return residual


def _other_verdicts(sides: Sequence[Side], rows: Rows) -> tuple[list[_Verdict], Floats]:
    """Each that differs from the present one, and a column with what it would do to the rows."""
    verdicts, effects = [], []
    for side, exposure in zip(sides, rows.exposures, strict=True):
        flipped = rows.change(side.flip_effects(exposure))
        for state in (LIVE, 0, 1):
            switches = np.flatnonzero(side.stuck != state)
            affected = side.would_differ(state)[:, None, switches]
            effects.append((flipped[..., switches] * affected).reshape(rows.along.size, -1))
            verdicts += [_Verdict(side, int(switch), state) for switch in switches]
    return verdicts, np.concatenate(effects, axis=1)
