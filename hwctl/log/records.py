"""The lines of a log, and their JSON."""

import json
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from hwctl.link import Link, Route
from hwctl.reading import Reading
from hwctl.setting import Carrier, Setting, format_coders, parse_coders
from sim.arrays import Phasors

FORMAT_NAME = "hwctl-log"
FORMAT_VERSION = 2

Role = Literal["start", "search", "final", "list", "hold", "survey", "reference", "check"]
ASIDES = ("survey", "reference", "check")
"""Roles that are no part of the run in which they fall."""
EventKind = Literal["retry", "reconnect", "limit", "notice", "note", "resume", "stop"]
Conditions = dict[str, str | int | float]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def line(self) -> str:
        return json.dumps(self.model_dump(mode="json"), separators=(",", ":"))


class Header(Record):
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


class StoredSetting(Record):
    tx: list[str]
    rx: list[str]
    w: list[tuple[float, float]]

    @classmethod
    def of(cls, setting: Setting) -> Self:
        return cls(**_setting_fields(setting))

    def restore(self, carrier: Carrier | None = None) -> Setting:
        return Setting(parse_coders(self.tx), parse_coders(self.rx), _phasors(self.w), carrier)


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
    n: int
    t_s: float
    run: int
    role: Role
    reading: Reading

    def line(self) -> str:
        # Not through pydantic: this is written for every reading.
        setting, values = self.reading.setting, self.reading.values.tolist()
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
        quantity = self.reading.quantity
        fields[quantity] = _pairs(values) if quantity == "s21" else values
        return _encode(fields)


_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class StoredMeasurement(StoredSetting):
    type: Literal["measurement"]
    n: int
    t_s: float
    run: int
    role: Role
    frequency_hz: float | None = None
    power_dbm: float | None = None
    volts: list[float] = []
    watts: list[float] = []
    s21: list[tuple[float, float]] = []

    def measurement(self, link: Link) -> Measurement:
        carrier = None
        if self.frequency_hz is not None and self.power_dbm is not None:
            carrier = Carrier(self.frequency_hz, self.power_dbm)
        stored = getattr(self, link.quantity)
        values = _phasors(stored) if link.quantity == "s21" else np.array(stored)
        reading = link.reading(self.restore(carrier), values)
        return Measurement(self.n, self.t_s, self.run, self.role, reading)


class RunStart(Record):
    """One point of a campaign's sweeps begins. A plain optimisation is a single run."""

    type: Literal["run"] = "run"
    t_s: float
    run: int
    step: str
    budget: int
    conditions: Conditions


class RunResult(Record):
    type: Literal["result"] = "result"
    t_s: float
    run: int
    stop: str
    measurements: int
    setting: StoredSetting
    power_w: float
    power_error_w: float | None
    start_power_w: float
    start_power_error_w: float | None


class Event(Record):
    type: Literal["event"] = "event"
    t_s: float
    run: int
    after: int
    """How many measurements came before it."""
    event: EventKind
    message: str
    overloaded_at_v: float | None = None
    """With a `limit`: the end of the range of a meter that gave no reading."""
    bench: dict[str, Any] | None = None
    """With a `resume`: the bench file from here on, if it is no longer the header's."""

    def line(self) -> str:
        return _encode(self.model_dump(mode="json", exclude_none=True))


Entry = Measurement | RunStart | RunResult | Event
