"""The ways in which a built side may differ from its design, and the present estimate of each."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hwctl.arrays import Bits, Floats, Indices, Reals, Singles
from sim.physics.antenna import REACTANCE_SPREAD, SWITCH_SPREAD
from sim.physics.coupling import detuning_ohm
from sim.physics.network import NEARLY_OPEN_OHM, Network

_DETUNING_SPREAD = 0.02
_BATCH_SPREAD = 0.2  # of all open switches together, or of all the coupling
_CLOSED_SPREAD_OHM = 1.5 + 4j  # of all closed switches together
_COUPLING_SPREAD = 0.2
_ENTRIES_A_PORT = 2
_DETUNING, _CLOSED, _OPEN = 0, 3, 4  # their places among the errors
_MOST_SIGMAS = 4  # beyond which a switch's value could change sign


@dataclass(frozen=True, eq=False)
class Exposure:
    """A change δZ moves each field by −adjointᵀ·δZ·forward. Both are (readings, N, ports)."""

    forward: Singles
    adjoint: Singles


class Kind(IntEnum):
    """Errors of one kind share a scale, which the readings decide."""

    SHARED = 0
    SWITCH = 1
    STRUCTURE = 2
    COUPLING = 3


FIRST_SCALES = np.array([1.0, 1.0, 0.4, 1.0])
"""Each kind's variance before any reading, as a multiple of the usual. It may only grow."""


class Estimate(NamedTuple):
    value: float
    deviation: float

    def pooled_with(self, other: "Estimate") -> "Estimate":
        """Their errors are largely shared, so the result is no surer than the surer one."""
        share = other.deviation**2 / (self.deviation**2 + other.deviation**2 or 1)
        value = share * self.value + (1 - share) * other.value
        return Estimate(value, min(self.deviation, other.deviation))


class Tolerances:
    """Each error is a number in units of its usual size.

    They are, in order: the detuning and the strength of the coupling; what the whole batch of
    switches shares; each switch's reactance when closed and when open; and the largest entries of
    the reactance matrix, one by one.
    """

    def __init__(self, design: Network) -> None:
        self._design = design
        loads_ohm = design.loads_ohm.reshape(-1, 2).copy()
        loads_ohm[:: design.n_switches + 1] = 0  # the feeds
        loads_ohm[loads_ohm == NEARLY_OPEN_OHM] = 0
        self._switch_ohm = SWITCH_SPREAD * np.abs(loads_ohm.imag)
        is_switch = np.arange(len(loads_ohm))[:, None] % (design.n_switches + 1) > 0
        closed, opened = (is_switch * (np.arange(2) == state) for state in (0, 1))
        self._batch_ohm = np.array(
            [
                _CLOSED_SPREAD_OHM.real * closed,
                1j * _CLOSED_SPREAD_OHM.imag * closed,
                1j * _BATCH_SPREAD * opened * loads_ohm.imag,
            ]
        )

        reactance_ohm = linalg.block_diag(*design.z_ohm.imag)
        antenna_of = np.arange(len(reactance_ohm)) // (design.n_switches + 1)
        mutual_ohm = reactance_ohm * (antenna_of[:, None] != antenna_of)
        detuned_ohm = _DETUNING_SPREAD * linalg.block_diag(*detuning_ohm(design.z_ohm))
        self._shared_ohm = np.array([detuned_ohm, _BATCH_SPREAD * mutual_ohm])

        ports = np.arange(len(reactance_ohm))
        structure = np.hstack([[ports, ports], _largest(reactance_ohm - mutual_ohm)])
        coupling = _largest(mutual_ohm)
        self._entries = np.hstack([structure, coupling])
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
        self.expected: Reals = np.zeros(len(self.kinds))
        """The errors' prior mean."""
        self.variances: Reals = FIRST_SCALES[self.kinds]
        self.shared_covariance: Reals = np.eye(counts[0])
        """Of the errors that all the antennas have in common, which come first."""

    def applied(self) -> Network:
        """The design with the estimated errors."""
        design = self._design
        shared, batch, switches, entries = np.split(self.errors, self._splits)
        upper_ohm = np.zeros(self._shared_ohm.shape[1:])
        upper_ohm[tuple(self._entries)] = entries * self._entry_ohm
        added_ohm = np.tensordot(shared, self._shared_ohm, 1) + upper_ohm + np.triu(upper_ohm, 1).T
        groups, ports, _ = design.z_ohm.shape
        blocks_ohm = np.einsum("gagb->gab", added_ohm.reshape(groups, ports, groups, ports))
        loads_ohm = np.tensordot(np.maximum(batch, -_MOST_SIGMAS), self._batch_ohm, 1)
        switches = np.clip(switches, -_MOST_SIGMAS, _MOST_SIGMAS)
        loads_ohm += 1j * self._switch_ohm * switches.reshape(-1, 2)
        loads_ohm = design.loads_ohm + loads_ohm.reshape(design.loads_ohm.shape)
        passive_ohm = np.maximum(loads_ohm.real, 0) + 1j * loads_ohm.imag
        return replace(design, z_ohm=design.z_ohm + 1j * blocks_ohm, loads_ohm=passive_ohm)

    def blurred(self, network: Network, blur: float) -> Network:
        """With a resistor in each switch, of `blur` times the doubt about its reactance.

        On average a random reactance acts as a loss. So this network predicts the mean field, and
        has no resonance sharper than what is known can place.
        """
        closed_and_open = np.arange(2, dtype=np.uint8)[:, None]
        deviation_ohm = np.sqrt(self.port_variance_ohm2(closed_and_open).T)
        resistance_ohm = blur * deviation_ohm.reshape(network.loads_ohm.shape)
        resistance_ohm[:, 0] = 0  # the feeds
        return network.with_loss(resistance_ohm)

    def switches_if_detuned(self, detuning: float) -> tuple[Estimate, Estimate]:
        """The closed switches' reactance, and the logarithm of the open ones', given a detuning."""
        errors, deviations = self._given(_DETUNING, detuning / _DETUNING_SPREAD)
        shifts = errors - self.errors[: len(errors)]
        closed_ohm, open_ohm = self.applied().loads_ohm[:, 1:].imag.mean(axis=(0, 1))
        step_ohm = _CLOSED_SPREAD_OHM.imag
        log_open_ohm = np.log(abs(open_ohm) + 1e-9) + _BATCH_SPREAD * shifts[_OPEN]
        return (
            Estimate(
                float(closed_ohm + step_ohm * shifts[_CLOSED]), step_ohm * deviations[_CLOSED]
            ),
            Estimate(float(log_open_ohm), _BATCH_SPREAD * deviations[_OPEN]),
        )

    def detuning_if_open(self, reactance_ohm: float) -> float:
        """The detuning, given the open switches' reactance."""
        ratio = reactance_ohm / (self._design.loads_ohm[:, 1:, 1].imag.mean() or 1)
        errors, _ = self._given(_OPEN, (ratio - 1) / _BATCH_SPREAD)
        return float(_DETUNING_SPREAD * errors[_DETUNING])

    def _given(self, known: int, value: float) -> tuple[Reals, list[float]]:
        """The shared errors and their deviations, if one of them is known."""
        covariance = self.shared_covariance
        slopes = covariance[known] / covariance[known, known]
        errors = self.errors[: len(slopes)] + slopes * (value - self.errors[known])
        variances = np.diag(covariance) - slopes * covariance[known]
        return errors, np.sqrt(np.maximum(variances, 0)).tolist()

    def port_variance_ohm2(self, states: Bits) -> Reals:
        """What is still unknown of each port's own reactance, in the given states."""
        _, _, switches, entries = np.split(self.variances, self._splits)
        ports = len(self._switch_ohm)
        own = (entries * self._entry_ohm**2)[:ports]
        closed, opened = (switches.reshape(-1, 2) * self._switch_ohm**2).T
        return np.asarray(own + np.where(states, opened, closed))

    def slopes(self, exposure: Exposure, states: Bits, along: Singles) -> Floats:
        """The real part of `along` times each field's derivative: (readings, N, errors)."""
        forward, adjoint = exposure.forward, -along[..., None] * exposure.adjoint
        through = adjoint * forward
        parts = [
            *(_matrix_slope(forward, adjoint, matrix_ohm) for matrix_ohm in self._shared_ohm),
            self._batch_slopes(through, states),
            self._switch_slopes(through, states),
            self._entry_slopes(forward, adjoint),
        ]
        return np.concatenate(parts, axis=-1)

    def _batch_slopes(self, through: Singles, states: Bits) -> Floats:
        ports = np.arange(states.shape[1])
        change_ohm = self._batch_ohm[:, ports, states].transpose(1, 2, 0).astype(np.complex64)
        return np.asarray((through @ change_ohm).real)

    def _switch_slopes(self, through: Singles, states: Bits) -> Floats:
        """A switch's error in one state shows only in the readings that had it in that state."""
        change_ohm = (states[..., None] == np.arange(2)) * self._switch_ohm.astype(np.float32)
        slopes = -through.imag[..., None] * change_ohm[:, None]
        return np.asarray(slopes.reshape(*through.shape[:2], -1))

    def _entry_slopes(self, forward: Singles, adjoint: Singles) -> Floats:
        """An entry off the diagonal changes with its mirror image."""
        rows, columns = self._entries
        both = adjoint[..., rows] * forward[..., columns]
        both += adjoint[..., columns] * forward[..., rows]
        change_ohm = np.where(rows == columns, self._entry_ohm / 2, self._entry_ohm)
        return np.asarray(-both.imag * change_ohm.astype(np.float32))


def _matrix_slope(forward: Singles, adjoint: Singles, reactance_ohm: Reals) -> Floats:
    """For one error that adds a whole matrix of reactances."""
    flat = adjoint.reshape(-1, adjoint.shape[-1])
    reacted = (flat @ reactance_ohm.astype(np.complex64)).reshape(adjoint.shape)
    return np.asarray(-np.sum(reacted * forward, axis=-1, keepdims=True).imag)


def _largest(matrix: Reals) -> Indices:
    """The rows and columns of the largest entries above the diagonal."""
    sizes = np.round(np.abs(np.triu(matrix, 1)), 6).ravel()  # so that rounding breaks no ties
    count = min(np.count_nonzero(sizes), _ENTRIES_A_PORT * len(matrix))
    return np.array(np.unravel_index(np.argsort(-sizes, kind="stable")[:count], matrix.shape))
