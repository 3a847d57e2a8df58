"""From the pairs of components that solvers export to Eθ and Eφ.

Ludwig's third definition turns θ and φ back by the angle φ, which gives a horizontal and a
vertical component that point along x and y at the zenith.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from hwctl.antennas.far_field import FarField, canonical
from hwctl.arrays import Phasors, Reals
from hwctl.errors import InputError
from hwctl.notes import note
from sim.physics.sphere import unit_vectors

Basis = Literal["spherical", "ludwig3"]

_AUDIBLE = 1e-4
"""The share of a pattern's peak power below which a field may be the solver's rounding alone."""
_CLEARLY_SMOOTHER = 5
_CAP_DEG = 15


def from_ludwig3(components: Phasors, phi_deg: Reals) -> Phasors:
    horizontal, vertical = components
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return np.array([horizontal * cos + vertical * sin, vertical * cos - horizontal * sin])


def from_circular(components: Phasors) -> Phasors:
    """The two linear components, of whichever basis the left and the right were made from."""
    left, right = components
    return np.asarray(np.array([left + right, 1j * (left - right)]) / np.sqrt(2))


def in_spherical_basis(
    fields: Sequence[FarField], paths: Sequence[Path], given: Basis | None
) -> list[FarField]:
    """Settle the basis of the exports whose header is the same for both.

    A file that does not show its own basis takes that of the other ports' files.
    """
    shown = [_basis_shown(field) if field.basis_is_open else None for field in fields]
    agreed: set[Basis] = {one for one in shown if one}
    common = given or (next(iter(agreed)) if len(agreed) == 1 else None)
    if given and not any(field.basis_is_open for field in fields):
        note("--basis is not used, since these files name their components")
    settled, assumed = [], []
    for field, path, own in zip(fields, paths, shown, strict=True):
        if given and own and own != given:
            raise InputError(f"{path}: its field is a {own} one, not {given}. Leave out --basis")
        if field.basis_is_open and not (own or common):
            assumed.append(path)
        settled.append(_in_basis(field, own or common) if field.basis_is_open else field)
    if assumed:
        note(
            f"{assumed[0]}: it does not show what its components were made from, so theta and phi "
            "were assumed. If the plot was set to Ludwig 3, give --basis ludwig3"
        )
    return settled


def _in_basis(field: FarField, basis: Basis | None) -> FarField:
    e_v = from_ludwig3(field.e_v, field.phi_deg) if basis == "ludwig3" else field.e_v
    return replace(field, e_v=e_v, basis_is_open=False)


def _basis_shown(field: FarField) -> Basis | None:
    """A real field is smooth through the poles, and one that is read in the wrong basis is not.

    At a pole itself it is one vector for every φ. If it is zero there, the cap round it decides.
    """
    audible = _AUDIBLE * np.max(np.sum(np.abs(field.e_v) ** 2, axis=0))
    for with_cap in (False, True):
        spherical = _roughness(_in_basis(field, "spherical"), with_cap)
        ludwig3 = _roughness(_in_basis(field, "ludwig3"), with_cap)
        if ludwig3 > max(_CLEARLY_SMOOTHER * spherical, audible):
            return "spherical"
        if spherical > max(_CLEARLY_SMOOTHER * ludwig3, audible):
            return "ludwig3"
    return None


def _roughness(field: FarField, with_cap: bool) -> float:
    """The mean power at or near the poles that a cubic in x and y leaves unexplained."""
    theta_deg, phi_deg, e_v = canonical(field.theta_deg, field.phi_deg, field.e_v)
    roughness = 0.0
    for from_pole_deg, outwards in ((theta_deg, 1), (180 - theta_deg, -1)):
        rings_deg = np.unique(from_pole_deg)[:3]
        if rings_deg[0] > 0:
            continue
        near = from_pole_deg <= (max(rings_deg[-1], _CAP_DEG) if with_cap else 0)
        # The field as seen from above the pole, which the wrong basis would twist round it.
        seen = from_ludwig3(e_v[:, near] * [[outwards], [1]], -phi_deg[near]).T
        directions, _ = unit_vectors(theta_deg[near], phi_deg[near])
        x, y, _ = directions.T.round(12)
        terms = np.transpose([x**i * y**j for i in range(4) for j in range(4 - i)])
        unexplained = seen - terms @ np.linalg.lstsq(terms, seen)[0]
        roughness += float(np.mean(np.abs(unexplained) ** 2))
    return roughness
