"""What a log says of how well each setting does in each condition."""

import math
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hwctl.angle import Angle, angle_from
from hwctl.codebook.criterion import Criterion
from hwctl.log.places import Place, places_of
from hwctl.log.reader import LogReader
from hwctl.log.records import ASIDES, Event, Measurement, RunResult, RunStart
from hwctl.notes import note
from hwctl.setting import Setting

Key = bytes
"""Stands for a setting."""


class Condition(NamedTuple):
    """All that may make another setting the best. Seeds, methods and repeats are pooled."""

    room: int | None
    place: Place
    frequency_hz: float | None
    power_dbm: float | None
    elevation_deg: float | None
    angle_deg: float | None

    @property
    def rank(self) -> tuple[float, ...]:
        """For sorting."""
        numbers = self.room, self.place.number, *self[2:]
        return tuple(-math.inf if one is None else one for one in numbers)


@dataclass
class Trials:
    """The objective's values for the settings that were read in one condition."""

    fresh: dict[Key, list[float]] = field(default_factory=lambda: defaultdict(list))
    """Of lists, and of results read again."""
    tried: dict[Key, list[float]] = field(default_factory=lambda: defaultdict(list))
    """In the course of a search, where the best reading is partly luck."""
    found: set[Key] = field(default_factory=set)
    """The results of searches."""
    listed: set[Key] = field(default_factory=set)

    def values(self, key: Key) -> list[float]:
        return self.fresh.get(key) or self.tried[key]

    def mean(self, key: Key) -> float:
        return statistics.fmean(self.values(key))


class Runs(NamedTuple):
    """A log without its measurements."""

    starts: list[RunStart]
    results: dict[int, RunResult]
    events: list[Event]
    n_final: Counter[int]
    """How often each run's result was read afresh."""

    @classmethod
    def of(cls, log: LogReader) -> "Runs":
        runs = cls([], {}, [], Counter())
        for entry in log:
            match entry:
                case RunStart():
                    runs.starts.append(entry)
                case RunResult():
                    runs.results[entry.run] = entry
                case Measurement(role="final"):
                    runs.n_final[entry.run] += 1
                case Event():
                    runs.events.append(entry)
        return runs

    @property
    def places(self) -> dict[int, Place]:
        return places_of(self.starts, self.events)

    @property
    def finished(self) -> list[RunStart]:
        return [start for start in self.starts if start.run in self.results]


class Survey:
    """Only finished runs count, since half a list would favour its first rows."""

    def __init__(self, log: LogReader, runs: Runs, criterion: Criterion) -> None:
        self.criterion = criterion
        self.settings: dict[Key, Setting] = {}
        self._runs, self._places = runs, runs.places
        self._trials: dict[Condition, Trials] = defaultdict(Trials)
        counted = {start.run: start for start in runs.finished if criterion.counts(start)}
        conditions = {run: self._condition(start) for run, start in counted.items()}
        for run, start in counted.items():
            self._add_result(start, self._trials[conditions[run]])
        if criterion.objective:
            self._add_readings(log, conditions)
        read = [condition for condition, trials in self._trials.items() if trials.fresh]
        self.trials = {one: self._trials[one] for one in sorted(read, key=lambda one: one.rank)}

    def best(self, condition: Condition) -> Key:
        trials = self.trials[condition]
        return max(trials.fresh, key=lambda key: self.criterion.sign * trials.mean(key))

    def merit(self, condition: Condition, key: Key) -> float:
        return self.criterion.merit(self.trials[condition].mean(key))

    def _condition(self, start: RunStart) -> Condition:
        result, room = self._runs.results[start.run], start.conditions.get("room")
        angle: Angle | None = start.angle or angle_from(result.angle_deg, result.elevation_deg)
        return Condition(
            room=None if room is None else int(room),
            place=self._places[start.run],
            frequency_hz=start.frequency_hz,
            power_dbm=start.power_dbm,
            elevation_deg=angle.elevation_deg if angle else None,
            angle_deg=angle.azimuth_deg if angle else None,
        )

    def _add_result(self, start: RunStart, trials: Trials) -> None:
        result = self._runs.results[start.run]
        setting = result.setting.restore()
        if not setting.weights.any():
            return
        key = _key(setting)
        if start.kind != "measure":
            trials.found.add(key)
        if not self.criterion.objective and result.score is not None:
            self.settings.setdefault(key, setting)
            trials.fresh[key] += [result.score] * (self._runs.n_final[start.run] or 1)

    def _add_readings(self, log: LogReader, conditions: dict[int, Condition]) -> None:
        objective, n_dark = self.criterion.objective, 0
        assert objective
        searches = [one.run for one in self._runs.starts if one.kind in ("optimize", "learn")]
        unchecked = {run for run in searches if not self._runs.n_final[run]}
        for entry in log:
            if not isinstance(entry, Measurement) or entry.role in ASIDES:
                continue
            if entry.run not in conditions:
                continue
            reading, trials = entry.reading, self._trials[conditions[entry.run]]
            if not reading.setting.weights.any():  # it would pass for a perfect match or null
                n_dark += entry.role == "list"
                continue
            key = _key(reading.setting)
            # A run that tracks, or that had no reading to spare, never reads its result as "final".
            is_fresh = entry.role in ("final", "list") or (
                key in trials.found and (entry.role == "hold" or entry.run in unchecked)
            )
            (trials.fresh if is_fresh else trials.tried)[key].append(objective.value(reading))
            self.settings.setdefault(key, reading.setting)
            if entry.role == "list":
                trials.listed.add(key)
        if n_dark:
            note(f"{log.path}: {n_dark} listed readings were taken with RF off, and are left out")


def _key(setting: Setting) -> Key:
    """One antenna's phase changes no power, and a source's steps of level are rounded away."""
    weights = np.abs(setting.weights) if len(setting.weights) == 1 else setting.weights
    coders = setting.tx_coders.tobytes() + setting.rx_coders.tobytes()
    return coders + (np.round(weights, 2) + 0).tobytes()
