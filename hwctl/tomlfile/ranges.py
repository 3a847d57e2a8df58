"""Evenly spaced numbers, which a user's file may give as a table in place of a list."""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

from pydantic import AliasChoices, Field, ValidationError

from drivers.settings import Settings
from hwctl.frequency import carrier_problem

_ROUNDING = 1e-9  # of a step, so that three steps of 0.1 reach 0.3


class _Table(Settings):
    start: Annotated[float, Field(validation_alias=AliasChoices("from", "start"))]
    stop: Annotated[float, Field(validation_alias=AliasChoices("to", "stop"))]
    step: float | None = None
    points: int | None = None


class Range(NamedTuple):
    """What one key takes: `from` or `start`, `to` or `stop`, and either `step` or `points`."""

    example: str
    problem_of: Callable[[float], str | None]
    """Why a number cannot be one of its ends."""
    decimals: int
    most_values: int

    def spelled_out(self, given: object) -> object:
        """A table becomes a list that includes its end. Anything else is left as it is."""
        if not isinstance(given, dict):
            return given
        table = self._checked(given)
        travel = table.stop - table.start
        if table.points is None:
            if not table.step or abs(travel / table.step) + _ROUNDING >= self.most_values:
                raise ValueError(
                    f"that range has over {self.most_values} values. Give a larger step"
                )
            step = math.copysign(table.step, travel)
            count = 1 + math.floor(travel / step + _ROUNDING)
        elif travel and 2 <= table.points <= self.most_values:
            step, count = travel / (table.points - 1), table.points
        else:
            raise ValueError(
                f"a range needs two different ends, and 2 to {self.most_values} points"
            )
        return [round(table.start + at * step, self.decimals) + 0.0 for at in range(count)]

    def _checked(self, given: dict[object, object]) -> _Table:
        misspelt = ValueError(f"write a range as {self.example}")
        try:
            table = _Table.model_validate({str(key).lower(): one for key, one in given.items()})
        except ValidationError:
            raise misspelt from None
        has_flags = any(isinstance(one, bool) for one in given.values())
        if has_flags or len(given) != 3 or (table.step is None) == (table.points is None):
            raise misspelt
        if problem := self.problem_of(table.start) or self.problem_of(table.stop):
            raise ValueError(problem)
        return table


def within(least: float, most: float) -> Callable[[float], str | None]:
    problem = f"a range must lie within {least:g} to {most:g}. Correct its ends"
    return lambda end: None if least <= end <= most else problem


def frequency_range(most_values: int) -> Range:
    """To whole hertz, which is as finely as instruments are set."""
    return Range("{ start = 2.4e9, stop = 2.5e9, points = 11 }", carrier_problem, 0, most_values)
