"""How an antenna's impedances and patterns follow the frequency."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hwctl.arrays import Phasors, Reals

_CUBIC_POINTS = 4
_REFERENCE_OHM = 50
_QUIET_MODE_SHARE = 1e-3  # of the largest eigenvalue of Re Z; below it lie loss and errors


@dataclass(frozen=True, eq=False)
class Sweep:
    """Matrices that a solver gave at rising frequencies."""

    frequencies_hz: Reals
    matrices: Phasors
    """(frequencies, rows, ports)."""

    def nearest_hz(self, frequency_hz: float) -> float:
        """That frequency, or the edge of the sweep if it lies outside."""
        return float(np.clip(frequency_hz, self.frequencies_hz[0], self.frequencies_hz[-1]))

    def at(self, frequency_hz: float) -> Phasors:
        """By the cubic through the four points around it. Outside the sweep, the edge's."""
        frequency_hz = self.nearest_hz(frequency_hz)
        above = int(np.searchsorted(self.frequencies_hz, frequency_hz))
        if self.frequencies_hz[above] == frequency_hz:
            return np.asarray(self.matrices[above])
        first = max(0, min(above - _CUBIC_POINTS // 2, len(self.frequencies_hz) - _CUBIC_POINTS))
        near = slice(first, first + _CUBIC_POINTS)
        return self._between(self.frequencies_hz[near], self.matrices[near], frequency_hz)

    def _between(self, points_hz: Reals, matrices: Phasors, frequency_hz: float) -> Phasors:
        return _polynomial(points_hz, matrices, frequency_hz)

    def scaled(self, ratio: float) -> Self:
        return replace(self, frequencies_hz=self.frequencies_hz * ratio)


class ImpedanceSweep(Sweep):
    """Z has a pole wherever the open structure resonates, and S is sharp at other places.

    So each stretch is interpolated in whichever of the two better foretells a point that is known.
    """

    def _between(self, points_hz: Reals, matrices: Phasors, frequency_hz: float) -> Phasors:
        with suppress(np.linalg.LinAlgError):
            s = _scattering(matrices)
            if len(points_hz) < 3 or _is_smoother_as_s(points_hz, matrices, s):
                unit = np.eye(s.shape[-1])
                between = _polynomial(points_hz, s, frequency_hz)
                return np.asarray(_REFERENCE_OHM * np.linalg.solve(unit - between, unit + between))
        return _polynomial(points_hz, matrices, frequency_hz)


def _is_smoother_as_s(points_hz: Reals, z_ohm: Phasors, s: Phasors) -> bool:
    others = np.arange(len(points_hz)) != 1
    by_s, by_z = (_polynomial(points_hz[others], one[others], points_hz[1]) for one in (s, z_ohm))
    return bool(np.linalg.norm(by_s - s[1]) < np.linalg.norm(_scattering(by_z) - s[1]))


def _scattering(z_ohm: Phasors) -> Phasors:
    reference_ohm = _REFERENCE_OHM * np.eye(z_ohm.shape[-1])
    return np.asarray(np.linalg.solve(z_ohm + reference_ohm, z_ohm - reference_ohm), dtype=complex)


def _polynomial(points_hz: Reals, matrices: Phasors, frequency_hz: float) -> Phasors:
    """Lagrange's, through all the points."""
    weights = [
        np.prod([(frequency_hz - other) / (own - other) for other in points_hz if other != own])
        for own in points_hz
    ]
    return np.asarray(np.tensordot(weights, matrices, 1), dtype=complex)


def part_ohm(z_ohm: complex | Phasors, ratio: float) -> Any:
    """A resistor in series with an inductor or a capacitor, at `ratio` times the frequency."""
    reactance_ohm = np.asarray(z_ohm).imag
    return z_ohm + 1j * reactance_ohm * (ratio ** np.sign(reactance_ohm) - 1)


def estimated_z_ohm(z_ohm: Phasors, ratio: float) -> Phasors:
    """Z at `ratio` times its frequency, where no solver says.

    Each mode of the reactance is taken for an inductor or a capacitor, and the resistance stays.
    """
    if ratio == 1 or not z_ohm.imag.any():
        return z_ohm
    values, vectors = np.linalg.eigh((z_ohm + z_ohm.T).imag / 2)
    change_ohm = part_ohm(1j * values, ratio) - 1j * values
    return np.asarray(z_ohm + vectors * change_ohm @ vectors.T)


def rescaled_patterns(e_oc: Phasors, old_z_ohm: Phasors, new_z_ohm: Phasors) -> Phasors:
    """Patterns of the same shapes, whose powers follow the resistance from one Z to another."""
    floor_ohm = _QUIET_MODE_SHARE * np.linalg.norm(old_z_ohm.real, 2)

    def power(z_ohm: Phasors, exponent: float) -> Reals:
        values, vectors = np.linalg.eigh((z_ohm + z_ohm.T).real / 2)
        return np.asarray(vectors * (np.maximum(values, 0) + floor_ohm) ** exponent @ vectors.T)

    if not floor_ohm or np.array_equal(old_z_ohm.real, new_z_ohm.real):
        return e_oc
    return np.asarray(e_oc @ (power(old_z_ohm, -0.5) @ power(new_z_ohm, 0.5)))
