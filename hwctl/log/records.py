"""The lines of a log, and their JSON."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, field_validator

from drivers.units import db
from hwctl.angle import ANGLE_NAMES, Angle, angle_from
from hwctl.arrays import Phasors
from hwctl.correction import Correction
from hwctl.intervals import assured_level
from hwctl.link import Link, Route
from hwctl.objective import MIN, NULL, OBJECTIVES, SUM, Better, OverBand, sign_of
from hwctl.reading import RATIOS, Quantity, Reading, Values, is_nothing
from hwctl.result import Result
from hwctl.setting import Carrier, Setting, carrier_over, format_coders, parse_coders

FORMAT_NAME = "hwctl-log"
FORMAT_VERSION = 3

Role = Literal[
    "start",
    "random",
    "search",
    "final",
    "list",
    "hold",
    "survey",
    "reference",
    "check",
    "explore",
    "watch",
    "fit",
    "validate",
]
ASIDES = ("survey", "reference", "check")
"""Roles that are no part of the run in which they fall."""
ASKED = "asked_"
"""It begins the name of an angle that was asked for, beside the one that was read back."""
EventKind = Literal["retry", "reconnect", "limit", "notice", "note", "resume", "stop"]
Conditions = dict[str, str | int | float]


class Record(BaseModel):
    """One line of a log, or a part of one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def line(self) -> str:
        return json.dumps(self.model_dump(mode="json"), separators=(",", ":"))


class Row(Record, Mapping[str, Any]):
    """Also a mapping of its fields, so that `pandas.DataFrame` takes a list of them."""

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:  # type: ignore[override]  # a model's gives pairs
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


class Header(Record):
    """The first line: the bench, the campaign and the software that a log was made with."""

    type: Literal["header"] = "header"
    format: str = FORMAT_NAME
    version: int = FORMAT_VERSION
    created: str
    route: Route
    simulated: bool
    link: Link
    campaign: dict[str, Any]
    bench: dict[str, Any] | None
    bench_path: str | None = None
    software: dict[str, str]
    devices: dict[str, dict[str, str]]
    antenna_checksums: dict[str, str]
    table_checksums: dict[str, str] = {}
    measurements_before: int = 0


class StoredSetting(Record):
    """Coders as strings of digits, and weights as pairs of a real and an imaginary part."""

    tx: list[str]
    rx: list[str]
    w: list[tuple[float, float]]

    @classmethod
    def of(cls, setting: Setting) -> Self:
        return cls(**_setting_fields(setting))

    def restore(self, carrier: Carrier | None = None, angle: Angle | None = None) -> Setting:
        tx_coders, rx_coders = parse_coders(self.tx), parse_coders(self.rx)
        return Setting(tx_coders, rx_coders, _phasors(self.w), carrier, angle)


def _setting_fields(setting: Setting) -> dict[str, Any]:
    return {
        "tx": format_coders(setting.tx_coders),
        "rx": format_coders(setting.rx_coders),
        "w": _pairs(setting.weights.tolist()),
    }


def _pairs(numbers: list[complex]) -> list[tuple[float, float]]:
    return [(number.real, number.imag) for number in numbers]


def _phasors(pairs: list[tuple[float, float]]) -> Phasors:
    return np.array(pairs, dtype=float).view(complex).ravel()


@dataclass(frozen=True, slots=True)
class Measurement:
    """A reading, with its place in the log. `n` counts from 1, and `run` from 0."""

    n: int
    t_s: float
    run: int
    role: Role
    reading: Reading

    def line(self) -> str:
        # Not through pydantic: this is written for every reading.
        reading, setting = self.reading, self.reading.setting
        fields = {
            "type": "measurement",
            "n": self.n,
            "t_s": self.t_s,
            "run": self.run,
            "role": self.role,
            **_setting_fields(setting),
        }
        if setting.carrier:
            fields["frequency_hz"], fields["power_dbm"] = setting.carrier
        if reading.angle:
            fields |= reading.angle.fields()
        if setting.angle:
            fields |= setting.angle.fields(ASKED)
        band_hz = reading.sweep.frequencies_hz if reading.sweep else ()
        if len(band_hz) > (1 if setting.carrier else 0):
            fields["frequencies_hz"] = band_hz
        for name, trace in reading.traces.items():
            fields[stored_name(name, reading.quantity)] = stored_trace(trace, name)
        return _encode(fields)


def stored_name(name: Quantity, leading: Quantity) -> str:
    """What a log and its exports call a trace."""
    return "rf_watts" if (name, leading) == ("watts", "volts") else name


def stored_trace(trace: Values, name: Quantity) -> list[Any]:
    """At one frequency it is flat, as in older formats, so that their logs can be appended to."""
    numbers = trace[:, 0] if trace.shape[1] == 1 else trace
    if name in RATIOS:
        numbers = np.ascontiguousarray(numbers, complex).view(float).reshape(*numbers.shape, 2)
    stored: list[Any] = numbers.tolist()
    return stored


def _restored_trace(stored: Sequence[Any], name: Quantity) -> Values:
    try:
        numbers = np.array(stored, dtype=float)
    except ValueError:
        raise ValueError(f"the rows of its {name} differ in length") from None
    if not numbers.size:
        raise ValueError("it does not hold one reading for each receiver")
    return (numbers.view(complex) if name in RATIOS else numbers).reshape(len(stored), -1)


_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


_Pair = tuple[float, float]
_RealTrace = Annotated[list[float] | list[list[float]], Field(union_mode="left_to_right")]
_ComplexTrace = Annotated[list[_Pair] | list[list[_Pair]], Field(union_mode="left_to_right")]


class StoredMeasurement(StoredSetting):
    """A measurement's line, as it is read back."""

    type: Literal["measurement"]
    n: int
    t_s: float
    run: int
    role: Role
    frequency_hz: float | None = None
    power_dbm: float | None = None
    frequencies_hz: tuple[float, ...] = ()
    angle_deg: float | None = None
    elevation_deg: float | None = None
    asked_angle_deg: float | None = None
    asked_elevation_deg: float | None = None
    volts: _RealTrace = []
    watts: _RealTrace = []
    s21: _ComplexTrace = []
    s11: _ComplexTrace = []
    rf_watts: _RealTrace | None = None

    def measurement(self, link: Link) -> Measurement:
        traces = {
            name: _restored_trace(getattr(self, stored_name(name, link.quantity)) or [], name)
            for name in link.quantities
        }
        if self.rf_watts is not None and link.quantity == "volts":
            traces["watts"] = _restored_trace(self.rf_watts, "watts")
            if "watts" not in link.beside and traces["watts"].shape != traces["volts"].shape:
                raise ValueError("its rf_watts are not one for each reading")
        asked = angle_from(self.asked_angle_deg, self.asked_elevation_deg)
        setting, first = self.restore(self._carrier(), asked), traces[link.quantity]
        if len(traces) == first.shape[1] == 1 and not self.frequencies_hz:
            reading = link.reading(setting, first.ravel())
        else:
            reading = Reading.of_traces(setting, traces, link.load_ohm, self.frequencies_hz)
        if angle := angle_from(self.angle_deg, self.elevation_deg):
            reading = replace(reading, angle=angle)
        return Measurement(self.n, self.t_s, self.run, self.role, reading)

    def _carrier(self) -> Carrier | None:
        if self.frequency_hz is None or self.power_dbm is None:
            return None
        band_hz = self.frequencies_hz or [self.frequency_hz]
        return carrier_over(band_hz, self.power_dbm, self.frequency_hz)


RANDOM_CODERS = "random"
"""The condition `coders` of a baseline that had no way to choose good ones."""


class RunStart(Row):
    """One point of a campaign's sweeps begins. A plain optimisation is a single run."""

    type: Literal["run"] = "run"
    t_s: float
    run: int
    step: str
    budget: int
    conditions: Conditions
    step_number: int = 0
    """From 1, in the campaign file."""
    kind: str = ""
    objective: str = "sum"
    over_band: OverBand = "worst"
    frequency_hz: float | None = None
    power_dbm: float | None = None

    @field_validator("conditions")
    @classmethod
    def _counts_are_whole(cls, conditions: Conditions) -> Conditions:
        for key in ("room", "seed", "repeat"):
            if not isinstance(conditions.get(key, 0), int):
                raise ValueError(f"its {key} is not a whole number")
        for key in ANGLE_NAMES:
            if isinstance(conditions.get(key), str):
                raise ValueError(f"its {key} is not a number")
        return conditions

    @property
    def angle(self) -> Angle | None:
        """The one that was asked for."""
        asked: Mapping[str, Any] = self.conditions
        return angle_from(asked.get("angle_deg"), asked.get("elevation_deg"))


class RunResult(Row):
    """A `Result` as a log stores it. Each `error` is the standard error of that power."""

    type: Literal["result"] = "result"
    t_s: float
    run: int
    stop: str
    measurements: NonNegativeInt
    setting: StoredSetting
    power_w: float
    power_error_w: float | None
    start_power_w: float
    start_power_error_w: float | None
    power_interval_w: tuple[float, float] | None = None
    resolution_w: float = 0.0
    """How far a step of the meters moves `power_w`, where their readings show one."""
    receiver_powers_w: list[float] = []
    objective: str = ""
    """Where an older log lacks it, the reader takes it from the run's start."""
    better: Better = "higher"
    over_band: OverBand | None = None
    """None at one frequency."""
    score: float | None = None
    """The objective's value."""
    score_interval: tuple[float, float] | None = None
    start_score: float | None = None
    sample_score: float | None = None
    best_scores: list[tuple[int, float]] = []
    """For a user's objective: each measurement of the run that beat all before, and its value."""
    return_loss_db: float | None = None
    sample_power_w: float | None = None
    """The mean over a search's random settings, or over a whole list."""
    sample_size: int = 0
    searches: int | None = None
    """How many a `track` step made."""
    angle_deg: float | None = None
    elevation_deg: float | None = None
    """These two are as read back, with the result's last reading."""

    @property
    def level(self) -> float:
        """The score as it is stated. That of a null or a match is never lower than noise allows."""
        score = self.power_w if self.score is None else self.score
        is_floored = self.better == "lower" and self.objective in OBJECTIVES
        return assured_level(score, self.score_interval) if is_floored else score

    @property
    def depth_db(self) -> float | None:
        """How far a null lies below the mean of the random settings. One reading cannot tell."""
        if self.objective != NULL.name or self.power_error_w is None or self.stop == "list":
            return None
        if is_nothing(self.level) or is_nothing(self.sample_score or 0):
            return None
        return db((self.sample_score or 0) / self.level)

    def restore(self) -> Result:
        setting = self.setting.restore()
        return Result(
            tx_coders=setting.tx_coders.astype(int),
            rx_coders=setting.rx_coders.astype(int),
            weights=setting.weights,
            power_w=self.power_w,
            start_power_w=self.start_power_w,
            measurements=self.measurements,
            stop=self.stop,
            power_interval_w=self.power_interval_w,
            powers_w=np.array(self.receiver_powers_w),
            score=self.score,
            objective=self.objective,
            score_interval=self.score_interval,
            return_loss_db=self.return_loss_db,
            depth_db=self.depth_db,
            random_power_w=self.sample_power_w,
        )


def best_result(results: Iterable[RunResult]) -> RunResult:
    """The one that stands for a whole log, in every command: the best by its objective.

    The best of a list is partly luck, so searches go first. Scores of different objectives cannot
    be compared, so the last objective other than "sum" and "min" decides. A mix of just those two
    goes by the power.
    """
    results = list(results)
    results = [one for one in results if one.stop != "list"] or results
    aims = [one.objective or SUM.name for one in results]
    special = [aim for aim in aims if aim not in (SUM.name, MIN.name)]
    if not special and len(set(aims)) > 1:
        return max(results, key=lambda one: one.power_w)
    deciding = (special or aims)[-1]
    comparable = [one for one, aim in zip(results, aims, strict=True) if aim == deciding]
    return max(comparable, key=lambda one: sign_of(one.better) * one.level)


class Event(Row):
    """Anything else that happened: a fault, a trip, an operator's note, or the end."""

    type: Literal["event"] = "event"
    t_s: float
    run: int
    after: int
    """How many measurements came before it."""
    event: EventKind
    message: str
    reached_v: float | None = None
    """This and the next three come with a `limit`, and are explained in `errors.Excess`."""
    reached_dbm: float | None = None
    overloaded_at_v: float | None = None
    overloaded_meter: str | None = None
    bench: dict[str, Any] | None = None
    """With a `resume`: the bench file from here on, if it is no longer the header's."""
    corrections: dict[str, Correction] | None = None
    """With a `notice`: what was wrong in the antenna's file of "tx" and of "rx"."""

    def line(self) -> str:
        return _encode(self.model_dump(mode="json", exclude_none=True))


Entry = Measurement | RunStart | RunResult | Event
