"""From the transmit feeds to the receive feeds: the built antennas and the channel between them."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from typing import Protocol

import numpy as np

from hwctl.arrays import Bits, Phasors, Reals
from sim.physics.antenna import Antenna
from sim.physics.network import Network


class Channel(Protocol):
    def at(self, tick: int) -> Phasors: ...


class Paths(Protocol):
    def matrix(self, tx_coders: Bits, rx_coders: Bits, tick: int) -> Phasors:
        """H, (N, M)."""

    def s11(self, side: int, coders: Bits) -> Phasors:
        """The reflection at each feed of a side, with the others terminated. Side 0 transmits."""

    @property
    def networks(self) -> tuple[Network, Network]:
        """The built transmit and receive sides."""

    def channel(self, tick: int) -> Phasors:
        """G, between the pattern coordinates of `networks`."""


class BeamspacePaths:
    """Antennas that ignore each other, and a channel between their basis patterns."""

    def __init__(self, tx: Sequence[Antenna], rx: Sequence[Antenna], fading: Channel) -> None:
        self.tx, self.rx, self.fading = tx, rx, fading
        # Most antennas keep their coder from one measurement to the next.
        self._pattern = lru_cache(maxsize=64 * (len(tx) + len(rx)))(_solve_pattern)

    def matrix(self, tx_coders: Bits, rx_coders: Bits, tick: int) -> Phasors:
        tx, rx = self._patterns(self.tx, tx_coders), self._patterns(self.rx, rx_coders)
        return np.asarray(np.einsum("na,namb,mb->nm", rx, self.fading.at(tick), tx))

    def s11(self, side: int, coders: Bits) -> Phasors:
        antennas = (self.tx, self.rx)[side]
        return np.array([one.s11(coder) for one, coder in zip(antennas, coders, strict=True)])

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
        networks: tuple[Network, Network],
        responses: Callable[[], tuple[Phasors, Phasors]],
        gains: Callable[[int], Phasors],
    ) -> None:
        """`responses` are of each side's pattern coordinates along the rays, (2, rays, D), and
        S11 never asks for them. `gains` are the rays' at a tick, (2, 2, rays).
        """
        self.networks, self._responses, self._gains = networks, cache(responses), gains
        self._currents = lru_cache(maxsize=4)(self._solve_side)
        self._along_rays = lru_cache(maxsize=4)(self._radiate_side)

    def matrix(self, tx_coders: Bits, rx_coders: Bits, tick: int) -> Phasors:
        tx, rx = (
            self._along_rays(side, np.asarray(coders, dtype=np.uint8).tobytes())
            for side, coders in enumerate((tx_coders, rx_coders))
        )
        return self._joined(tx, rx, tick)

    def s11(self, side: int, coders: Bits) -> Phasors:
        network = self.networks[side]
        currents = self._currents(side, np.asarray(coders, dtype=np.uint8).tobytes())
        admittances = np.diagonal(currents[0, network.feeds])
        return np.asarray(1 - 2 * network.loads_ohm[:, 0, 0].real * admittances)

    def channel(self, tick: int) -> Phasors:
        return self._joined(*self._responses(), tick)

    def _solve_side(self, side: int, coders: bytes) -> Phasors:
        """The currents for a volt behind each feed, (1, ports, feeds)."""
        network = self.networks[side]
        rows = np.frombuffer(coders, np.uint8).reshape(network.n_antennas, network.n_switches)
        return network.feed_currents(rows)

    def _radiate_side(self, side: int, coders: bytes) -> Phasors:
        patterns = self.networks[side].patterns_of(self._currents(side, coders))
        return self._responses()[side] @ patterns.T

    def _joined(self, tx: Phasors, rx: Phasors, tick: int) -> Phasors:
        gains = self._gains(tick)[..., None]
        arriving = gains[:, 0] * tx[0] + gains[:, 1] * tx[1]
        return np.asarray(rx.reshape(-1, rx.shape[-1]).T @ arriving.reshape(-1, tx.shape[-1]))
