"""Virtual signal generators, written from the manuals and not from the drivers' tables."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

from sim.virtual.scpi import HIGHEST_HZ, ScpiError, ScpiInstrument, boolean, number, one_of, within

_SOURCE, _OUTPUT = "[SOURce[1]:]", "OUTPut[1]:"
_DBUV_AT_0_DBM = 106.99
_FREQUENCY_RANGE_HZ = 1e6, HIGHEST_HZ
_POWER_RANGE_DBM = -120, 25
_HELD_RANGE_DB = -20, 5
"""How far the level can go from where the attenuator was fixed."""

# What each leftover does to the output.
_LIST_DBM, _LIST_HZ = 15, 915e6
_REFERENCE_DBM, _REFERENCE_HZ = 8, 100e6
_DEVIATION_HZ = 1e6
_UNLEVELED_DB = -3.0
_EXTRA_DB = {"am": 6.0, "iq": 3.0, "user correction": 4.0, "alc off": 1.5}
_MODULATIONS = "am", "fm", "pm", "pulse", "iq"


class _Mode(NamedTuple):
    header: str
    preset: str = "0"
    spoiling: str = "1"
    """The word that spoils a tone."""
    others: tuple[str, ...] = ()

    def word_for(self, text: str) -> str:
        if self.preset.isdigit():
            return "1" if boolean(text) else "0"
        return one_of(text, self.preset, self.spoiling, *self.others)


Modes = Mapping[str, _Mode]

_COMMON_MODES: Modes = {
    "frequency list": _Mode(
        _SOURCE + "FREQuency:MODE",
        "CW",
        "LIST",
        others=(
            "SWE",
            "FIX",
        ),
    ),
    "level unit": _Mode("UNIT:POWer", "DBM", "DBUV"),
    "am": _Mode(_SOURCE + "AM:STATe"),
    "fm": _Mode(_SOURCE + "FM:STATe"),
    "pm": _Mode(_SOURCE + "PM:STATe"),
    "pulse": _Mode(_SOURCE + "PULM:STATe"),
    "user correction": _Mode(_SOURCE + "CORRection[:STATe]"),
    "alc off": _Mode(_SOURCE + "POWer:ALC[:STATe]", "1", "0"),
}
_ROHDE_MODES: Modes = {
    **_COMMON_MODES,
    "level sweep": _Mode(_SOURCE + "POWer:MODE", "CW", "SWE", others=("FIX",)),
    "iq": _Mode(_SOURCE + "IQ:STATe"),
    "attenuator hold": _Mode(_OUTPUT + "AMODe", "AUTO", "FIX"),
}
_KEYSIGHT_MODES: Modes = {
    **_COMMON_MODES,
    "level sweep": _Mode(_SOURCE + "POWer:MODE", "FIX", "LIST"),
    "iq": _Mode(_SOURCE + "DM:STATe"),
    "attenuator hold": _Mode(_SOURCE + "POWer:ATTenuation:AUTO", "1", "0"),
    "level reference": _Mode(_SOURCE + "POWer:REFerence:STATe"),
    "frequency reference": _Mode(_SOURCE + "FREQuency:REFerence:STATe"),
}


@dataclass(frozen=True)
class _Sheet:
    idn: str
    maker: Literal["rohde", "keysight"]
    modes: Modes
    phase_in_radians: bool = False
    phase_range_deg: tuple[float, float] = (-720, 720)


def _without(modes: Modes, *names: str) -> Modes:
    return {name: mode for name, mode in modes.items() if name not in names}


_SMW200A = _Sheet("Rohde&Schwarz,SMW200A,{serial},4.70", "rohde", _ROHDE_MODES)
SHEETS = {
    "SGS100A": replace(
        _SMW200A,
        idn="Rohde&Schwarz,SGS100A,{serial},4.2.76",
        modes=_without(_ROHDE_MODES, "frequency list", "level sweep", "am", "fm", "pm"),
    ),
    "SMB100A": replace(
        _SMW200A,
        idn="Rohde&Schwarz,SMB100A,{serial},3.1.19",
        modes=_without(_ROHDE_MODES, "iq"),
        phase_in_radians=True,
    ),
    "SMW200A": _SMW200A,
    "N51x1B": _Sheet(
        "Agilent Technologies, N5181B, {serial}, B.01.86",
        "keysight",
        _KEYSIGHT_MODES,
        phase_in_radians=True,
        phase_range_deg=(-180, 179),
    ),
}

_VALUES_LEFT: Mapping[str, Mapping[str, object]] = {
    "rf on": {"rf_on": True, "power_dbm": 13.0},
    "level offset": {"level_offset_db": -6.0},
    "frequency offset": {"frequency_offset_hz": 50e6},
    "frequency multiplier": {"frequency_multiplier": 2.0},
    "level limit": {"limit_dbm": -25.0},
    "unleveled": {"is_unleveled": True},
    "unlocked": {"is_unlocked": True},
}
LEFTOVERS = (*_VALUES_LEFT, *_KEYSIGHT_MODES, "queued error")
"""What the last user may have left on a generator. `leave` applies one."""


class VirtualGenerator(ScpiInstrument):
    """`frequency_hz` and `power_dbm` are what it displays, which need not be what leaves it."""

    settle_s = 0.003

    def __init__(
        self,
        model: str,
        serial_number: str,
        *,
        lacks: Collection[str] = (),
        level_offset_db: float = 0,
        frequency_offset_hz: float = 0,
        frequency_multiplier: float = 1,
    ) -> None:
        """`lacks` names the modes whose option is not fitted. The offsets are those at power-on."""
        self._sheet = sheet = SHEETS[model]
        self._modes = _without(sheet.modes, *lacks)
        self._power_on_offsets = level_offset_db, frequency_offset_hz, frequency_multiplier
        self._degrees_per_unit = math.degrees(1) if sheet.phase_in_radians else 1
        self.defers_settings = sheet.maker == "rohde"
        self.attenuator_steps = 0
        """How often the step attenuator has switched with RF on."""
        super().__init__(sheet.idn.format(serial=serial_number))
        self._learn_tone()
        for name, mode in self._modes.items():
            self.on(mode.header, partial(self._set_mode, name))
            self.on(mode.header + "?", partial(self._mode, name))
        if sheet.maker == "rohde":
            self._learn_rohde()
        else:
            self._learn_keysight()

    def reset(self) -> None:
        self.rf_on = False
        self.frequency_hz, self.power_dbm, self.phase_deg = 1e9, -30.0, 0.0
        self.level_offset_db, self.frequency_offset_hz, self.frequency_multiplier = (
            self._power_on_offsets
        )
        self.limit_dbm = 30.0
        self.is_unleveled = self.is_unlocked = False
        self.modes = {name: mode.preset for name, mode in self._modes.items()}
        self._held_dbm = self.power_dbm
        self._is_settled = True

    def leave(self, leftover: str) -> None:
        """Do what the last user did. A mode that this model has not got changes nothing."""
        if leftover not in LEFTOVERS:
            raise ValueError(f"{leftover!r} is not one of {LEFTOVERS}")
        if leftover == "queued error":
            self.queue_error(ScpiError(-222, "Data out of range;POW 99"))
        elif leftover in self._modes:
            self.modes[leftover] = self._modes[leftover].spoiling
            if leftover == "attenuator hold":
                self._held_dbm = _POWER_RANGE_DBM[1]
        offset_before_db = self.level_offset_db
        for attribute, value in _VALUES_LEFT.get(leftover, {}).items():
            setattr(self, attribute, value)
        self.power_dbm += self.level_offset_db - offset_before_db  # only the display moves

    @property
    def connector_dbm(self) -> float:
        """The peak power that truly leaves it."""
        if not self.rf_on:
            return -math.inf
        extra_db = sum(db for mode, db in _EXTRA_DB.items() if self._is_left(mode))
        return self._reachable_dbm + extra_db + (_UNLEVELED_DB if self.is_unleveled else 0)

    @property
    def connector_hz(self) -> float:
        """The frequency that truly leaves it, or under modulation the farthest."""
        if self._is_left("frequency list"):
            return _LIST_HZ
        frequency_hz = self.frequency_hz + _REFERENCE_HZ * self._is_left("frequency reference")
        frequency_hz = (frequency_hz - self.frequency_offset_hz) / self.frequency_multiplier
        is_off_tune = self._is_left("fm") or self._is_left("pm") or self.is_unlocked
        return frequency_hz + _DEVIATION_HZ * is_off_tune

    @property
    def is_modulated(self) -> bool:
        return any(map(self._is_left, _MODULATIONS))

    @property
    def _wanted_dbm(self) -> float:
        if self._is_left("level sweep"):
            return _LIST_DBM
        reference_dbm = _REFERENCE_DBM * self._is_left("level reference")
        return self.power_dbm - self.level_offset_db + reference_dbm

    @property
    def _reachable_dbm(self) -> float:
        level_dbm = self._wanted_dbm
        if self._is_left("attenuator hold"):
            least_dbm, most_dbm = self._held_range_dbm
            level_dbm = min(max(level_dbm, least_dbm), most_dbm)
        return min(level_dbm, self.limit_dbm)

    @property
    def _held_range_dbm(self) -> tuple[float, float]:
        return self._held_dbm + _HELD_RANGE_DB[0], self._held_dbm + _HELD_RANGE_DB[1]

    @property
    def _misses_its_level(self) -> bool:
        return self.rf_on and (self.is_unleveled or self._reachable_dbm != self._wanted_dbm)

    def _is_left(self, mode: str) -> bool:
        return mode in self.modes and self.modes[mode] in (self._modes[mode].spoiling, "SWE")

    def _learn_tone(self) -> None:
        self.on(_SOURCE + "FREQuency[:CW]", self._set_frequency)
        self.on(_SOURCE + "FREQuency[:CW]?", lambda _: f"{self.frequency_hz:.12g}")
        self.on(_SOURCE + "POWer", self._set_power)
        self.on(_SOURCE + "POWer?", self._displayed_level)
        self.on(_SOURCE + "PHASe", self._set_phase)
        self.on(_SOURCE + "PHASe?", lambda _: f"{self.phase_deg / self._degrees_per_unit:.8g}")
        self.on("OUTPut[1][:STATe]", self._set_output)
        self.on("OUTPut[1][:STATe]?", lambda _: str(int(self.rf_on)))
        self.on(_SOURCE + "POWer:OFFSet?", lambda _: f"{self.level_offset_db:g}")
        self.on(_SOURCE + "FREQuency:OFFSet?", lambda _: f"{self.frequency_offset_hz:.12g}")
        self.on(_SOURCE + "FREQuency:MULTiplier?", lambda _: f"{self.frequency_multiplier:g}")
        self.on(_SOURCE + "ROSCillator:SOURce?", lambda _: "EXT")
        self.on("*OPC?", self._settle)

    def _learn_rohde(self) -> None:
        """Its questionable register is unused: standing errors have a list of their own."""
        self.on("STATus:QUEStionable:CONDition?", lambda _: "0")
        self.on("SYSTem:SERRor?", self._standing_errors)
        self.on(_SOURCE + "POWer:LIMit[:AMPLitude]?", lambda _: f"{self.limit_dbm:g}")
        self.on(_OUTPUT + "AFIXed:RANGe:LOWer?", lambda _: f"{self._held_range_dbm[0]:g}")
        self.on(_OUTPUT + "AFIXed:RANGe:UPPer?", lambda _: f"{self._held_range_dbm[1]:g}")

    def _learn_keysight(self) -> None:
        """The summary register shows only what was enabled in the two below it: nothing."""
        self.on("STATus:QUEStionable:CONDition?", lambda _: "+0")
        self.on("STATus:QUEStionable:POWer:CONDition?", lambda _: f"+{2 * self._misses_its_level}")
        self.on("STATus:QUEStionable:FREQuency:CONDition?", lambda _: f"+{self.is_unlocked:d}")

    def _standing_errors(self, _: str) -> str:
        if self.is_unlocked:
            return '50,"Extern reference out of range or disconnected"'
        return '180,"Output unleveled;ALC"' if self._misses_its_level else '0,"No error"'

    def _mode(self, name: str, _: str) -> str:
        return self.modes[name]

    def _set_mode(self, name: str, text: str) -> None:
        word = self._modes[name].word_for(text)
        if name == "attenuator hold" and not self._is_left(name):
            self._held_dbm = self._wanted_dbm
        self.modes[name] = word

    def _set_frequency(self, text: str) -> None:
        connector_hz = (number(text) - self.frequency_offset_hz) / self.frequency_multiplier
        within(connector_hz, *_FREQUENCY_RANGE_HZ)
        self.frequency_hz = number(text)
        self._is_settled = False

    def _set_power(self, text: str) -> None:
        power_dbm = number(text.removesuffix(" DBM"))
        if self._is_left("level unit") and not text.endswith(" DBM"):
            power_dbm -= _DBUV_AT_0_DBM
        within(power_dbm - self.level_offset_db, *_POWER_RANGE_DBM)
        if self._sheet.maker == "keysight":  # an R&S displays a level past its limit
            power_dbm = min(power_dbm, self.limit_dbm + self.level_offset_db)
        if self.rf_on and not self._is_left("attenuator hold"):
            self.attenuator_steps += power_dbm // 5 != self.power_dbm // 5
        self.power_dbm = power_dbm
        self._is_settled = False

    def _displayed_level(self, _: str) -> str:
        return f"{self.power_dbm + _DBUV_AT_0_DBM * self._is_left('level unit'):.2f}"

    def _set_phase(self, text: str) -> None:
        scale = 1 if text.endswith(" DEG") else self._degrees_per_unit
        phase_deg = number(text.removesuffix(" DEG")) * scale
        self.phase_deg = within(phase_deg, *self._sheet.phase_range_deg)
        self._is_settled = False

    def _set_output(self, text: str) -> None:
        self.rf_on = boolean(text)
        self._is_settled = False

    def _settle(self, _: str) -> str:
        if not self._is_settled:
            self.work_s += self.settle_s
        self._is_settled = True
        return "1"
