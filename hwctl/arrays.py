"""The kinds of array that the whole project passes round."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Reals = NDArray[np.float64]
Phasors = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
# In single precision, for large matrices whose speed matters more than their last digits.
Floats = NDArray[np.float32]
Singles = NDArray[np.complex64]


def squared_size(values: Phasors | Singles) -> Reals:
    """|values|², without the root that `abs` would take."""
    return np.asarray(values.real**2 + values.imag**2)


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Phasors:
    real, imag = rng.standard_normal((2, *shape))
    return np.asarray((real + 1j * imag) / np.sqrt(2))
