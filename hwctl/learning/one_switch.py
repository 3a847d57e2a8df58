"""One switch's row of the model, given all the other switches.

With the set F flipped, flipping this one too changes S11 by −p²/d and S21 by −p·q/d, where

    p = g − kᵀ·K_FF⁻¹·g_F,    q = c − kᵀ·K_FF⁻¹·c_F,    d = 1 − kᵀ·K_FF⁻¹·k

S11 alone leaves a quadratic, with wrong roots. But ΔS21·p = ΔS11·q is linear in the row (c, g, k),
so an eigenvector gives the row up to a factor, and one division gives the factor.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import linalg

from hwctl.arrays import Phasors, Reals, complex_normal, squared_size
from hwctl.learning.flip_model import S11, S21, FlipModel, Samples
from hwctl.learning.least_squares import (
    Prior,
    Trial,
    excess,
    minimise,
    normal_equations,
    robust_cost,
)

USUAL_ENTRY = 1.0
"""The prior's width for an entry of g or K, and for one of c in units of a usual S21."""
_REWEIGHTINGS = 3
_MOST_STEPS = 25
_GOOD_EXCESS = 0.9
_DOUBT = 0.8
_TINY = 1e-30


class OneSwitch:
    def __init__(self, others: FlipModel, samples: Samples) -> None:
        """`samples` all have this switch flipped. Their `flips` are those of the others."""
        waves = others.waves(samples.flips)
        self.changes = samples.values - others.values_of(waves)
        """What the switch did in each reading."""
        # The others' errors show most in coders that are near a resonance, where waves are large.
        strengths = squared_size(waves[..., S11]).sum(axis=1, keepdims=True)
        self._noise = samples.noise * np.hypot(1, _DOUBT * strengths / np.median(strengths))
        self._inverses = others.inverses(samples.flips)
        self._to_p = np.insert(waves[..., S11], 0, 0, axis=1)
        self._to_q = np.insert(waves[..., S21], 0, 1, axis=1)
        size = others.n_switches + 2
        self._prior = Prior(np.zeros(size, dtype=complex), np.full(size, USUAL_ENTRY**-2))

    def solve(self, rng: np.random.Generator, tries: int, known: Phasors | None = None) -> Phasors:
        """The best row from several starts. It stops at one that leaves only noise."""
        best, least = np.zeros_like(self._prior.mean), np.inf
        if known is not None:
            best, least = known, self.cost(known)
        for _, start in zip(range(tries), self._starts(rng), strict=False):
            row, errors = minimise(self._trial, start, self._noise, self._prior, _MOST_STEPS, 0.003)
            if (cost := self.cost(row)) < least:
                best, least = row, cost
                if excess(errors, self._noise).max() < _GOOD_EXCESS:
                    break
        return best

    def cost(self, row: Phasors) -> float:
        return robust_cost(self._trial(row).errors, self._noise) + self._prior.cost(row)

    def _starts(self, rng: np.random.Generator) -> Iterator[Phasors]:
        """The linear solution, and then mixtures of it with what the readings leave most open."""
        noise = self._noise
        equations = self.changes[:, [S21]] * self._to_p - self.changes[:, [S11]] * self._to_q
        variances = np.sum(squared_size(self._to_p) + squared_size(self._to_q), axis=1)
        variances *= np.mean(noise**2, axis=1)
        for _ in range(_REWEIGHTINGS):
            weights = 1 / np.sqrt(variances)[:, None]
            misfit = _gram(equations * weights) + np.diag(self._prior.precision)
            by_chance = _gram(self._to_p * weights * noise[:, [S21]])
            by_chance += _gram(self._to_q * weights * noise[:, [S11]])
            strengths, directions = linalg.eigh(by_chance, misfit)
            row = self._scaled(directions[:, -1].astype(complex))
            variances = squared_size(self._to_p @ row) * noise[:, S21] ** 2
            variances += squared_size(self._to_q @ row) * noise[:, S11] ** 2
            variances += np.median(variances) / 4 + squared_size(equations @ row) / 9 + _TINY
        yield row
        while True:
            mixture = np.sqrt(np.abs(strengths)) * complex_normal(rng, strengths.shape)
            yield self._scaled(directions @ (mixture * np.abs(strengths / strengths[-1]) ** 0.5))

    def _scaled(self, direction: Phasors) -> Phasors:
        """ΔS11·d = −p² is linear in the factor's square."""
        p, k = self._to_p @ direction, direction[2:]
        changes = self.changes[:, S11]
        slopes = changes * (self._inverses @ k @ k) - p**2
        weights = 1 / (squared_size(slopes) + np.median(squared_size(slopes)) + _TINY)
        square = np.sum(weights * slopes.conj() * changes) / (
            weights @ squared_size(slopes) + _TINY
        )
        return np.asarray(direction * np.sqrt(square))

    def _trial(self, row: Phasors) -> Trial:
        p, q, k = self._to_p @ row, self._to_q @ row, row[2:]
        echoes = (self._inverses.reshape(len(p) * len(k), len(k)) @ k).reshape(len(p), len(k))
        d = 1 - echoes @ k
        errors = self.changes + np.column_stack([p, q]) * (p / d)[:, None]
        return Trial(errors, partial(self._normal_equations, p / d, q / d, echoes, errors))

    def _normal_equations(
        self, p: Phasors, q: Phasors, echoes: Phasors, errors: Phasors, weights: Reals
    ) -> tuple[Phasors, Phasors]:
        """Here `p` and `q` have been divided by d."""
        p, q = p[:, None], q[:, None]
        jacobian = -np.stack([2 * p * self._to_p, q * self._to_p + p * self._to_q], axis=1)
        jacobian[:, S11, 2:] -= 2 * p * p * echoes
        jacobian[:, S21, 2:] -= 2 * p * q * echoes
        return normal_equations(jacobian, errors, weights)


def _gram(rows: Phasors) -> Phasors:
    return rows.conj().T @ rows
