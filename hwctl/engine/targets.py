"""The rule that ends a search which has got far enough."""

from collections.abc import Iterator
from dataclasses import replace

from drivers.units import watts
from hwctl.objective import MATCH, NULL, SUM, Objective
from hwctl.reading import Reading
from hwctl.search import SearchRules


def is_on_target(reading: Reading, rules: SearchRules, objective: Objective) -> bool:
    """Whether there are targets, and the reading meets them all."""
    met = list(_targets_met(reading, rules, objective))
    return bool(met) and all(met)


def _targets_met(reading: Reading, rules: SearchRules, objective: Objective) -> Iterator[bool]:
    def reaches(judge: Objective, value: float) -> bool:
        return replace(judge, over_band=objective.over_band).score(reading) >= judge.sign * value

    if rules.target_dbm is not None:
        is_null = not objective.reads and objective.wants_less_power(len(reading.values))
        yield reaches(NULL if is_null else SUM, watts(rules.target_dbm))
    if rules.target_return_loss_db is not None:
        yield reaches(MATCH, 10 ** (-rules.target_return_loss_db / 10))
    if rules.target_score is not None:
        yield reaches(objective, rules.target_score)
