"""The lines of a log, and their JSON."""

import json
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from hwctl.reading import Reading
from hwctl.setting import Setting, format_coders, parse_coders

FORMAT_NAME = "hwctl-log"
FORMAT_VERSION = 1

Route = Literal["hardware", "virtual", "sim", "python"]
Role = Literal["start", "search", "final", "list", "hold", "survey", "reference", "check"]
ASIDES = ("survey", "reference", "check")
"""Roles that are no part of the run in which they fall."""
EventKind = Literal["retry", "reconnect", "limit", "notice", "note", "resume", "stop"]
Conditions = dict[str, str | int | float]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def line(self) -> str:
        return json.dumps(self.model_dump(mode="json"), separators=(",", ":"))


class Link(Record):
    n_tx: int
    n_rx: int
    tx_switches: int
    rx_switches: int
    load_ohm: Annotated[float, Field(gt=0)]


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
    software: dict[str, str]
    devices: dict[str, dict[str, str]]
    antenna_checksums: dict[str, str]


class StoredSetting(Record):
    tx: list[str]
    rx: list[str]
    w: list[tuple[float, float]]

    @classmethod
    def of(cls, setting: Setting) -> Self:
        return cls(**_setting_fields(setting))

    def restore(self) -> Setting:
        weights = np.array(self.w, dtype=float).view(complex).ravel()
        return Setting(parse_coders(self.tx), parse_coders(self.rx), weights)


def _setting_fields(setting: Setting) -> dict[str, Any]:
    return {
        "tx": format_coders(setting.tx_coders),
        "rx": format_coders(setting.rx_coders),
        "w": [(weight.real, weight.imag) for weight in setting.weights.tolist()],
    }


@dataclass(frozen=True, slots=True)
class Measurement:
    n: int
    t_s: float
    run: int
    role: Role
    reading: Reading

    def line(self) -> str:
        # Not through pydantic: this is written for every reading.
        return _encode(
            {
                "type": "measurement",
                "n": self.n,
                "t_s": round(self.t_s, 4),
                "run": self.run,
                "role": self.role,
                **_setting_fields(self.reading.setting),
                "volts": self.reading.volts.tolist(),
            }
        )


_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class StoredMeasurement(StoredSetting):
    type: Literal["measurement"]
    n: int
    t_s: float
    run: int
    role: Role
    volts: list[float]

    def measurement(self, load_ohm: float) -> Measurement:
        reading = Reading(self.restore(), np.array(self.volts), "volts", load_ohm)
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


Entry = Measurement | RunStart | RunResult | Event
