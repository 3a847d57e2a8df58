"""Virtual network analysers, written apart from the drivers' tables.

Each starts as a user left it: calibrated, transmitting, sweeping freely and averaging, and with
every leftover of its sheet but those that a user may mean to keep.
"""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from sim.virtual.leftovers import Leftover, Leftovers
from sim.virtual.scpi import (
    HIGHEST_HZ,
    ScpiError,
    ScpiInstrument,
    boolean,
    choosing,
    one_of,
    ranging,
)
from sim.virtual.sweeps import Sweeps
from sim.virtual.vna_segments import LOWEST_HZ, SegmentTable
from sim.virtual.vna_sheets import PORTS, SENSE, VNA_SHEETS

SenseRatio = Callable[[int, int, float], complex]
"""The wave into a port over the wave out of another, or of itself, at a frequency."""
_Traces = dict[str, list[complex]]

_UNCORRECTED, _SPOILT = 0.5j, 0.9 - 0.3j
_OTHER_CHANNEL_DBM, _OTHER_CHANNEL_HZ = 8.0, 915e6
_LEFT_DB, _LEFT_S = 2.0, 2.5  # what each leftover adds to the level, or to a sweep's time
_PRESET_CW_HZ = 1e9
_MOST_TRACES = 16
_FREQUENCY = ranging(LOWEST_HZ, HIGHEST_HZ)


class VirtualVna(ScpiInstrument):
    phase_deg = 0.0
    calibrated_hz: tuple[float, float] | None = (LOWEST_HZ, HIGHEST_HZ)
    """A preset or a restart loses it."""
    is_calibration_saved = True
    """Whether it comes back calibrated after a restart."""

    def __init__(self, model: str, sense: SenseRatio, serial_number: str) -> None:
        self._sheet = sheet = VNA_SHEETS[model]
        self._sense = sense
        self._is_built = False
        super().__init__(sheet.idn.format(serial=serial_number))
        self.on("*RST", self._preset)
        self.on("*OPC?", self._operation_complete)
        self.setting("OUTPut[1][:STATe]", "rf_on", boolean)
        self.setting("SOURce[1]:POWer", "power_dbm", self._nearest_level_dbm)
        self.setting(SENSE + "SWEep:TYPE", "type", choosing("LIN", "SEGM", sheet.one_frequency))
        least_points = 2 if sheet.family == "ena" else 1
        self.setting(SENSE + "SWEep:POINts", "points", ranging(least_points, 20001))
        self.setting(SENSE + sheet.bandwidth, "bandwidth_hz", ranging(1, 1e6))
        self.setting(SENSE + "AVERage[:STATe]", "averages", boolean)
        for node, end in (("STARt", "start_hz"), ("STOP", "stop_hz")):
            self.on(f"{SENSE}FREQuency:{node}", partial(self._set_end, end))
            self.on(f"{SENSE}FREQuency:{node}?", partial(self._end, end))
        self.setting("FORMat[:DATA]", "format", lambda text: text.partition(",")[0])
        self.setting(SENSE + "CORRection[:STATe]", "corrects", self._switch_correction)
        self.on(SENSE + "CORRection[:STATe]?", lambda _: str(int(self.is_corrected)))
        self.table = SegmentTable(self, as_one_list=sheet.family == "ena")
        self.leftovers = Leftovers(self, sheet.leftovers)
        for leftover in sheet.trace_leftovers:
            self.on(leftover.notation, partial(self._set_of_trace, leftover))
            self.on(leftover.notation + "?", partial(self._of_trace, leftover))
        {"pna": self._learn_pna, "ena": self._learn_ena, "znb": self._learn_znb}[sheet.family]()
        self._is_built = True
        self.reset()

    def reset(self) -> None:
        if not self._is_built:
            return
        family = self._sheet.family
        self.state = {
            "rf_on": True,
            "power_dbm": 0.0,
            "type": "LIN",
            "points": 201,
            "start_hz": LOWEST_HZ,
            "stop_hz": HIGHEST_HZ,
            "cw_hz": _PRESET_CW_HZ,
            "bandwidth_hz": 1e5,
            "averages": True,
            "format": "REAL",
            "continuous": True,
            "trigger": "INT" if family == "ena" else "IMM",
            "others_sweep": True,
            "corrects": True,
            "interpolates": family != "pna",
            "count": 1,
            "scope": "ALL",
        }
        self.leftovers.left = {one for one in self.leftovers.known if one.effect != "fixture"}
        self.left_on_traces = {("1", one) for one in self._sheet.trace_leftovers}
        self.traces, self.selected = {"1": "S11"}, "1"
        self.sweeps: Sweeps[_Traces] = Sweeps(self._sample, {})
        if not self.is_calibration_saved:
            self.calibrated_hz = None
        if self.calibrated_hz:
            self.calibrate(*self.calibrated_hz)
        self._parked = self._points()[-1]

    def calibrate(self, start_hz: float, stop_hz: float) -> None:
        """As its user does, which leaves it sweeping that range."""
        self.calibrated_hz = start_hz, stop_hz
        self.state |= {"start_hz": start_hz, "stop_hz": stop_hz, "corrects": True}

    def _changed(self) -> None:
        if self._is_built:
            # Once a sweep has left the calibration, correction stays off until it is switched on.
            self.state["corrects"] = self.is_corrected
            super()._changed()

    def _preset(self, _: str) -> None:
        self.reset()
        self.calibrated_hz = None

    def tick(self, now_s: float) -> bytes:
        self.sweeps.tick(now_s)
        return b""

    @property
    def rf_on(self) -> bool:
        return bool(self.state["rf_on"])

    @property
    def connector_dbm(self) -> float:
        return self._radiated[1] if self.rf_on else -math.inf

    @property
    def connector_hz(self) -> float:
        return self._radiated[0]

    @property
    def is_corrected(self) -> bool:
        return bool(self.state["corrects"]) and self._can_correct

    @property
    def _can_correct(self) -> bool:
        if self.calibrated_hz is None:
            return False
        state, ends_hz = self.state, self._ends_hz()
        if not state["interpolates"]:
            return (state["type"], state["points"], ends_hz) == ("LIN", 201, self.calibrated_hz)
        return self.calibrated_hz[0] <= ends_hz[0] and ends_hz[1] <= self.calibrated_hz[1]

    def _switch_correction(self, text: str) -> bool:
        if boolean(text) and not self._can_correct:
            raise ScpiError(-221, "Settings conflict;no calibration for this sweep")
        return boolean(text)

    @property
    def _runs_free(self) -> bool:
        return bool(self.state["continuous"]) and self.state["trigger"] != "BUS"

    def _ends_hz(self) -> tuple[float, float]:
        state = self.state
        if state["type"] == "SEGM" and (points := self.table.points(0)):
            return points[0][0], points[-1][0]
        if state["type"] in ("LIN", "SEGM"):
            return state["start_hz"], state["stop_hz"]
        return state["cw_hz"], state["cw_hz"]

    def _end(self, end: str, _: str) -> str:
        is_segmented = self.state["type"] == "SEGM"
        return f"{self._ends_hz()[end == 'stop_hz'] if is_segmented else self.state[end]:+.11E}"

    def _set_end(self, end: str, text: str) -> None:
        """It pushes the other end along."""
        if self.state["type"] == "SEGM":
            raise ScpiError(-221, "Settings conflict")
        self.state[end] = _FREQUENCY(text)
        if self.state["start_hz"] > self.state["stop_hz"]:
            self.state["start_hz"] = self.state["stop_hz"] = self.state[end]

    def _points(self) -> list[tuple[float, float]]:
        """The frequency and the level of each."""
        state, left_db = self.state, _LEFT_DB * self.leftovers.count("level")
        if state["type"] == "SEGM" and (points := self.table.points(state["power_dbm"])):
            return [(float(one_hz), level_dbm + left_db) for one_hz, level_dbm in points]
        start_hz, stop_hz = self._ends_hz()
        if stop_hz - start_hz < 10:  # as good as one frequency
            start_hz = stop_hz = (start_hz + stop_hz) / 2
        frequencies_hz = np.linspace(start_hz, stop_hz, int(state["points"])).tolist()
        return [(one_hz, state["power_dbm"] + left_db) for one_hz in frequencies_hz]

    def _stimulus(self, _: str) -> str:
        return ",".join(f"{one_hz:+.11E}" for one_hz, _ in self._points())

    @property
    def _radiated(self) -> tuple[float, float]:
        """Between sweeps, the source stays where the last one left it."""
        if self.state["others_sweep"] and self.state["trigger"] != "BUS":
            return _OTHER_CHANNEL_HZ, _OTHER_CHANNEL_DBM
        return self._points()[-1] if self._runs_free else self._parked

    def _sample(self) -> _Traces:
        earlier = self.sweeps.shown(free_running=False)
        found: _Traces = {s: [] for s in self.traces.values()}
        error = _SPOILT ** self.leftovers.count("data", "fixture")
        error *= 1 if self.is_corrected or not self.calibrated_hz else _UNCORRECTED
        for at, point in enumerate(self._points()):
            self._parked = point
            super()._changed()
            for s, ratios in found.items():
                ratio = self._sense(int(s[1]), int(s[2]), point[0]) if self.rf_on else 1 + 1j
                before = earlier[s][at] if at < len(earlier.get(s, ())) else 0
                if at and self.leftovers.count("trigger"):  # each trigger measures one point
                    ratios.append(before)
                else:
                    ratio *= error
                    ratios.append((ratio + before) / 2 if self.state["averages"] else ratio)
        return found

    def _trigger(self, _: str = "") -> None:
        if self._runs_free:
            raise ScpiError(-211, "Trigger ignored")
        measuring_s = len(self._points()) / self.state["bandwidth_hz"]
        self.sweeps.start(measuring_s + _LEFT_S * self.leftovers.count("time"))

    def _operation_complete(self, _: str) -> str:
        self.work_s += self.sweeps.finish()
        return "1"

    def _data(self, name: str) -> str:
        if self.state["format"] != "ASC":
            return "#18\x80\x01"
        if name not in self.traces:
            raise ScpiError(-221, "Settings conflict;no such trace")
        shown = self.sweeps.shown(free_running=self._runs_free)
        error = _SPOILT ** sum(trace == name for trace, _ in self.left_on_traces)
        ratios = [error * one for one in shown.get(self.traces[name], [0j] * len(self._points()))]
        return ",".join(f"{ratio.real:+.11E},{ratio.imag:+.11E}" for ratio in ratios)

    def _set_of_trace(self, leftover: Leftover, text: str) -> None:
        if one_of(text, leftover.plain, leftover.left) == leftover.left:
            self.left_on_traces.add((self.selected, leftover))
        else:
            self.left_on_traces.discard((self.selected, leftover))

    def _of_trace(self, leftover: Leftover, _: str) -> str:
        return leftover.left if (self.selected, leftover) in self.left_on_traces else leftover.plain

    def _learn_named_traces(self, define: str, catalogue: str, data: str) -> None:
        self.setting(SENSE + "FREQuency:CW", "cw_hz", _FREQUENCY)
        self.on(f"CALCulate[1]:PARameter:{define}", self._define_named)
        self.on(f"CALCulate[1]:PARameter:{catalogue}?", self._catalogue)
        self.on("CALCulate[1]:PARameter:SELect", lambda text: self._select(text.strip("'\"")))
        self.on("CALCulate[1]:PARameter:SELect?", lambda _: f'"{self.selected}"')
        self.on("CALCulate[1]:PARameter:DELete", self._delete)
        self.on("CALCulate[1]:DATA?", partial(self._selected_data, data))

    def _selected_data(self, only_kind: str, text: str) -> str:
        one_of(text, only_kind)
        return self._data(self.selected)

    def _define_named(self, text: str) -> None:
        name, _, s = text.replace("'", "").partition(",")
        if name in self.traces and self._sheet.family == "pna":
            raise ScpiError(110, "Duplicate measurement name")
        self._define(name, s)

    def _define(self, name: str, s: str) -> None:
        if not re.fullmatch(rf"S[1-{len(PORTS)}]{{2}}", s):
            raise ScpiError(-224, "Illegal parameter value")
        self.traces[name] = s

    def _catalogue(self, _: str) -> str:
        return '"' + ",".join(f"{name},{s}" for name, s in self.traces.items()) + '"'

    def _select(self, name: str) -> None:
        self.selected = one_of(name, *self.traces)

    def _delete(self, text: str) -> None:
        del self.traces[one_of(text.strip("'"), *self.traces)]

    def _learn_pna(self) -> None:
        self._learn_named_traces("EXTended", "CATalog:EXTended", "SDATA")
        self.on("SYSTem:CHANnels:HOLD", self._hold_all)
        self.on("SYSTem:CHANnels:CATalog?", lambda _: '"1,2"')
        self.on("SYSTem:CAPability:HARDware:PORTs:COUNt?", lambda _: f"{len(PORTS):+d}")
        self.setting("TRIGger:SOURce", "trigger", choosing("IMM", "EXT", "MAN"))
        for channel, name in (("[1]", "continuous"), ("2", "others_sweep")):
            self.on(f"SENSe{channel}:SWEep:MODE", partial(self._set_sweep_mode, name))
            self.on(f"SENSe{channel}:SWEep:MODE?", partial(self._sweep_mode, name))
        self.setting(SENSE + "CORRection:INTerpolate", "interpolates", boolean)
        self.on("CALCulate[1]:X[:VALues]?", self._stimulus)
        self.on(SENSE + "X[:VALues]?", self._stimulus)

    def _hold_all(self, _: str) -> None:
        self.state |= {"continuous": False, "others_sweep": False}

    def _sweep_mode(self, name: str, _: str) -> str:
        return "CONT" if self.state[name] else "HOLD"

    def _set_sweep_mode(self, name: str, text: str) -> None:
        self.state[name] = one_of(text, "HOLD", "CONT", "SING") == "CONT"
        if text == "SING":
            self._trigger()

    def _learn_znb(self) -> None:
        self._learn_named_traces("SDEFine", "CATalog", "SDAT")
        self.on("INITiate:CONTinuous:ALL", lambda text: self._hold_all(one_of(text, "OFF")))
        self.setting("INITiate[1]:CONTinuous", "continuous", boolean)
        self.setting("TRIGger[1]:SOURce", "trigger", choosing("IMM", "EXT", "MAN"))
        self.setting(SENSE + "SWEep:COUNt", "count", ranging(1, 999))
        self.on("INITiate[1][:IMMediate]", self._trigger)
        self.setting("INITiate2:CONTinuous", "others_sweep", boolean)
        self.on("CONFigure:CHANnel:CATalog?", lambda _: "'1,Ch1,2,Ch2'")
        self.on("INSTrument:PORT:COUNt?", lambda _: str(len(PORTS)))
        self.on("CALCulate[1]:DATA:STIMulus?", self._stimulus)

    def _nearest_level_dbm(self, text: str) -> float:
        steps_per_db = 20 if self._sheet.family == "ena" else 100
        return round(ranging(-60, 15)(text) * steps_per_db) / steps_per_db

    def _learn_ena(self) -> None:
        self.on("DISPlay:WINDow1:ACTivate", lambda _: None)
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", choosing("INT", "BUS", "EXT"))
        self.setting("TRIGger[:SEQuence]:SCOPe", "scope", choosing("ALL", "ACT"))
        self.on("TRIGger[:SEQuence]:SINGle", self._trigger_from_bus)
        self.setting("INITiate1:CONTinuous", "continuous", boolean)
        self.setting("CALCulate[1]:PARameter:COUNt", "count", self._count_traces)
        self.on(SENSE + "FREQuency:DATA?", self._stimulus)
        self.on(SENSE + "FREQuency:CENTer", partial(self._set_range, "centre"))
        self.on(SENSE + "FREQuency:SPAN", partial(self._set_range, "span"))
        self.on(SENSE + "FREQuency:CENTer?", lambda _: f"{self._range()['centre']:+.11E}")
        self.on(SENSE + "FREQuency:SPAN?", lambda _: f"{self._range()['span']:+.11E}")
        self.on("CALCulate[1][:SELected]:DATA:SDATa?", lambda _: self._data(self.selected))
        self.on("CALCulate[1]:PARameter<n>:DEFine", lambda s: self._define(self._numbered(), s))
        self.on("CALCulate[1]:PARameter<n>:DEFine?", lambda _: self.traces[self._numbered()])
        self.on("CALCulate[1]:PARameter<n>:SELect", lambda _: self._select(self._numbered()))
        self.on("CALCulate[1]:TRACe<n>:DATA:SDATa?", lambda _: self._data(self._numbered()))

    def _count_traces(self, text: str) -> int:
        """Those beyond the count lose what they were."""
        count = int(ranging(1, _MOST_TRACES)(text))
        self.traces = {name: self.traces.get(name, "S11") for name in map(str, range(1, count + 1))}
        return count

    def _numbered(self) -> str:
        if str(self.suffix) not in self.traces:
            raise ScpiError(-221, "Settings conflict")
        return str(self.suffix)

    def _trigger_from_bus(self, _: str) -> None:
        if not self.state["continuous"]:
            raise ScpiError(-211, "Trigger ignored")
        self._trigger()
        if self.state["scope"] == "ALL":  # the other channels take their turn
            self._parked = _OTHER_CHANNEL_HZ, _OTHER_CHANNEL_DBM

    def _range(self) -> dict[str, float]:
        start_hz, stop_hz = self.state["start_hz"], self.state["stop_hz"]
        return {"centre": (start_hz + stop_hz) / 2, "span": stop_hz - start_hz}

    def _set_range(self, which: str, text: str) -> None:
        least_hz = self._sheet.least_span_hz if which == "span" else LOWEST_HZ
        wanted = self._range() | {which: ranging(least_hz, HIGHEST_HZ)(text)}
        self.state["start_hz"] = wanted["centre"] - wanted["span"] / 2
        self.state["stop_hz"] = wanted["centre"] + wanted["span"] / 2
