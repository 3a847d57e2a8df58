"""How many readings an antenna needs, and how a budget is shared out among them."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hwctl.arrays import Reals

MOST_SWITCHES = 120
"""The fit's memory grows with the fourth power of the switches, and its time with the sixth."""
NOISE_CODERS, NOISE_ROUNDS = 8, 4
SURVEYED_CODERS = 4
SECOND_LOOKS = 8
"""Further coders in which a switch is tried, before it is said to do nothing."""
WATCH_EVERY = 40
BEARABLE_NOISE = np.array([0.025, 0.06])
"""Of S11 and of S21, as a share of how much each differs from coder to coder."""
LEAST_DENSITY, USUAL_DENSITY = 1.3, 2.0
MOST_REPEATS = 16
_DENSITY_STEP = 0.02
_SPARED_SHARE = 0.15
_MOST_CHECKED = 80
_SPARE_IN_A_STAGE = 6
_UNKNOWNS_A_SWITCH_WITH_DESIGN = 2.5


@dataclass(frozen=True)
class Effort:
    n_switches: int
    has_design: bool = False
    """Whether the fit starts from a solver's model."""
    density: float = USUAL_DENSITY
    """Coders for each unknown."""
    repeats: int = 1

    @property
    def stages(self) -> list[int]:
        """How many coders bring in each switch in turn. Switch k has k + 1 unknowns."""
        if self.has_design:
            return []
        unknowns = range(2, self.n_switches + 2)
        return [round(self.density * count) + _SPARE_IN_A_STAGE for count in unknowns]

    @property
    def n_random(self) -> int:
        """Coders with every switch at random."""
        if self.has_design:
            return round(self.density * _UNKNOWNS_A_SWITCH_WITH_DESIGN * (self.n_switches + 4))
        return round(self.density * 1.5 * self.n_switches)

    @property
    def n_checked(self) -> int:
        return min(_MOST_CHECKED // (1 + self.has_design), 20 + 2 * self.n_switches)

    @property
    def readings(self) -> int:
        """At most, in all."""
        surveyed = 0 if self.has_design else SURVEYED_CODERS * (self.n_switches + 1)
        return NOISE_CODERS * NOISE_ROUNDS + self.repeats * surveyed + self._after_the_survey

    @property
    def _after_the_survey(self) -> int:
        watched = self.repeats * (sum(self.stages) + self.n_random + self.n_checked)
        return watched + 2 * (watched // WATCH_EVERY + 2)

    @property
    def coders_to_spare(self) -> int:
        """For a second look at switches that seem to do nothing."""
        return round(_SPARED_SHARE * sum(self.stages))

    def narrowed(self, n_switches: int, readings_left: int) -> Self:
        """For the switches that the survey has left, and the readings that it has."""
        narrowed = replace(self, n_switches=n_switches)
        while narrowed._after_the_survey > readings_left and narrowed.density > _DENSITY_STEP:
            narrowed = replace(narrowed, density=narrowed.density - _DENSITY_STEP)
        return narrowed


def wanted_repeats(noise_shares: Reals) -> int:
    """`noise_shares` is (frequencies, 2)."""
    return min(MOST_REPEATS, math.ceil(np.max(noise_shares / BEARABLE_NOISE) ** 2))


def least_readings(n_switches: int, has_design: bool) -> int:
    return Effort(n_switches, has_design, LEAST_DENSITY).readings


def affordable(n_switches: int, has_design: bool, repeats: int, budget: int | None) -> Effort:
    """As near to the usual density with these repeats as the budget allows."""
    wanted = Effort(n_switches, has_design, repeats=repeats)
    if budget is None or wanted.readings <= budget:
        return wanted
    while repeats > 1 and Effort(n_switches, has_design, repeats=repeats).readings > budget:
        repeats -= 1
    # More coders do for the noise what more repeats would.
    densities = np.arange(2 * USUAL_DENSITY, LEAST_DENSITY, -_DENSITY_STEP)
    efforts = (Effort(n_switches, has_design, float(one), repeats) for one in densities)
    least = Effort(n_switches, has_design, LEAST_DENSITY)
    return next((one for one in efforts if one.readings <= budget), least)
