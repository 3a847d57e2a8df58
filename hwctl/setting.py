"""What is put on a bench, and what comes back."""

from dataclasses import dataclass

import numpy as np

from sim.antenna import Bits, Phasors, Reals


@dataclass(frozen=True, slots=True, eq=False)
class Setting:
    """Switch states and transmit weights. Its arrays are never changed once it is made."""

    tx_coders: Bits
    """(n_tx, Q): 1 is open, 0 is short."""
    rx_coders: Bits
    weights: Phasors
    """(n_tx,), with ‖w‖ ≤ 1."""

    def matches(self, other: "Setting") -> bool:
        return (
            np.array_equal(self.tx_coders, other.tx_coders)
            and np.array_equal(self.rx_coders, other.rx_coders)
            and np.allclose(self.weights, other.weights, rtol=0, atol=1e-9)
        )


@dataclass(frozen=True, slots=True, eq=False)
class Reading:
    setting: Setting
    """What was really applied, which differs from the request where weights are quantised."""
    volts: Reals
    """One value for each rectifier, or just one for their combined output."""

    def power_w(self, load_ohm: float) -> float:
        return strength(self) / load_ohm


def format_coders(coders: Bits) -> list[str]:
    """Each antenna's coder as a string of 0 and 1, first switch first."""
    return [row.tobytes().decode() for row in coders + np.uint8(ord("0"))]


def parse_coders(rows: list[str]) -> Bits:
    """The reverse of `format_coders`. Raises ValueError for anything else."""
    coders = np.frombuffer("".join(rows).encode(), dtype=np.uint8) - np.uint8(ord("0"))
    if len({len(row) for row in rows}) != 1 or coders.max(initial=0) > 1:
        raise ValueError("coders must be strings of 0 and 1, all of one length")
    return coders.reshape(len(rows), len(rows[0]))


def strength(reading: Reading) -> float:
    """Σv², which ranks readings as DC power does."""
    return float(reading.volts @ reading.volts)


def describe_setting(setting: Setting) -> str:
    lines = [
        f"  tx{m + 1}  {coder}  weight {abs(weight):.3f} at {np.angle(weight, deg=True):+6.1f} deg"
        for m, (coder, weight) in enumerate(
            zip(format_coders(setting.tx_coders), setting.weights, strict=True)
        )
    ]
    rx_coders = format_coders(setting.rx_coders)
    return "\n".join(lines + [f"  rx{n + 1}  {one}" for n, one in enumerate(rx_coders) if one])
