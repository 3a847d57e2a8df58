"""The ways in which a built side may differ from its design, and the present estimate of each."""

from dataclasses import replace
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from sim.arrays import Bits, Reals
from sim.physics.antenna import REACTANCE_SPREAD, SWITCH_SPREAD
from sim.physics.coupling import detuning_ohm
from sim.physics.network import NEARLY_OPEN_OHM, Network

if TYPE_CHECKING:
    from hwctl.methods.model.side import Exposure

_DETUNING_SPREAD = 0.02
_BATCH_SPREAD = 0.2  # of all switches together, or of all the coupling
_COUPLING_SPREAD = 0.2
_ENTRIES_A_PORT = 2


class Kind(IntEnum):
    """Errors of one kind share a scale, which the readings decide."""

    SHARED = 0
    SWITCH = 1
    STRUCTURE = 2
    COUPLING = 3


FIRST_SCALES = np.array([1.0, 1.0, 0.4, 1.0])
"""Each kind's variance before any reading, as a multiple of the usual. It may only grow."""


class Tolerances:
    """Each error is a number in units of its usual size.

    They are, in order: errors that the whole side shares, such as detuning; each switch's reactance
    when closed and when open; and the largest entries of the reactance matrix, one by one.
    """

    def __init__(self, design: Network) -> None:
        self._design = design
        loads_ohm = design.loads_ohm.reshape(-1, 2).copy()
        loads_ohm[:: design.n_switches + 1] = 0
        loads_ohm[loads_ohm == NEARLY_OPEN_OHM] = 0
        self._switch_ohm = SWITCH_SPREAD * np.abs(loads_ohm.imag)
        closed, opened = (loads_ohm * (np.arange(2) == state) for state in (0, 1))
        self._batch_ohm = _BATCH_SPREAD * np.array(
            [closed.real, 1j * closed.imag, 1j * opened.imag]
        )

        reactance_ohm = linalg.block_diag(*design.z_ohm.imag)
        antenna_of = np.arange(len(reactance_ohm)) // (design.n_switches + 1)
        mutual_ohm = reactance_ohm * (antenna_of[:, None] != antenna_of)
        detuned_ohm = _DETUNING_SPREAD * linalg.block_diag(*detuning_ohm(design.z_ohm))
        self._shared_ohm = np.array([detuned_ohm, _BATCH_SPREAD * mutual_ohm])

        ports = np.arange(len(reactance_ohm))
        structure = np.c_[[ports, ports], _largest(reactance_ohm - mutual_ohm)]
        coupling = _largest(mutual_ohm)
        self._entries = np.c_[structure, coupling]
        spreads = np.repeat(
            [REACTANCE_SPREAD, _COUPLING_SPREAD], [structure.shape[1], coupling.shape[1]]
        )
        self._entry_ohm = spreads * np.abs(reactance_ohm[tuple(self._entries)])

        counts = [len(self._shared_ohm) + len(self._batch_ohm), self._switch_ohm.size]
        self.kinds = np.repeat(list(Kind), [*counts, structure.shape[1], coupling.shape[1]])
        self._splits = np.cumsum(
            [len(self._shared_ohm), len(self._batch_ohm), self._switch_ohm.size]
        )
        self.errors: Reals = np.zeros(len(self.kinds))
        self.variances: Reals = FIRST_SCALES[self.kinds]

    @property
    def detuning(self) -> float:
        """How far above its design frequency the side seems to be working, as a share of it."""
        return float(_DETUNING_SPREAD * self.errors[0])

    def applied(self) -> Network:
        """The design with the estimated errors."""
        design = self._design
        shared, batch, switches, entries = np.split(self.errors, self._splits)
        upper_ohm = np.zeros(self._shared_ohm.shape[1:])
        upper_ohm[tuple(self._entries)] = entries * self._entry_ohm
        added_ohm = np.tensordot(shared, self._shared_ohm, 1) + upper_ohm + np.triu(upper_ohm, 1).T
        groups, ports, _ = design.z_ohm.shape
        blocks_ohm = np.einsum("gagb->gab", added_ohm.reshape(groups, ports, groups, ports))
        loads_ohm = np.tensordot(np.maximum(batch, -4), self._batch_ohm, 1)
        loads_ohm += 1j * self._switch_ohm * np.clip(switches, -4, 4).reshape(-1, 2)
        return replace(
            design,
            z_ohm=design.z_ohm + 1j * blocks_ohm,
            loads_ohm=design.loads_ohm + loads_ohm.reshape(design.loads_ohm.shape),
        )

    def port_variance_ohm2(self, states: Bits) -> Reals:
        """What is still unknown of each port's own reactance, in the given states."""
        _, _, switches, entries = np.split(self.variances, self._splits)
        ports = len(self._switch_ohm)
        own = (entries * self._entry_ohm**2)[:ports]
        closed, opened = (switches.reshape(-1, 2) * self._switch_ohm**2).T
        return np.asarray(own + np.where(states, opened, closed))

    def slopes(
        self, exposure: "Exposure", states: Bits, along: NDArray[np.complex64]
    ) -> NDArray[np.float32]:
        """The real part of `along` times each field's derivative: (readings, N, errors)."""
        forward, adjoint = exposure.forward, -along[..., None] * exposure.adjoint
        through = adjoint * forward
        flat = adjoint.reshape(-1, adjoint.shape[-1])
        shared = [
            -np.sum(
                (flat @ matrix_ohm).reshape(adjoint.shape) * forward, axis=-1, keepdims=True
            ).imag
            for matrix_ohm in self._shared_ohm.astype(np.complex64)
        ]
        ports = np.arange(states.shape[1])
        batch = (
            through @ self._batch_ohm[:, ports, states].transpose(1, 2, 0).astype(np.complex64)
        ).real
        in_state = (states[..., None] == np.arange(2)) * self._switch_ohm.astype(np.float32)
        switches = (-through.imag[..., None] * in_state[:, None]).reshape(*along.shape, -1)
        rows, columns = self._entries
        both = (
            adjoint[..., rows] * forward[..., columns] + adjoint[..., columns] * forward[..., rows]
        )
        entries = -both.imag * (self._entry_ohm / (1 + (rows == columns))).astype(np.float32)
        return np.concatenate([*shared, batch, switches, entries], axis=-1)


def _largest(matrix: Reals) -> NDArray[np.intp]:
    """The rows and columns of the largest entries above the diagonal."""
    sizes = np.round(np.abs(np.triu(matrix, 1)), 6).ravel()
    count = min(np.count_nonzero(sizes), _ENTRIES_A_PORT * len(matrix))
    return np.array(np.unravel_index(np.argsort(-sizes, kind="stable")[:count], matrix.shape))
