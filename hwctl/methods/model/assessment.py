"""Whether the model still deserves its readings, by the survey and by how well it forecasts."""

import numpy as np

from hwctl.methods.model import findings
from hwctl.methods.model.belief import Belief
from hwctl.methods.model.readout import RECENT
from hwctl.methods.model.surveyor import Surveyor, Verdict

_RIGHT_FORECASTS, _FAIR_FORECASTS, _WRONG_FORECASTS = 0.05, 0.1, 0.2  # guessing gives about 0.3
_SURPRISING_SIGMAS = 2.0
_JUDGED_FROM = 80  # readings
_JUDGED_BY = 0.6  # of the search, at the latest
_WARNED_FROM, _WARNED_UNTIL = 0.23, 0.3  # of the search
_GROSS_MISFIT = 2.0
_HOPELESS_FROM, _HOPELESS_MISFIT, _HOPELESS_FORECASTS = 0.5, 8.0, 0.15  # the first is of the search


def fits(belief: Belief) -> bool:
    """Whether it forecasts well enough to be believed. Otherwise one fault can pass for another."""
    return belief.readout.forecast_error() < _FAIR_FORECASTS


class Assessment:
    """Of one search."""

    def __init__(self, notices: findings.Notices) -> None:
        self._notices = notices
        self.lost = False
        """Whether the readings have shown the model to be wrong."""
        self.in_doubt = False
        """Whether it has yet to show that it deserves the readings."""
        self.suspects_change = False
        """Whether readings that used to fit have stopped doing so."""
        self._has_fitted = False

    def give_up(self) -> None:
        self.lost = True
        self._notices.say(findings.DOES_NOT_FIT)

    def update(self, belief: Belief, surveyor: Surveyor, n_old: int, progress: float) -> None:
        """`n_old` readings are from before the room last changed."""
        verdict = surveyor.verdict
        if verdict == Verdict.REFUTED or not np.isfinite(belief.mean).all():
            self.give_up()
            return
        error, count = belief.readout.forecast_error(), belief.n_readings - n_old
        is_due = count >= _readings_to_learn(belief)
        # On one meter, a right file forecasts badly for a while after more receivers join in.
        is_excused = surveyor.is_confirmed and belief.readout.is_combined
        if verdict != Verdict.UNTESTABLE and not is_excused:
            is_due |= count >= _JUDGED_FROM and progress > _JUDGED_BY
        is_hopeless = belief.misfit >= _HOPELESS_MISFIT and error > _HOPELESS_FORECASTS
        is_late = count >= _JUDGED_FROM and progress > _HOPELESS_FROM
        self.in_doubt |= is_hopeless and is_late and not self._has_fitted
        self.in_doubt |= verdict == Verdict.DOUBTFUL and not n_old
        self._has_fitted |= is_due and error < _RIGHT_FORECASTS
        if error <= _WRONG_FORECASTS:
            self.in_doubt &= not (fits(belief) and surveyor.is_confirmed)
        elif not self._has_fitted:
            self.in_doubt |= is_due
            if _WARNED_FROM < progress < _WARNED_UNTIL and count >= RECENT:
                self._warn_early(belief)
        elif belief.readout.forecast_error(_SURPRISING_SIGMAS) >= _RIGHT_FORECASTS:
            self.suspects_change = True  # and it has not merely been exploring

    def settle_change(self, belief: Belief, *, has_changed: bool) -> None:
        """Coders that are new to the model can surprise it as much as a new room does."""
        self.suspects_change = False
        belief.readout.forget_forecasts()
        if has_changed:
            belief.forget_recent()
            self._notices.say(findings.ROOM_CHANGED)

    def _warn_early(self, belief: Belief) -> None:
        if belief.learns_quickly and belief.misfit > _GROSS_MISFIT and not self.in_doubt:
            self._notices.say(findings.fits_poorly([belief.tx, belief.rx]))


def _readings_to_learn(belief: Belief) -> int:
    """After so many, a right model forecasts well: about one for each unknown of a receiver."""
    unknowns = belief.tx.design.size * belief.rx.design.size // belief.readout.n_meters
    return max(_JUDGED_FROM, unknowns + _JUDGED_FROM // 4)
