"""What each network analyser must be told. None is ever preset, which would lose its calibration.

All work in channel 1, and all that is changed is given back. In a command, {s} is an S-parameter
such as S21, {trace} its number, {name} its name, {port} a port and {channel} another channel.
"""

from dataclasses import dataclass, replace
from typing import Literal

from drivers.resolution import FINEST_STEP_DB
from drivers.rf.setup import Option, leftover


@dataclass(frozen=True)
class VnaModel:
    identifies_as: str
    sweep_mode: str
    """Whether a {channel} sweeps by itself. The others have levels of their own, and must stop."""
    options: tuple[Option, ...]
    """Those that every unit has are watched at each reading."""
    one_frequency: tuple[Option, ...]
    """In an order that keeps the sweep within the calibration at each step."""
    frequency: str
    segments: Literal["table", "one by one"]
    stimulus: tuple[str, ...]
    """Ways to ask for the frequency of each point."""
    trigger: str
    define: str
    fetch: tuple[str, ...]
    leftovers: tuple[Option, ...]
    """What a last user may have left that changes a reading, its timing or what is radiated."""
    fixture: tuple[Option, ...]
    """What moves the plane of reference. A user may mean it, and say `keep_fixture`."""
    port_leftovers: tuple[Option, ...] = ()
    """What gives a port a level of its own, or keeps it transmitting."""
    trace_leftovers: tuple[Option, ...] = ()
    """Where hwctl takes over the user's traces, and they change the data that it fetches."""
    power_calibration: str = "SOURce1:POWer{port}:CORRection:STATe"
    hold_all: str | None = None
    list_channels: str | None = None
    count_ports: str | None = None
    catalogue: str | None = None
    """Lists the traces, where they go by name. Elsewhere they are numbered, and counted."""
    power_step_db: float = FINEST_STEP_DB


POWER = "SOUR1:POW"
OUTPUT = "OUTP:STAT"
CORRECTION = "SENS1:CORR:STAT"
TYPE, POINTS = "SENS1:SWE:TYPE", "SENS1:SWE:POIN"
START, STOP, CW = "SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:FREQ:CW"
SELECT, DELETE, TRACE_COUNT = "CALC1:PAR:SEL", "CALC1:PAR:DEL", "CALC1:PAR:COUN"

_NO_AVERAGING = Option("SENS1:AVER:STAT", "0")
_BANDWIDTH = Option("SENS1:BAND", "{if_bandwidth_hz:g}", rounded=True)
_ASCII = leftover("FORM:DATA", "ASC")
_NO_SLOPE = leftover("SOUR1:POW:SLOP:STAT")
_QUICKEST_SWEEP = leftover("SENSe1:SWEep:TIME:AUTO", "1", "SENSe1:SWEep:TIME")
_NO_EXTENSIONS = leftover("SENSe1:CORRection:EXTension:STATe")
_NO_SIMULATOR = leftover("CALCulate1:FSIMulator:STATe")

_PNA = VnaModel(
    r"N52\d\d[A-C]|E836\d[A-C]|E508\d[AB]",
    sweep_mode="SENS{channel}:SWE:MODE",
    hold_all="SYST:CHAN:HOLD",
    list_channels="SYSTem:CHANnels:CATalog",
    count_ports="SYSTem:CAPability:HARDware:PORTs:COUNt",
    leftovers=(
        leftover("SENS1:CORR:INT", "1"),  # without it, any change of the sweep ends correction
        leftover("FORM:DATA", "ASC,0"),
        leftover("SENSe1:SWEep:TRIGger:MODE", "CHAN"),
        leftover("SENSe1:SWEep:GENeration", "STEP"),  # a ramp passes over frequencies not listed
        _QUICKEST_SWEEP,
        leftover("SENSe1:SWEep:DWELl"),
        leftover("SENSe1:SWEep:DWELl:SDELay"),
        leftover("SOUR1:POW:COUP", "1", *(f"SOUR1:POW{port}" for port in (1, 2, 3, 4))),
        _NO_SLOPE,
        leftover("SENS1:FOM:STAT"),
    ),
    port_leftovers=(leftover("SOUR1:POW{port}:MODE", "AUTO"),),
    fixture=(_NO_EXTENSIONS, _NO_SIMULATOR),
    options=(
        Option("TRIG:SOUR", "IMM"),
        Option("SENS1:SWE:MODE", "HOLD"),
        _NO_AVERAGING,
        _BANDWIDTH,
    ),
    one_frequency=(Option(CW, "{hz:.0f}"), Option(TYPE, "CW"), Option(POINTS, "1")),
    frequency=CW,
    segments="one by one",
    stimulus=("CALCulate1:X", "SENSe1:X"),
    trigger="SENS1:SWE:MODE SING",
    define="CALC1:PAR:EXT '{name}','{s}'",
    fetch=("CALC1:PAR:SEL '{name}'", "CALC1:DATA? SDATA"),
    catalogue="CALC1:PAR:CAT:EXT?",
)

_ZNB = VnaModel(
    r"ZNBT?\d.*",
    sweep_mode="INIT{channel}:CONT",
    hold_all="INIT:CONT:ALL OFF",
    list_channels="CONFigure:CHANnel:CATalog",
    count_ports="INSTrument:PORT:COUNt",
    leftovers=(
        _ASCII,
        leftover("INIT1:SCOP", "SING"),
        _QUICKEST_SWEEP,
        leftover("SENSe1:SWEep:DWELl"),
        leftover("SENSe1:FREQuency:CONVersion", "FUND"),
        leftover("SOURce1:POWer:SLOPe"),
    ),
    port_leftovers=(
        leftover("SOUR1:POW{port}:OFFS", "0,CPAD"),
        leftover("SOUR1:POW{port}:PERM"),
        leftover("SOURce1:POWer{port}:STATe", "1"),
    ),
    fixture=(
        leftover("SENSe1:CORRection:EDELay{port}:TIME"),
        leftover("SENSe1:CORRection:LOSS{port}"),
        leftover("SENSe1:CORRection:LOSS{port}:OFFSet"),
        leftover("CALCulate1:TRANsform:VNETworks:SENDed:DEEMbedding{port}:STATe"),
        leftover("CALCulate1:TRANsform:VNETworks:SENDed:EMBedding{port}:STATe"),
    ),
    options=(
        Option("INIT1:CONT", "0"),
        Option("TRIG1:SOUR", "IMM"),
        Option("SENS1:SWE:COUN", "1"),
        _NO_AVERAGING,
        _BANDWIDTH,
    ),
    # Its "CW" is a sweep against time.
    one_frequency=(Option(CW, "{hz:.0f}"), Option(TYPE, "POIN"), Option(POINTS, "1")),
    frequency=CW,
    segments="one by one",
    stimulus=("CALCulate1:DATA:STIMulus",),
    trigger="INIT1:IMM",
    define="CALC1:PAR:SDEF '{name}','{s}'",
    fetch=("CALC1:PAR:SEL '{name}'", "CALC1:DATA? SDAT"),
    catalogue="CALC1:PAR:CAT?",
)


def _two_points(span_hz: int) -> tuple[Option, ...]:
    return (
        Option(TYPE, "LIN"),
        Option(POINTS, "2"),
        Option("SENS1:FREQ:SPAN", str(span_hz)),
        Option("SENS1:FREQ:CENT", "{hz:.0f}"),
    )


def _of_a_trace(header: str, value: str = "0") -> Option:
    return leftover(f"CALC1:PAR{{trace}}:SEL;:CALCulate1:SELected:{header}", value)


_ENA_LEFTOVERS = (
    _ASCII,
    leftover("TRIG:SCOP", "ACT"),
    *(leftover(f"INIT{channel}:CONT") for channel in (2, 3, 4)),
    leftover("TRIGger:POINt"),  # each trigger would measure one point, and leave the rest
    leftover("SOUR1:POW:PORT:COUP", "1", *(f"SOUR1:POW:PORT{port}" for port in (1, 2, 3, 4))),
    _NO_SLOPE,
    leftover("SENS1:OFFS:STAT"),
)
_ENA_OPTIONS = Option("TRIG:SOUR", "BUS"), Option("INIT1:CONT", "1"), _NO_AVERAGING
_ENA = VnaModel(
    r"E50[67]\d[A-C]",
    sweep_mode="INIT{channel}:CONT",
    hold_all="DISP:WIND1:ACT",  # a trigger's scope is then this channel alone
    leftovers=(*_ENA_LEFTOVERS, _QUICKEST_SWEEP, leftover("SENSe1:SWEep:DELay")),
    fixture=(_NO_EXTENSIONS, _NO_SIMULATOR),
    power_calibration="SOURce1:POWer:PORT{port}:CORRection:STATe",
    options=(*_ENA_OPTIONS, _BANDWIDTH),
    one_frequency=_two_points(span_hz=0),
    frequency="SENS1:FREQ:CENT",
    segments="table",
    stimulus=("SENS1:FREQ:DATA",),
    trigger="TRIG:SING",  # of its three trigger commands, the only one that holds *OPC? back
    define="CALC1:PAR{trace}:DEF {s}",
    fetch=("CALC1:PAR{trace}:SEL", "CALC1:DATA:SDAT?"),
    power_step_db=0.05,
)
_COPPER_MOUNTAIN = replace(
    _ENA,
    identifies_as=r"(M|S|SC|C|TR)\d{4}(/\d)?|PLANAR.*",
    leftovers=(
        *_ENA_LEFTOVERS,
        leftover("SOURce1:POWer:SLOPe"),
        leftover("SENSe1:SWEep:POINt:TIME"),
    ),
    fixture=(
        _NO_EXTENSIONS,
        _NO_SIMULATOR,
        leftover("CALCulate1:FSIMulator:SENDed:DEEMbed:PORT{port}:STATe"),
        leftover("CALCulate1:FSIMulator:SENDed:PMCircuit:PORT{port}:STATe"),
        leftover("CALCulate1:FSIMulator:SENDed:ZCONversion:STATe"),
    ),
    # Unlike an ENA's, its corrected data have been through every step but the format.
    trace_leftovers=(
        _of_a_trace("MATH:FUNCtion", "NORM"),
        _of_a_trace("CORRection:EDELay:TIME"),
        _of_a_trace("CORRection:OFFSet:PHASe"),
        _of_a_trace("CONVersion:STATe"),
        _of_a_trace("FILTer:GATE:TIME:STATe"),
        _of_a_trace("TRANsform:TIME:STATe"),
        _of_a_trace("SMOothing:STATe"),
    ),
    options=(*_ENA_OPTIONS, replace(_BANDWIDTH, header="SENS1:BWID")),
    one_frequency=_two_points(span_hz=2),
    trigger="TRIG:SEQ:SING",
    fetch=("CALC1:TRAC{trace}:DATA:SDAT?",),
)

VNA_MODELS = {
    "PNA": _PNA,
    "ENA": _ENA,
    "ZNB": _ZNB,
    "ZNA": replace(_ZNB, identifies_as=r"ZNA\d.*"),
    "CopperMountain": _COPPER_MOUNTAIN,
}
