"""What all the switches of a side have in common, as far as the readings pin it down.

A higher frequency acts almost exactly as more capacitance and inductance in the switches do. So
the switches' values are given for an antenna that is in tune, and the detuning for the file's
switches. They are two accounts of one finding.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hwctl.methods.model.side import Side
from hwctl.methods.model.tolerances import Estimate
from sim.physics.antenna import Antenna

_SIGMAS = 3.0
_USUAL_ERROR, _MOST_DETUNED_ERROR = 0.13, 0.35  # of the open reactance, in its logarithm
_USUAL_ERROR_OF_ONE = 0.22
_LEAST_DETUNING = 0.025
_USUAL_CLOSED_ERROR_OHM = 7.0
_VAGUEST_OPEN, _VAGUEST_CLOSED_OHM = 0.15, 3.0  # standard deviations
_AGREEING = 0.25
_IDEAL_OHM = 1e6


@dataclass(frozen=True, eq=False)
class SwitchValues:
    antenna: Antenna
    filed_ohm: tuple[complex, complex]
    """The file's mean switch, closed and open."""
    closed_ohm: Estimate
    """Its reactance."""
    log_open_ohm: Estimate
    """The logarithm of the size of its reactance."""
    detuning: float
    resistance_ohm: float
    """Of a closed switch. The readings say little of it."""
    usual_error: float
    """Of the open reactance with a right file. On one antenna, a few switches' scatter decides."""

    @classmethod
    def of(cls, side: Side) -> Self:
        closed_ohm, open_ohm = side.filed.loads_ohm[:, 1:].mean(axis=(0, 1))
        surveyed, tolerances = side.hypothesis.detuning, side.tolerances
        return cls(
            side.antenna,
            (complex(closed_ohm), complex(open_ohm)),
            *tolerances.switches_if_detuned(-surveyed),
            surveyed + tolerances.detuning_if_open(open_ohm.imag),
            float(side.design.loads_ohm[:, 1:, 0].real.mean()),
            _USUAL_ERROR if side.design.n_antennas > 1 else _USUAL_ERROR_OF_ONE,
        )

    def pooled_with(self, other: "SwitchValues") -> Self | None:
        """None if the two are of different designs, or disagree."""
        own, theirs = self.log_open_ohm, other.log_open_ohm
        is_alike = self.antenna.fingerprint == other.antenna.fingerprint
        if not is_alike or abs(own.value - theirs.value) > _AGREEING:
            return None
        return replace(
            self,
            closed_ohm=self.closed_ohm.pooled_with(other.closed_ohm),
            log_open_ohm=own.pooled_with(theirs),
            detuning=(self.detuning + other.detuning) / 2,
        )

    @property
    def seems_detuned(self) -> bool:
        """Whether the file's switches, detuned, would do as well as other switches."""
        is_slight = self.antenna.switches_given and self._open_error < _MOST_DETUNED_ERROR
        differs = self._open_differs or self._closed_differs
        return differs and is_slight and abs(self.detuning) > _LEAST_DETUNING

    def corrected_ohm(self) -> tuple[complex, complex] | None:
        """The closed and the open switch, unless the file's should stay."""
        if self.seems_detuned or not (self._open_differs or self._closed_differs):
            return None
        closed_ohm = complex(self.resistance_ohm, self.closed_ohm.value)
        return closed_ohm, complex(self.filed_ohm[1].real, self._open_ohm)

    def described(self) -> Iterator[str]:
        """The closed switch's value cannot be told from a detuning, so it is never stated."""
        opened = self._against(self._open_ohm, self.filed_ohm[1].imag)
        if self.seems_detuned:
            shift = f"{100 * abs(self.detuning):.0f} % {'below' if self.detuning > 0 else 'above'}"
            other = "the closed switches are not the file's"
            if self._open_differs:
                other = f"the open switches act like {opened}"
            yield (
                f"the antennas seem detuned, with resonances about {shift} the design's. "
                f"Or else {other}"
            )
        elif self._open_differs:
            yield f"the open switches act like {opened}"
        elif self._closed_differs:
            yield "the antennas seem a little detuned, or the closed switches are not the file's"

    @property
    def _open_ohm(self) -> float:
        return float(np.copysign(np.exp(self.log_open_ohm.value), self.filed_ohm[1].imag))

    @property
    def _open_error(self) -> float:
        return float(abs(self.log_open_ohm.value - np.log(abs(self.filed_ohm[1].imag) + 1e-9)))

    @property
    def _open_differs(self) -> bool:
        deviation = self.log_open_ohm.deviation
        if deviation > _VAGUEST_OPEN or abs(self._open_ohm) > _IDEAL_OHM:
            return False
        return self._open_error > max(self.usual_error, _SIGMAS * deviation)

    @property
    def _closed_differs(self) -> bool:
        value_ohm, deviation_ohm = self.closed_ohm
        least_ohm = max(_USUAL_CLOSED_ERROR_OHM, _SIGMAS * deviation_ohm)
        is_pinned = deviation_ohm < _VAGUEST_CLOSED_OHM and value_ohm > 0
        return is_pinned and abs(value_ohm - self.filed_ohm[0].imag) > least_ohm

    def _against(self, found_ohm: float, filed_ohm: float) -> str:
        found = self._part(found_ohm)
        if not self.antenna.switches_given or abs(filed_ohm) > _IDEAL_OHM:
            return f"{found}; the file gives no value"
        return f"{found}, not {self._part(filed_ohm)}"

    def _part(self, reactance_ohm: float) -> str:
        """The capacitor or the inductor that has this reactance."""
        if not self.antenna.frequency_hz:
            return f"a reactance of {reactance_ohm:.0f} ohms"
        omega = 2 * np.pi * self.antenna.frequency_hz
        if reactance_ohm < 0:
            return f"{-1e12 / (omega * reactance_ohm):.2g} pF"
        return f"{1e9 * reactance_ohm / omega:.2g} nH"
