"""Clusters of rays between two arrays that face each other.

In the room, z is up. Each array stands with its own x upright, its y level, and its z facing the
strongest cluster, give or take `_AIM_ERROR_DEG`.
"""

from dataclasses import dataclass

import numpy as np

from hwctl.arrays import Indices, Phasors, Reals, complex_normal
from sim.physics.antenna import FREE_SPACE_OHM, Antenna
from sim.physics.coupling import far_field, shifted
from sim.physics.sphere import unit_vectors
from sim.truth.cluster_tables import CLUSTER_TABLES, RAY_OFFSETS

_AIM_ERROR_DEG = 30
_RAYS_A_CLUSTER = 2 * len(RAY_OFFSETS)


@dataclass(frozen=True, eq=False)
class RayEnds:
    """Where the rays meet one array, in its own frame."""

    directions: Reals
    """(rays, 3), pointing away from the array."""
    polarisations: Reals
    """(2, rays, 3): the room's θ̂ and φ̂."""

    def responses(self, antenna: Antenna, rng: np.random.Generator) -> Phasors:
        """The root of the gain that each port's current has along each ray, (2, rays, ports).

        A pattern is taken at its nearest sample, and the phase of a position exactly. With no
        far fields, each ray meets a random mix of the stand-ins, which has the right mean gain.
        """
        if not antenna.has_far_fields:
            stand_ins = (antenna.array or antenna).e_oc / np.sqrt(2 * FREE_SPACE_OHM)
            mixes = complex_normal(rng, (2, len(self.directions), len(stand_ins)))
            return np.asarray(mixes @ stand_ins)
        field = far_field(antenna)
        nearest = np.argmax(self.directions @ field.directions.T, axis=1)
        e_oc = field.e_oc[:, nearest]
        if antenna.positions_m is not None and not antenna.array:
            element = antenna.e_oc.reshape(2, len(field.directions), -1)[:, nearest]
            e_oc = shifted(element, self.directions, antenna.positions_m / field.wavelength_m)
        turn = np.einsum("prx,qrx->pqr", self.polarisations, field.polarisations[:, nearest])
        if field.over_ground:
            turn = turn * (self.directions[:, 2] >= 0)
        gain_per_ohm = 4 * np.pi / FREE_SPACE_OHM
        return np.asarray(np.sqrt(gain_per_ohm) * np.einsum("pqr,qri->pri", turn, e_oc))


@dataclass(frozen=True, eq=False)
class Rays:
    tx: RayEnds
    rx: RayEnds
    sizes: Reals
    """(2, 2, rays): the amplitude from each polarisation sent to each received."""
    clusters: Indices
    """Which cluster each ray is in. The line of sight is −1."""

    def draw_gains(self, rng: np.random.Generator) -> Phasors:
        """`sizes` with their phases. Like isotropic antennas get unit mean power through them."""
        phases = np.exp(2j * np.pi * rng.random(self.sizes.shape))
        direct = self.clusters < 0
        phases[1, 1, direct] = -phases[0, 0, direct]  # it keeps its polarisation
        return np.asarray(self.sizes * phases)

    @property
    def strongest_cluster(self) -> int:
        """Of the scattered ones."""
        scattered = self.clusters >= 0
        return int(np.bincount(self.clusters[scattered], self.sizes[0, 0, scattered] ** 2).argmax())


def draw_rays(rng: np.random.Generator, line_of_sight: bool | None = None) -> Rays:
    """One of the standard tables. With `line_of_sight` None, half of all rooms have one."""
    wanted = bool(rng.integers(2)) if line_of_sight is None else line_of_sight
    tables = [table for table in CLUSTER_TABLES.values() if table.line_of_sight == wanted]
    table = tables[rng.integers(len(tables))]
    rows = np.array(table.rows)
    powers, centres_deg = 10 ** (rows[:, 0] / 10), rows[:, 1:]
    angles_deg = _ray_angles_deg(centres_deg, np.array(table.spreads_deg), rng)
    clusters = np.repeat(np.arange(len(rows)), _RAYS_A_CLUSTER)
    shares = powers[clusters] / powers.sum() / _RAYS_A_CLUSTER
    leak = np.full(len(clusters), 10 ** (-table.cross_polar_db / 20))
    if table.line_of_sight:  # the first cluster shrinks to one ray, at its centre
        kept = slice(_RAYS_A_CLUSTER - 1, None)
        angles_deg, clusters = angles_deg[:, kept], clusters[kept] - 1
        shares, leak = shares[kept], leak[kept]
        angles_deg[:, 0] = centres_deg[0]
        shares[0] *= _RAYS_A_CLUSTER
        leak[0] = 0
    facing_deg = centres_deg[powers.argmax(), :2] + rng.uniform(-1, 1, 2) * _AIM_ERROR_DEG
    azimuths_deg, zeniths_deg = angles_deg[:2] - facing_deg[:, None], angles_deg[2:]
    tx, rx = map(_ends, zeniths_deg, azimuths_deg)
    whole = np.ones_like(leak)
    return Rays(tx, rx, np.sqrt(shares) * np.array([[whole, leak], [leak, whole]]), clusters)


def _ray_angles_deg(centres_deg: Reals, spreads_deg: Reals, rng: np.random.Generator) -> Reals:
    """(4, rays): the azimuths of leaving and arriving, then their zenith angles.

    Each angle takes the standard offsets round its cluster's centre, in an order of its own.
    """
    offsets = np.tile([*RAY_OFFSETS, *np.negative(RAY_OFFSETS)], (*centres_deg.shape, 1))
    angles_deg = centres_deg[..., None] + spreads_deg[:, None] * rng.permuted(offsets, axis=-1)
    return np.asarray(angles_deg.swapaxes(0, 1).reshape(4, -1))


def _ends(zenith_deg: Reals, azimuth_deg: Reals) -> RayEnds:
    """For an array that faces along the room's x."""
    to_own_frame = np.array([[0, 0, 1], [0, -1, 0], [1, 0, 0]])
    directions, polarisations = unit_vectors(zenith_deg, azimuth_deg)
    return RayEnds(directions @ to_own_frame, polarisations @ to_own_frame)
