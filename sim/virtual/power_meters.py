"""Virtual spectrum analysers and power sensors, written apart from the drivers' tables.

Each starts as it leaves the factory, sweeping freely, and so serves stale data until told not to.
It also has all that a last user may have left on it and that a reset does not clear.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from sim.virtual.leftovers import Leftover, Leftovers, switch
from sim.virtual.scpi import (
    HIGHEST_HZ,
    ScpiError,
    ScpiInstrument,
    boolean,
    choosing,
    number,
    one_of,
    ranging,
)
from sim.virtual.sweeps import Sweeps

SensePower = Callable[[float, float], float]
"""The watts within a bandwidth about a frequency."""

_FLOOR_DBM = -200.0
_LEFT_GAIN = 0.5  # what each leftover makes of a reading
_PRESET_SENSOR_HZ = 50e6
_RIPPLE = 0.05
"""A trace wavers about its mean in watts, so that a mean taken in dB is wrong."""


def level_dbm(power_w: float) -> float:
    return max(10 * math.log10(power_w) + 30, _FLOOR_DBM) if power_w > 0 else _FLOOR_DBM


class _PowerInstrument(ScpiInstrument):
    opc_waits = True

    def __init__(self, idn: str, sense: SensePower, leftovers: tuple[Leftover, ...]) -> None:
        self._sense = sense
        super().__init__(idn)
        self.leftovers = Leftovers(self, leftovers)
        self.leftovers.left = set(leftovers)
        self.setting("INITiate:CONTinuous", "continuous", boolean)
        self.on("INITiate[:IMMediate]", self._initiate)
        self.on("*OPC?", self._operation_complete)

    def reset(self) -> None:
        self.state = {"continuous": True}
        self.sweeps = Sweeps(self._sample, 0.0)

    def tick(self, now_s: float) -> bytes:
        self.sweeps.tick(now_s)
        return b""

    def _corrected_w(self, centre_hz: float, bandwidth_hz: float) -> float:
        return self._sense(centre_hz, bandwidth_hz) * _LEFT_GAIN ** self.leftovers.count("data")

    @abstractmethod
    def _sample(self) -> float:
        """The watts that a sweep would show if it began now."""

    def _initiate(self, _: str) -> None:
        if self.state["continuous"] or self.sweeps.is_running:
            raise ScpiError(-213, "Init ignored")
        self.sweeps.start(self.state["sweep_s"])

    def _operation_complete(self, _: str) -> str:
        if self.opc_waits:
            self.work_s += self.sweeps.finish()
        return "1"

    def _shown_w(self) -> float:
        return self.sweeps.shown(free_running=self.state["continuous"])

    def _fresh_w(self) -> float:
        self._initiate("")
        self.work_s += self.sweeps.finish()
        return self._shown_w()


@dataclass(frozen=True)
class _AnalyserSheet:
    idn: str
    rbw: str
    attenuation: str
    detector: str
    trace_mode: str
    data_format: str
    leftovers: tuple[Leftover, ...]
    window: str = "[:WINDow]"
    points: int | None = None
    """Where they cannot be set."""


_SENSE = "[SENSe:]"
_CORRECTIONS = switch(_SENSE + "CORRection:CSET:ALL[:STATe]")
_IMPEDANCE = Leftover(_SENSE + "CORRection:IMPedance[:INPut][:MAGNitude]", "50", "75")
_LEVEL_OFFSET = Leftover("DISPlay:WINDow:TRACe:Y[:SCALe]:RLEVel:OFFSet", "0", "10")
_IN_A_USERS_PRESET = (
    _CORRECTIONS,
    switch("OUTPut[:STATe]"),
    switch(_SENSE + "POWer[:RF]:GAIN[:STATe]"),
    Leftover("TRIGger:SEQuence:SOURce", "IMM", "EXT"),
)
ANALYSER_SHEETS = {
    "X-series": _AnalyserSheet(
        idn="Keysight Technologies,N9020B,{serial},A.25.08",
        rbw="BANDwidth[:RESolution]",
        attenuation=_SENSE + "POWer[:RF]:ATTenuation",
        detector="DETector:TRACe[1]",
        trace_mode="TRACe[1]:TYPE",
        leftovers=(
            _CORRECTIONS,
            _IMPEDANCE,
            Leftover(_SENSE + "CORRection:SA[:RF]:GAIN", "0", "20"),
            Leftover(_SENSE + "FREQuency:OFFSet", "0", "1E9"),
            Leftover(_SENSE + "FEED", "RF", "AREF"),
        ),
        data_format="FORMat[:TRACe][:DATA]",
    ),
    "FSV": _AnalyserSheet(
        idn="Rohde&Schwarz,FSV-7,{serial},3.40",
        rbw="BANDwidth[:RESolution]",
        attenuation="INPut:ATTenuation",
        detector="DETector[:FUNCtion]",
        trace_mode="DISPlay[:WINDow]:TRACe:MODE",
        data_format="FORMat[:DATA]",
        leftovers=(switch(_SENSE + "CORRection:TRANsducer[:STATe]"),),
    ),
    "DSA800": _AnalyserSheet(
        idn="Rigol Technologies,DSA832E,{serial},00.01.04",
        rbw="BANDwidth:RESolution",
        attenuation=_SENSE + "POWer[:RF]:ATTenuation",
        detector="DETector[:FUNCtion]",
        trace_mode="TRACe1:MODE",
        data_format="FORMat[:TRACe][:DATA]",
        leftovers=(
            *_IN_A_USERS_PRESET,
            Leftover("DISPlay:WINdow:TRACe:Y:SCALe:RLEVel:OFFSet", "0", "10"),
            Leftover("INPut:IMPedance", "50", "75"),
        ),
        window=":WINdow",
        points=601,
    ),
    "SSA3000X": _AnalyserSheet(
        idn="Siglent Technologies,SSA3032X,{serial},1.2.9.2",
        rbw="BWIDth[:RESolution]",
        attenuation=_SENSE + "POWer[:RF]:ATTenuation",
        detector="DETector:TRACe1[:FUNCtion]",
        trace_mode="TRACe1:MODE",
        data_format="FORMat[:TRACe][:DATA]",
        leftovers=(*_IN_A_USERS_PRESET, _LEVEL_OFFSET, _IMPEDANCE),
        points=751,
    ),
}


class VirtualAnalyser(_PowerInstrument):
    def __init__(self, model: str, sense: SensePower, serial_number: str) -> None:
        self._model = model
        self._sheet = sheet = ANALYSER_SHEETS[model]
        # No manual says that the two cheaper makes wait, or take joined commands.
        self.opc_waits = self.joins_commands = sheet.points is None
        super().__init__(sheet.idn.format(serial=serial_number), sense, sheet.leftovers)
        self.setting(_SENSE + "FREQuency:CENTer", "centre_hz", ranging(9e3, HIGHEST_HZ))
        self.setting(_SENSE + "FREQuency:SPAN", "span_hz", ranging(0, HIGHEST_HZ))
        self.setting(_SENSE + sheet.rbw, "rbw_hz", _one_three_ten)
        self.setting(_SENSE + "SWEep:TIME", "sweep_s", ranging(1e-4, 1000))
        self.setting(sheet.attenuation, "attenuation_db", ranging(0, 50))
        reference = f"DISPlay{sheet.window}:TRACe:Y[:SCALe]:RLEVel"
        self.setting(reference, "reference_dbm", ranging(-100, 30))
        self.setting("UNIT:POWer", "unit", choosing("DBM", "W"))
        self.setting(_SENSE + sheet.detector, "detector", choosing("POS", "SAMP", "AVER", "RMS"))
        self.setting(sheet.trace_mode, "trace_mode", choosing("WRIT", "MAXH"))
        self.setting(sheet.data_format, "format", choosing("ASC", "REAL"))
        self.on("TRACe[:DATA]?", self._trace)
        if sheet.points is None:
            self.setting(_SENSE + "SWEep:POINts", "points", ranging(101, 32001))
        if model == "X-series":
            self.setting("INSTrument[:SELect]", "mode", choosing("SA"))
            self.setting(_SENSE + "AVERage:TYPE", "average", choosing("RMS", "LOG"))
            self.on("CONFigure:SANalyzer", lambda _: None)
            self.on("READ:SANalyzer1?", self._read_pairs)
        elif model == "DSA800":
            self.setting(_SENSE + "SWEep:COUNt", "count", ranging(1, 9999))
            self.on(_SENSE + "SWEep:COUNt:CURRent?", lambda _: str(int(not self.sweeps.is_running)))
        elif model == "SSA3000X":
            self.on(_SENSE + "FREQuency:SPAN:ZERO", lambda _: self.state.update(span_hz=0))

    def reset(self) -> None:
        super().reset()
        self.state |= {
            "centre_hz": 1.5e9,
            "span_hz": 3e9,
            "rbw_hz": 1e6,
            "sweep_s": 0.05,
            "attenuation_db": 10,
            "reference_dbm": 0,
            "unit": "DBM",
            "detector": "POS",
            "trace_mode": "WRIT",
            "format": "ASC",
            "points": self._sheet.points or 1001,
            "mode": "SA",
            "average": "LOG",
            "count": 1,
        }

    def _sample(self) -> float:
        state = self.state
        power_w = self._corrected_w(state["centre_hz"], state["rbw_hz"])
        if state["span_hz"]:  # the tone fills only a part of the trace
            power_w *= min(1, state["rbw_hz"] / state["span_hz"])
        if state["trace_mode"] == "MAXH":
            power_w = max(power_w, self.sweeps.shown(free_running=False))
        return power_w * (1.5 if state["detector"] == "POS" else 1)

    def _levels(self, power_w: float) -> list[str]:
        shares = 1 + _RIPPLE, 1 - _RIPPLE, 1
        high, low, mean = (f"{level_dbm(share * power_w):.6e}" for share in shares)
        pairs, odd = divmod(int(self.state["points"]), 2)
        return [high, low] * pairs + [mean] * odd

    def _trace(self, text: str) -> str:
        one_of(text, "1" if self._model == "SSA3000X" else "TRACE1")
        levels = self._levels(self._shown_w())
        if self._model == "DSA800":
            trace = " " + ", ".join(levels)
            return f"#9{len(trace):09d}{trace}"
        return ",".join(levels) + ("," if self._model == "SSA3000X" else "")

    def _read_pairs(self, _: str) -> str:
        levels = self._levels(self._fresh_w())
        step_s = self.state["sweep_s"] / len(levels)
        return ",".join(f"{at * step_s:.6e},{level}" for at, level in enumerate(levels))


def _one_three_ten(text: str) -> float:
    steps_hz = [digit * 10.0**power for power in range(7) for digit in (1, 3)]
    return min(steps_hz, key=lambda step_hz: abs(math.log(step_hz / max(number(text), 1))))


SENSOR_SHEETS = {
    "U2000": ("Agilent Technologies,U2000A,{serial},A1.03.05", "CORRection:CSET2:STATe"),
    "NRP": ("ROHDE&SCHWARZ,NRP8S,{serial},02.30", "CORRection:SPDevice:STATe"),
}


class VirtualSensor(_PowerInstrument):
    """Its averaging filter holds earlier readings, unless it is told to fill it afresh."""

    def __init__(self, model: str, sense: SensePower, serial_number: str) -> None:
        self.opc_waits = model == "U2000"
        idn, correction = SENSOR_SHEETS[model]
        super().__init__(idn.format(serial=serial_number), sense, (switch(_SENSE + correction),))
        self.setting(_SENSE + "FREQuency", "frequency_hz", ranging(1e7, HIGHEST_HZ))
        self.setting("UNIT:POWer", "unit", choosing("W", "DBM"))
        self.setting(_SENSE + "AVERage:COUNt:AUTO", "auto_averages", boolean)
        self.setting(_SENSE + "AVERage:COUNt", "averages", ranging(1, 1024))
        self.on("FETCh?", lambda _: self._in_unit(self._shown_w()))
        if model == "U2000":
            self.setting("TRIGger:DELay:AUTO", "refills", boolean)
            self.on("READ?", lambda _: self._in_unit(self._fresh_w()))
        else:
            self.setting(_SENSE + "FUNCtion", "function", choosing('"POW:AVG"'))
            self.setting(_SENSE + "AVERage:TCONtrol", "refills", choosing("MOV", "REP"))
            self.on("STATus:OPERation:CONDition?", lambda _: str(16 * self.sweeps.is_running))

    def reset(self) -> None:
        super().reset()
        self.state |= {
            "frequency_hz": _PRESET_SENSOR_HZ,
            "unit": "DBM",
            "auto_averages": True,
            "averages": 4,
            "refills": False,
            "function": '"POW:AVG"',
            "sweep_s": 0.002,
        }

    def _sample(self) -> float:
        power_w = self._corrected_w(self.state["frequency_hz"], math.inf)
        if self.state["frequency_hz"] == _PRESET_SENSOR_HZ:  # so it corrects for the wrong one
            power_w *= 0.9
        if self.state["refills"] in (True, "REP"):
            return power_w
        return (power_w + self.sweeps.shown(free_running=False)) / 2

    def _in_unit(self, power_w: float) -> str:
        return f"{power_w if self.state['unit'] == 'W' else level_dbm(power_w):+.8E}"
