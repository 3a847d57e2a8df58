"""Where a run stands, by its log alone."""

import math
import re
from collections import deque
from contextlib import suppress
from datetime import datetime, timedelta
from enum import Enum

from hwctl.campaign.plan import budgets
from hwctl.campaign.schema import Campaign
from hwctl.log.records import ASIDES, Entry, Event, Header, Measurement, RunStart

_QUIET_S = 60.0
_QUIET_READINGS = 10
_PACE_READINGS = 1000
_RESUMED_AT = re.compile(r"resumed after \d+ measurements, at (\S+)")


class State(Enum):
    NO_LOG = "Waiting for the log"
    RUNNING = "Running"
    AT_A_WAIT = "Waiting for the operator"
    QUIET = "Gone quiet"
    STOPPED = "Stopped early"
    FINISHED = "Finished"


class Status:
    """It is shown each entry once, and keeps little of them."""

    def __init__(self, header: Header) -> None:
        self.budgets = _budgets_of(header)
        self.measurements = self.retries = 0
        self.run: RunStart | None = None
        self.ending: str | None = None
        """Why it stopped, unless it has been resumed since."""
        self._in_run = 0
        self._origin = _parse_time(header.created)
        """When `t_s` was 0, if the run had never stood still. Each resume moves it."""
        self._last_reading: tuple[datetime | None, float] = None, 0.0
        self._recent_s: deque[float] = deque(maxlen=_PACE_READINGS)

    def see(self, entry: Entry) -> None:
        self.ending = None
        match entry:
            case Measurement():
                self.measurements = entry.n
                self._in_run += entry.role not in ASIDES
                self._last_reading = self._origin, entry.t_s
                self._recent_s.append(entry.t_s)
            case RunStart():
                self.run, self._in_run = entry, 0
            case Event(event="retry"):
                self.retries += 1
            case Event(event="stop"):
                self.ending = entry.message
            case Event(event="note"):
                self._recent_s.clear()  # the operator's time says nothing of the pace
            case Event(event="resume") if resumed := _RESUMED_AT.match(entry.message):
                self._origin = _later(_parse_time(resumed[1]), -entry.t_s)

    def state(self, silent_s: float) -> State:
        """`silent_s` is how long the log has not grown."""
        if self.ending is not None:
            return State.FINISHED if self.ending == "done" else State.STOPPED
        if self.run and self.run.kind == "wait":
            return State.AT_A_WAIT
        is_quiet = silent_s > max(_QUIET_S, _QUIET_READINGS * (self._pace_s or 0))
        return State.QUIET if is_quiet else State.RUNNING

    @property
    def last_reading_at(self) -> datetime | None:
        return _later(*self._last_reading)

    @property
    def fraction_done(self) -> float | None:
        """A run that ended early counts as its whole budget."""
        if self.ending == "done":
            return 1.0
        total = sum(self.budgets)
        return min(1.0, self._spent / total) if total else None

    @property
    def left_s(self) -> float | None:
        """At the recent pace, if every run spends its budget."""
        pace_s, left = self._pace_s, sum(self.budgets) - self._spent
        return pace_s * left if pace_s and left > 0 else None

    @property
    def _spent(self) -> int:
        if not self.run:
            return 0
        return sum(self.budgets[: self.run.run]) + min(self._in_run, self.run.budget)

    @property
    def _pace_s(self) -> float | None:
        times_s = self._recent_s
        if len(times_s) < 2:
            return None
        pace_s = (times_s[-1] - times_s[0]) / (len(times_s) - 1)
        return pace_s if 0 < pace_s < math.inf else None


def _budgets_of(header: Header) -> list[int]:
    """Empty for a campaign that this version cannot read, whose log can be watched all the same."""
    try:
        return budgets(Campaign.model_validate(header.campaign))
    except ValueError:
        return []


def _parse_time(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    return None


def _later(time: datetime | None, seconds: float) -> datetime | None:
    with suppress(OverflowError):
        return time + timedelta(seconds=seconds) if time else None
    return None
