"""From the transmit feeds to the receive feeds: the built antennas and the channel between them."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from hwctl.arrays import Bits, Phasors, Reals
from sim.physics.antenna import USUAL_FREQUENCY_HZ, Antenna
from sim.physics.coupling import array_basis
from sim.physics.network import Network
from sim.physics.sphere import LIGHT_M_PER_S
from sim.truth.channel import Fading
from sim.truth.multipath import Rays
from sim.truth.troubles import PhaseWalk

TRUE_POWER_SHARE = 1 - 1e-7  # what is left out is below the solver's rounding


class Paths(Protocol):
    def matrix(self, tx_coders: Bits, rx_coders: Bits, tick: int) -> Phasors:
        """H, (N, M)."""

    @property
    def networks(self) -> tuple[Network, Network]:
        """The built transmit and receive sides."""

    def channel(self, tick: int) -> Phasors:
        """G, between the pattern coordinates of `networks`."""


class BeamspacePaths:
    """Antennas that ignore each other, and a channel between their basis patterns."""

    def __init__(self, tx: Sequence[Antenna], rx: Sequence[Antenna], fading: Fading) -> None:
        self.tx, self.rx, self.fading = tx, rx, fading
        # Most antennas keep their coder from one measurement to the next.
        self._pattern = lru_cache(maxsize=64 * (len(tx) + len(rx)))(_solve_pattern)

    def matrix(self, tx_coders: Bits, rx_coders: Bits, tick: int) -> Phasors:
        tx, rx = self._patterns(self.tx, tx_coders), self._patterns(self.rx, rx_coders)
        return np.asarray(np.einsum("na,namb,mb->nm", rx, self.fading.at(tick), tx))

    @cached_property
    def networks(self) -> tuple[Network, Network]:
        return Network.separate(self.tx), Network.separate(self.rx)

    def channel(self, tick: int) -> Phasors:
        return self.fading.at(tick).reshape(self.networks[1].size, -1)

    def _patterns(self, antennas: Sequence[Antenna], coders: Bits) -> Phasors:
        rows = np.asarray(coders, dtype=np.uint8)
        return np.array(
            [self._pattern(one, row.tobytes()) for one, row in zip(antennas, rows, strict=True)]
        )


def _solve_pattern(antenna: Antenna, coder: bytes) -> Phasors:
    return antenna.pattern_coders(np.frombuffer(coder, dtype=np.uint8))


class Moves:
    """The receiver's place, which steps the same distance in a new direction at each change."""

    def __init__(
        self, count_changes: Callable[[int], int], seed: tuple[int, ...], step_m: float
    ) -> None:
        self._count_changes, self._step_m = count_changes, step_m
        self._rng = np.random.default_rng(seed)
        self._offsets_m = [np.zeros(3)]

    def offset_m(self, tick: int) -> Reals:
        moves = self._count_changes(tick)
        while len(self._offsets_m) <= moves:
            heading = self._rng.standard_normal(3)
            step_m = self._step_m * heading / np.linalg.norm(heading)
            self._offsets_m.append(self._offsets_m[-1] + step_m)
        return self._offsets_m[moves]


class RayPaths:
    """Two coupled arrays, joined by rays."""

    def __init__(
        self,
        antennas: tuple[Antenna, Antenna],
        networks: tuple[Network, Network],
        rays: Rays,
        gains: Fading,
        cluster_walk: PhaseWalk,
        moves: Moves | None,
        rng: np.random.Generator,
    ) -> None:
        """`rng` is for antennas with no far fields."""
        self.networks, self._rays, self._gains = networks, rays, gains
        self._tx_responses, self._rx_responses = (
            ends.responses(antenna, rng) @ np.linalg.pinv(array_basis(antenna, TRUE_POWER_SHARE))
            for ends, antenna in zip((rays.tx, rays.rx), antennas, strict=True)
        )
        frequency_hz = antennas[1].frequency_hz or USUAL_FREQUENCY_HZ
        self._wavenumber = 2 * np.pi / (LIGHT_M_PER_S / frequency_hz)
        self._cluster_walk, self._moves = cluster_walk, moves
        self._walking = rays.clusters == rays.strongest_cluster
        self._along_rays = lru_cache(maxsize=4)(self._solve_side)

    def matrix(self, tx_coders: Bits, rx_coders: Bits, tick: int) -> Phasors:
        tx, rx = (
            self._along_rays(side, np.asarray(coders, dtype=np.uint8).tobytes())
            for side, coders in enumerate((tx_coders, rx_coders))
        )
        return self._joined(rx, tx, tick)

    def channel(self, tick: int) -> Phasors:
        return self._joined(self._rx_responses, self._tx_responses, tick)

    def _solve_side(self, side: int, coders: bytes) -> Phasors:
        network, responses = self.networks[side], (self._tx_responses, self._rx_responses)[side]
        shape = network.n_antennas, network.n_switches
        return responses @ network.patterns(np.frombuffer(coders, np.uint8).reshape(shape)).T

    def _joined(self, rx: Phasors, tx: Phasors, tick: int) -> Phasors:
        turn_rad = self._walking * self._cluster_walk.radians(tick)
        if self._moves:
            turn_rad += self._wavenumber * self._rays.rx.directions @ self._moves.offset_m(tick)
        gains = (self._gains.at(tick) * np.exp(1j * turn_rad))[..., None]
        arriving = gains[:, 0] * tx[0] + gains[:, 1] * tx[1]
        return np.asarray(rx.reshape(-1, rx.shape[-1]).T @ arriving.reshape(-1, tx.shape[-1]))
