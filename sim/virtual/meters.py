"""Virtual meters, written from the manuals and not from the drivers' tables."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sim.virtual.scpi import ScpiError, ScpiInstrument, boolean, choosing, number, one_of

Sense = Callable[[int | None], float]
"""The volts on a channel, or for None on the front terminals."""

_OVERLOAD = 9.9e37
_OVER_RANGE = 1.2
_DEVICE_ERROR = 8
_MAINS_HZ = 50
_CTRL_C = b"\x03"
_VOLTS = "[SENSe:]VOLTage[:DC]:"


@dataclass(frozen=True)
class _Sheet:
    idn: str
    family: Literal["keysight", "keithley", "touchscreen", "rigol"]
    ranges_v: Sequence[float]
    nplcs: Sequence[float]
    """The allowed values, or for a Keithley the two ends."""
    switches: Sequence[str]
    """Headers that take ON or OFF."""
    words: Mapping[str, Sequence[str]]
    """Headers that take one of some words, the first being the default."""
    scans: bool = False
    has_front_terminals: bool = True
    needs_remote: bool = False


_DECADES = (0.1, 1, 10, 100, 1000)
_TWOS = (0.2, 2, 20, 200, 1000)
_TRUEVOLT = (_VOLTS + "ZERO:AUTO", _VOLTS + "IMPedance:AUTO")
_34401A = _Sheet(
    idn="HEWLETT-PACKARD,34401A,{serial},11-5-2",
    family="keysight",
    ranges_v=_DECADES,
    nplcs=(0.02, 0.2, 1, 10, 100),
    switches=("[SENSe:]ZERO:AUTO", "INPut:IMPedance:AUTO"),
    words={},
)
_34970A = replace(
    _34401A,
    idn="HEWLETT-PACKARD,34970A,{serial},13-2-2",
    ranges_v=(0.1, 1, 10, 100, 300),
    nplcs=(0.02, 0.2, 1, 2, 10, 20, 100, 200),
    scans=True,
    has_front_terminals=False,
)
_2000 = _Sheet(
    idn="KEITHLEY INSTRUMENTS INC.,MODEL 2000,{serial},A20  /A02  ",
    family="keithley",
    ranges_v=_DECADES,
    nplcs=(0.01, 10),
    switches=("SYSTem:AZERo:STATe", _VOLTS + "AVERage:STATe"),
    words={"FORMat:DATA": ("ASCII",), "ROUTe:SCAN:TSOurce": ("IMM",)},
)
_SDM3055 = _Sheet(
    idn="Siglent Technologies,SDM3055,{serial},1.01.01.20R2",
    family="keysight",
    ranges_v=_TWOS,
    nplcs=(0.3, 1, 10),
    switches=(),
    words={_VOLTS + "IMPedance": ("10M", "10G")},
)
SHEETS = {
    "34401A": replace(_34401A, needs_remote=True),
    "3446xA": replace(
        _34401A, idn="Keysight Technologies,34465A,{serial},A.03", switches=_TRUEVOLT
    ),
    "34970A": _34970A,
    "DAQ970A": replace(
        _34970A, idn="Keysight Technologies,DAQ970A,{serial},A.02", switches=_TRUEVOLT
    ),
    "2000": _2000,
    "2700": replace(_2000, idn=_2000.idn.replace("2000", "2700"), nplcs=(0.01, 50), scans=True),
    "DMM6500": _Sheet(
        idn="KEITHLEY INSTRUMENTS,MODEL DMM6500,{serial},1.7.3c",
        family="touchscreen",
        ranges_v=_DECADES,
        nplcs=(0.0005, 12),
        switches=(_VOLTS + "AZERo[:STATe]",),
        words={
            _VOLTS + "INPutimpedance": ("MOHM10", "AUTO"),
            "[SENSe:]COUNt": ("1",),
            "*LANG": ("SCPI",),
        },
        scans=True,
    ),
    "DM30x8": _Sheet(
        idn="Rigol Technologies,DM3058,{serial},01.01",
        family="rigol",
        ranges_v=_TWOS,
        nplcs=(),
        switches=(),
        words={
            "CMDSET": ("AGILENT", "RIGOL", "FLUKE"),
            "RATE:VOLTage:DC": ("S", "M", "F"),
            "MEASure:VOLTage:DC:IMPEdance": ("10M", "10G"),
        },
    ),
    "SDM3055": _SDM3055,
    "SDM3065X": replace(
        _SDM3055,
        idn=_SDM3055.idn.replace("3055", "3065X"),
        nplcs=(0.005, 0.05, 0.5, 1, 10, 100),
        switches=(_VOLTS + "AZ",),
    ),
}


def _or_front(channels: Sequence[int]) -> Sequence[int | None]:
    return channels or (None,)


def _as_digit(text: str) -> str:
    return "1" if boolean(text) else "0"


def _as_count(text: str) -> str:
    return str(int(number(text)))


class VirtualMeter(ScpiInstrument):
    def __init__(self, model: str, sense: Sense, serial_number: str, *, on_rs232: bool) -> None:
        self._sheet = sheet = SHEETS[model]
        self._sense = sense
        self._on_rs232 = on_rs232
        self.joins_commands = not sheet.idn.startswith(("Rigol", "Siglent"))  # no manual says so
        super().__init__(
            sheet.idn.format(serial=serial_number),
            acts_on=b"\r" if on_rs232 and sheet.family == "keithley" else b"\n",
            ends_with=b"\r\n" if on_rs232 else b"\n",
        )
        for header in sheet.switches:
            self._option(header, "0", _as_digit)
        for header, words in sheet.words.items():
            self._option(header, words[0], choosing(*words))
        match sheet.family:
            case "keysight":
                self._learn_keysight()
            case "keithley":
                self._learn_keithley()
            case "touchscreen":
                self._learn_touchscreen()
            case "rigol":
                self._learn_rigol()

    def reboot(self) -> bytes:
        self._remote = self._overloaded = self.waits_for_trigger = False
        self.options: dict[int | None, dict[str, str]] = defaultdict(dict)
        return super().reboot()

    def reset(self) -> None:
        self.options.clear()
        self._scan: list[int] = []
        self._closed: int | None = None
        self._memory: list[str] = []

    def reconnected(self) -> None:
        if not self._on_rs232:
            super().reconnected()

    def receive(self, data: bytes) -> bytes:
        if self._on_rs232 and self._sheet.family in ("keysight", "keithley") and _CTRL_C in data:
            self._partial, data = b"", data.rpartition(_CTRL_C)[2]
            self.waits_for_trigger = False
        return b"" if self.waits_for_trigger else super().receive(data)

    def overload(self) -> None:
        self._overloaded = True

    def _learn_range_and_nplc(self) -> None:
        self._option(_VOLTS + "RANGe", "10", self._range, name="range")
        self._option(_VOLTS + "NPLCycles", "10", self._nplc, name="nplc")

    def _learn_keysight(self) -> None:
        self._learn_range_and_nplc()
        self._option("TRIGger:COUNt", "1", choosing("1"))
        self._option("[SENSe:]FUNCtion", '"VOLT"', choosing('"VOLT"', '"VOLT:DC"'))
        self.on("CONFigure:VOLTage[:DC]", self._configure)
        self.on("INITiate", lambda _: self._acquire(self._scan))
        self.on("FETCh?", self._fetch)
        self.on("READ?", lambda _: self._read(self._scan))
        if self._sheet.scans:
            self.on("ROUTe:SCAN", self._set_sorted_scan)
        if self._sheet.needs_remote:
            self.on("SYSTem:REMote", self._go_remote)

    def _learn_keithley(self) -> None:
        self._learn_range_and_nplc()
        self._option("[SENSe:]FUNCtion", "", choosing("'VOLT:DC'", "'VOLT'"))
        self._option("INITiate:CONTinuous", "1", _as_digit, "free")
        self._option("FORMat:ELEMents", "ALL", choosing("READ"), "elements")
        self._option("TRIGger:COUNt", "1", choosing("1"))
        self._option("SAMPle:COUNt", "1", _as_count, "samples")
        self._option("ROUTe:SCAN:LSELect", "NONE", choosing("INT", "NONE"), "scan")
        self.on("TRACe:CLEar", lambda _: self._memory.clear())
        self.on("ROUTe:SCAN", self._set_keithley_scan)
        self.on("ROUTe:CLOSe", self._close_channel)
        self.on("READ?", self._read_keithley)
        self.on("FETCh?", self._fetch)

    def _learn_touchscreen(self) -> None:
        self._learn_range_and_nplc()
        self._option("[SENSe:]FUNCtion", "", choosing("'VOLT:DC'"))
        self._option("ROUTe:SCAN:COUNt:SCAN", "1", choosing("1"))
        self.on("ROUTe:SCAN:CREate", self._set_scan)
        self.on("TRACe:CLEar", lambda _: self._memory.clear())
        self.on("INITiate", lambda _: self._acquire(self._scan))
        self.on("TRACe:DATA?", self._fetch_buffer)
        self.on("READ?", lambda _: self._read([]))

    def _learn_rigol(self) -> None:
        def set_range(index: str) -> None:
            self.options[None]["range"] = str(self._sheet.ranges_v[int(one_of(index, *"01234"))])

        def read(_: str) -> str:
            if self.options[None].get("CMDSET") != "RIGOL":
                raise ScpiError(-113, "Undefined header")
            reading = self._read([])
            return reading if self._on_rs232 else f"#9{len(reading):09d}{reading}"

        self.on("FUNCtion:VOLTage:DC", lambda _: None)
        self.on("MEASure:VOLTage:DC", set_range)
        self.on("MEASure:VOLTage:DC?", read)

    def _option(
        self, header: str, default: str, check: Callable[[str], str], name: str | None = None
    ) -> None:
        key = name or header

        def store(text: str) -> None:
            value, comma, channels = text.partition(",")
            for channel in self._listed(channels) if comma else [None]:
                self.options[channel][key] = check(value)

        def recall(text: str) -> str:
            channels = self._listed(text) if text else [None]
            return ",".join(self.options[channel].get(key, default) for channel in channels)

        self.on(header, store)
        self.on(header + "?", recall)

    def _listed(self, text: str) -> list[int]:
        if not self._sheet.scans or not re.fullmatch(r"\(@\d+(,\d+)*\)", text):
            raise ScpiError(-171, "Invalid expression")
        channels = [int(channel) for channel in text[2:-1].split(",")]
        if self._sheet.family != "touchscreen" and not all(101 <= one <= 340 for one in channels):
            raise ScpiError(112, "Channel list: channel number out of range")
        return channels

    def _range(self, text: str) -> str:
        fitting = [one for one in self._sheet.ranges_v if one >= number(text)]
        if not fitting:
            raise ScpiError(-222, "Data out of range")
        return f"{fitting[0]:+.8E}"

    def _nplc(self, text: str) -> str:
        asked, nplcs = number(text), self._sheet.nplcs
        if not nplcs[0] <= asked <= nplcs[-1]:
            raise ScpiError(-222, "Data out of range")
        if self._sheet.family == "keysight":  # it takes the next value up that it has
            asked = min(one for one in nplcs if one >= asked)
        return f"{asked:+.8E}"

    def _configure(self, text: str) -> None:
        """Presets every option, the input impedance among them, and replaces the scan list."""
        self._scan = sorted(self._listed(text)) if text else []
        for channel in _or_front(self._scan):
            self.options[channel].clear()

    def _go_remote(self, _: str) -> None:
        if not self._on_rs232:
            raise ScpiError(514, "Command allowed only with RS-232")
        self._remote = True

    def _set_scan(self, text: str) -> None:
        self._scan = self._listed(text)

    def _set_sorted_scan(self, text: str) -> None:
        self._scan = sorted(self._listed(text))

    def _close_channel(self, text: str) -> None:
        self._closed = self._listed(text)[0]

    def _set_keithley_scan(self, text: str) -> None:
        if len(channels := self._listed(text)) < 2:
            raise ScpiError(-221, "Settings conflict")
        self._scan = channels

    def _read_keithley(self, _: str) -> str:
        options = self.options[None]
        if options.get("free") != "0":
            raise ScpiError(-213, "Init ignored")
        if options.get("scan") == "INT":
            self._acquire(self._scan[: int(options.get("samples", 1))])
        else:
            self._acquire([] if self._closed is None else [self._closed])
        if options.get("elements") != "READ":
            self._memory = [f"{one}VDC,+11.664SECS,+236RDNG" for one in self._memory]
        return self._fetch("")

    def _acquire(self, channels: Sequence[int]) -> None:
        if self._sheet.needs_remote and self._on_rs232 and not self._remote:
            raise ScpiError(550, "Command not allowed in local")
        if not channels and not self._sheet.has_front_terminals:
            raise ScpiError(-221, "Settings conflict; scan list is empty")
        self._memory = [self._convert(channel) for channel in _or_front(channels)]
        self._overloaded = False

    def _convert(self, channel: int | None) -> str:
        volts = self._sense(channel)
        # Settings sent with a channel list serve scans. A channel closed by hand has the front's.
        options = self.options[None if channel == self._closed else channel]
        zeroes = any(options.get(one) == "1" for one in self._sheet.switches if "Z" in one)
        self.work_s += float(options.get("nplc", 1)) / _MAINS_HZ * (2 if zeroes else 1)
        limit_v = _OVER_RANGE * float(options.get("range", self._sheet.ranges_v[-1]))
        if self._overloaded or abs(volts) > limit_v:
            volts = _OVERLOAD
            if self._sheet.family == "keysight":
                self._status |= _DEVICE_ERROR
        return f"{volts:+.8E}"

    def _read(self, channels: Sequence[int]) -> str:
        self._acquire(channels)
        reply, self._memory = self._fetch(""), []
        return reply

    def _fetch(self, _: str) -> str:
        if not self._memory:
            raise ScpiError(-230, "Data stale")
        return ",".join(self._memory)

    def _fetch_buffer(self, text: str) -> str:
        one_of(text, f'1,{len(self._memory)},"DEFBUFFER1",READ')
        return self._fetch("")
