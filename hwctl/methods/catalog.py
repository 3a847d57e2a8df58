"""The methods by name."""

import math

import numpy as np

from hwctl.errors import InputError
from hwctl.methods.beamforming import probing_cost
from hwctl.methods.direct import DirectMethod
from hwctl.methods.exhaustive import ExhaustiveMethod, readings_to_try_all
from hwctl.methods.model import ModelMethod
from hwctl.methods.problem import Observer, Problem
from hwctl.methods.random_search import random_search
from hwctl.methods.screening import ScreenedMethod
from hwctl.methods.sebo import SeboMethod
from hwctl.methods.users import FunctionMethod, MethodFunction, Realize
from hwctl.space import SearchSpace
from hwctl.user_code import Functions, short_name

_CLASSES: dict[str, type[ScreenedMethod]] = {
    "model": ModelMethod,
    "direct": DirectMethod,
    "sebo": SeboMethod,
    "exhaustive": ExhaustiveMethod,
}
_FUNCTIONS: dict[str, MethodFunction] = {"random": random_search}
_MOST_TO_SPELL_OUT = 10**9


def resolve_method(
    name: str, space: SearchSpace, budget: int, *, overhead: int, antennas_known: bool
) -> str:
    """`overhead` is how much of the budget goes to readings that are no part of the search."""
    all_fit = readings_to_try_all(space) + overhead <= budget
    if name == "auto":
        if all_fit and not probing_cost(space):
            return "exhaustive"
        return "model" if antennas_known else "direct"
    if name == "exhaustive" and not all_fit:
        raise InputError(_too_many_settings(space, budget, overhead))
    if name == "model" and not antennas_known:
        raise InputError(
            'method "model" needs a model of each pixel antenna. Give one (antenna= in Python, '
            'tx.antenna and rx.antenna in a bench file), or use "direct"'
        )
    return name


def _too_many_settings(space: SearchSpace, budget: int, overhead: int) -> str:
    cure = 'hold some switches, list the coders to try, or use "auto"'
    if space.count > _MOST_TO_SPELL_OUT:
        power = round(math.log10(space.count))
        return f'method "exhaustive" has about 10^{power} settings to try. Instead, {cure}'
    cost = probing_cost(space)
    weights = f", with {cost} more readings for the weights of each" if cost else ""
    return (
        f'method "exhaustive" has {space.count} settings to try{weights}. With its other readings '
        f"that needs a budget of {readings_to_try_all(space) + overhead}, and it has {budget}. "
        f"Raise the budget, {cure}"
    )


def build_method(
    name: str,
    problem: Problem,
    rng: np.random.Generator,
    observer: Observer,
    users: Functions,
    realize: Realize,
) -> ScreenedMethod:
    if name in _CLASSES:
        return _CLASSES[name](problem, rng, observer)
    function = _FUNCTIONS.get(name) or users[name]
    return FunctionMethod(short_name(name), function, problem, rng, observer, realize)
