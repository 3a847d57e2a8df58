"""What a detector of RF adds to the waves that reach it."""

import numpy as np

from hwctl.arrays import Phasors, complex_normal

_RELATIVE = 0.0025  # of a wave, which is 0.5 % of its power and 0.14° of its phase
_FLOOR_W = 1e-13  # −100 dBm
_REFLECTION_NOISE = 5e-4  # the rms of the complex error, which is 66 dB of return loss
_STREAM, _REFLECTION_STREAM = 77, 78


def detected(fields: Phasors, noise: float, seed: tuple[int, ...]) -> Phasors:
    """|fields|² is watts. `noise` multiplies the usual noise, which depends on `seed` alone."""
    deviates = np.random.default_rng([_STREAM, *seed]).normal(size=(2, len(fields), 2)) @ [1, 1j]
    return np.asarray(
        fields + noise * (_RELATIVE * fields * deviates[0] + (_FLOOR_W / 2) ** 0.5 * deviates[1])
    )


def reflected(s11: Phasors, noise: float, seed: tuple[int, ...]) -> Phasors:
    """What a calibrated network analyser reads of `s11`. The arguments are those of `detected`."""
    rng = np.random.default_rng([_REFLECTION_STREAM, *seed])
    return np.asarray(s11 + noise * _REFLECTION_NOISE * complex_normal(rng, s11.shape))
