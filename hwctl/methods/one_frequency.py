"""A band, for the methods that know only one power for each receiver."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from hwctl.methods.problem import Measuring, Method, Problem
from hwctl.objective import Objective
from hwctl.reading import Reading
from hwctl.setting import Setting


def at_one_frequency(reading: Reading, objective: Objective) -> Reading:
    """The reading at its worst frequency, or one with its mean powers, as the objective asks."""
    trace = reading.traces[reading.quantity]
    if objective.over_band == "worst":
        values = trace[:, np.argmin(list(map(objective.score_of, reading.band_powers_w.T)))]
    elif reading.quantity == "watts":
        values = trace.mean(axis=1)
    else:
        values = np.sqrt(np.mean(np.abs(trace) ** 2, axis=1))
    return replace(reading, values=values, rf_powers_w=None, sweep=None)


def with_history_at_one_frequency(problem: Problem) -> Problem:
    history = [at_one_frequency(reading, problem.objective) for reading in problem.history]
    return replace(problem, history=history)


class AtOneFrequency:
    """Passes each reading to a method as `at_one_frequency` makes it."""

    def __init__(self, method: Method, objective: Objective) -> None:
        self._method, self._objective = method, objective

    @property
    def best(self) -> Setting:
        return self._method.best

    @property
    def spent(self) -> int:
        return self._method.spent

    def search(self, budget: int) -> Measuring[None]:
        with closing(self._method.search(budget)) as steps:
            try:
                setting = next(steps)
                while True:
                    setting = steps.send(at_one_frequency((yield setting), self._objective))
            except StopIteration:
                return
