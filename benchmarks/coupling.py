"""How far the coupling worked out from one element is from nec2c's solution of the whole array."""

import numpy as np
from rooms import design, solved
from shortfall import ROOM_GRIDS

from sim.physics.coupling import array_impedance_ohm
from sim.physics.grids.nec import FREQUENCY_HZ

if __name__ == "__main__":
    for grid in ROOM_GRIDS:
        element = design(grid, 2)
        ports = len(element.z_ohm)
        ours, theirs = (
            z_ohm[:ports, ports:]
            for z_ohm in (
                array_impedance_ohm(element),
                solved(grid, 2, FREQUENCY_HZ, 30).array.z_ohm,
            )
        )
        print(f"{grid}: {np.linalg.norm(ours - theirs) / np.linalg.norm(theirs):.0%}", flush=True)
