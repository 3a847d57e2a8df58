"""What a search found to be wrong in an antenna's file, as a log stores it."""

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt


class Correction(BaseModel):
    """For the antennas of one side. What is left out is as the file has it."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    fingerprint: str
    """The `Antenna.fingerprint` of the file."""
    closed_ohm: tuple[float, float] | None = None
    """A closed switch's resistance and reactance."""
    open_ohm: tuple[float, float] | None = None
    detuning: float = Field(default=0.0, gt=-1, lt=1)
    """The antenna acts as its design would at a frequency that is higher by this share."""
    switches: tuple[NonNegativeInt, ...] | None = None
    """The switch of the file that each digit of a coder reaches, counted from 0."""
    inverted: bool = False
    """Whether a 1 closes a switch."""
