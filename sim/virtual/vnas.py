"""Virtual network analysers, written apart from the drivers' tables.

Each starts as a user left it: calibrated, transmitting, sweeping freely and averaging.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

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

SenseRatio = Callable[[int, int], complex]
"""The wave into a port over the wave out of another."""

_UNCORRECTED = 0.5j
_OTHER_CHANNEL_DBM, _OTHER_CHANNEL_HZ = 8.0, 915e6
_SLOPE_DB = 2.0
_N_PORTS, _MOST_TRACES = 4, 8
_SENSE = "SENSe[1]:"
_PORT_EXTRAS_LEFT_DB = {"pna": {"MODE2": 3}, "znb": {"OFFS2": 6, "PERM2": 3}, "ena": {}}
"""Port 2 was left with a level of its own, or transmitting all the time."""


@dataclass(frozen=True)
class _Sheet:
    idn: str
    family: Literal["pna", "ena", "znb"]
    one_frequency: str
    """The kind of sweep that stays at one frequency."""
    bandwidth: str = "BANDwidth[:RESolution]"
    least_span_hz: float = 0


_ENA = _Sheet("Agilent Technologies,E5071C,{serial},B.13.30", "ena", "LIN")
_ZNB = _Sheet("Rohde-Schwarz,ZNB8-4Port,{serial},3.12", "znb", "POIN")
VNA_SHEETS = {
    "PNA": _Sheet("Keysight Technologies,N5247A,{serial},A.10.49", "pna", "CW"),
    "ENA": _ENA,
    "ZNB": _ZNB,
    "ZNA": replace(_ZNB, idn="Rohde-Schwarz,ZNA26-4Port,{serial},2.60"),
    "CopperMountain": replace(
        _ENA, idn="CMT, M5065, {serial}, 25.3.1/2", bandwidth="BWIDth", least_span_hz=1
    ),
}


class VirtualVna(ScpiInstrument):
    phase_deg = 0.0
    calibrated_hz: tuple[float, float] | None = (300e3, HIGHEST_HZ)
    """A preset or a restart loses it."""

    def __init__(self, model: str, sense: SenseRatio, serial_number: str) -> None:
        self._sheet = sheet = VNA_SHEETS[model]
        self._sense = sense
        self.is_calibration_saved = True
        """Whether it comes back calibrated after a restart."""
        super().__init__(sheet.idn.format(serial=serial_number))
        self.on("*RST", self._preset)
        self.on("*OPC?", self._operation_complete)
        self.setting("OUTPut[1][:STATe]", "rf_on", boolean)
        self.setting("SOURce[1]:POWer", "power_dbm", self._nearest_level_dbm)
        self.setting(_SENSE + "SWEep:TYPE", "type", choosing("LIN", sheet.one_frequency))
        least_points = 2 if sheet.family == "ena" else 1
        self.setting(_SENSE + "SWEep:POINts", "points", ranging(least_points, 20001))
        self.setting(_SENSE + sheet.bandwidth, "bandwidth_hz", ranging(1, 1e6))
        self.setting(_SENSE + "AVERage[:STATe]", "averages", boolean)
        self.setting(_SENSE + "FREQuency:STARt", "start_hz", ranging(300e3, HIGHEST_HZ))
        self.setting(_SENSE + "FREQuency:STOP", "stop_hz", ranging(300e3, HIGHEST_HZ))
        self.on("FORMat[:DATA]", lambda text: self.state.update(format=text.partition(",")[0]))
        self.on(_SENSE + "CORRection[:STATe]?", lambda _: str(int(self.is_corrected)))
        match sheet.family:
            case "pna":
                self._learn_pna()
            case "ena":
                self._learn_ena()
            case "znb":
                self._learn_znb()

    def reset(self) -> None:
        family = self._sheet.family
        self.state = {
            "rf_on": True,
            "power_dbm": 0.0,
            "type": "LIN",
            "points": 201,
            "start_hz": 1e9,
            "stop_hz": 3e9,
            "cw_hz": 1e9,
            "bandwidth_hz": 1e5,
            "averages": True,
            "format": "REAL",
            "slope": family != "znb",
            "continuous": True,
            "trigger": "INT",
            "others_sweep": True,
            "coupled": True,
            "interpolates": family != "pna",
            "count": 1,
            "scope": "ALL",
        }
        self.port_extras_db = dict(_PORT_EXTRAS_LEFT_DB[family])
        self.traces, self._selected = {"1": "S11"}, "1"
        self.sweeps: Sweeps[dict[str, complex]] = Sweeps(self._sample, {})
        self._parked = self._stimulus
        if not self.is_calibration_saved:
            self.calibrated_hz = None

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
        if self.calibrated_hz is None:
            return False
        if self._is_at_one_frequency and not self.state["interpolates"]:
            return False
        return self.calibrated_hz[0] <= self._stimulus[0] <= self.calibrated_hz[1]

    @property
    def _runs_free(self) -> bool:
        return bool(self.state["continuous"]) and self.state["trigger"] != "BUS"

    @property
    def _is_at_one_frequency(self) -> bool:
        if self._sheet.family == "ena":
            return bool(self.state["stop_hz"] - self.state["start_hz"] < 10)
        return bool(self.state["type"] == self._sheet.one_frequency)

    @property
    def _stimulus(self) -> tuple[float, float]:
        """In a swept channel, the frequency at the far end."""
        state = self.state
        if not self._is_at_one_frequency:
            frequency_hz = state["stop_hz"]
        elif self._sheet.family == "ena":
            frequency_hz = self._range()["centre"]
        else:
            frequency_hz = state["cw_hz"]
        ports = "".join(self.traces.values())
        extra_db = sum(db for name, db in self.port_extras_db.items() if name[-1] in ports)
        return frequency_hz, state["power_dbm"] + _SLOPE_DB * state["slope"] + extra_db

    @property
    def _radiated(self) -> tuple[float, float]:
        """Between sweeps, the source stays where the last one left it."""
        if self.state["others_sweep"] and self.state["trigger"] != "BUS":
            return _OTHER_CHANNEL_HZ, _OTHER_CHANNEL_DBM
        return self._stimulus if self._runs_free else self._parked

    def _sample(self) -> dict[str, complex]:
        self._parked = self._stimulus
        earlier = self.sweeps.shown(free_running=False)
        found = {}
        for s in self.traces.values():
            ratio = self._sense(int(s[1]), int(s[2])) if self.rf_on else 1 + 1j
            ratio *= 1 if self.is_corrected or not self.calibrated_hz else _UNCORRECTED
            found[s] = (ratio + earlier.get(s, 0)) / 2 if self.state["averages"] else ratio
        return found

    def _trigger(self, _: str = "") -> None:
        if self._runs_free:
            raise ScpiError(-211, "Trigger ignored")
        self.sweeps.start(self.state["points"] / self.state["bandwidth_hz"])

    def _operation_complete(self, _: str) -> str:
        self.work_s += self.sweeps.finish()
        return "1"

    def _data(self, name: str) -> str:
        if self.state["format"] != "ASC":
            return "#18\x80\x01"
        if name not in self.traces:
            raise ScpiError(-221, "Settings conflict;no such trace")
        ratio = self.sweeps.shown(free_running=self._runs_free).get(self.traces[name], 0j)
        return ",".join([f"{ratio.real:+.11E},{ratio.imag:+.11E}"] * int(self.state["points"]))

    def _learn_named_traces(self, define: str, catalogue: str, data: str) -> None:
        self.setting(_SENSE + "FREQuency:CW", "cw_hz", ranging(300e3, HIGHEST_HZ))
        self.on(f"CALCulate[1]:PARameter:{define}", self._define_named)
        self.on(f"CALCulate[1]:PARameter:{catalogue}?", self._catalogue)
        self.on("CALCulate[1]:PARameter:SELect", lambda text: self._select(text.strip("'")))
        self.on("CALCulate[1]:PARameter:DELete", self._delete)
        self.on("CALCulate[1]:DATA?", partial(self._selected_data, data))

    def _selected_data(self, only_kind: str, text: str) -> str:
        one_of(text, only_kind)
        return self._data(self._selected)

    def _define_named(self, text: str) -> None:
        name, _, s = text.replace("'", "").partition(",")
        if name in self.traces and self._sheet.family == "pna":
            raise ScpiError(110, "Duplicate measurement name")
        self._define(name, s)

    def _define(self, name: str, s: str) -> None:
        if not re.fullmatch(rf"S[1-{_N_PORTS}]{{2}}", s):
            raise ScpiError(-224, "Illegal parameter value")
        self.traces[name] = s

    def _catalogue(self, _: str) -> str:
        return '"' + ",".join(f"{name},{s}" for name, s in self.traces.items()) + '"'

    def _select(self, name: str, _: str = "") -> None:
        self._selected = one_of(name, *self.traces)

    def _delete(self, text: str) -> None:
        del self.traces[one_of(text.strip("'"), *self.traces)]

    def _learn_pna(self) -> None:
        self._learn_named_traces("EXTended", "CATalog:EXTended", "SDATA")
        self._learn_port_setting("MODE", "AUTO")
        self.on("SYSTem:CHANnels:HOLD", self._hold_all)
        self.setting("TRIGger:SOURce", "trigger", choosing("IMM", "EXT", "MAN"))
        self.on(_SENSE + "SWEep:MODE", self._set_sweep_mode)
        self.on(_SENSE + "SWEep:MODE?", lambda _: "CONT" if self.state["continuous"] else "HOLD")
        self.setting(_SENSE + "CORRection:INTerpolate", "interpolates", boolean)
        self.setting("SOURce[1]:POWer:COUPle", "coupled", boolean)
        self.setting("SOURce[1]:POWer:SLOPe:STATe", "slope", boolean)

    def _hold_all(self, _: str) -> None:
        self.state |= {"continuous": False, "others_sweep": False}

    def _set_sweep_mode(self, text: str) -> None:
        self.state["continuous"] = one_of(text, "HOLD", "CONT", "SING") == "CONT"
        if text == "SING":
            self._trigger()

    def _learn_znb(self) -> None:
        self._learn_named_traces("SDEFine", "CATalog", "SDAT")
        self.on("INITiate:CONTinuous:ALL", lambda text: self._hold_all(one_of(text, "OFF")))
        self.setting("INITiate[1]:CONTinuous", "continuous", boolean)
        self.setting("TRIGger[1]:SOURce", "trigger", choosing("IMM", "EXT", "MAN"))
        self.setting(_SENSE + "SWEep:COUNt", "count", ranging(1, 999))
        self.on("INITiate[1][:IMMediate]", self._trigger)
        self._learn_port_setting("OFFSet", "0,CPAD")
        self._learn_port_setting("PERManent", "0")

    def _learn_port_setting(self, node: str, plain: str) -> None:
        def clear(name: str, text: str) -> None:
            one_of(text, plain)
            self.port_extras_db.pop(name, None)

        for port in range(1, _N_PORTS + 1):
            self.on(f"SOURce[1]:POWer{port}:{node}", partial(clear, f"{node[:4]}{port}"))

    def _nearest_level_dbm(self, text: str) -> float:
        steps_per_db = 20 if self._sheet.family == "ena" else 100
        return round(ranging(-60, 15)(text) * steps_per_db) / steps_per_db

    def _learn_ena(self) -> None:
        self.on("DISPlay:WINDow1:ACTivate", lambda _: None)
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger", choosing("INT", "BUS", "EXT"))
        self.setting("TRIGger[:SEQuence]:SCOPe", "scope", choosing("ALL", "ACT"))
        self.on("TRIGger[:SEQuence]:SINGle", self._trigger_from_bus)
        self.setting("INITiate1:CONTinuous", "continuous", boolean)
        self.setting("SOURce[1]:POWer:PORT:COUPle", "coupled", boolean)
        self.setting("SOURce[1]:POWer:SLOPe:STATe", "slope", boolean)
        self.setting("CALCulate[1]:PARameter:COUNt", "count", ranging(1, _MOST_TRACES))
        self.on(_SENSE + "FREQuency:CENTer", partial(self._set_range, "centre"))
        self.on(_SENSE + "FREQuency:SPAN", partial(self._set_range, "span"))
        self.on(_SENSE + "FREQuency:CENTer?", lambda _: f"{self._range()['centre']:+.11E}")
        self.on(_SENSE + "FREQuency:SPAN?", lambda _: f"{self._range()['span']:+.11E}")
        self.on("CALCulate[1][:SELected]:DATA:SDATa?", lambda _: self._data(self._selected))
        for name in map(str, range(1, _MOST_TRACES + 1)):
            self.on(f"CALCulate[1]:PARameter{name}:DEFine", partial(self._define_numbered, name))
            self.on(f"CALCulate[1]:PARameter{name}:SELect", partial(self._select, name))
            self.on(f"CALCulate[1]:TRACe{name}:DATA:SDATa?", partial(self._numbered_data, name))

    def _numbered_data(self, name: str, _: str) -> str:
        return self._data(name)

    def _define_numbered(self, name: str, s: str) -> None:
        if int(name) > self.state["count"]:
            raise ScpiError(-221, "Settings conflict")
        self._define(name, s)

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
        least_hz = self._sheet.least_span_hz if which == "span" else 300e3
        wanted = self._range() | {which: ranging(least_hz, HIGHEST_HZ)(text)}
        self.state["start_hz"] = wanted["centre"] - wanted["span"] / 2
        self.state["stop_hz"] = wanted["centre"] + wanted["span"] / 2
