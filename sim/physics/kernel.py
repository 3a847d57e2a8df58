"""The compiled inner loop of `search`: annealing the switches of one antenna.

Flipping switch q changes one load by Δ, and so Y by −Y[:, q]·Y[q, :] / (1/Δ + Y[q, q]). Judging a
flip needs only the part of that which reaches the link. Keeping one updates a small table, which
holds Y among this antenna's ports, the group's feeds and the other side of the link.

The loops are written out because numba compiles them far sooner than it does array expressions.
"""

import math

import numpy as np

from hwctl.arrays import Bits, Indices, Phasors, Reals
from sim.physics.compiling import compiled

FULL, PHASE, NONE = 0, 1, 2  # how much say there is in the weights
_TRUE_GAIN, _UNIT = 0, 2  # as network.Level
_TINY = 1e-150


@compiled
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@compiled
def score(link: Phasors, weights: Phasors, worth: Reals, pull: Phasors) -> float:
    """Σ worth[n](|H·w|ₙ), where column k of `worth` is for a field of k.

    `pull` is filled with the score's gradient with respect to the fields.
    """
    total = 0.0
    for n in range(link.shape[0]):
        field = 0j
        for m in range(link.shape[1]):
            field += link[n, m] * weights[m]
        size = math.sqrt(_power(field)) + _TINY
        at = max(0, min(int(min(size, 1e9)), worth.shape[1] - 2))  # nothing checks an index here
        slope = worth[n, at + 1] - worth[n, at]
        total += worth[n, at] + slope * (size - at)
        pull[n] = field * (slope / size)
    return total


@compiled
def _back(link: Phasors, pull: Phasors, ascent: Phasors) -> float:
    """Fill `ascent` with Hᴴ·pull, and return its norm."""
    total = _TINY
    for m in range(link.shape[1]):
        value = 0j
        for n in range(link.shape[0]):
            value += link[n, m].conjugate() * pull[n]
        ascent[m] = value
        total += _power(value)
    return math.sqrt(total)


@compiled
def _normalize(weights: Phasors, control: int) -> None:
    total = _TINY
    for m in range(len(weights)):
        if control == PHASE:
            weights[m] = (weights[m] + _TINY) * (1 / math.sqrt(_power(weights[m] + _TINY)))
        total += _power(weights[m])
    for m in range(len(weights)):
        weights[m] *= 1 / math.sqrt(total)


@compiled
def refit_weights(link: Phasors, weights: Phasors, worth: Reals, control: int, steps: int) -> float:
    """Climb the gradient, with a stride that grows while it pays. Returns the score."""
    pull, spare = np.empty(link.shape[0], np.complex128), np.empty(link.shape[0], np.complex128)
    trial = np.empty(len(weights), np.complex128)
    present, stride = score(link, weights, worth, pull), 2.0
    for _ in range(0 if control == NONE else steps):
        norm = _back(link, pull, trial)
        for m in range(len(weights)):
            trial[m] = weights[m] + trial[m] * (stride / norm)
        _normalize(trial, control)
        found = score(link, trial, worth, spare)
        if found > present:
            present, stride = found, 2 * stride
            pull, spare = spare, pull
            for m in range(len(weights)):
                weights[m] = trial[m]
        else:
            stride /= 4
    return present


@compiled
def _level(
    table: Reals, port: int, step: complex, level: int, coder: Bits, loads: Phasors, first_row: int
) -> complex:
    """`Network.scale` once `port` is flipped. The rows from `first_row` hold the pattern."""
    feed = len(loads)
    pattern = _TINY
    for row in range(first_row, table.shape[1]):
        now = complex(table[0, row, feed], table[1, row, feed])
        pattern += _power(now - step * complex(table[0, row, port], table[1, row, port]))
    fed = complex(table[0, 0, feed], table[1, 0, feed])
    fed -= step * complex(table[0, 0, port], table[1, 0, port])
    if level == _UNIT:
        return fed.conjugate() * (1 / math.sqrt(pattern * _power(fed)))
    taken = fed.real - loads[0, 0].real * _power(fed)
    for row in range(1, feed):
        now = complex(table[0, row, feed], table[1, row, feed])
        current = now - step * complex(table[0, row, port], table[1, row, port])
        taken -= loads[row, coder[row - 1] ^ (row == port)].real * _power(current)
    return complex(math.sqrt(4 * loads[0, 0].real * abs(taken) / pattern), 0.0)


@compiled
def _keep_flip(table: Reals, port: int, gain: complex, scratch: Reals) -> None:
    """The rank-one update. Real and imaginary parts lie apart, so that it vectorises."""
    for column in range(table.shape[2]):
        value = gain * complex(table[0, port, column], table[1, port, column])
        scratch[0, column], scratch[1, column] = value.real, value.imag
    for row in range(table.shape[1]):
        real, imag = table[0, row, port], table[1, row, port]
        for column in range(table.shape[2]):
            table[0, row, column] -= real * scratch[0, column] - imag * scratch[1, column]
        for column in range(table.shape[2]):
            table[1, row, column] -= real * scratch[1, column] + imag * scratch[0, column]


@compiled
def anneal(
    table: Reals,
    loads: Phasors,
    level: int,
    coder: Bits,
    transmits: bool,
    first_feed: int,
    link: Phasors,
    weights: Phasors,
    control: int,
    worth: Reals,
    switches: Indices,
    allowed_loss: Reals,
    keep_best: bool,
) -> None:
    """Try to flip each of `switches` in turn, and leave the result in `coder` and `weights`.

    `table` is (real and imaginary, rows, columns). Its rows are the antenna's ports, the other
    side's antennas, and the pattern where `level` needs it. Its columns are the antenna's ports,
    then the group's feeds, which are antennas `first_feed` onwards. `link` is H.
    """
    ports, (n_rx, n_tx) = len(loads), link.shape
    others = n_rx if transmits else n_tx
    trial_link, trial_weights, best_weights = link.copy(), weights.copy(), weights.copy()
    ascent, trial_ascent = weights.copy(), weights.copy()
    pull, trial_pull = np.empty(n_rx, np.complex128), np.empty(n_rx, np.complex128)
    scratch = np.empty((2, table.shape[2]), np.float64)
    present_coder = coder.copy()
    present = best = score(link, weights, worth, pull)
    norm = _back(link, pull, ascent)

    for at in range(len(switches)):
        switch = switches[at]
        port, state = switch + 1, present_coder[switch]
        change = loads[port, 1 - state] - loads[port, state]
        divisor = 1 + change * complex(table[0, port, port], table[1, port, port])
        gain = change * divisor.conjugate() * (1 / _power(divisor))
        for feed in range(table.shape[2] - ports):
            column = ports + feed
            step, scale = gain * complex(table[0, port, column], table[1, port, column]), 1 + 0j
            if level != _TRUE_GAIN:
                scale = _level(table, port, step, level, present_coder, loads, ports + others)
            for other in range(others):
                row = ports + other
                value = complex(table[0, row, column], table[1, row, column])
                value -= step * complex(table[0, row, port], table[1, row, port])
                if transmits:
                    trial_link[other, first_feed + feed] = scale * value
                else:
                    trial_link[first_feed + feed, other] = scale * value

        if control != NONE:  # the weights follow the link, to first order
            _back(trial_link, pull, trial_ascent)
            for m in range(n_tx):
                size = math.sqrt(_power(ascent[m]) * n_tx) if control == PHASE else norm
                trial_weights[m] = weights[m] * size + trial_ascent[m] - ascent[m]
            _normalize(trial_weights, control)
        found = score(trial_link, trial_weights, worth, trial_pull)
        if found < present - allowed_loss[at] * norm:
            continue

        _keep_flip(table, port, gain, scratch)
        present_coder[switch] = 1 - state
        present, pull, trial_pull = found, trial_pull, pull
        norm = _back(trial_link, pull, ascent)
        for m in range(n_tx):
            weights[m] = trial_weights[m]
        if present > best or not keep_best:
            best = present
            for m in range(n_tx):
                best_weights[m] = weights[m]
            for q in range(len(coder)):
                coder[q] = present_coder[q]
    for m in range(n_tx):
        weights[m] = best_weights[m]
