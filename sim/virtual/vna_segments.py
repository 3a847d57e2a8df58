"""The table of a virtual network analyser's segmented sweep."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sim.virtual.scpi import HIGHEST_HZ, ScpiError, ScpiInstrument, boolean, number, within
from sim.virtual.vna_sheets import SENSE

LOWEST_HZ = 9e3
_SEGMENT = SENSE + "SEGMent"
_FIELDS = {
    "start_hz": (":FREQuency:STARt", LOWEST_HZ, HIGHEST_HZ),
    "stop_hz": (":FREQuency:STOP", LOWEST_HZ, HIGHEST_HZ),
    "points": (":SWEep:POINts", 1, 20001),
    "is_on": ("[:STATe]", 0, 1),
    "power_dbm": (":POWer[:LEVel]", -60, 15),
}


@dataclass
class Segment:
    start_hz: float
    stop_hz: float
    points: float = 21
    is_on: float = 1
    power_dbm: float = 0


class SegmentTable:
    """It starts as a user left it, with a level for each segment."""

    def __init__(self, instrument: ScpiInstrument, *, as_one_list: bool) -> None:
        self._instrument = instrument
        self.segments = [Segment(1e9, 1.5e9, 11, 1, 5), Segment(2e9, 3e9, 31, 1, 7)]
        self.has_own_levels = True
        if as_one_list:
            instrument.on(_SEGMENT + ":DATA", self._set_list)
            instrument.on(_SEGMENT + ":DATA?", self._list)
            return
        instrument.on(_SEGMENT + "<n>:ADD", self._add)
        instrument.on(_SEGMENT + ":DELete:ALL", self._delete_all)
        instrument.on(_SEGMENT + ":COUNt?", lambda _: f"{len(self.segments):+d}")
        instrument.on(_SEGMENT + ":POWer[:LEVel]:CONTrol", self._set_own_levels)
        instrument.on(_SEGMENT + ":POWer[:LEVel]:CONTrol?", lambda _: f"{self.has_own_levels:d}")
        for field, (nodes, _, _) in _FIELDS.items():
            instrument.on(f"{_SEGMENT}<n>{nodes}", partial(self._set_field, field))
            instrument.on(f"{_SEGMENT}<n>{nodes}?", partial(self._field, field))

    def points(self, channel_dbm: float) -> list[tuple[float, float]]:
        """The frequency and the level of each."""
        return [
            (one_hz, segment.power_dbm if self.has_own_levels else channel_dbm)
            for segment in self.segments
            if segment.is_on
            for one_hz in np.linspace(segment.start_hz, segment.stop_hz, int(segment.points))
        ]

    def _set_own_levels(self, text: str) -> None:
        self.has_own_levels = boolean(text)

    def _delete_all(self, _: str) -> None:
        self.segments = []
        if self._instrument.state["type"] == "SEGM":
            self._instrument.state["type"] = "LIN"

    def _add(self, _: str) -> None:
        if self._instrument.suffix != len(self.segments) + 1:
            raise ScpiError(-114, "Header suffix out of range")
        last_hz = self.segments[-1].stop_hz if self.segments else LOWEST_HZ
        self.segments.append(Segment(last_hz, last_hz, is_on=0))

    def _addressed(self) -> Segment:
        if not 1 <= self._instrument.suffix <= len(self.segments):
            raise ScpiError(-114, "Header suffix out of range")
        return self.segments[self._instrument.suffix - 1]

    def _set_field(self, field: str, text: str) -> None:
        segment, (_, least, most) = self._addressed(), _FIELDS[field]
        if field == "power_dbm" and not self.has_own_levels:
            raise ScpiError(-221, "Settings conflict")
        setattr(segment, field, within(number(text), least, most))
        if segment.start_hz > segment.stop_hz:
            segment.start_hz = segment.stop_hz = number(text)

    def _field(self, field: str, _: str) -> str:
        return f"{getattr(self._addressed(), field):.12G}"

    def _list(self, _: str) -> str:
        fields: list[float] = [5, 0, 0, int(self.has_own_levels), 0, 0, len(self.segments)]
        for one in self.segments:
            row = [one.start_hz, one.stop_hz, one.points, one.power_dbm]
            fields += row[: 3 + self.has_own_levels]
        return ",".join(f"{field:+.11E}" for field in fields)

    def _set_list(self, text: str) -> None:
        fields = list(map(number, text.split(",")))
        head, rows = fields[:7], fields[7:]
        has_levels = head[3:4] == [1]
        width = 3 + has_levels
        if head != [5, 0, 0, has_levels, 0, 0, len(rows) / width]:
            raise ScpiError(-220, "Parameter error")
        self.has_own_levels = has_levels
        self.segments = [
            Segment(rows[at], rows[at + 1], rows[at + 2], 1, *rows[at + 3 : at + width])
            for at in range(0, len(rows), width)
        ]
