"""Virtual signal generators, written from the manuals and not from the drivers' tables."""

import math
from dataclasses import dataclass

from sim.virtual.scpi import ScpiError, ScpiInstrument, boolean, number


@dataclass(frozen=True)
class _Sheet:
    idn: str
    phase_in_radians: bool
    max_frequency_hz: float = 6e9
    power_range_dbm: tuple[float, float] = (-120, 25)


SHEETS = {
    "SGS100A": _Sheet("Rohde&Schwarz,SGS100A,{serial},4.2.76", False),
    "SMB100A": _Sheet("Rohde&Schwarz,SMB100A,{serial},3.1.19", True),
    "SMW200A": _Sheet("Rohde&Schwarz,SMW200A,{serial},4.70", False),
    "N51x1B": _Sheet("Agilent Technologies, N5181B, {serial}, B.01.86", True),
}


class VirtualGenerator(ScpiInstrument):
    def __init__(self, model: str, serial_number: str) -> None:
        self._sheet = SHEETS[model]
        self._degrees_per_unit = math.degrees(1) if self._sheet.phase_in_radians else 1
        super().__init__(self._sheet.idn.format(serial=serial_number))
        self.on("[SOURce[1]:]FREQuency[:CW]", self._set_frequency)
        self.on("[SOURce[1]:]FREQuency[:CW]?", lambda _: f"{self.frequency_hz:.12g}")
        self.on("[SOURce[1]:]POWer", self._set_power)
        self.on("[SOURce[1]:]POWer?", lambda _: f"{self.power_dbm:.2f}")
        self.on("[SOURce[1]:]PHASe", self._set_phase)
        self.on("[SOURce[1]:]PHASe?", lambda _: f"{self.phase_deg / self._degrees_per_unit:.8g}")
        self.on("OUTPut[1][:STATe]", self._set_output)
        self.on("OUTPut[1][:STATe]?", lambda _: str(int(self.rf_on)))

    def reset(self) -> None:
        self.rf_on, self.frequency_hz, self.power_dbm, self.phase_deg = False, 1e9, -30.0, 0.0

    def _set_frequency(self, text: str) -> None:
        self.frequency_hz = _within(number(text), 1e6, self._sheet.max_frequency_hz)

    def _set_power(self, text: str) -> None:
        self.power_dbm = _within(number(text.removesuffix(" DBM")), *self._sheet.power_range_dbm)

    def _set_phase(self, text: str) -> None:
        scale = 1 if text.endswith(" DEG") else self._degrees_per_unit
        self.phase_deg = _within(number(text.removesuffix(" DEG")) * scale, -180, 180)

    def _set_output(self, text: str) -> None:
        self.rf_on = boolean(text)


def _within(value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise ScpiError(-222, "Data out of range")
    return value
