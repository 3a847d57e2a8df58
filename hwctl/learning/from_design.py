"""Fitting the model from a solver's design, which needs far fewer readings.

The unknowns are the ways in which the built antenna may differ, each in units of its usual size:
the cable, what all switches share, each switch, and last every entry of Z.
"""

import itertools
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Bits, Indices, Phasors, Reals, squared_size
from hwctl.learning.flip_model import S11, S21, FlipModel
from hwctl.learning.least_squares import (
    NormalEquations,
    Prior,
    Trial,
    excess,
    minimise,
    normal_equations,
)
from hwctl.learning.radiation import ANALYSER_OHM
from sim.physics.antenna import SWITCH_SPREAD, Antenna
from sim.physics.band import estimated_z_ohm
from sim.physics.network import NEARLY_OPEN_OHM

_OPEN_FACTORS = 1.25 ** np.arange(-6, 9)  # of the open switch's capacitance
_DETUNINGS = (-0.05, -0.025, 0.0, 0.025, 0.05)
_GROSS_CODERS = 48
_CABLE_OFFSET, _CABLE_GAIN, _CABLE_OHM = 0.1, 0.3, 5.0
_BATCH_CLOSED_OHM, _BATCH_OPEN_SHARE, _CLOSED_OHM = 8.0, 0.2, 2.0
_MODE_SHARE, _RESISTANCE_SHARE = 0.03, 0.1
_CHANNEL = 300.0  # in usual S21s for each ampere that a volt drives
_ENTRY_SHARES = (0.002, 0.008, 0.03)  # tried in turn, until only noise is left
_FAR_ENTRY_SHARE = 0.03
_EXPLAINED = 0.9
_MOST_STEPS, _MOST_STUCK = 15, 6
_STUCK_GAIN = 0.9


class Numbers(NamedTuple):
    """The parameters by their meaning."""

    offsets: Phasors
    """Of S11 and of S21, and then the gain of S11."""
    channel: Phasors
    modes: Phasors
    batch: Phasors
    """Closed, and open."""
    closed: Phasors
    """For each port. The feed's is the cable's mismatch."""
    opened: Phasors
    entries: Phasors


@dataclass(frozen=True, eq=False)
class Built:
    """A design, the readings of the built antenna, and how the one may differ from the other."""

    z_ohm: Phasors
    loads_ohm: Phasors
    """(ports, 2): closed and open. The feed is always closed, by the analyser."""
    states: Bits
    """(readings, ports)."""
    values: Phasors
    gain: complex = 1
    entry_share: float = 0

    def numbers(self, parameters: Phasors) -> Numbers:
        ports = len(self.z_ohm)
        return Numbers(*np.split(parameters, np.cumsum([3, ports, 3, 2, ports, ports])))

    @property
    def n_parameters(self) -> int:
        ports = len(self.z_ohm)
        return 8 + 3 * ports + (ports * (ports + 1) // 2 if self.entry_share else 0)

    def loaded_ohm(self, numbers: Numbers, states: Bits) -> Phasors:
        z_ohm = self.z_ohm + np.tensordot(numbers.modes, self._modes_ohm(), 1)
        if self.entry_share:
            upper_ohm = np.zeros_like(z_ohm)
            upper_ohm[np.triu_indices(len(z_ohm))] = numbers.entries * self._entries_ohm()
            z_ohm += upper_ohm + upper_ohm.T
        loads_ohm = np.where(states, self._open_ohm(numbers), self._closed_ohm(numbers))
        return np.asarray(z_ohm + loads_ohm[..., None] * np.eye(len(z_ohm)))

    def s11_gain(self, numbers: Numbers) -> complex:
        return complex(self.gain * (1 + _CABLE_GAIN * numbers.offsets[2]))

    def trial(self, parameters: Phasors) -> Trial:
        numbers = self.numbers(parameters)
        drives = np.column_stack([np.eye(len(self.z_ohm))[0], _CHANNEL * numbers.channel])
        solved = np.asarray(
            np.linalg.solve(self.loaded_ohm(numbers, self.states), drives[None]), complex
        )
        currents, adjoint = solved[..., 0], solved[..., 1]
        s11 = self.s11_gain(numbers) * (1 - 2 * ANALYSER_OHM * currents[:, 0])
        predicted = np.column_stack([s11, adjoint[:, 0]]) + _CABLE_OFFSET * numbers.offsets[:2]
        errors = self.values - predicted
        return Trial(errors, partial(self._normal_equations, numbers, currents, adjoint, errors))

    def _normal_equations(
        self, numbers: Numbers, currents: Phasors, adjoint: Phasors, errors: Phasors, weights: Reals
    ) -> NormalEquations:
        """A change δZ moves each trace by `pulls`ᵀ·δZ·`currents`."""
        pulls = np.stack([2 * ANALYSER_OHM * self.s11_gain(numbers) * currents, -adjoint], axis=1)
        through = pulls * currents[:, None]
        is_open = self.states[:, None]
        by_closed, by_open = through * (1 - is_open), through * is_open * self._open_ohm(numbers)
        offsets = np.zeros((len(currents), 2, 3), dtype=complex)
        offsets[:, S11, 0] = offsets[:, S21, 1] = _CABLE_OFFSET
        offsets[:, S11, 2] = _CABLE_GAIN * self.gain * (1 - 2 * ANALYSER_OHM * currents[:, 0])
        parts = [
            offsets,
            np.stack([0 * currents, _CHANNEL * currents], axis=1),
            np.einsum("nta,mna->ntm", pulls, currents @ self._modes_ohm()),
            _BATCH_CLOSED_OHM * by_closed[..., 1:].sum(axis=-1, keepdims=True),
            _BATCH_OPEN_SHARE * by_open.sum(axis=-1, keepdims=True),
            by_closed * self._closed_widths_ohm(),
            SWITCH_SPREAD * by_open,
        ]
        if self.entry_share:
            rows, columns = np.triu_indices(len(self.z_ohm))
            both = pulls[..., rows] * currents[:, None, columns]
            both += pulls[..., columns] * currents[:, None, rows]
            parts.append(both * self._entries_ohm())
        return normal_equations(np.concatenate(parts, axis=-1), errors, weights)

    def _closed_widths_ohm(self) -> Reals:
        return np.insert(np.full(len(self.z_ohm) - 1, _CLOSED_OHM), 0, _CABLE_OHM)

    def _closed_ohm(self, numbers: Numbers) -> Phasors:
        closed_ohm = self.loads_ohm[:, 0] + self._closed_widths_ohm() * numbers.closed
        closed_ohm[1:] += _BATCH_CLOSED_OHM * numbers.batch[0]
        return np.asarray(closed_ohm)

    def _open_ohm(self, numbers: Numbers) -> Phasors:
        growth = _BATCH_OPEN_SHARE * numbers.batch[1] + SWITCH_SPREAD * numbers.opened
        return np.asarray(self.loads_ohm[:, 1] * np.exp(growth))

    def _modes_ohm(self) -> Phasors:
        """The structure's inductances, its capacitances and its resistances, each as a whole."""
        values, vectors = np.linalg.eigh(self.z_ohm.imag)
        parts = [
            vectors * clipped @ vectors.T for clipped in (values.clip(0), values.clip(None, 0))
        ]
        return np.array(
            [*(1j * _MODE_SHARE * np.array(parts)), _RESISTANCE_SHARE * self.z_ohm.real]
        )

    def _entries_ohm(self) -> Reals:
        """An entry on the diagonal is added twice."""
        sizes = np.abs(self.z_ohm)
        widths = sizes + _FAR_ENTRY_SHARE * np.median(sizes.diagonal())
        widths[np.diag_indices(len(sizes))] /= 2
        return np.asarray(self.entry_share * widths[np.triu_indices(len(sizes))])


def fit_design(
    design: Antenna, coders: Bits, values: Phasors, noise: Reals, reference: Bits, free: Indices
) -> FlipModel:
    """The model of the `free` switches. `values` has S21 in units of its usual size."""
    built = _roughly_right(design, np.insert(coders, 0, 0, axis=1), values)
    parameters, errors = _fit(built, np.zeros(0, dtype=complex), noise)
    stuck: dict[int, int] = {}
    while len(stuck) < _MOST_STUCK and (found := _stuck_port(built, parameters, errors, free + 1)):
        stuck[found[0]] = found[1]
        built = _with_stuck(built, *found)
        parameters, errors = _fit(built, parameters, noise)
    for share in _ENTRY_SHARES:
        if excess(errors, noise).max() < _EXPLAINED:
            break
        if built.entry_share:
            built.numbers(parameters).entries[:] *= built.entry_share / share
        built = replace(built, entry_share=share)
        parameters, errors = _fit(built, parameters, noise)
    return _flip_model(built, built.numbers(parameters), reference, free, stuck)


def _fit(built: Built, known: Phasors, noise: Reals) -> tuple[Phasors, Phasors]:
    parameters = np.pad(known, (0, built.n_parameters - len(known)))
    prior = Prior(np.zeros_like(parameters), np.ones(len(parameters)))
    return minimise(built.trial, parameters, noise, prior, _MOST_STEPS)


def _roughly_right(design: Antenna, states: Bits, values: Phasors) -> Built:
    """A wrong capacitance or a detuning moves every resonance, so those are searched on a grid."""
    open_ohm = NEARLY_OPEN_OHM if design.z_off_ohm is None else design.z_off_ohm
    loads_ohm = np.full((design.n_switches + 1, 2), ANALYSER_OHM, dtype=complex)
    loads_ohm[1:, 0], loads_ohm[1:, 1] = design.z_on_ohm, open_ohm
    few, seen = states[:_GROSS_CODERS], values[:_GROSS_CODERS, S11]
    candidates = []
    for factor, detuning in itertools.product(_OPEN_FACTORS, _DETUNINGS):
        z_ohm = estimated_z_ohm(design.z_ohm, 1 + detuning)
        built = Built(z_ohm, loads_ohm / [1, factor], few, np.zeros((len(few), 2), dtype=complex))
        s11 = -built.trial(np.zeros(built.n_parameters, dtype=complex)).errors[:, S11]
        gain = complex(np.vdot(s11, seen) / np.vdot(s11, s11))
        misfit = np.median(np.abs(seen - gain * s11))
        candidates.append((misfit, replace(built, states=states, values=values, gain=gain)))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _with_stuck(built: Built, port: int, state: int) -> Built:
    states = built.states.copy()
    states[:, port] = state
    return replace(built, states=states)


def _stuck_port(
    built: Built, parameters: Phasors, errors: Phasors, ports: Indices
) -> tuple[int, int] | None:
    """The port and its state, if one switch that never moves would explain S11 clearly better."""
    numbers = built.numbers(parameters)
    admittance = np.linalg.inv(built.loaded_ohm(numbers, built.states))
    both = np.array([np.zeros_like(built.states[0]), np.ones_like(built.states[0])])
    closed_ohm, open_ohm = built.loaded_ohm(numbers, both).diagonal(axis1=1, axis2=2)
    change_ohm = (np.where(built.states, -1, 1) * (open_ohm - closed_ohm))[:, ports]
    effects = admittance[:, 0, ports] ** 2 / (1 / change_ohm + admittance[:, ports, ports])
    flipped = errors[:, [S11]] - 2 * ANALYSER_OHM * built.s11_gain(numbers) * effects
    usual = np.median(squared_size(errors[:, S11]))
    now, other = (np.log1p(squared_size(one) / usual) for one in (errors[:, [S11]], flipped))
    costs = [np.where(built.states[:, ports] == state, now, other).mean(axis=0) for state in (0, 1)]
    state, at = np.unravel_index(np.argmin(costs), (2, len(ports)))
    return (int(ports[at]), int(state)) if np.min(costs) < _STUCK_GAIN * now.mean() else None


def _flip_model(
    built: Built, numbers: Numbers, reference: Bits, free: Indices, stuck: dict[int, int]
) -> FlipModel:
    """By Woodbury's identity, K is Y among the switches, plus 1/ΔZ for each on the diagonal."""
    states = np.insert(reference, 0, 0)
    states[list(stuck)] = list(stuck.values())
    here_ohm, flipped_ohm = built.loaded_ohm(numbers, np.array([states, 1 - states]))
    admittance = np.linalg.inv(here_ohm)
    ports = np.r_[0, free + 1]
    change_ohm = (flipped_ohm - here_ohm).diagonal()[ports[1:]]
    change_ohm[np.isin(ports[1:], list(stuck))] *= 1e-12
    matrix = admittance[np.ix_(ports, ports)] + np.diag(np.r_[0, 1 / change_ohm])
    feed = np.sqrt(-2 * ANALYSER_OHM * built.s11_gain(numbers))
    scale = np.r_[feed, 1 / np.sqrt(matrix.diagonal()[1:])]
    matrix *= np.outer(scale, scale)
    channel = _CHANNEL * (numbers.channel @ admittance)[ports] * scale / feed
    matrix[0, 0] += built.s11_gain(numbers) + _CABLE_OFFSET * numbers.offsets[0]
    channel[0] += _CABLE_OFFSET * numbers.offsets[1]
    return FlipModel(matrix, channel)
