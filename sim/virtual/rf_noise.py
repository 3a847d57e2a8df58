"""What a detector of RF adds to the waves that reach it."""

import numpy as np

from hwctl.arrays import Phasors

_RELATIVE = 0.0025  # of a wave, which is 0.5 % of its power and 0.14° of its phase
_FLOOR_W = 1e-13  # −100 dBm
_STREAM = 77


def detected(fields: Phasors, noise: float, seed: tuple[int, ...]) -> Phasors:
    """|fields|² is watts. `noise` multiplies the usual noise, which depends on `seed` alone."""
    deviates = np.random.default_rng([_STREAM, *seed]).normal(size=(2, len(fields), 2)) @ [1, 1j]
    return np.asarray(
        fields + noise * (_RELATIVE * fields * deviates[0] + (_FLOOR_W / 2) ** 0.5 * deviates[1])
    )
