"""The fixed antenna that a pixel antenna should be compared with."""

import numpy as np

from sim.physics.antenna import FREE_SPACE_OHM, Antenna
from sim.physics.sphere import ring_solid_angles_sr, unit_vectors

_STEP_DEG = 5


def matched_dipole(frequency_hz: float, *, over_ground: bool = False) -> Antenna:
    """A lossless half-wave dipole along x, tuned and matched where it stands alone.

    Over a ground plane it is a quarter of a wavelength up, which gives it the gain of a patch.
    """
    rings_deg = np.arange(0.0, 91 if over_ground else 181, _STEP_DEG)
    theta_deg, phi_deg = map(np.ravel, np.meshgrid(rings_deg, np.arange(0.0, 360, _STEP_DEG)))
    directions, polarisations = unit_vectors(theta_deg, phi_deg)
    along = directions[:, 0]
    shape = np.cos(np.pi / 2 * along) / np.maximum(1 - along**2, 1e-12)
    image = 2j * np.sin(np.pi / 2 * directions[:, 2]) if over_ground else 1
    e_oc = -1j * FREE_SPACE_OHM / (2 * np.pi) * shape * image * polarisations[..., 0]
    solid_angle_sr = ring_solid_angles_sr(theta_deg, _STEP_DEG)
    resistance_ohm = complex(np.sum(np.abs(e_oc) ** 2 * solid_angle_sr) / FREE_SPACE_OHM)
    return Antenna(
        np.array([[resistance_ohm]]),
        np.asarray(e_oc, dtype=complex).reshape(-1, 1),
        z_source_ohm=resistance_ohm,
        frequency_hz=frequency_hz,
        theta_deg=theta_deg,
        phi_deg=phi_deg,
        solid_angle_sr=solid_angle_sr,
    )
