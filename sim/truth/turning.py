"""An antenna on a turntable, and its pattern between the directions that a solver sampled."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from hwctl.arrays import Indices, Reals

SIZE_RAD = 2.0
"""k·r of a half-wave grid. It sets how fast a pattern changes with angle, where none is known."""
_NEIGHBOURS = 48  # enough to reach past a ring of samples round a pole
_SAME_DIRECTION = 1e-6


class Turn(NamedTuple):
    """Where a positioner has put the antennas of one side.

    What lay straight ahead, along their z, is then at θ = azimuth in the plane φ = 90°. The
    elevation lifts it out of that plane, towards their x.
    """

    side: int = 1
    """0 transmits and 1 receives."""
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0

    @property
    def is_home(self) -> bool:
        return not (self.azimuth_deg % 360 or self.elevation_deg % 360)

    def seen(self, vectors: Reals) -> Reals:
        """Vectors of the room, (..., 3), from the antennas' frame at home to their turned one."""
        angles_deg = [self.elevation_deg, -self.azimuth_deg]
        return np.asarray(vectors @ Rotation.from_euler("yx", angles_deg, True).as_matrix().T)


HOME = Turn()


def interpolation_weights(samples: Reals, directions: Reals) -> tuple[Indices, Reals]:
    """The samples round each direction, and their shares in the value there.

    This is moving least squares, with a quadratic in the tangent plane. It passes through the
    samples, and they need lie on no grid.
    """
    count = min(_NEIGHBOURS, len(samples))
    distances, near = map(np.asarray, KDTree(samples).query(directions, np.arange(1, count + 1)))
    tangents = np.linalg.svd(directions[:, None])[2][:, 1:]
    u, v = np.einsum("dtx,dkx->tdk", tangents, samples[near])
    closeness = 1 / (distances**2 + _SAME_DIRECTION)
    design = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=-1)
    return near, np.linalg.pinv(design * closeness[..., None])[:, 0] * closeness
