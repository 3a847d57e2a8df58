"""Clusters of rays between two arrays that face each other.

In the room, z is up. Each array stands with its own x upright, its y level, and its z facing the
strongest cluster, give or take `_AIM_ERROR_DEG`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from hwctl.arrays import Indices, Phasors, Reals, complex_normal
from sim.physics.antenna import FREE_SPACE_OHM, Antenna
from sim.physics.coupling import FarField, far_field, shifted
from sim.physics.sphere import unit_vectors
from sim.truth.cluster_tables import CLUSTER_TABLES, RAY_OFFSETS
from sim.truth.turning import HOME, SIZE_RAD, Turn, interpolation_weights

_AIM_ERROR_DEG = 30
_HORIZON = 1e-12  # what rounding leaves of a level direction's height
_RAYS_A_CLUSTER = 2 * len(RAY_OFFSETS)


@dataclass(frozen=True, eq=False)
class RayEnds:
    """Where the rays meet one array, in its own frame."""

    directions: Reals
    """(rays, 3), pointing away from the array."""
    polarisations: Reals
    """(2, rays, 3): the room's θ̂ and φ̂."""
    turn: Turn = HOME
    """Of the array. The two above are for the array at home."""

    def responses(self, antenna: Antenna, rng: np.random.Generator) -> Phasors:
        """The root of the gain that each port's current has along each ray, (2, rays, ports)."""
        if not antenna.has_far_fields:
            return self._random_responses(antenna, rng)
        field, directions = far_field(antenna), self.turn.seen(self.directions)
        e_oc = (antenna.array or antenna).e_oc
        along = np.asarray(self._sampling(field) @ e_oc).reshape(2, len(directions), -1)
        if antenna.positions_m is not None and not antenna.array:
            along = shifted(along, directions, antenna.positions_m / field.wavelength_m)
        if field.over_ground:
            along = along * (directions[:, 2:] >= -_HORIZON)
        return np.asarray(np.sqrt(4 * np.pi / FREE_SPACE_OHM) * along)

    def _sampling(self, field: FarField) -> sparse.csr_array:
        """From the rows of E_oc to each ray's two polarisations.

        At home a ray meets a pattern at its nearest sample. It turns on smoothly from there.
        """
        nearest = np.argmax(self.directions @ field.directions.T, axis=1)
        if self.turn.is_home:
            near, shares = nearest[:, None], np.ones((len(nearest), 1))
        else:
            met = field.directions[nearest]
            is_hidden = field.over_ground & (self.directions[:, 2:] < 0)  # and so has no sample
            met = self.turn.seen(np.where(is_hidden, self.directions, met))
            near, shares = interpolation_weights(field.directions, met)
        polarisations = self.turn.seen(self.polarisations)
        parts = np.einsum("prx,qrkx,rk->prqk", polarisations, field.polarisations[:, near], shares)
        n_samples, n_rows = len(field.directions), 2 * len(near)
        columns = np.tile(np.hstack([near, near + n_samples]), (2, 1))
        rows = np.repeat(np.arange(n_rows), columns.shape[1])
        return sparse.csr_array((parts.ravel(), (rows, columns.ravel())), (n_rows, 2 * n_samples))

    def _random_responses(self, antenna: Antenna, rng: np.random.Generator) -> Phasors:
        """Each ray meets a random mix of the stand-ins, which has the right mean gain.

        For a turn, each stand-in is taken to radiate from a point of its own.
        """
        stand_ins = (antenna.array or antenna).e_oc / np.sqrt(2 * FREE_SPACE_OHM)
        mixes = complex_normal(rng, (2, len(self.directions), len(stand_ins)))
        points = np.random.default_rng(0).uniform(-SIZE_RAD, SIZE_RAD, (3, len(stand_ins)))
        nearer_rad = (self.turn.seen(self.directions) - self.directions) @ points
        return np.asarray(mixes * np.exp(1j * nearer_rad) @ stand_ins)


@dataclass(frozen=True, eq=False)
class Rays:
    tx: RayEnds
    rx: RayEnds
    sizes: Reals
    """(2, 2, rays): the amplitude from each polarisation sent to each received."""
    clusters: Indices
    """Which cluster each ray is in. The line of sight is −1."""
    delays: Reals
    """In units of the delay spread."""

    def turned(self, turn: Turn) -> Self:
        if turn.side == 0:
            return replace(self, tx=replace(self.tx, turn=turn))
        return replace(self, rx=replace(self.rx, turn=turn))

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
        powers = np.bincount(self.clusters[scattered], self.sizes[0, 0, scattered] ** 2, 1)
        return int(powers.argmax())


def chamber_ray() -> Rays:
    """A bare line of sight, along which the two arrays face each other."""
    ahead = _ends(np.array([90.0]), np.zeros(1))
    return Rays(ahead, ahead, np.eye(2)[..., None], np.array([-1]), np.zeros(1))


def draw_rays(rng: np.random.Generator, line_of_sight: bool | None = None) -> Rays:
    """One of the standard tables. With `line_of_sight` None, half of all rooms have one."""
    wanted = bool(rng.integers(2)) if line_of_sight is None else line_of_sight
    tables = [table for table in CLUSTER_TABLES.values() if table.line_of_sight == wanted]
    table = tables[rng.integers(len(tables))]
    rows = np.array(table.rows)
    powers, centres_deg = 10 ** (rows[:, 0] / 10), rows[:, 1:5]
    angles_deg = _ray_angles_deg(centres_deg, np.array(table.spreads_deg), rng)
    clusters = np.repeat(np.arange(len(rows)), _RAYS_A_CLUSTER)
    shares = powers[clusters] / powers.sum() / _RAYS_A_CLUSTER
    delays = rows[clusters, 5]
    leak = np.full(len(clusters), 10 ** (-table.cross_polar_db / 20))
    if table.line_of_sight:  # the first cluster shrinks to one ray, at its centre
        kept = slice(_RAYS_A_CLUSTER - 1, None)
        angles_deg, clusters = angles_deg[:, kept], clusters[kept] - 1
        shares, leak, delays = shares[kept], leak[kept], delays[kept]
        angles_deg[:, 0] = centres_deg[0]
        shares[0] *= _RAYS_A_CLUSTER
        leak[0] = 0
    facing_deg = centres_deg[powers.argmax(), :2] + rng.uniform(-1, 1, 2) * _AIM_ERROR_DEG
    azimuths_deg, zeniths_deg = angles_deg[:2] - facing_deg[:, None], angles_deg[2:]
    tx, rx = map(_ends, zeniths_deg, azimuths_deg)
    whole = np.ones_like(leak)
    sizes = np.sqrt(shares) * np.array([[whole, leak], [leak, whole]])
    return Rays(tx, rx, sizes, clusters, delays)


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
