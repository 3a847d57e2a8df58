"""The sizes of a link, how it is reached, and what its receivers are read in."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from hwctl.reading import Detected, Quantity, Reading, as_traces
from hwctl.setting import Setting

MAX_ANTENNAS = 64
MAX_SWITCHES = 1024

Route = Literal["hardware", "virtual", "sim", "python"]
"""How a link is reached: real devices, virtual ones, the simulator, or a user's object."""


class Link(BaseModel):
    """The counts of switches are for each antenna, and 0 is fixed antennas."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    n_tx: int
    n_rx: int
    tx_switches: int
    rx_switches: int
    load_ohm: Annotated[float, Field(gt=0)] | None = None
    quantity: Quantity = "volts"
    """What a reading's `values` holds."""
    beside: tuple[Quantity, ...] = ()
    """The other traces that every reading has, such as S11 beside S21."""

    @model_validator(mode="after")
    def _volts_have_a_load(self) -> Self:
        if self.quantity == "volts" and self.load_ohm is None:
            raise ValueError("readings in volts need load_ohm")
        return self

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        return self.quantity, *self.beside

    @property
    def shapes(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """Of the transmit coders and of the receive coders."""
        return (self.n_tx, self.tx_switches), (self.n_rx, self.rx_switches)

    def matched_antennas(self, n_rows: int) -> list[str]:
        """The antennas that the rows of an S11 trace are of, such as ["rx1"]."""
        tx = [f"tx{number}" for number in range(1, self.n_tx + 1)]
        rx = [f"rx{number}" for number in range(1, self.n_rx + 1)]
        pixel_sides = [names for names, n in ((rx, self.rx_switches), (tx, self.tx_switches)) if n]
        for names in (*pixel_sides, tx + rx):
            if len(names) == n_rows:
                return names
        return [f"port {number}" for number in range(1, n_rows + 1)]

    def fits(self, setting: Setting) -> bool:
        coder_shapes = setting.tx_coders.shape, setting.rx_coders.shape
        return coder_shapes == self.shapes and setting.weights.shape == (self.n_tx,)

    def reading(self, setting: Setting, detected: Detected) -> Reading:
        if isinstance(detected, np.ndarray) and detected.ndim == 1:
            return Reading(setting, detected, self.quantity, self.load_ohm)
        return Reading.of_traces(setting, as_traces(detected, self.quantity), self.load_ohm)
