"""The methods by name."""

from collections.abc import Callable

import numpy as np

from hwctl.errors import InputError
from hwctl.methods.direct import DirectMethod
from hwctl.methods.model import ModelMethod
from hwctl.methods.problem import Method, Observer, Problem
from hwctl.methods.sebo import SeboMethod

_METHODS: dict[str, Callable[[Problem, np.random.Generator, Observer], Method]] = {
    "model": ModelMethod,
    "direct": DirectMethod,
    "sebo": SeboMethod,
}


def resolve_method(name: str, *, antennas_known: bool) -> str:
    if name == "model" and not antennas_known:
        raise InputError(
            'method "model" needs a model of each pixel antenna. Give one (antenna= in Python, '
            'tx.antenna and rx.antenna in a bench file), or use "direct"'
        )
    return name if name != "auto" else "model" if antennas_known else "direct"


def build_method(
    name: str, problem: Problem, rng: np.random.Generator, observer: Observer
) -> Method:
    return _METHODS[name](problem, rng, observer)
