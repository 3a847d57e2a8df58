"""What is put on a bench."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sim.arrays import Bits, Phasors

_DIGITS = bytes.maketrans(b"\0\1", b"01")


class Carrier(NamedTuple):
    frequency_hz: float
    power_dbm: float
    """Of all antennas together, when ‖w‖ = 1."""

    @property
    def power_w(self) -> float:
        return 10 ** ((self.power_dbm - 30) / 10)

    def __str__(self) -> str:
        return f"{self.power_dbm:g} dBm at {self.frequency_hz / 1e9:.9g} GHz"


@dataclass(frozen=True, slots=True, eq=False)
class Setting:
    """All that is radiated. Its arrays are never changed once it is made."""

    tx_coders: Bits
    """(n_tx, Q): 1 is open, 0 is short."""
    rx_coders: Bits
    weights: Phasors
    """(n_tx,), with ‖w‖ ≤ 1."""
    carrier: Carrier | None = None
    """None asks for the run's own. Once applied, only a user's Python bench leaves it None."""

    @property
    def key(self) -> bytes:
        """Equal for settings with the same coders and weights."""
        weights = np.round(self.weights, 9) + 0  # adding zero turns −0 into 0
        return self.tx_coders.tobytes() + self.rx_coders.tobytes() + weights.tobytes()

    def copy(self) -> "Setting":
        arrays = self.tx_coders.copy(), self.rx_coders.copy(), self.weights.copy()
        return Setting(*arrays, self.carrier)

    def matches(self, other: "Setting") -> bool:
        return (
            self.carrier == other.carrier
            and np.array_equal(self.tx_coders, other.tx_coders)
            and np.array_equal(self.rx_coders, other.rx_coders)
            and np.allclose(self.weights, other.weights, rtol=0, atol=1e-9)
        )


def equal_weights(n_tx: int) -> Phasors:
    return np.full(n_tx, n_tx**-0.5, dtype=complex)


def format_coders(coders: Bits) -> list[str]:
    """Each antenna's coder as a string of 0 and 1, first switch first."""
    count, width = coders.shape
    digits = coders.astype(np.uint8, copy=False).tobytes().translate(_DIGITS).decode()
    return [digits[row * width : (row + 1) * width] for row in range(count)]


def parse_coders(rows: list[str]) -> Bits:
    """The reverse of `format_coders`. Raises ValueError for anything else."""
    coders = np.frombuffer("".join(rows).encode(), dtype=np.uint8) - np.uint8(ord("0"))
    if len({len(row) for row in rows}) != 1 or coders.max(initial=0) > 1:
        raise ValueError("coders must be strings of 0 and 1, all of one length")
    return coders.reshape(len(rows), len(rows[0]))


def describe_setting(setting: Setting) -> str:
    """A line for each antenna that has something to set."""
    lines = []
    transmitters = zip(format_coders(setting.tx_coders), setting.weights, strict=True)
    for m, (coder, weight) in enumerate(transmitters, start=1):
        parts = [coder] if coder else []
        if len(setting.weights) > 1 or not np.isclose(weight, 1):
            parts.append(f"weight {abs(weight):.3f} at {np.angle(weight, deg=True):+6.1f} deg")
        if parts:
            lines.append("  ".join(["", f"tx{m}", *parts]))
    for n, coder in enumerate(format_coders(setting.rx_coders), start=1):
        if coder:
            lines.append(f"  rx{n}  {coder}")
    return "\n".join(lines)
