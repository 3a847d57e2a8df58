"""The readings that an antenna is learned from. They say all that the fit needs to know."""

from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from hwctl.arrays import Bits, Flags, Indices, Phasors, Reals, squared_size

Purpose = Literal["explore", "watch", "fit", "validate"]
"""To size up the noise and the switches, to follow drift, to fit, or to judge the fit."""
PURPOSES = get_args(Purpose)
_FINEST_SHARE = 1e-6  # of a usual value: no reading is taken to be more exact
_BURST = 12  # times the median square


class Recording(NamedTuple):
    """In the order of measuring."""

    coders: Bits
    """(readings, switches)."""
    purposes: NDArray[np.str_]
    values: Phasors
    """(readings, frequencies, 2): S11 and S21."""

    def made_to(self, purpose: Purpose) -> Flags:
        return np.asarray(self.purposes == purpose)

    @property
    def reference(self) -> Bits:
        """The coder from which flips are counted."""
        return np.asarray(self.coders[self.made_to("watch")][0])

    @property
    def order(self) -> Indices:
        """The switches that are fitted, in the order in which they were brought in."""
        flips = self.coders[self.made_to("fit")] != self.reference
        moved = np.flatnonzero(flips.any(axis=0))
        return moved[np.argsort(flips.argmax(axis=0)[moved], kind="stable")]

    @property
    def held(self) -> Flags:
        return np.asarray((self.coders == self.coders[0]).all(axis=0))


def noise_of(coders: Bits, values: Phasors) -> Reals:
    """The RMS error of one reading, from those of a coder that were made close together."""
    kinds = np.unique(coders, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(kinds, kind="stable")
    is_repeat = np.diff(kinds[order]) == 0
    is_soon = np.diff(order) <= np.median(np.diff(order)[is_repeat])
    squares = squared_size(np.diff(values[order], axis=0)[is_repeat & is_soon]) / 2
    usual = squares <= _BURST * np.median(squares, axis=0)
    noise = np.sqrt(np.mean(squares, axis=0, where=usual))
    finest = _FINEST_SHARE * np.sqrt(squared_size(values).mean(axis=0))
    return np.asarray(np.maximum(noise, finest + np.finfo(np.float32).tiny))


def spread_of(values: Phasors) -> Reals:
    """How much the readings differ from coder to coder, as an RMS."""
    return np.asarray(np.std(values, axis=0))


def averaged(coders: Bits, values: Phasors) -> tuple[Bits, Phasors, Indices]:
    """Each coder once, with the mean and the number of its readings."""
    distinct, kinds, counts = np.unique(coders, axis=0, return_inverse=True, return_counts=True)
    sums = np.zeros((len(distinct), *values.shape[1:]), dtype=complex)
    np.add.at(sums, kinds.ravel(), values)
    return distinct, np.asarray((sums.T / counts).T), counts
