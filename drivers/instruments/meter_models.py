"""What each voltmeter must be told. docs/devices.md says which entries are confirmed.

In a command, {range}, {nplc} and {count} stand for those values, {autozero} and {high_z} for one
of an option's words, and {list} for the channel list.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class MeterOption:
    """Set by `header value`, and read back by `header?`."""

    header: str
    value: str
    per_channel: bool = True


@dataclass(frozen=True)
class MeterModel:
    identifies_as: str
    """A pattern for the model field of *IDN?."""
    ranges_v: tuple[float, ...]
    nplcs: tuple[float, ...]
    """The allowed values, or with `nplc_is_continuous` the two ends."""
    setup: tuple[str, ...]
    options: tuple[MeterOption, ...]
    read: str = "READ?"
    refetch: str | None = "FETC?"
    """Gives the last reading again, to catch a digit that a serial line changed."""
    nplc_is_continuous: bool = False
    high_z_words: tuple[str, str] = ("0", "1")
    """For an input of 10 MΩ, and for one of many gigaohms."""
    max_high_z_range_v: float = 10
    scan: tuple[str, ...] = ()
    """Sets the channels up. Empty for a meter that has none."""
    close_one: tuple[str, ...] = ()
    """Takes the place of `scan` where a scan needs two channels or more."""
    scan_read: str | None = None
    """Takes the place of `read` for a scan."""
    needs_channels: bool = False
    language: tuple[str, str] | None = None
    """A query for the active command set, and the answer that is needed."""
    serial_setup: tuple[str, ...] = ()
    serial_ending: str = "\n"
    stop_bits: int = 1
    joins_commands: bool = True
    repeats_conversions: bool = False
    """Whether a quick query may get the previous conversion."""

    def range_for(self, largest_v: float) -> float:
        return min((one for one in self.ranges_v if one >= largest_v), default=self.ranges_v[-1])


_DECADES = (0.1, 1, 10, 100, 1000)
_TWOS = (0.2, 2, 20, 200, 1000)
_RANGE = MeterOption("VOLT:DC:RANG", "{range}")
_NPLC = MeterOption("VOLT:DC:NPLC", "{nplc}")

# CONF puts the input back to 10 MΩ, so it goes first and once.
_34401A = MeterModel(
    identifies_as="34401A",
    ranges_v=_DECADES,
    nplcs=(0.02, 0.2, 1, 10, 100),
    setup=("CONF:VOLT:DC",),
    options=(
        _RANGE,
        _NPLC,
        MeterOption("ZERO:AUTO", "{autozero}"),
        MeterOption("INP:IMP:AUTO", "{high_z}"),
    ),
    read="INIT;:FETC?",  # its READ? keeps nothing to fetch again
    serial_setup=("SYST:REM",),
    stop_bits=2,
)
_TRUEVOLT_OPTIONS = (
    _RANGE,
    _NPLC,
    MeterOption("VOLT:DC:ZERO:AUTO", "{autozero}"),
    MeterOption("VOLT:DC:IMP:AUTO", "{high_z}"),
)
_34970A = replace(
    _34401A,
    identifies_as="3497[02]A",
    ranges_v=(0.1, 1, 10, 100, 300),
    nplcs=(0.02, 0.2, 1, 2, 10, 20, 100, 200),
    setup=(),
    scan=("CONF:VOLT:DC {list}", "ROUT:SCAN {list}", "TRIG:COUN 1"),
    needs_channels=True,
    serial_setup=(),
    stop_bits=1,
)
_KEITHLEY_2000 = MeterModel(
    identifies_as="2000",
    ranges_v=_DECADES,
    nplcs=(0.01, 10),
    nplc_is_continuous=True,
    setup=("INIT:CONT OFF", "FORM:DATA ASCII", "FORM:ELEM READ", "SENS:FUNC 'VOLT:DC'"),
    options=(
        _RANGE,
        _NPLC,
        MeterOption("SYST:AZER:STAT", "{autozero}", per_channel=False),
        MeterOption("VOLT:DC:AVER:STAT", "0"),  # a moving average would blend successive coders
    ),
    serial_ending="\r",
)
_DMM6500 = MeterModel(
    identifies_as="DMM6500|DAQ6510",
    ranges_v=_DECADES,
    nplcs=(0.0005, 12),
    nplc_is_continuous=True,
    language=("*LANG?", "SCPI"),
    setup=("SENS:FUNC 'VOLT:DC'", "COUN 1"),
    options=(
        _RANGE,
        _NPLC,
        MeterOption("VOLT:DC:AZER", "{autozero}"),
        MeterOption("VOLT:DC:INP", "{high_z}"),
    ),
    high_z_words=("MOHM10", "AUTO"),
    scan=("SENS:FUNC 'VOLT:DC',{list}", "ROUT:SCAN:CRE {list}", "ROUT:SCAN:COUN:SCAN 1"),
    scan_read='TRAC:CLE;:INIT;*WAI;:TRAC:DATA? 1,{count},"defbuffer1",READ',
    refetch=None,
)
_SDM3055 = MeterModel(
    identifies_as="SDM3055.*",
    ranges_v=_TWOS,
    nplcs=(0.3, 1, 10),
    setup=("CONF:VOLT:DC",),
    options=(_RANGE, _NPLC, MeterOption("VOLT:DC:IMP", "{high_z}")),
    high_z_words=("10M", "10G"),
    max_high_z_range_v=2,
    refetch=None,
    joins_commands=False,
)

METER_MODELS = {
    "34401A": _34401A,
    "3446xA": replace(
        _34401A, identifies_as=r"3446\dA", options=_TRUEVOLT_OPTIONS, serial_setup=(), stop_bits=1
    ),
    "34970A": _34970A,
    "DAQ970A": replace(_34970A, identifies_as="DAQ97[03]A", options=_TRUEVOLT_OPTIONS),
    "2000": _KEITHLEY_2000,
    "2700": replace(
        _KEITHLEY_2000,
        identifies_as="270[01]|2750",
        nplcs=(0.01, 50),
        scan=(
            "SENS:FUNC 'VOLT:DC',{list}",
            "TRAC:CLE",
            "TRIG:COUN 1",
            "SAMP:COUN {count}",
            "ROUT:SCAN {list}",
            "ROUT:SCAN:TSO IMM",
            "ROUT:SCAN:LSEL INT",
        ),
        close_one=("SENS:FUNC 'VOLT:DC',{list}", "ROUT:SCAN:LSEL NONE", "ROUT:CLOS {list}"),
    ),
    "DMM6500": _DMM6500,
    # Rigol's own command set has an index for the range and a rate for the NPLC.
    "DM30x8": MeterModel(
        identifies_as="DM30[56]8.*",
        ranges_v=_TWOS,
        nplcs=(0.4, 2.5, 20),
        language=("CMDSET?", "RIGOL"),
        setup=(":FUNC:VOLT:DC", ":MEAS:VOLT:DC {range_index}"),
        options=(
            MeterOption(":RATE:VOLT:DC", "{rate}"),
            MeterOption(":MEAS:VOLT:DC:IMPE", "{high_z}"),
        ),
        high_z_words=("10M", "10G"),
        max_high_z_range_v=2,
        read=":MEAS:VOLT:DC?",
        refetch=None,
        serial_ending="\r\n",
        repeats_conversions=True,
        joins_commands=False,
    ),
    "SDM3055": _SDM3055,
    "SDM3065X": replace(
        _SDM3055,
        identifies_as="SDM3065X.*",
        nplcs=(0.005, 0.05, 0.5, 1, 10, 100),
        options=(*_SDM3055.options, MeterOption("VOLT:DC:AZ", "{autozero}")),
        max_high_z_range_v=20,
    ),
}
