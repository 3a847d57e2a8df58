"""Beamspace channels H_C, of shape (N, rx N_eff, M, tx N_eff) and unit mean gain.

Receiver n hears transmitter m through w_nᵀ·H_C[n, :, m, :]·w_m.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from hwctl.arrays import Phasors, complex_normal
from sim.physics.antenna import Antenna
from sim.physics.coupling import CouplingError
from sim.truth.turning import SIZE_RAD, Turn

ChannelDraw = Callable[[np.random.Generator], Phasors]

_BLOCK = 1024  # ticks whose sudden changes are drawn together
_N_ECHOES = 32


def iid_channel(
    rng: np.random.Generator, tx: Antenna, n_tx: int, rx: Antenna, n_rx: int
) -> Phasors:
    """The paper's channel, which takes all antennas' basis patterns to be orthogonal."""
    return complex_normal(rng, (n_rx, rx.n_eff, n_tx, tx.n_eff))


def spaced_channel(
    rng: np.random.Generator,
    tx: Antenna,
    n_tx: int,
    rx: Antenna,
    n_rx: int,
    spacing_wavelengths: float,
) -> Phasors:
    """E_bs,Rᵀ·H_V·E_bs,T for two linear arrays along y, with i.i.d. paths between directions."""
    rx_factor = _array_factor(rx, n_rx, spacing_wavelengths)
    tx_factor = _array_factor(tx, n_tx, spacing_wavelengths)
    paths = complex_normal(rng, (len(rx_factor), len(tx_factor)))
    return (rx_factor.T @ paths @ tx_factor).reshape(n_rx, rx.n_eff, n_tx, tx.n_eff)


@lru_cache(maxsize=8)
def _array_factor(antenna: Antenna, count: int, spacing_wavelengths: float) -> Phasors:
    """R of E_bs = Q·R. Since Qᵀ·H_V·Q is i.i.d. too, R stands in for a far larger matrix."""
    if not antenna.has_far_fields:
        raise CouplingError("its file has no far fields. Import it again with them")
    if antenna.theta_deg is None or antenna.phi_deg is None:
        n_directions = len(antenna.e_oc) // 2
        along_array = np.sin(2 * np.pi * np.arange(n_directions) / n_directions)
    else:
        along_array = np.sin(np.radians(antenna.theta_deg)) * np.sin(np.radians(antenna.phi_deg))
    delays = spacing_wavelengths * np.outer(np.tile(along_array, 2), np.arange(count))
    shifted = np.exp(2j * np.pi * delays)[:, :, None] * antenna.basis[:, None, :]
    return np.asarray(np.linalg.qr(shifted.reshape(len(shifted), -1), mode="r"), dtype=complex)


class Echoes:
    """What a channel is the sum of: equal echoes, each with a delay and a direction of its own.

    The delays are exponential, as a room's are. The echoes are drawn given their sum, so the
    channel at home is the one that it would be without them, and it is as random anywhere else.
    """

    def __init__(self, rng: np.random.Generator, delay_spread_s: float) -> None:
        delays = -np.log1p(-(np.arange(_N_ECHOES) + rng.random(_N_ECHOES)) / _N_ECHOES)
        self._delays_s = delay_spread_s * delays / delays.std()
        # Each comes from one direction, and meets one point of the antenna.
        vectors = rng.standard_normal((2, _N_ECHOES, 3))
        self._directions, self._points = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    @staticmethod
    def draw_with(draw: ChannelDraw) -> ChannelDraw:
        """A draw of all the echoes, whose sum is what `draw` gives."""

        def draw_echoes(rng: np.random.Generator) -> Phasors:
            channel = draw(rng)
            free = np.array([draw(rng) for _ in range(_N_ECHOES)]) / np.sqrt(_N_ECHOES)
            return np.asarray(free - free.mean(axis=0) + channel / _N_ECHOES)

        return draw_echoes

    def weights(self, offset_hz: float, turn: Turn) -> Phasors:
        """What multiplies each echo, that far from the home frequency."""
        nearer = np.sum((turn.seen(self._directions) - self._directions) * self._points, axis=-1)
        return np.asarray(np.exp(1j * (SIZE_RAD * nearer - 2 * np.pi * offset_hz * self._delays_s)))


class Fading:
    """A channel at each tick, one tick a measurement. It depends on the seed and the tick alone.

    After `drift_ticks` the channel has turned smoothly into an independent one. Sudden changes,
    which replace it outright, come on average every `change_ticks`.
    """

    def __init__(
        self,
        draw: ChannelDraw,
        seed: tuple[int, ...],
        drift_ticks: int | None = None,
        change_ticks: int | None = None,
    ) -> None:
        self._draw = draw
        self._seed = seed
        self._drift_ticks = drift_ticks
        self._keyframe = lru_cache(maxsize=4)(self._draw_keyframe)
        self._changes = SuddenChanges(seed, change_ticks)

    def at(self, tick: int) -> Phasors:
        epoch = self._changes.count(tick)
        if self._drift_ticks is None:
            return self._keyframe(epoch, 0)
        frame, into_frame = divmod(tick, self._drift_ticks)
        turn = np.pi / 2 * into_frame / self._drift_ticks
        fading, rising = self._keyframe(epoch, frame), self._keyframe(epoch, frame + 1)
        return np.asarray(np.cos(turn) * fading + np.sin(turn) * rising)

    def _draw_keyframe(self, epoch: int, frame: int) -> Phasors:
        return self._draw(np.random.default_rng([*self._seed, 1, epoch, frame]))


class SuddenChanges:
    """Events that come on average every `change_ticks`, or never if that is None."""

    def __init__(self, seed: tuple[int, ...], change_ticks: int | None) -> None:
        self._seed, self._change_ticks = seed, change_ticks
        self._changes = lru_cache(maxsize=2)(self._draw_changes)
        self._changes_before_block = [0]

    def count(self, tick: int) -> int:
        """How many there have been."""
        if self._change_ticks is None:
            return 0
        block, into_block = divmod(tick, _BLOCK)
        before = self._changes_before_block
        while len(before) <= block:
            before.append(before[-1] + self._changes(len(before) - 1)[-1])
        return before[block] + self._changes(block)[into_block]

    def _draw_changes(self, block: int) -> list[int]:
        draws = np.random.default_rng([*self._seed, 2, block]).random(_BLOCK)
        return [int(count) for count in np.cumsum(draws * (self._change_ticks or np.inf) < 1)]
