"""What each signal generator must be told and asked. A unit may lack any of the options."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Mode:
    """Something that changes what is radiated, and the value that gives a plain carrier."""

    header: str
    plain: str
    also_plain: tuple[str, ...] = ()


@dataclass(frozen=True)
class Alarm:
    """A status register, and the bits of it that mean a wrong output."""

    query: str
    bits: int
    meaning: str


@dataclass(frozen=True)
class GeneratorModel:
    """In a header, {source} and {output} stand for those two."""

    identifies_as: str
    modes: tuple[Mode, ...]
    attenuator: Mode
    fixed_attenuator: str
    """The value of `attenuator` that holds it where it is."""
    alarms: tuple[Alarm, ...]
    standing_errors: str | None = None
    level_limit: str | None = None
    """A limit that cuts the output while the level still reads back as it was set."""
    fixed_range: tuple[str, ...] = ()
    source: str = "SOUR"
    output: str = "OUTP"

    def spelt(self, header: str) -> str:
        return header.format(source=self.source, output=self.output)


_UNLEVELED = "it is unleveled: lower the power, and check the load on its output"
_UNLOCKED = "it is unlocked: check its reference and LO cables"
_ALARMS = (
    Alarm("STAT:QUES:COND?", 1 | 8, _UNLEVELED),
    Alarm("STAT:QUES:COND?", 32, _UNLOCKED),
)
_MODES = (
    Mode("UNIT:POW", "DBM"),
    Mode("{source}:FREQ:MODE", "CW", ("FIX",)),
    Mode("{source}:AM:STAT", "0"),
    Mode("{source}:FM:STAT", "0"),
    Mode("{source}:PM:STAT", "0"),
    Mode("{source}:PULM:STAT", "0"),
    Mode("{source}:CORR:STAT", "0"),
    Mode("{source}:POW:ALC:STAT", "ON", ("AUTO",)),
)
_ROHDE = GeneratorModel(
    "SMB100A",
    modes=(
        *_MODES,
        Mode("{source}:POW:MODE", "CW", ("FIX",)),
        Mode("{source}:MOD:ALL:STAT", "0"),
        Mode("{source}:IQ:STAT", "0"),
        Mode("{source}:POW:SPC:STAT", "0"),  # levelling by an outside power sensor
    ),
    attenuator=Mode("{output}:AMOD", "AUTO"),
    fixed_attenuator="FIX",
    alarms=_ALARMS,
    standing_errors="SYST:SERR?",
    level_limit="{source}:POW:LIM?",
    fixed_range=("{output}:AFIX:RANG:LOW?", "{output}:AFIX:RANG:UPP?"),
)

GENERATOR_MODELS = {
    "SGS100A": replace(
        _ROHDE, identifies_as="SGS100A.*", modes=(*_ROHDE.modes, Mode("{source}:OPM", "NORM"))
    ),
    "SMB100A": _ROHDE,
    "SMW200A": replace(_ROHDE, identifies_as="SMW200A", source="SOUR1", output="OUTP1"),
    "N51x1B": GeneratorModel(
        "N51[78][12]B",
        modes=(
            *_MODES,
            Mode("{source}:POW:MODE", "FIX", ("CW",)),
            Mode("{output}:MOD:STAT", "0"),
            Mode("{source}:DM:STAT", "0"),
            Mode("{source}:POW:REF:STAT", "0"),
            Mode("{source}:FREQ:REF:STAT", "0"),
            Mode("{source}:FREQ:CHAN:STAT", "0"),
            Mode("{source}:POW:ALC:SOUR", "INT"),
        ),
        attenuator=Mode("{source}:POW:ATT:AUTO", "1"),
        fixed_attenuator="0",
        # The summary register shows only those bits of these two that a program has enabled.
        alarms=(
            *_ALARMS,
            Alarm("STAT:QUES:POW:COND?", 1, "its reverse-power protection has tripped: reset it"),
            Alarm("STAT:QUES:POW:COND?", 2, _UNLEVELED),
            Alarm("STAT:QUES:FREQ:COND?", 0x7FFF, _UNLOCKED),
        ),
    ),
}
