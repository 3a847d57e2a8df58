"""How far the coupling worked out from one element is from nec2c's solution of the whole array."""

import numpy as np
from rooms import design, solved
from shortfall import ROOM_GRIDS

from sim.physics.coupling import array_impedance_ohm
from sim.physics.grids.nec import FREQUENCY_HZ


def relative_error(grid: str) -> float:
    """Of the mutual impedances of two grids."""
    element = design(grid, 2)
    ports = len(element.z_ohm)
    ours_ohm = array_impedance_ohm(element)[:ports, ports:]
    theirs_ohm = solved(grid, 2, FREQUENCY_HZ, 30).array.z_ohm[:ports, ports:]
    return float(np.linalg.norm(ours_ohm - theirs_ohm) / np.linalg.norm(theirs_ohm))


if __name__ == "__main__":
    for name in ROOM_GRIDS:
        print(f"{name}: {relative_error(name):.0%}", flush=True)
