"""Running the survey: what it reads, when it ends, and what it concludes of the antenna's file."""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from hwctl.methods.model.readout import Readout
from hwctl.methods.model.survey import AS_FILED, Pair, Survey
from hwctl.methods.problem import Problem
from hwctl.reading import Quantity, Reading
from hwctl.setting import Setting
from sim.physics.network import Level, Network

_CANDIDATES = 12  # random coders, of which the most efficient is read
_CONTROL_EVERY = 3  # coders, of which one is simply random
_WEIGHING_GROWTH = 1.25  # of the readings, from one weighing to the next
_WORTH_A_FRESH_START = 3.0  # log odds
# The survey's lead. A few faults hold it near zero, so only many values refute a file by a little.
_CONFIRMING, _PLAUSIBLE, _REFUTING, _REFUTING_EARLY = 7.0, 1.0, -2.0, -6.0
# These count values, of which a reading has one for each meter.
_CONFIRMS_A_FILE, _TELLS_A_SWITCH, _ENOUGH = 32, 64, 128
_FEWEST_READINGS, _ENOUGH_READINGS, _MOST_OWN_READINGS, _MOST_READINGS = 8, 28, 48, 80
_OWN_SHARE, _OWN_SHARE_WITH_NO_VALUES = 0.11, 0.25  # of the budget


class Verdict(Enum):
    OPEN = auto()
    CONFIRMED = auto()
    """Some hypothesis explains which coders are efficient."""
    DOUBTFUL = auto()
    """The survey has had all its readings, and no hypothesis did better than none."""
    REFUTED = auto()
    UNTESTABLE = auto()
    """The antennas radiate the same power whatever their coders, as the paper's do."""


class Surveyor:
    """It chooses the first settings itself, and then listens to the search's for a while.

    Only its own readings can confirm a file. The search returns to what read well, which flatters
    any model.
    """

    def __init__(self, problem: Problem, quantity: Quantity, tx: Network, rx: Network) -> None:
        self._problem = problem
        antennas = [one for one in (problem.tx_antenna, problem.rx_antenna) if one]
        self._is_lossless = all(side.level == Level.UNIT for side in (tx, rx))
        has_values = all(one.switches_given or one.switches_assumed for one in antennas)
        self._values_given = self._is_lossless or has_values
        readout = Readout(quantity, rx.n_antennas, combined=problem.combined, apart=False)
        self._survey = Survey(tx, rx, readout, values_given=self._values_given)
        self.adopted: Pair = AS_FILED
        self.verdict = Verdict.OPEN
        self._n_offered = self._n_planned = self._weighed_at = 0
        can_vary = bool(problem.tx_free.any() or problem.rx_free.any())
        self.wants_readings = self.is_listening = can_vary
        """The first says whether it should choose the next settings."""
        if antennas and all(one.is_learned for one in antennas):  # with their switches and wiring
            self.verdict, self.wants_readings, self.is_listening = Verdict.CONFIRMED, False, False

    @property
    def is_confirmed(self) -> bool:
        """Whether the file, as the survey has corrected it, describes the antennas."""
        return self._has_a_lead and self.verdict != Verdict.DOUBTFUL

    @property
    def _has_a_lead(self) -> bool:
        """Whether all the readings that it has heard, its own or not, speak for the model."""
        return self.verdict == Verdict.CONFIRMED or self._survey.lead > _CONFIRMING

    def plan(self, count: int, rng: np.random.Generator) -> list[Setting]:
        """Coders that some likely hypothesis calls efficient, so that each tests it."""
        return [self._setting(self._survey.draw(rng), rng) for _ in range(count)]

    def hear(
        self, readings: Sequence[Reading], noise_floor: float, budget: int, *, is_old: bool
    ) -> bool:
        """Returns whether they have made it adopt other hypotheses. Old ones cost no budget."""
        survey, before = self._survey, self.adopted
        survey.readout.floor = noise_floor
        survey.add(readings)
        self._n_offered += 0 if is_old else len(readings)
        share = _OWN_SHARE if self._values_given else _OWN_SHARE_WITH_NO_VALUES
        own_limit = min(share * budget, _MOST_OWN_READINGS)
        is_last_own = self.wants_readings and self._n_offered >= own_limit
        has_enough = survey.n_values >= _ENOUGH and survey.n_readings >= _ENOUGH_READINGS
        is_last = not self.wants_readings and (has_enough or self._n_offered >= _MOST_READINGS)
        if is_last_own or is_last or survey.n_readings > _WEIGHING_GROWTH * self._weighed_at:
            self._weighed_at = survey.n_readings
            survey.weigh()
            margin = 0 if self.wants_readings else _WORTH_A_FRESH_START
            if survey.log_odds_against(self.adopted) > margin:
                self.adopted = survey.leader
            self.verdict = self._judged(has_enough=has_enough, is_last_own=is_last_own)
        self.wants_readings &= not (is_last_own or self._is_decided())
        self.is_listening &= not is_last and survey.n_readings < _MOST_READINGS
        self.wants_readings &= self.is_listening
        return self.adopted != before

    def _is_decided(self) -> bool:
        survey = self._survey
        needed = _CONFIRMS_A_FILE if survey.leader == AS_FILED else _TELLS_A_SWITCH
        has_enough = survey.n_values >= needed and survey.n_readings >= _FEWEST_READINGS
        return has_enough and self.verdict != Verdict.OPEN

    def _judged(self, *, has_enough: bool, is_last_own: bool) -> Verdict:
        survey = self._survey
        if self._is_lossless and not any(one.switch for one in survey.leader):
            return Verdict.UNTESTABLE
        if self.verdict == Verdict.CONFIRMED or (self.wants_readings and self._has_a_lead):
            return Verdict.CONFIRMED
        bound = _REFUTING if has_enough else _REFUTING_EARLY
        if survey.lead < bound and survey.n_values >= _TELLS_A_SWITCH:
            return Verdict.REFUTED
        had_its_chance = is_last_own and survey.n_readings >= _ENOUGH_READINGS
        if self.verdict == Verdict.DOUBTFUL or (had_its_chance and survey.lead < _PLAUSIBLE):
            return Verdict.DOUBTFUL
        return Verdict.OPEN

    def _setting(self, pair: Pair, rng: np.random.Generator) -> Setting:
        space, (tx, rx) = self._problem.space, self._survey.sides
        drawn = [space.random_setting(rng) for _ in range(_CANDIDATES)]
        tx_coders = tx.most_efficient(pair[0], np.array([one.tx_coders for one in drawn]))
        rx_coders = rx.most_efficient(pair[1], np.array([one.rx_coders for one in drawn]))
        # Efficient coders prove nothing, unless there are others to compare them with.
        turn = self._n_planned
        is_control = (turn + np.arange(len(rx_coders))) % _CONTROL_EVERY == _CONTROL_EVERY - 1
        rx_coders = np.where(is_control[:, None], drawn[0].rx_coders, rx_coders)
        if turn % _CONTROL_EVERY == 1:
            tx_coders = drawn[0].tx_coders
        # A reading tells most if one coder's efficiency stands for each end of it.
        if self._problem.combined:
            rx_coders = space.rx.sharing(rx_coders[0], rx_coders)
        weights = self._problem.start.weights
        if space.weight_control == "full":
            weights = np.eye(len(weights), dtype=complex)[self._n_planned % len(weights)]
        else:
            tx_coders = space.tx.sharing(tx_coders[0], tx_coders)
        self._n_planned += 1
        return Setting(tx_coders, rx_coders, weights)
