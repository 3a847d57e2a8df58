"""The campaign file, and the runs that its sweeps come to. docs/campaigns.md explains each key."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from drivers.settings import Settings
from hwctl.files.table import coder_digits
from hwctl.files.toml import RelativePath
from hwctl.log.records import Conditions, StoredSetting
from hwctl.search import Budget, Count, MethodName, SearchRules, SearchSettings, Seed

MAX_RUNS = 100_000

_T = TypeVar("_T")
Sweep = Annotated[
    tuple[_T, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
]


def _coder(given: object) -> str:
    if not isinstance(given, str):
        raise ValueError('TOML reads this as a number. Put the coder in quotes, as in "0b010"')
    if not (digits := coder_digits(given)) or set(digits) - {"0", "1"}:
        raise ValueError("a coder holds only 0 (short) and 1 (open), one digit for each switch")
    return digits


class _Swept(Settings):
    name: str = ""
    power_dbm: Sweep[Annotated[float, Field(ge=-150, le=80)]] = ()
    frequency_hz: Sweep[Annotated[float, Field(gt=0)]] = ()
    seed: Sweep[Seed] = (0,)
    repeats: Count = 1


class Optimize(_Swept, SearchRules):
    kind: Literal["optimize"]
    method: Sweep[MethodName] = ("auto",)


class Baseline(_Swept, SearchRules):
    """Fixed antennas: every switch stays as it is, and only the weights are searched."""

    kind: Literal["baseline"]
    budget: Budget = 60
    coder: Annotated[str, BeforeValidator(_coder)] | None = None


class Track(_Swept):
    kind: Literal["track"]
    method: Sweep[MethodName] = ("auto",)
    measurements: Budget
    budget: Budget = 400
    retune_budget: Budget = 200
    drop_db: Annotated[float, Field(gt=0, le=100)] = 3.0
    remember: bool = True


class Measure(_Swept):
    kind: Literal["measure"]
    file: RelativePath | None = None
    random: Count | None = None
    winners: bool = False
    settings: tuple[StoredSetting, ...] = ()
    """The file's rows, kept so that the log alone is enough to resume from."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [bool(self.file), bool(self.random), self.winners].count(True) != 1:
            raise ValueError("give exactly one of file, random and winners")
        return self


class Wait(Settings):
    kind: Literal["wait"]
    name: str = ""
    message: str


Step = Optimize | Baseline | Track | Measure | Wait


@dataclass(frozen=True)
class Run:
    index: int
    label: str
    step: Step
    power_dbm: float | None = None
    frequency_hz: float | None = None
    method: str | None = None
    seed: int = 0
    repeat: int = 1

    @property
    def conditions(self) -> Conditions:
        names = "power_dbm", "frequency_hz", "method", "seed", "repeat"
        return {name: value for name in names if (value := getattr(self, name)) is not None}


class Campaign(Settings):
    name: str = ""
    reference_every: Annotated[int, Field(ge=2)] | None = None
    step: Annotated[tuple[Annotated[Step, Field(discriminator="kind")], ...], Field(min_length=1)]

    @classmethod
    def of_one_search(cls, search: SearchSettings) -> Self:
        return cls(step=(Optimize(kind="optimize", **search.model_dump()),))

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if sum(map(_count_runs, self.step)) > MAX_RUNS:
            raise ValueError(f"the sweeps come to over {MAX_RUNS} runs. Split the campaign")
        for before in itertools.takewhile(lambda one: not isinstance(one, Optimize), self.step):
            if isinstance(before, Measure) and before.winners:
                raise ValueError("a step measures winners before any is found. Optimise first")
        return self

    def runs(self) -> Iterator[Run]:
        index = itertools.count()
        for number, step in enumerate(self.step, start=1):
            label = step.name or f"step {number} ({step.kind})"
            for point in itertools.product(*_axes(step)):
                yield Run(next(index), label, step, *point)


def _count_runs(step: Step) -> int:
    if isinstance(step, Wait):
        return 1
    *swept, _ = _axes(step)
    return math.prod(map(len, swept)) * step.repeats  # `len` overflows on a huge range


def _axes(step: Step) -> list[Sequence[Any]]:
    """The values of each swept field of `Run`, in its order."""
    if isinstance(step, Wait):
        return []
    methods = step.method if isinstance(step, Optimize | Track) else ()
    optional = [values or [None] for values in (step.power_dbm, step.frequency_hz, methods)]
    return [*optional, step.seed or [0], range(1, step.repeats + 1)]
