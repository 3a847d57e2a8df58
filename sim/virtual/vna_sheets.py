"""What sets each virtual network analyser apart, written apart from the drivers' tables."""

from dataclasses import dataclass, replace
from typing import Literal

from sim.virtual.leftovers import Leftover, switch

PORTS = (1, 2, 3, 4)
SENSE = "SENSe[1]:"


@dataclass(frozen=True)
class VnaSheet:
    idn: str
    family: Literal["pna", "ena", "znb"]
    one_frequency: str
    """The kind of sweep that stays at one frequency."""
    leftovers: tuple[Leftover, ...]
    trace_leftovers: tuple[Leftover, ...] = ()
    """Each trace has its own."""
    bandwidth: str = "BANDwidth[:RESolution]"
    least_span_hz: float = 0


_SLOW_SWEEP = Leftover(SENSE + "SWEep:TIME:AUTO", "1", "0", "time")
_DWELL = Leftover(SENSE + "SWEep:DWELl", "0", "2.5", "time")
_SLOPE = switch("SOURce[1]:POWer[:LEVel]:SLOPe:STATe", "level")
_EXTENSIONS = switch(SENSE + "CORRection:EXTension[:STATe]", "fixture")
_SIMULATOR = switch("CALCulate[1]:FSIMulator:STATe", "fixture")
_LIKE_AN_ENA = (
    switch("TRIGger[:SEQuence]:POINt", "trigger"),
    Leftover("SOURce[1]:POWer:PORT:COUPle", "1", "0", "level"),
    switch(SENSE + "OFFSet[:STATe]"),
    _EXTENSIONS,
)
_NETWORKS = "CALCulate[1]:TRANsform:VNETworks:SENDed:"
_OF_A_TRACE = "CALCulate[1][:SELected]:"

_PNA = VnaSheet(
    "Keysight Technologies,N5247A,{serial},A.10.49",
    "pna",
    "CW",
    (
        Leftover(SENSE + "SWEep:DWELl:SDELay", "0", "2.5", "time"),
        _DWELL,
        _SLOW_SWEEP,
        Leftover(SENSE + "SWEep:TRIGger:MODE", "CHAN", "POIN", "trigger"),
        Leftover(SENSE + "SWEep:GENeration", "STEP", "ANAL", "none"),
        Leftover("SOURce[1]:POWer:COUPle", "1", "0", "level"),
        *Leftover("SOURce[1]:POWer#:MODE", "AUTO", "ON", "level").at(*PORTS),
        _SLOPE,
        switch(SENSE + "FOM[:STATe]"),
        _EXTENSIONS,
        _SIMULATOR,
    ),
)
_ZNB = VnaSheet(
    "Rohde-Schwarz,ZNB8-4Port,{serial},3.12",
    "znb",
    "POIN",
    (
        _DWELL,
        _SLOW_SWEEP,
        Leftover(SENSE + "FREQuency:CONVersion", "FUND", "ARB"),
        Leftover("SOURce[1]:POWer[:LEVel][:IMMediate]:SLOPe", "0", "1", "level"),
        *Leftover("SOURce[1]:POWer#:OFFSet", "0,CPAD", "6,ONLY", "level").at(*PORTS),
        *switch("SOURce[1]:POWer#:PERManent[:STATe]", "level").at(*PORTS),
        *Leftover("SOURce[1]:POWer#:STATe", "1", "0").at(*PORTS),
        *Leftover(SENSE + "CORRection:EDELay#[:TIME]", "0", "1E-9", "fixture").at(1, 2),
        *Leftover(SENSE + "CORRection:LOSS#", "0", "3", "fixture").at(1, 2),
        *Leftover(SENSE + "CORRection:LOSS#:OFFSet", "0", "3", "fixture").at(1, 2),
        *switch(_NETWORKS + "DEEMbedding#[:STATe]", "fixture").at(1, 2),
        *switch(_NETWORKS + "EMBedding#[:STATe]", "fixture").at(1, 2),
    ),
)
_ENA = VnaSheet(
    "Agilent Technologies,E5071C,{serial},B.13.30",
    "ena",
    "LIN",
    (
        *_LIKE_AN_ENA,
        Leftover(SENSE + "SWEep:DELay", "0", "2.5", "time"),
        _SLOW_SWEEP,
        _SLOPE,
        _SIMULATOR,
    ),
)
_COPPER_MOUNTAIN = VnaSheet(
    "CMT, M5065, {serial}, 25.3.1/2",
    "ena",
    "LIN",
    (
        *_LIKE_AN_ENA,
        Leftover(SENSE + "SWEep:POINt:TIME", "0", "0.3", "time"),
        Leftover("SOURce[1]:POWer[:LEVel]:SLOPe[:DATA]", "0", "1", "level"),
        *switch("CALCulate[1]:FSIMulator:SENDed:DEEMbed:PORT#:STATe", "fixture").at(1, 2),
        *switch("CALCulate[1]:FSIMulator:SENDed:PMCircuit:PORT#:STATe", "fixture").at(1, 2),
        switch("CALCulate[1]:FSIMulator:SENDed:ZCONversion:STATe", "fixture"),
    ),
    trace_leftovers=(
        Leftover(_OF_A_TRACE + "MATH:FUNCtion", "NORM", "DIV"),
        Leftover(_OF_A_TRACE + "CORRection:EDELay:TIME", "0", "1E-9"),
        Leftover(_OF_A_TRACE + "CORRection:OFFSet:PHASe", "0", "45"),
        switch(_OF_A_TRACE + "CONVersion[:STATe]"),
        switch(_OF_A_TRACE + "FILTer[:GATE]:TIME:STATe"),
        switch(_OF_A_TRACE + "TRANsform:TIME:STATe"),
        switch(_OF_A_TRACE + "SMOothing[:STATe]"),
    ),
    bandwidth="BWIDth",
    least_span_hz=1,
)
VNA_SHEETS = {
    "PNA": _PNA,
    "E5080B": replace(_PNA, idn="Keysight Technologies,E5080B,{serial},A.14.10"),
    "ENA": _ENA,
    "ZNB": _ZNB,
    "ZNA": replace(_ZNB, idn="Rohde-Schwarz,ZNA26-4Port,{serial},2.60"),
    "CopperMountain": _COPPER_MOUNTAIN,
}
