"""What passes between the thinking and the measuring."""

from dataclasses import dataclass, field

from hwctl.reading import Reading
from hwctl.setting import Setting


@dataclass(frozen=True, eq=False)
class Batch:
    """Settings to measure in turn."""

    settings: list[Setting]
    backs_off: bool = False
    """Whether the last repeats the one before it at less power, to show the rectifier's curve."""
    readings: list[Reading] = field(default_factory=list)
    ticks: list[int] = field(default_factory=list)
