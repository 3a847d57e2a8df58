"""Refining every number of the model at once, from a start that is nearly right."""

from functools import partial

import numpy as np

from hwctl.arrays import Phasors, Reals
from hwctl.learning.flip_model import S11, S21, FlipModel, Samples
from hwctl.learning.least_squares import NormalEquations, Prior, Trial, minimise, normal_equations
from hwctl.learning.one_switch import USUAL_ENTRY

_CHUNKS = 10  # of the readings, whose slopes are held one chunk at a time


def refine(model: FlipModel, samples: Samples, most_steps: int) -> tuple[FlipModel, Phasors]:
    """Returns the model, and the errors that it leaves."""
    parameters = _pack(model)
    prior = Prior(np.zeros_like(parameters), np.full(len(parameters), USUAL_ENTRY**-2))
    trial_at = partial(_trial, samples)
    parameters, errors = minimise(trial_at, parameters, samples.noise, prior, most_steps, 0.03)
    return _unpack(parameters, model.n_switches), errors


def _pack(model: FlipModel) -> Phasors:
    """r₀ and t₀, and then each switch's c, g and K to the switches before it."""
    table = np.column_stack([model.channel, model.matrix])
    return np.insert(table[np.tril_indices(len(table))], 0, model.matrix[0, 0])


def _unpack(parameters: Phasors, n_switches: int) -> FlipModel:
    table = np.zeros((n_switches + 1, n_switches + 2), dtype=complex)
    table[np.tril_indices(len(table))] = parameters[1:]
    matrix = table[:, 1:] + table[:, 1:].T + np.eye(len(table))
    matrix[0, 0] = parameters[0]
    return FlipModel(matrix, table[:, 0])


def _trial(samples: Samples, parameters: Phasors) -> Trial:
    model = _unpack(parameters, samples.flips.shape[1])
    waves = model.waves(samples.flips)
    errors = samples.values - model.values_of(waves)
    return Trial(errors, partial(_normal_equations, waves, errors))


def _normal_equations(waves: Phasors, errors: Phasors, weights: Reals) -> NormalEquations:
    """A reading says nothing of switches past its last flip, which saves most of the work."""
    ports = waves.shape[1]
    reached = ports - np.argmax(waves[:, ::-1, S11] != 0, axis=1)
    order = np.argsort(reached, kind="stable")
    size = 1 + ports * (ports + 1) // 2
    gram, pull = np.zeros((size, size), dtype=complex, order="F"), np.zeros(size, dtype=complex)
    for rows in np.array_split(order, min(len(order), _CHUNKS)):
        jacobian = _jacobian(waves[rows, : reached[rows[-1]]])
        part, part_pull = normal_equations(jacobian, errors[rows], weights[rows])
        gram[: len(part), : len(part)] += part
        pull[: len(part)] += part_pull
    return gram, pull


def _jacobian(waves: Phasors) -> Phasors:
    """With waves x and y, δS11 = xᵀ·δM·x and δS21 = δcᵀ·x + yᵀ·δM·x."""
    count, ports, _ = waves.shape
    x, y = waves[..., S11], waves[..., S21]
    jacobian = np.zeros((count, 2, 1 + ports * (ports + 1) // 2), dtype=complex)
    jacobian[:, S11, 0] = 1
    for port in range(ports):
        at = 1 + port * (port + 1) // 2
        entries, own = slice(at + 1, at + 1 + port), x[:, port, None]
        jacobian[:, S21, at] = x[:, port]
        jacobian[:, S11, entries] = 2 * own * x[:, :port]
        jacobian[:, S21, entries] = own * y[:, :port] + y[:, port, None] * x[:, :port]
    return jacobian
