"""The simulator's truth: built antennas, the channel between them, rectifiers and noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from sim.arrays import Bits, Phasors, Reals
from sim.physics.antenna import Antenna
from sim.truth.channel import Fading, iid_channel, spaced_channel
from sim.truth.rectifier import DiodeRectifier, Rectifier, TaylorRectifier

Model = Literal["ideal", "lab"]

_CHANNEL, _BUILD, _NOISE = 1, 2, 3  # independent random streams of one seed
_NOISE_BLOCK = 256


@dataclass(frozen=True)
class Noise:
    """Standard deviations of a reading's two independent errors."""

    relative: float = 0.005
    floor_v: float = 5e-6


class Room:
    """Answers depend on the arguments alone, so a measurement can be replayed at any time."""

    def __init__(
        self,
        tx: Sequence[Antenna],
        rx: Sequence[Antenna],
        fading: Fading,
        rectifier: Rectifier,
        noise: Noise,
        seed: int,
    ) -> None:
        self.tx, self.rx = tx, rx
        self.fading = fading
        self.rectifier = rectifier
        self._noise = noise
        self._seed = seed
        # Most antennas keep their coder from one measurement to the next.
        self._pattern = lru_cache(maxsize=64 * (len(tx) + len(rx)))(_solve_pattern)
        self._deviates = lru_cache(maxsize=2)(self._draw_deviates)

    def channel_matrix(self, tx_coders: Bits, rx_coders: Bits, tick: int = 0) -> Phasors:
        """H, (N, M)."""
        tx, rx = self._patterns(self.tx, tx_coders), self._patterns(self.rx, rx_coders)
        return np.asarray(np.einsum("na,namb,mb->nm", rx, self.fading.at(tick), tx))

    def true_volts(self, tx_coders: Bits, rx_coders: Bits, waves: Phasors, tick: int = 0) -> Reals:
        """Each rectifier's volts. |waves|² is each transmitter's power less the path loss, in W."""
        received = self.channel_matrix(tx_coders, rx_coders, tick) @ waves
        return self.rectifier.volts(received.real**2 + received.imag**2)

    def with_noise(self, volts: Reals, tick: int) -> Reals:
        block, into_block = divmod(tick, _NOISE_BLOCK)
        gain, offset = self._deviates(block)[into_block, :, : len(volts)]
        return np.asarray(volts * (1 + self._noise.relative * gain) + self._noise.floor_v * offset)

    def _patterns(self, antennas: Sequence[Antenna], coders: Bits) -> Phasors:
        rows = np.asarray(coders, dtype=np.uint8)
        return np.array(
            [self._pattern(one, row.tobytes()) for one, row in zip(antennas, rows, strict=True)]
        )

    def _draw_deviates(self, block: int) -> Reals:
        rng = np.random.default_rng([self._seed, _NOISE, block])
        return rng.standard_normal((_NOISE_BLOCK, 2, len(self.rx)))


def _solve_pattern(antenna: Antenna, coder: bytes) -> Phasors:
    return antenna.pattern_coders(np.frombuffer(coder, dtype=np.uint8))


def nominal_antenna(antenna: Antenna, model: Model) -> Antenna:
    """What a lab would know of the antennas that `build_room` builds."""
    return antenna.with_lab_switches() if model == "lab" else antenna


def build_room(
    tx: Antenna,
    n_tx: int,
    rx: Antenna,
    n_rx: int,
    *,
    model: Model,
    seed: int,
    noise: Noise = Noise(),
    rectifier: Rectifier | None = None,
    spacing_wavelengths: float | None = None,
    drift_ticks: int | None = None,
    change_ticks: int | None = None,
    placement: tuple[int, ...] = (),
) -> Room:
    """The paper's link ("ideal"), or one with real switches, a diode and tolerances ("lab").

    Another `placement` gives the same built antennas another channel.
    """
    tx, rx = nominal_antenna(tx, model), nominal_antenna(rx, model)
    antennas = [tx] * n_tx + [rx] * n_rx
    if model == "lab":
        factory = np.random.default_rng([seed, _BUILD])
        antennas = [antenna.as_built(factory) for antenna in antennas]

    def draw(rng: np.random.Generator) -> Phasors:
        if spacing_wavelengths is None:
            return iid_channel(rng, tx, n_tx, rx, n_rx)
        return spaced_channel(rng, tx, n_tx, rx, n_rx, spacing_wavelengths)

    return Room(
        antennas[:n_tx],
        antennas[n_tx:],
        Fading(draw, (seed, _CHANNEL, *placement), drift_ticks, change_ticks),
        rectifier or (DiodeRectifier() if model == "lab" else TaylorRectifier()),
        noise,
        seed,
    )
