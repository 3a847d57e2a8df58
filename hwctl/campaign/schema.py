"""The campaign file, and the runs that its sweeps come to."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from drivers.positioners.settings import MOST_DEG, Degrees
from drivers.settings import Settings
from drivers.units import RANGE_DBM, Dbm
from hwctl.angle import Angle, angle_from
from hwctl.log.records import RANDOM_CODERS, Conditions, StoredSetting
from hwctl.search import (
    Aim,
    Budget,
    Coder,
    CoderSearchRules,
    Count,
    MethodName,
    SearchRules,
    SearchSettings,
    Seed,
)
from hwctl.setting import parse_coders
from hwctl.space import SearchSpace
from hwctl.tomlfile.ranges import Range, frequency_range, within
from hwctl.tomlfile.reading import RelativePath
from hwctl.user_code import short_name

MAX_RUNS = 100_000
LEAST_RANDOM = 5  # a mean of fewer settings would be too erratic to quote a gain over
BUDGET_PER_RANDOM = 10

_T = TypeVar("_T")


def _as_list(given: object) -> object:
    return given if isinstance(given, list | tuple) else [given]


Sweep = Annotated[tuple[_T, ...], BeforeValidator(_as_list)]
"""One value, or a list of them."""


def _sweep_or(span: Range) -> BeforeValidator:
    """One value, a list, or a range."""
    return BeforeValidator(lambda given: _as_list(span.spelled_out(given)))


_ANGLES = Range("{ from = 0, to = 350, step = 10 }", within(-MOST_DEG, MOST_DEG), 6, MAX_RUNS)
_POWERS = Range("{ from = -10, to = 10, step = 5 }", within(*RANGE_DBM), 6, MAX_RUNS)

Angles = Annotated[tuple[Degrees, ...], _sweep_or(_ANGLES)]
Powers = Annotated[tuple[Dbm, ...], _sweep_or(_POWERS)]
Frequencies = Annotated[tuple[PositiveFloat, ...], _sweep_or(frequency_range(MAX_RUNS))]


class _Swept(Settings):
    """Every step but a `wait` takes these keys. Given a list of values, it runs once for each.
    Powers, frequencies and angles may be a range that includes its end, as in
    `{ from = 0, to = 350, step = 10 }` or `{ start = 0, stop = 350, points = 36 }`.
    """

    name: str = ""
    """Its label in the report."""
    power_dbm: Powers = ()
    """The total transmit power. By default it is the bench file's."""
    frequency_hz: Frequencies = ()
    """The frequency. A band moves along with it."""
    seed: Sweep[Seed] = (0,)
    """It fixes the first setting and the search, but never the simulated room."""
    repeats: Count = 1
    """How many times to make each run, from the same setting but with other random choices."""
    angle_deg: Angles = ()
    """Where the positioner is turned to. Without it, the angle stays as it is."""
    elevation_deg: Angles = ()
    """The same for the elevation, which changes more slowly."""

    @model_validator(mode="after")
    def _elevation_has_an_azimuth(self) -> Self:
        if self.elevation_deg and not self.angle_deg:
            raise ValueError("elevation_deg needs an azimuth. Add angle_deg")
        return self


class Remembered(Settings):
    """The first readings of one run of an earlier log."""

    path: str
    run: Annotated[int, Field(ge=0)]
    readings: Annotated[int, Field(ge=0)]
    sha256: str


class Optimize(_Swept, CoderSearchRules):
    """A search for the best coders and weights."""

    kind: Literal["optimize"]
    method: Sweep[MethodName] = ("auto",)
    """The method, or a list of those to compare."""
    start_setting: StoredSetting | None = None
    """hwctl fills this in, with what `start` comes to."""
    remembered: tuple[Remembered, ...] = ()
    """hwctl fills this in, with the logs that led to `start`, and that log itself."""

    @property
    def affordable_random_settings(self) -> int:
        count = min(self.random_settings, self.budget // BUDGET_PER_RANDOM)
        return count if count >= LEAST_RANDOM else 0

    def narrowed(self, space: SearchSpace) -> SearchSpace:
        """What this step leaves of a bench's space. Raises InputError if it asks for more."""
        tx, rx = (
            [parse_coders([digits])[0] for digits in listed] or None
            for listed in (self.tx_choices, self.rx_choices)
        )
        return space.keeping_to(tx, rx)


class Baseline(_Swept, SearchRules):
    """Fixed antennas: every switch stays as it is, and only the weights are searched."""

    kind: Literal["baseline"]
    budget: Budget = 60
    """How many measurements it may spend on the weights."""
    coder: Coder | None = None
    """The coder that all the antennas keep. By default it is the best matched, by the antenna's
    model.
    """
    tx_coder: Coder | None = None
    """It takes the place of `coder` on the transmitting side."""
    rx_coder: Coder | None = None
    """The same, on the receiving side."""
    start_setting: StoredSetting | None = None
    """hwctl fills this in, with each antenna's coder. None leaves them to chance."""


class Track(_Swept, Aim):
    """Holds the best setting, and searches again whenever its objective worsens."""

    kind: Literal["track"]
    method: Sweep[MethodName] = ("auto",)
    """The method of each search."""
    measurements: Budget
    """How many it takes in all, whether it is searching or holding."""
    budget: Budget = 400
    """The measurements of the first search."""
    retune_budget: Budget = 200
    """Those of each later search. After a fall of 10 dB beyond `drop_db`, it gets `budget`."""
    drop_db: Annotated[float, Field(gt=0, le=100)] = 3.0
    """It searches again when the mean of three readings is this much worse than the last search's
    result. The score of your own objective is taken as a power.
    """
    remember: bool = True
    """Whether a later search builds on the earlier ones."""


class Measure(_Swept, Aim):
    """Reads each setting of a list once. Give exactly one of `file`, `random` and `winners`."""

    kind: Literal["measure"]
    file: RelativePath | None = None
    """A table of settings, such as an exported log."""
    random: Count | None = None
    """A number of random settings."""
    winners: bool = False
    """Whether to read the result of every earlier `optimize` run."""
    recheck: bool = False
    """Whether to read the best setting three more times, since its first reading was probably a
    lucky one.
    """
    settings: tuple[StoredSetting, ...] = ()
    """hwctl fills this in with the file's rows, so that the log alone is enough to resume from."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if [bool(self.file), bool(self.random), self.winners].count(True) != 1:
            raise ValueError("give exactly one of file, random and winners")
        return self


class Learn(_Swept):
    """Reads what `hwctl antenna learn` fits an antenna to."""

    kind: Literal["learn"]
    budget: Budget | None = None
    """The most measurements to take. By default it is as many as the noise calls for."""
    has_design: bool = False
    """Whether the fit will start from a solver's file, and so needs fewer readings."""


class Wait(Settings):
    """Switches RF off, and waits for you. Any note that you then type goes into the log."""

    kind: Literal["wait"]
    name: str = ""
    """Its label."""
    message: str
    """What it shows."""


Step = Optimize | Baseline | Track | Measure | Learn | Wait


def methods_of(step: Step) -> tuple[str, ...]:
    return step.method if isinstance(step, Optimize | Track) else ()


@dataclass(frozen=True)
class Run:
    """One combination of a step's swept values. None leaves the bench's own."""

    step_number: int
    step: Step
    room: int | None
    elevation_deg: float | None = None
    angle_deg: float | None = None
    power_dbm: float | None = None
    frequency_hz: float | None = None
    method: str | None = None
    seed: int = 0
    repeat: int = 1
    index: int = 0
    """Its place in the order of measuring."""

    @property
    def angle(self) -> Angle | None:
        return angle_from(self.angle_deg, self.elevation_deg)

    @property
    def label(self) -> str:
        return self.step.name or f"step {self.step_number} ({self.step.kind})"

    @property
    def conditions(self) -> Conditions:
        is_by_chance = isinstance(self.step, Baseline) and not self.step.start_setting
        values = {
            "angle_deg": self.angle_deg,
            "elevation_deg": self.elevation_deg,
            "power_dbm": self.power_dbm,
            "frequency_hz": self.frequency_hz,
            "method": self.method and short_name(self.method),
            "coders": RANDOM_CODERS if is_by_chance else None,
            "room": self.room,
            "seed": self.seed,
            "repeat": self.repeat,
        }
        return {name: value for name, value in values.items() if value is not None}


def _room_numbers(given: object) -> object:
    if isinstance(given, int):
        if not 1 <= given <= MAX_RUNS:
            raise ValueError(f"give a count from 1 to {MAX_RUNS}, or a list of the rooms' numbers")
        return list(range(given))
    return given


class Campaign(Settings):
    """These keys come before the first `[[step]]`."""

    name: str = ""
    """The title of the report."""
    reference_every: Annotated[int, Field(ge=2)] | None = None
    """One measurement in this many is of an unchanging setting, to show drift. It is the strongest
    of 30 random ones, at the bench file's carrier and the first angle, and comes on top of the
    budgets.
    """
    rooms: Annotated[tuple[Seed, ...], BeforeValidator(_room_numbers)] = ()
    """A dry run carries the whole campaign out in this many simulated rooms, or in those that you
    list.
    """
    interleave: bool = False
    """Whether the runs that are to be compared take turns."""
    step: Annotated[tuple[Annotated[Step, Field(discriminator="kind")], ...], Field(min_length=1)]
    """The steps, each with a `kind` that is one of the headings below. They may come to 100,000
    runs.
    """

    @classmethod
    def of_one_search(
        cls, search: SearchSettings, start: StoredSetting | None = None, angle: Angle | None = None
    ) -> Self:
        given: dict[str, Any] = search.model_dump() | (angle.fields() if angle else {})
        return cls(step=(Optimize(kind="optimize", **given, start_setting=start),))

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if sum(map(_count_runs, self.step)) * max(1, len(self.rooms)) > MAX_RUNS:
            raise ValueError(f"the sweeps come to over {MAX_RUNS} runs. Split the campaign")
        if len(self.rooms) > 1 and self.reference_every:
            raise ValueError("reference_every shows drift in one room. Remove it, or remove rooms")
        if len(set(self.rooms)) < len(self.rooms):
            raise ValueError("rooms: one is listed twice, and would count double. Remove it")
        for step in self.step:
            methods = set(methods_of(step))
            if len(set(map(short_name, methods))) < len(methods):
                raise ValueError("two of a step's methods would have one label. Rename a file")
        for step in self.step:
            if isinstance(step, Optimize):
                break
            if isinstance(step, Measure) and step.winners:
                raise ValueError("a step measures winners before any is found. Optimise first")
        return self

    def runs(self) -> Iterator[Run]:
        """In the order of measuring."""
        index = itertools.count()
        for room in self.rooms or [None]:
            for run in self._runs_in(room):
                yield replace(run, index=next(index))

    def _runs_in(self, room: int | None) -> Iterator[Run]:
        runs = []
        for number, step in enumerate(self.step, start=1):
            runs += [Run(number, step, room, *values) for values in itertools.product(*_axes(step))]
        for are_searches, neighbours in itertools.groupby(_staying_put(runs), key=_is_search):
            if are_searches and self.interleave:
                yield from _interleaved(neighbours)
            else:
                yield from neighbours


def _staying_put(runs: Iterable[Run]) -> Iterator[Run]:
    """A run that names no angle or elevation has that of the run that is written before it."""
    angle_deg = elevation_deg = None
    for run in runs:
        if isinstance(run.step, Wait):
            yield run
            continue
        angle_deg = angle_deg if run.angle_deg is None else run.angle_deg
        elevation_deg = elevation_deg if run.elevation_deg is None else run.elevation_deg
        yield replace(run, angle_deg=angle_deg, elevation_deg=elevation_deg)


def _is_search(run: Run) -> bool:
    return isinstance(run.step, Optimize | Baseline)


def _interleaved(runs: Iterable[Run]) -> Iterator[Run]:
    """A round for each seed and repeat, with the searches side by side at each angle and carrier.

    Every other round goes backwards (A B, B A), so that a steady drift cancels.
    """
    rounds: dict[object, dict[object, list[Run]]] = {}
    for run in sorted(runs, key=lambda one: one.repeat):
        by_carrier = rounds.setdefault((run.repeat, run.seed), {})
        by_carrier.setdefault((run.angle, run.power_dbm, run.frequency_hz), []).append(run)
    for number, by_carrier in enumerate(rounds.values()):
        one_round = list(itertools.chain(*by_carrier.values()))
        yield from reversed(one_round) if number % 2 else one_round


def _count_runs(step: Step) -> int:
    if isinstance(step, Wait):
        return 1
    *swept, _ = _axes(step)
    return math.prod(map(len, swept)) * step.repeats  # `len` overflows on a huge range


def _axes(step: Step) -> list[Sequence[Any]]:
    """The values of each swept field of `Run`, in its order."""
    if isinstance(step, Wait):
        return []
    return [
        step.elevation_deg or [None],  # these two change least often, since turning is slow
        step.angle_deg or [None],
        step.power_dbm or [None],
        step.frequency_hz or [None],
        methods_of(step) or [None],
        step.seed or [0],
        range(1, step.repeats + 1),
    ]
