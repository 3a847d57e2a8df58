"""The methods by name."""

from collections.abc import Callable

import numpy as np

from hwctl.errors import InputError
from hwctl.methods.choices import Choices
from hwctl.methods.direct import DirectMethod
from hwctl.methods.model import ModelMethod
from hwctl.methods.problem import Method, Observer, Problem
from hwctl.methods.sebo import SeboMethod
from hwctl.methods.simple import random_search, search_choices
from hwctl.methods.users import FunctionMethod, MethodFunction
from hwctl.user_code import Functions, short_name

_CLASSES: dict[str, Callable[[Problem, np.random.Generator, Observer], Method]] = {
    "model": ModelMethod,
    "direct": DirectMethod,
    "sebo": SeboMethod,
}


def resolve_method(name: str, *, antennas_known: bool, has_choices: bool = False) -> str:
    if name == "auto":
        return "model" if antennas_known and not has_choices else "direct"
    if name in ("model", "sebo") and has_choices:
        raise InputError(
            f'method "{name}" flips single switches, so it cannot keep to a list of coders. '
            'Use "direct", "random" or your own method, or drop the choices'
        )
    if name == "model" and not antennas_known:
        raise InputError(
            'method "model" needs a model of each pixel antenna. Give one (antenna= in Python, '
            'tx.antenna and rx.antenna in a bench file), or use "direct"'
        )
    return name


def build_method(
    name: str,
    problem: Problem,
    choices: Choices,
    rng: np.random.Generator,
    observer: Observer,
    users: Functions,
) -> Method:
    if name in _CLASSES and not choices.restrict:
        return _CLASSES[name](problem, rng, observer)
    ours: dict[str, MethodFunction] = {"random": random_search, "direct": search_choices}
    return FunctionMethod(short_name(name), ours.get(name) or users[name], problem, choices, rng)
