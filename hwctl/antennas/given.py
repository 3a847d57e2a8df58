"""Antennas and channels as a user's program passes them in."""

import os

import numpy as np
from numpy.typing import ArrayLike

from hwctl.antennas.npz import load_antenna
from hwctl.arrays import Phasors
from hwctl.errors import InputError
from sim.physics.antenna import Antenna

OneAntenna = Antenna | str | os.PathLike[str] | None
AntennaOrPair = OneAntenna | tuple[OneAntenna, OneAntenna]


def antenna_pair(given: AntennaOrPair) -> list[Antenna | None]:
    """The transmit side's and the receive side's, loaded where they are names."""
    pair = given if isinstance(given, tuple) and len(given) == 2 else (given, given)
    loaded = [load_antenna(one) if isinstance(one, str | os.PathLike) else one for one in pair]
    sound = [one for one in loaded if isinstance(one, Antenna | None)]
    if len(sound) < 2:
        raise InputError("antenna must come from load_antenna, or be a (tx, rx) pair of such")
    return sound


def channel_blocks(channel: ArrayLike, rx_size: int, tx_size: int) -> Phasors:
    """The paper's H_C, from a matrix to the shape (N, `rx_size`, M, `tx_size`)."""
    matrix = np.asarray(channel)
    if matrix.ndim != 2 or not matrix.size or len(matrix) % rx_size or matrix.shape[1] % tx_size:
        wanted = f"(N*{rx_size}, M*{tx_size})"
        raise InputError(f"channel has shape {matrix.shape}. It should be {wanted}")
    if matrix.dtype.kind not in "iufc" or not np.isfinite(matrix).all():
        raise InputError("channel holds NaN, infinity or text. Give finite numbers")
    return matrix.reshape(len(matrix) // rx_size, rx_size, -1, tx_size).astype(complex)
