"""How well the model predicts coders that it was not fitted to, and why if it does not."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hwctl.arrays import Phasors, Reals
from hwctl.learning.drift import Drift
from hwctl.learning.effort import BEARABLE_NOISE
from hwctl.learning.flip_model import S11, S21
from hwctl.learning.recording import spread_of
from sim.physics.antenna import GOOD_LEARNED_ERROR

_GOOD_SHARE = 0.05  # the most error, as a share of how much the coders differ
_NOISE_EXPLAINS = 3.0  # errors of up to so many times the noise
_HARMFUL_S21_NOISE = 0.15
_DRIFT_EXPLAINS, _JITTER_EXPLAINS = 0.5, 0.2  # times the error
_MOVED_ROOM = 0.03
_NEAR_S21 = 0.2  # whose square, sent back, would be a poor fit's error several times over
_UNCALIBRATED_S11 = 1.05


@dataclass(frozen=True, eq=False)
class Check:
    """At one frequency. The arrays are (coders, 2), for S11 and S21."""

    frequency_hz: float | None
    measured: Phasors
    predicted: Phasors
    noise: Reals
    """Of each trace, after averaging."""
    drift: Drift
    had_design: bool

    @property
    def errors(self) -> Reals:
        return np.abs(self.predicted - self.measured)

    @property
    def s11_error(self) -> float:
        """The median, which holds the noise of the check's own readings too."""
        return float(np.median(self.errors[:, S11]))

    @property
    def error_shares(self) -> Reals:
        """Each trace's median error, over how much it differs from coder to coder."""
        return np.asarray(np.median(self.errors, axis=0) / self._spread)

    @property
    def _spread(self) -> Reals:
        return np.maximum(spread_of(self.measured), self.noise)

    @property
    def is_good(self) -> bool:
        return self.s11_error < GOOD_LEARNED_ERROR and bool(self.error_shares[S11] < _GOOD_SHARE)

    def likely_causes(self) -> list[str]:
        """Of a poor fit, each with its cure."""
        if self.is_good:
            return []
        causes = [*self._noise_causes(), *self._drift_causes()]
        if self._room_moved:
            causes.append(
                "the room echoes too much: S21 changed while it was measured, and so did what "
                "comes back into S11. Keep people and fans away, or use absorbers"
            )
        if self.had_design and not causes:
            causes.append(
                "the solver's file is too far from this antenna, or the wiring is in another "
                "order. Learn it with no start"
            )
        return causes or [
            "an overdriven switch: the readings repeat, but no linear antenna gives them. Lower "
            "the power by 10 dB. If that does not help, raise settle_s, and check that no "
            "switch's bias depends on the others"
        ]

    def cautions(self) -> Iterator[str]:
        """What may spoil even a good fit for later use."""
        if np.median(np.abs(self.measured[:, S21])) > _NEAR_S21:
            yield (
                "the second antenna is so near that its echo was learned as part of this one. "
                "For use in another room, learn it with the two farther apart"
            )
        if np.percentile(np.abs(self.measured[:, S11]), 90) > _UNCALIBRATED_S11:
            yield (
                "|S11| is over 1, so the analyser is not calibrated. The file predicts its raw "
                "readings, but not the true match or the accepted power"
            )

    def _noise_causes(self) -> Iterator[str]:
        shares = self.noise / self._spread
        is_all_noise = self.s11_error < _NOISE_EXPLAINS * self.noise[S11]
        cure = "Narrow the IF bandwidth, or give a larger budget so that it can average more"
        if is_all_noise or shares[S11] > 1.5 * BEARABLE_NOISE[S11]:
            yield f"noise: that of S11 is {self.noise[S11]:.2g}, after averaging. {cure}"
        if shares[S21] > _HARMFUL_S21_NOISE:
            yield f"noise: that of S21 is {shares[S21]:.0%} of its spread. Move the antennas nearer"

    def _drift_causes(self) -> Iterator[str]:
        drift, error = self.drift, self.s11_error
        if drift.s11 > _DRIFT_EXPLAINS * error or drift.s11_jitter > max(
            _JITTER_EXPLAINS * error, self.noise[S11] * _NOISE_EXPLAINS
        ):
            yield (
                f"drift: the reference's S11 moved by {max(drift.s11, drift.s11_jitter):.2g}. "
                "Let the analyser and the switches warm up, and tape the cables down"
            )

    @property
    def _room_moved(self) -> bool:
        s11_share, s21_share = self.error_shares
        is_beyond_noise = s21_share > _NOISE_EXPLAINS * self.noise[S21] / self._spread[S21]
        is_only_s21 = is_beyond_noise and s21_share > 5 * s11_share
        return self.drift.room > _MOVED_ROOM or bool(is_only_s21)
