"""The methods by name."""

import numpy as np

from hwctl.errors import InputError
from hwctl.methods.direct import DirectMethod
from hwctl.methods.model import ModelMethod
from hwctl.methods.problem import Observer, Problem
from hwctl.methods.random_search import random_search
from hwctl.methods.screening import ScreenedMethod
from hwctl.methods.sebo import SeboMethod
from hwctl.methods.users import FunctionMethod, MethodFunction, Realize
from hwctl.user_code import Functions, short_name

_CLASSES: dict[str, type[ScreenedMethod]] = {
    "model": ModelMethod,
    "direct": DirectMethod,
    "sebo": SeboMethod,
}
_FUNCTIONS: dict[str, MethodFunction] = {"random": random_search}


def resolve_method(name: str, *, antennas_known: bool) -> str:
    if name == "auto":
        return "model" if antennas_known else "direct"
    if name == "model" and not antennas_known:
        raise InputError(
            'method "model" needs a model of each pixel antenna. Give one (antenna= in Python, '
            'tx.antenna and rx.antenna in a bench file), or use "direct"'
        )
    return name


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
