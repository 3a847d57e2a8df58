"""What each spectrum analyser and power sensor must be told. Each is reset first.

A reading is of the power at the instrument's own connector, with none of a user's corrections.
"""

from dataclasses import dataclass
from typing import Literal

from drivers.rf.setup import Option, leftover


@dataclass(frozen=True)
class Poll:
    """A sweep is over when these bits of the query's answer have this value."""

    query: str
    done: int
    bits: int = -1


@dataclass(frozen=True)
class PowerModel:
    identifies_as: str
    options: tuple[Option, ...]
    frequency: str
    fetch: str
    unit: Literal["dBm", "W"] = "dBm"
    commands: tuple[str, ...] = ()
    leftovers: tuple[Option, ...] = ()
    """What a last user may have left that outlives a reset. It is given back at the end."""
    trigger: str | None = "INIT:IMM"
    """None where `fetch` itself takes a new reading."""
    poll: Poll | None = None
    opc_waits: bool = True
    """Whether *OPC? is known to wait for the sweep. If not, hwctl also waits out the sweep time."""
    gives_x_and_y: bool = False
    joins_commands: bool = True


SWEEP_TIME = "SENS:SWE:TIME"
_SINGLE = Option("INIT:CONT", "0")
_ZERO_SPAN = Option("SENS:FREQ:SPAN", "0")
_RBW = Option("SENS:BAND:RES", "{rbw_hz:g}", rounded=True)
_ATTENUATION = Option("SENS:POW:RF:ATT", "{attenuation_db}")
_EVERY_ANALYSER = (
    _SINGLE,
    Option(SWEEP_TIME, "{sweep_s:g}", rounded=True),
    Option("UNIT:POW", "DBM"),
    Option("DISPlay:WINDow:TRACe:Y:SCALe:RLEVel", "{range_dbm:g}"),  # in full, for Rigol's WINdow
)
_NO_LEVEL_OFFSET = leftover("DISPlay:WINDow:TRACe:Y:SCALe:RLEVel:OFFSet")
# The reset of the two cheaper makes may recall a state that a user has saved.
_USERS_PRESET = (
    _NO_LEVEL_OFFSET,
    leftover("OUTPut:STATe"),  # the tracking generator
    leftover("SENSe:CORRection:CSET:ALL"),
    leftover("SENSe:POWer:RF:GAIN:STATe"),
    leftover("TRIGger:SEQuence:SOURce", "IMM"),
)
_CENTRE = "SENS:FREQ:CENT"

ANALYSER_MODELS = {
    "X-series": PowerModel(
        r"N90[0-4]\d[AB]",
        commands=("INST:SEL SA", "CONF:SAN", "FORM:DATA ASC"),
        options=(
            _ZERO_SPAN,
            _RBW,
            Option("SENS:SWE:POIN", "101"),
            _ATTENUATION,
            *_EVERY_ANALYSER,
            Option("SENS:DET:TRAC", "AVER"),
            Option("SENS:AVER:TYPE", "RMS"),
            Option("TRAC:TYPE", "WRIT"),
        ),
        leftovers=(
            leftover("SENS:CORR:SA:GAIN"),
            leftover("SENSe:CORRection:CSET:ALL"),
            leftover("SENSe:CORRection:IMPedance:INPut:MAGNitude", "50"),
            leftover("SENSe:FREQuency:OFFSet"),
            leftover("SENSe:FEED", "RF"),
        ),
        frequency=_CENTRE,
        trigger=None,
        fetch="READ:SAN1?",
        gives_x_and_y=True,
    ),
    "FSV": PowerModel(
        r"FS[VW]A?-?\d.*",
        commands=("FORM:DATA ASC",),
        options=(
            _ZERO_SPAN,
            _RBW,
            Option("SENS:SWE:POIN", "101"),
            Option("INP:ATT", "{attenuation_db}"),
            *_EVERY_ANALYSER,
            Option("SENS:DET", "RMS"),
            Option("DISP:WIND:TRAC:MODE", "WRIT"),
        ),
        leftovers=(_NO_LEVEL_OFFSET, leftover("SENSe:CORRection:TRANsducer:STATe")),
        frequency=_CENTRE,
        fetch="TRAC:DATA? TRACE1",
    ),
    "DSA800": PowerModel(
        r"DSA8\d\d.*",
        commands=("FORM:TRAC:DATA ASC",),
        options=(
            _ZERO_SPAN,
            _RBW,
            _ATTENUATION,
            *_EVERY_ANALYSER,
            Option("SENS:DET:FUNC", "RMS"),
            Option("SENS:SWE:COUN", "1"),
            Option("TRAC1:MODE", "WRIT"),
        ),
        leftovers=(*_USERS_PRESET, leftover("INPut:IMPedance", "50")),
        frequency=_CENTRE,
        poll=Poll("SENS:SWE:COUN:CURR?", done=1),
        opc_waits=False,
        fetch="TRAC:DATA? TRACE1",
        joins_commands=False,
    ),
    "SSA3000X": PowerModel(
        r"SSA30\d\dX.*",
        commands=("SENS:FREQ:SPAN:ZERO", "FORM:TRAC:DATA ASC"),
        options=(
            Option("SENS:BWID:RES", "{rbw_hz:g}", rounded=True),
            _ATTENUATION,
            *_EVERY_ANALYSER,
            Option("SENS:DET:TRAC1", "SAMP"),
            Option("TRAC1:MODE", "WRIT"),
        ),
        leftovers=(*_USERS_PRESET, leftover("SENSe:CORRection:IMPedance:INPut:MAGNitude", "50")),
        frequency=_CENTRE,
        opc_waits=False,
        fetch="TRAC:DATA? 1",
        joins_commands=False,
    ),
}

_FIXED_AVERAGING = Option("SENS:AVER:COUN:AUTO", "0"), Option("SENS:AVER:COUN", "{averages}")
_WATTS = Option("UNIT:POW", "W")

SENSOR_MODELS = {
    "U2000": PowerModel(
        r"U200\d[ABH]",
        # Without the automatic delay, a reading holds whatever was in the averaging filter.
        options=(_SINGLE, _WATTS, *_FIXED_AVERAGING, Option("TRIG:DEL:AUTO", "1")),
        leftovers=(leftover("SENSe:CORRection:CSET2:STATe"),),  # a table of offsets
        frequency="SENS:FREQ",
        trigger=None,
        fetch="READ?",
        unit="W",
    ),
    "NRP": PowerModel(
        r"NRP-?\d+[SAT].*",
        commands=('SENS:FUNC "POW:AVG"',),
        # A moving average would blend successive settings.
        options=(_SINGLE, _WATTS, *_FIXED_AVERAGING, Option("SENS:AVER:TCON", "REP")),
        leftovers=(leftover("SENSe:CORRection:SPDevice:STATe"),),  # a reset may switch it on
        frequency="SENS:FREQ",
        poll=Poll("STAT:OPER:COND?", done=0, bits=16),
        fetch="FETCH?",
        unit="W",
    ),
}
POWER_MODELS = ANALYSER_MODELS | SENSOR_MODELS
