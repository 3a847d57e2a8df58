"""What the user says of an antenna's files, where the files themselves may not."""

import math
from dataclasses import dataclass
from pathlib import Path

from hwctl.antennas.far_field import Drive
from hwctl.antennas.polarisation import Basis
from hwctl.errors import InputError
from hwctl.frequency import carrier_problem

_LEAST_LEVEL, _MOST_LEVEL = 1e-40, 1e12  # the spectrum of a pulse is as small as 1e-30
_DATA_SHEET = {"closed_ohm": (1e3, 2), "closed_nh": (1e3, 0.7), "open_pf": (1e3, 0.1)}
"""The most that each may be, and an example."""
_LEAST_SHARE = 1e-8  # of the most; less was given in henries or farads


@dataclass(frozen=True)
class ImportOptions:
    """An option that is given outranks the file, but for the frequency, where both must agree."""

    frequency_hz: float | None = None
    feed: int = 1
    antennas: int | None = None
    """How many like antennas were solved together, where the ports are those of an array."""
    cut_theta_deg: float | None = None
    drive: Drive | None = None
    level: float | None = None
    positions: Path | None = None
    ignore_positions: bool = False
    basis: Basis | None = None
    switch_on: Path | None = None
    switch_off: Path | None = None
    source_ohm: float | None = None
    closed_ohm: float | None = None
    closed_nh: float | None = None
    open_pf: float | None = None

    def __post_init__(self) -> None:
        if self.frequency_hz is not None and (problem := carrier_problem(self.frequency_hz)):
            raise InputError(f"--frequency: {problem}")
        if self.level is not None and not _LEAST_LEVEL <= self.level <= _MOST_LEVEL:
            raise InputError(
                f"--level {self.level:g} drives nothing. Give the watts, volts or amps"
            )
        if self.source_ohm is not None and not 0 <= self.source_ohm < math.inf:
            raise InputError(f"--source-ohm {self.source_ohm:g} is no resistance. Give one like 50")
        if self.positions and self.ignore_positions:
            raise InputError("--positions and --ignore-positions contradict each other. Give one")
        for name, (most, example) in _DATA_SHEET.items():
            value = getattr(self, name)
            if value is not None and not (value == 0 or _LEAST_SHARE * most <= value <= most):
                raise InputError(
                    f"{_flag(name)} {value:g} is no switch's value. "
                    f"Mind the unit in the option's name, and give one like {example}"
                )
        if self.switch_on and (self.closed_ohm, self.closed_nh) != (None, None):
            raise InputError(
                "--switch-on gives the closed switch. Drop --closed-ohm and --closed-nh"
            )
        if self.switch_off and self.open_pf is not None:
            raise InputError("--switch-off and --open-pf both give the open switch. Give one")

    @property
    def flags_for_patterns(self) -> list[str]:
        """Those that were given and that speak of pattern files."""
        names = "drive", "level", "positions", "ignore_positions", "basis"
        return [_flag(name) for name in names if getattr(self, name)]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
