"""What is put on a bench."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hwctl.angle import Angle
from hwctl.arrays import Bits, Phasors
from hwctl.errors import InputError
from hwctl.frequency import nearest

_DIGITS = bytes.maketrans(b"\0\1", b"01")
_NORM_SLACK = 1e-7  # weights that were divided by their norm may be a rounding above 1


class Carrier(NamedTuple):
    """The tone that the transmitter sends."""

    frequency_hz: float
    power_dbm: float
    """Of all antennas together, when ‖w‖ = 1."""

    @property
    def power_w(self) -> float:
        return 10 ** ((self.power_dbm - 30) / 10)

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        """All at which a reading is taken. Only a `Band` has more than one."""
        return (self.frequency_hz,)

    @property
    def centre(self) -> "Carrier":
        """At `frequency_hz` alone."""
        return Carrier(self.frequency_hz, self.power_dbm)

    def moved(self, frequency_hz: float | None = None, power_dbm: float | None = None) -> "Carrier":
        """With another frequency or power. A band moves along, and keeps its width."""
        centre_hz = self.frequency_hz if frequency_hz is None else frequency_hz
        return carrier_over(
            [
                one if centre_hz == self.frequency_hz else centre_hz + (one - self.frequency_hz)
                for one in self.frequencies_hz
            ],
            self.power_dbm if power_dbm is None else power_dbm,
            centre_hz,
        )

    def __str__(self) -> str:
        return f"{self.power_dbm:g} dBm at {self.frequency_hz / 1e9:.9g} GHz"


class Band(Carrier):
    """A carrier that visits several frequencies in each reading. `carrier_over` makes one.

    Its `frequency_hz` is the centre: the one of them that stands for the band.
    """

    _frequencies_hz: tuple[float, ...]

    def __new__(cls, frequency_hz: float, power_dbm: float, band_hz: tuple[float, ...]) -> Self:
        band = super().__new__(cls, frequency_hz, power_dbm)
        band._frequencies_hz = band_hz  # no third field, since programs unpack a carrier as a pair
        return band

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return self._frequencies_hz

    def __getnewargs__(self) -> tuple[float, float, tuple[float, ...]]:
        return self.frequency_hz, self.power_dbm, self._frequencies_hz

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Band) and self.__getnewargs__() == other.__getnewargs__()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.__getnewargs__())

    def __repr__(self) -> str:
        return f"Band{self.__getnewargs__()}"

    def __str__(self) -> str:
        band_hz = self._frequencies_hz
        return (
            f"{self.power_dbm:g} dBm at {len(band_hz)} frequencies from {band_hz[0] / 1e9:.9g} to "
            f"{band_hz[-1] / 1e9:.9g} GHz"
        )


def carrier_over(
    frequencies_hz: Iterable[float], power_dbm: float, centre_hz: float | None = None
) -> Carrier:
    """A `Band`, or for one frequency a plain carrier. The centre is the nearest of them."""
    band_hz = tuple(frequencies_hz)
    if len(band_hz) == 1:
        return Carrier(band_hz[0], power_dbm)
    return Band(band_hz[nearest(band_hz, centre_hz)], power_dbm, band_hz)


@dataclass(frozen=True, slots=True, eq=False)
class Setting:
    """All that is radiated: the state of every switch, the transmit weights and the carrier.

    A coder is the row of switch states of one antenna, in which 1 is open and 0 is short. A weight
    is the complex amplitude that one transmit antenna is fed with. To try something else, make a
    new setting, as in `Setting(old.tx_coders, new_rx_coders, old.weights)`.
    """

    tx_coders: Bits
    """A row for each transmit antenna, and a column for each switch. A side of fixed antennas may
    be None.
    """
    rx_coders: Bits
    """The same for the receive antennas."""
    weights: Phasors
    """One for each transmit antenna. Their norm is at most 1, which sends the full power P. The
    paper's beamformer is √(2P)·w.
    """
    carrier: Carrier | None = None
    """Its `frequency_hz` and `power_dbm`. Leave it as None, which asks for the run's own.

    Once applied, only a user's Python bench leaves it None.
    """
    angle: Angle | None = None
    """What the positioner is asked for, which is the run's own too. None leaves it as found."""

    @property
    def key(self) -> bytes:
        """Equal for settings with the same coders and weights."""
        weights = np.round(self.weights, 9) + 0  # adding zero turns −0 into 0
        return self.tx_coders.tobytes() + self.rx_coders.tobytes() + weights.tobytes()

    def copy(self) -> "Setting":
        """A setting with arrays of its own, which may be changed in place."""
        tx_coders, rx_coders = self.tx_coders.copy(), self.rx_coders.copy()
        return Setting(tx_coders, rx_coders, self.weights.copy(), self.carrier, self.angle)

    def matches(self, other: "Setting") -> bool:
        """Whether both radiate the same, apart from rounding in the weights."""
        return (
            self.carrier == other.carrier
            and self.angle == other.angle
            and np.array_equal(self.tx_coders, other.tx_coders)
            and np.array_equal(self.rx_coders, other.rx_coders)
            and np.allclose(self.weights, other.weights, rtol=0, atol=1e-9)
        )


def equal_weights(n_tx: int) -> Phasors:
    return np.full(n_tx, n_tx**-0.5, dtype=complex)


def norm_refusal(weights: Phasors) -> str | None:
    """Why these weights would send more than the carrier's power, if they would."""
    norm = math.hypot(*map(abs, weights.tolist()))
    if not norm <= 1 + _NORM_SLACK:  # written so that NaN is refused
        return f"its weights have norm {norm:.6g}. Scale them to a norm of at most 1"
    return None


def setting_from(
    tx_coders: ArrayLike,
    rx_coders: ArrayLike,
    weights: ArrayLike,
    tx_shape: tuple[int, ...],
    rx_shape: tuple[int, ...],
) -> Setting:
    """From a user's arrays or lists, which are checked and copied."""
    tx_bits = _as_coders("tx_coders", tx_coders, tx_shape)
    rx_bits = _as_coders("rx_coders", rx_coders, rx_shape)
    phasors = _as_numbers(weights, tx_shape[:1])
    if phasors is None:
        raise InputError(f"weights must be {tx_shape[0]} complex numbers")
    return Setting(tx_bits, rx_bits, phasors)


def _as_coders(name: str, given: ArrayLike | None, shape: tuple[int, ...]) -> Bits:
    if given is None and 0 in shape:  # fixed antennas have nothing to set
        return np.empty(shape, dtype=np.uint8)
    numbers = _as_numbers(given, shape)
    if numbers is None or not ((numbers == 0) | (numbers == 1)).all():
        raise InputError(f"{name} must be 0s and 1s of shape {shape}")
    return numbers.real.astype(np.uint8)


def _as_numbers(given: ArrayLike | None, shape: tuple[int, ...]) -> Phasors | None:
    try:
        array = np.array(given, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        return None
    return array if array.shape == shape else None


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
