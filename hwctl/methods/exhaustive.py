"""Trying every setting, and then reading the best few again until one is clearly ahead."""

from dataclasses import replace

import numpy as np

from hwctl.methods.beamforming import Beamformer, probing_cost
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Measuring, Observer, Problem
from hwctl.methods.race import Race
from hwctl.methods.screening import ScreenedMethod
from hwctl.reading import Reading
from hwctl.setting import Setting
from hwctl.space import SearchSpace

_REFINED = 3  # of the best coders, whose weights are searched a second time


def readings_to_try_all(space: SearchSpace) -> int:
    """Weights cannot be listed, so each way to set the switches gets a search for its own."""
    return space.count * (1 + probing_cost(space))


class ExhaustiveMethod(ScreenedMethod):
    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        super().__init__(problem, rng, observer)
        self._beamformer = Beamformer(problem, rng)

    @property
    def readings_of_best(self) -> list[Reading]:
        """For a run that has none to spare for its result."""
        return [one for one in self._screening.trusted_readings if one.setting.key == self.best.key]

    def _readings_needed(self) -> int:
        return readings_to_try_all(self._problem.space)

    def _search(self, budget: int) -> Measuring[Setting | None]:
        screening = self._screening
        screening.promise(budget - screening.spent)  # the race does its own reading again
        race = Race(self._problem.objective)
        yield from self._try_all(race, budget)
        if self._beamformer.usable:
            for leader in race.leaders(_REFINED):
                if screening.spent + self._beamformer.cost < budget:
                    race.enter((yield from self._beamformed(leader)))
        while screening.spent < budget and (doubted := race.most_doubted()):
            race.enter((yield doubted))
        return race.winner

    def _try_all(self, race: Race, budget: int) -> Measuring[None]:
        """Readings that are in hand, as of the start or from a resumed log, are not taken again."""
        screening, problem = self._screening, self._problem
        in_hand: dict[bytes, list[Reading]] = {}
        # In a room that has changed, the last winner goes first, in case the budget runs out.
        for reading in screening.history or [(yield screening.best)]:
            race.enter(reading)
            in_hand.setdefault(_coders_key(reading.setting), []).append(reading)
        for setting in problem.space.settings():
            known = in_hand.get(_coders_key(setting), [])
            if len(known) > self._beamformer.cost:
                continue
            if screening.spent + (not known) + self._beamformer.cost > budget:
                return
            first = known[0] if known else (yield replace(setting, weights=problem.start.weights))
            best = yield from self._beamformed(first)
            if not known or best is not first:
                race.enter(best)

    def _beamformed(self, reading: Reading) -> Measuring[Reading]:
        if not self._beamformer.usable:
            return reading
        preference = Preference.near(self._problem.objective, reading.powers_w)
        return (yield from self._beamformer.improve(reading, preference))


def _coders_key(setting: Setting) -> bytes:
    return setting.tx_coders.tobytes() + setting.rx_coders.tobytes()
