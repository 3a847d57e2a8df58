"""The methods by name."""

import numpy as np

from hwctl.methods.choosing import Task, handed_over
from hwctl.methods.direct import DirectMethod
from hwctl.methods.exhaustive import ExhaustiveMethod
from hwctl.methods.model import ModelMethod
from hwctl.methods.one_frequency import AtOneFrequency, with_history_at_one_frequency
from hwctl.methods.problem import Method, Observer, Problem
from hwctl.methods.random_search import random_search
from hwctl.methods.screening import ScreenedMethod
from hwctl.methods.sebo import SeboMethod
from hwctl.methods.surrogate import SurrogateMethod
from hwctl.methods.users import FunctionMethod, MethodFunction, Realize
from hwctl.user_code import Functions, short_name

_CLASSES: dict[str, type[ScreenedMethod]] = {
    "model": ModelMethod,
    "direct": DirectMethod,
    "sebo": SeboMethod,
    "surrogate": SurrogateMethod,
    "exhaustive": ExhaustiveMethod,
}
_FUNCTIONS: dict[str, MethodFunction] = {"random": random_search}
_KNOW_ONE_FREQUENCY = ("direct", "sebo")


def build_method(
    name: str,
    problem: Problem,
    rng: np.random.Generator,
    observer: Observer,
    users: Functions,
    realize: Realize,
) -> Method:
    if problem.history:  # only its first reading shows whether a user's own bench reads a band
        first = problem.history[0]
        task = Task(problem.space, problem.objective, first.quantity, len(first.frequencies_hz) > 1)
        name, why = handed_over(name, task)
        if why:
            observer.notice(why)
        if task.is_band and name in _KNOW_ONE_FREQUENCY:
            method = _CLASSES[name](with_history_at_one_frequency(problem), rng, observer)
            return AtOneFrequency(method, problem.objective)
    if name in _CLASSES:
        return _CLASSES[name](problem, rng, observer)
    function = _FUNCTIONS.get(name) or users[name]
    return FunctionMethod(short_name(name), function, problem, rng, observer, realize)
