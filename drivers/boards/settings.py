"""A `[[board]]` table of the bench file."""

import re
from itertools import accumulate, combinations
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from drivers.boards.protocol import MAX_OUTPUTS
from drivers.settings import DeviceSettings, Settings

BoardModel = Literal["hwctl", "opensourceris", "numato"]
Output = Annotated[int, Field(ge=0)]

_FIXED_SIZES = {"opensourceris": (256,), "numato": (8, 16, 32, 64, 128)}
_WORDS = {
    "PE44820": "d0 d1 d2 d3 d4 d5 d6 d7 d6 a0 a1 a2 a3",  # its OPT bit follows the 90° bit
    "PE43711": "d0 d1 d2 d3 d4 d5 d6 0",
}


class Chip(Settings):
    """A part that takes a serial word: a bit on each rising clock, and then a latch pulse."""

    name: Annotated[str, Field(min_length=1)]
    """Your name for it. In wiring, its output 0 is the lowest bit of its code."""
    word: str
    """The part, "PE44820" or "PE43711", or the bits in the order sent, as in "d0 d1 d2 0 a0". The
    code's lowest bit is d0, and the address's is a0.
    """
    data: Output
    """The board's output for its data line. Chips with their own are loaded together."""
    clock: Output
    """The output for its clock."""
    latch: Output
    """The output for its latch."""
    address: Output = 0
    """What its pins are strapped to. Like chips with different addresses can share all lines."""

    @field_validator("word")
    @classmethod
    def _known_bits(cls, word: str) -> str:
        bits = _WORDS.get(word.upper(), word).lower().split()
        if not 0 < len(bits) <= 64 or not all(re.fullmatch(r"[01]|[da]\d\d?", b) for b in bits):
            raise ValueError(
                f'name a part ({", ".join(_WORDS)}), or list its bits, as in "d0 d1 d2 0 a0"'
            )
        places = {int(bit[1:]) for bit in bits if bit[0] == "d"}
        if not places or places != set(range(len(places))):
            raise ValueError("it must hold d0, d1 and so on, with none left out")
        return " ".join(bits)

    @model_validator(mode="after")
    def _address_fits(self) -> Self:
        n_addresses = 2 ** self._count("a")
        if self.address >= n_addresses:
            raise ValueError(f"address must be below {n_addresses} for this word")
        return self

    def _count(self, letter: str) -> int:
        return len({bit for bit in self.word.split() if bit[0] == letter})

    @property
    def n_bits(self) -> int:
        return self._count("d")

    def word_for(self, code: int) -> list[int]:
        return [self._level(bit, code) for bit in self.word.split()]

    def _level(self, bit: str, code: int) -> int:
        if bit.isdigit():
            return int(bit)
        number = code if bit.startswith("d") else self.address
        return number >> int(bit[1:]) & 1


class Outputs(DeviceSettings):
    """What every board has, whatever drives it."""

    outputs: Annotated[int, Field(ge=1, le=MAX_OUTPUTS)]
    """How many outputs it has. They count from 0."""
    safe_outputs: tuple[Output, ...] = ()
    """The outputs that are high in the safe pattern. An unwired one stays so throughout."""
    chip: tuple[Chip, ...] = ()
    """A list of the chips that it loads with a serial word."""

    @model_validator(mode="after")
    def _uses_its_own_outputs(self) -> Self:
        if max(self.safe_outputs, default=0) >= self.outputs:
            raise ValueError(f"safe_outputs must be from 0 to {self.outputs - 1}")
        if max(self.chip_lines, default=0) >= self.outputs:
            raise ValueError(f"a chip's data, clock and latch must be from 0 to {self.outputs - 1}")
        if clash := self.chip_lines.intersection(self.safe_outputs):
            raise ValueError(f"output {min(clash)} drives a chip. Take it out of safe_outputs")
        return self

    @model_validator(mode="after")
    def _chips_can_be_told_apart(self) -> Self:
        roles = [{getattr(one, role) for one in self.chip} for role in ("data", "clock", "latch")]
        if sum(map(len, roles)) != len(self.chip_lines):
            raise ValueError("one output is two of data, clock and latch. Give each job its own")
        for one, other in combinations(self.chip, 2):
            both = f'chips "{one.name}" and "{other.name}" share a latch'
            if one.latch == other.latch and one.clock != other.clock:
                raise ValueError(f"{both}, so they must share a clock too")
            is_addressed = one.word == other.word and one.address != other.address
            if (one.latch, one.data) == (other.latch, other.data) and not is_addressed:
                raise ValueError(f"{both} and data. Give each its own data output or address")
        return self

    @property
    def safe_pattern(self) -> int:
        return sum(1 << output for output in set(self.safe_outputs))

    @property
    def chip_lines(self) -> set[int]:
        return {line for one in self.chip for line in (one.data, one.clock, one.latch)}

    @property
    def chip_outputs(self) -> list[tuple[Chip, int]]:
        """Each chip, and the output past the board's own that stands for its lowest bit."""
        firsts = accumulate((one.n_bits for one in self.chip), initial=self.outputs)
        return list(zip(self.chip, firsts, strict=False))

    def without_chips(self) -> Self:
        own = tuple(output for output in self.safe_outputs if output < self.outputs)
        return self.model_copy(update={"safe_outputs": own, "chip": ()})


class BoardSettings(Outputs):
    """A switch board, whose digital outputs bias the switches."""

    port: str
    """Its serial port, or `tcp://host:port`. The matches of a pattern such as `/dev/ttyACM*` are
    tried in turn, so give `serial_number` with one.

    Each match gets `boot_s` to answer, and opening a port restarts an Arduino.
    """
    model: BoardModel = "hwctl"
    """The protocol that it speaks."""
    baud: Annotated[int, Field(gt=0)] = 115200
    """The speed of the serial port."""
    timeout_s: Annotated[float, Field(gt=0, le=60)] = 0.5
    """How long to wait for an answer."""
    boot_s: Annotated[float, Field(gt=0, le=600)] = 4.0
    """How long it may take to answer after being opened or restarted."""
    watchdog_s: Annotated[float, Field(ge=0.01, le=3600)] | None = None
    """It goes to its safe pattern if it hears nothing for this long. A method may compute for
    several seconds, so allow for that.
    """

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        sizes = _FIXED_SIZES.get(self.model)
        if sizes and self.outputs not in sizes:
            choices = ", ".join(map(str, sizes))
            raise ValueError(f"outputs must be the size of the {self.model} board: {choices}")
        if not re.fullmatch("[!-)+-~]*", self.serial_number or ""):
            raise ValueError("a board's serial_number is one word of plain ASCII. Correct it")
        if self.watchdog_s and self.model != "hwctl":
            raise ValueError(f"a {self.model} board has no watchdog. Remove watchdog_s")
        return self

    @property
    def address(self) -> str:
        return self.port
