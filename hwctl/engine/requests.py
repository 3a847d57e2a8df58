"""What a step may ask of the engine. A step is a generator, with no device, clock or log in it."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from hwctl.log.records import Role
from hwctl.methods.problem import Method
from hwctl.objective import SUM, Objective
from hwctl.reading import Reading
from hwctl.search import SearchRules
from hwctl.setting import Setting


@dataclass(frozen=True)
class Read:
    """Answered with a `Reading`."""

    setting: Setting
    role: Role


@dataclass(frozen=True)
class Search:
    """Serve a method until it ends, `budget` is spent or a rule stops it."""

    method: Method
    budget: int
    rules: SearchRules
    objective: Objective


@dataclass(frozen=True)
class Pause:
    """Make the bench safe, and wait for the operator."""

    message: str


class Sample(NamedTuple):
    """The mean power of settings that were not picked for their power."""

    mean_w: float | None = None
    size: int = 0
    mean_score: float | None = None
    """Of the objective's values."""


class StepReadings(NamedTuple):
    """What a step that measures returns, from which the run's result is worked out."""

    stop: str
    first: list[Reading]
    final: list[Reading]
    sample: Sample = Sample()
    objective: Objective = SUM


_T = TypeVar("_T")
Request = Read | Search | Pause
Asking = Generator[Request, Any, _T]


def read(setting: Setting, role: Role, times: int = 1) -> Asking[list[Reading]]:
    readings = []
    for _ in range(times):
        readings.append((yield Read(setting, role)))
    return readings


def search(
    method: Method, budget: int, rules: SearchRules | None = None, objective: Objective = SUM
) -> Asking[tuple[Setting, str]]:
    """Returns the setting to use, and why the search ended."""
    best, stop = yield Search(method, budget, rules or SearchRules(), objective)
    return best, stop
