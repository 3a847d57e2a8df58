"""What each network analyser must be told. None is ever preset, which would lose its calibration.

All work in channel 1. In a command, {s} is an S-parameter such as S21, {trace} its number, {name}
its name, and {port} a port.
"""

from dataclasses import dataclass, replace

from drivers.resolution import FINEST_STEP_DB
from drivers.rf.setup import Option


@dataclass(frozen=True)
class VnaModel:
    identifies_as: str
    commands: tuple[str, ...]
    options: tuple[Option, ...]
    """These and `commands` also stop the other channels, which have levels of their own."""
    frequency: str
    trigger: str
    define: tuple[str, ...]
    fetch: tuple[str, ...]
    users_sweep: tuple[str, ...]
    """The headers that are put back at the end, which makes the calibration exact again."""
    for_each_port: tuple[str, ...] = ()
    """Undo what gives a port a level of its own, or keeps it transmitting."""
    catalogue: str | None = None
    """Lists the traces by name, where defining one twice is an error."""
    delete: str | None = None
    power_step_db: float = FINEST_STEP_DB


POWER = "SOUR1:POW"
OUTPUT = "OUTP:STAT"
CORRECTION = "SENS1:CORR:STAT"

_NO_AVERAGING = Option("SENS1:AVER:STAT", "0")
_NO_SLOPE = Option("SOUR1:POW:SLOP:STAT", "0", optional=True)
_BANDWIDTH = Option("SENS1:BAND", "{if_bandwidth_hz:g}", rounded=True)
_STIMULUS = "SENS1:SWE:TYPE", "SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:POIN", POWER

_ENA_OPTIONS = (
    Option("TRIG:SOUR", "BUS"),
    Option("TRIG:SCOP", "ACT", optional=True),
    *(Option(f"INIT{channel}:CONT", "0", optional=True) for channel in (2, 3, 4)),
    Option("INIT1:CONT", "1"),
    Option("SENS1:SWE:TYPE", "LIN"),
    Option("SENS1:SWE:POIN", "2"),
    _NO_AVERAGING,
    Option("SOUR1:POW:PORT:COUP", "1", optional=True),
    _NO_SLOPE,
    Option("SENS1:OFFS:STAT", "0", optional=True),
    Option("CALC1:PAR:COUN", "{n_traces}"),
)
_ENA = VnaModel(
    r"E50[67]\d[A-C]",
    commands=("DISP:WIND1:ACT", "FORM:DATA ASC"),
    options=(*_ENA_OPTIONS, Option("SENS1:FREQ:SPAN", "0"), _BANDWIDTH),
    frequency="SENS1:FREQ:CENT",
    trigger="TRIG:SING",  # of its three trigger commands, the only one that holds *OPC? back
    define=("CALC1:PAR{trace}:DEF {s}",),
    fetch=("CALC1:PAR{trace}:SEL", "CALC1:DATA:SDAT?"),
    users_sweep=(*_STIMULUS, "SENS1:BAND", "SENS1:AVER:STAT", "CALC1:PAR:COUN", "TRIG:SOUR"),
    power_step_db=0.05,
)
_ZNB = VnaModel(
    r"ZNBT?\d.*",
    commands=("INIT:CONT:ALL OFF", "FORM:DATA ASC"),
    for_each_port=("SOUR1:POW{port}:OFFS 0,CPAD", "SOUR1:POW{port}:PERM 0"),
    options=(
        Option("INIT1:CONT", "0"),
        Option("INIT1:SCOP", "SING", optional=True),
        Option("TRIG1:SOUR", "IMM"),
        Option("SENS1:SWE:TYPE", "POIN"),  # its "CW" is a sweep against time
        Option("SENS1:SWE:POIN", "1"),
        Option("SENS1:SWE:COUN", "1"),
        _NO_AVERAGING,
        _BANDWIDTH,
    ),
    frequency="SENS1:FREQ:CW",
    trigger="INIT1:IMM",
    define=("CALC1:PAR:SDEF '{name}','{s}'",),
    fetch=("CALC1:PAR:SEL '{name}'", "CALC1:DATA? SDAT"),
    users_sweep=(*_STIMULUS, "SENS1:BAND", "SENS1:AVER:STAT", "INIT1:CONT"),
    catalogue="CALC1:PAR:CAT?",
    delete="CALC1:PAR:DEL '{name}'",
)

VNA_MODELS = {
    "PNA": VnaModel(
        r"N52\d\d[A-C]|E836\d[A-C]",
        commands=("SYST:CHAN:HOLD", "FORM:DATA ASC,0"),
        options=(
            Option("TRIG:SOUR", "IMM"),
            Option("SENS1:SWE:MODE", "HOLD"),
            Option("SENS1:CORR:INT", "1"),  # without it, any change of the sweep ends correction
            Option("SENS1:SWE:TYPE", "CW"),
            Option("SENS1:SWE:POIN", "1"),
            _NO_AVERAGING,
            Option("SOUR1:POW:COUP", "1"),
            _NO_SLOPE,
            Option("SENS1:FOM:STAT", "0", optional=True),
            _BANDWIDTH,
        ),
        for_each_port=("SOUR1:POW{port}:MODE AUTO",),
        frequency="SENS1:FREQ:CW",
        trigger="SENS1:SWE:MODE SING",
        define=("CALC1:PAR:EXT '{name}','{s}'",),
        fetch=("CALC1:PAR:SEL '{name}'", "CALC1:DATA? SDATA"),
        users_sweep=(*_STIMULUS, "SENS1:BAND", "SENS1:AVER:STAT", "SENS1:SWE:MODE"),
        catalogue="CALC1:PAR:CAT:EXT?",
        delete="CALC1:PAR:DEL '{name}'",
    ),
    "ENA": _ENA,
    "ZNB": _ZNB,
    "ZNA": replace(_ZNB, identifies_as=r"ZNA\d.*"),
    "CopperMountain": replace(
        _ENA,
        identifies_as=r"(M|S|SC|C|TR)\d{4}(/\d)?|PLANAR.*",
        options=(
            *_ENA_OPTIONS,
            Option("SENS1:FREQ:SPAN", "2"),
            replace(_BANDWIDTH, header="SENS1:BWID"),
        ),
        trigger="TRIG:SEQ:SING",
        fetch=("CALC1:TRAC{trace}:DATA:SDAT?",),
        users_sweep=(*_STIMULUS, "SENS1:BWID", "SENS1:AVER:STAT", "CALC1:PAR:COUN", "TRIG:SOUR"),
    ),
}
