"""A one-bit reflecting surface and the horn that faces it, as one pixel antenna."""

import numpy as np

from sim.physics.antenna import Antenna

_PORT_OHM = 50.0
_CAUGHT_SHARE = 0.1  # of the horn's power, by all the elements together
_BYPASS = 0.3  # the field that misses the surface, over that of a random coder


def reflecting_surface(n_elements: int, frequency_hz: float) -> Antenna:
    """Port 0 is the horn. Each switch turns its own element's reflection by 180°.

    The elements do not couple, and each has a pattern that is orthogonal to all the others, so
    the channel gives each one a gain and a phase of its own.
    """
    lit_ohm = 2 * _PORT_OHM * np.sqrt(_CAUGHT_SHARE / n_elements)
    z_ohm = np.diag(np.full(n_elements + 1, _PORT_OHM, dtype=complex))
    z_ohm[0, 1:] = z_ohm[1:, 0] = lit_ohm

    # A shorted element carries −lit/R and an open one nothing. The structure itself scatters
    # half of that with the other sign, which makes the two states equal and opposite.
    reflection = lit_ohm / (2 * _PORT_OHM)
    e_theta = np.eye(n_elements + 1, dtype=complex)
    e_theta[1:, 0] = reflection
    e_theta[0, 0] = _BYPASS * reflection * np.sqrt(n_elements)
    e_oc = np.vstack([e_theta, np.zeros_like(e_theta)])
    return Antenna(z_ohm, e_oc, frequency_hz=frequency_hz)
