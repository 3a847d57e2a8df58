"""A `[[board]]` table of the bench file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.boards.protocol import MAX_OUTPUTS
from drivers.settings import DeviceSettings

BoardModel = Literal["hwctl", "opensourceris", "numato"]

_FIXED_SIZES = {"opensourceris": (256,), "numato": (8, 16, 32, 64, 128)}


class BoardSettings(DeviceSettings):
    port: str
    """A name such as COM10, or a pattern such as /dev/serial/by-id/*A5028*."""
    outputs: Annotated[int, Field(ge=1, le=MAX_OUTPUTS)]
    model: BoardModel = "hwctl"
    baud: Annotated[int, Field(gt=0)] = 115200
    timeout_s: Annotated[float, Field(gt=0, le=60)] = 0.5
    boot_s: Annotated[float, Field(gt=0, le=600)] = 4.0
    """How long the board may take to answer after being opened, reset or plugged in again."""
    watchdog_s: Annotated[float, Field(ge=0.01, le=3600)] | None = None
    safe_outputs: tuple[Annotated[int, Field(ge=0)], ...] = ()
    """The outputs that are high in the safe pattern."""

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        sizes = _FIXED_SIZES.get(self.model)
        if sizes and self.outputs not in sizes:
            raise ValueError(f"a {self.model} board has {sizes} outputs. Set outputs to its size")
        if self.watchdog_s and self.model != "hwctl":
            raise ValueError(f"a {self.model} board has no watchdog. Remove watchdog_s")
        if max(self.safe_outputs, default=0) >= self.outputs:
            raise ValueError(f"safe_outputs must be from 0 to {self.outputs - 1}")
        return self

    @property
    def safe_pattern(self) -> int:
        return sum(1 << output for output in set(self.safe_outputs))
