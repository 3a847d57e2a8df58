"""The kinds of array that the whole project passes round."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Phasors:
    real, imag = rng.standard_normal((2, *shape))
    return np.asarray((real + 1j * imag) / np.sqrt(2))
