"""Two strip dipoles side by side, as a feed and one switch. Each port gets a run of its own."""

from pathlib import Path

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS

FREQUENCIES_HZ = [2.3e9, 2.4e9, 2.5e9]
PORTS_Y_MM = [-12, 12]
RUNS = Path("runs").resolve()  # before a run changes the working folder

for driven in range(len(PORTS_Y_MM)):
    fdtd, structure = openEMS(EndCriteria=1e-5), ContinuousStructure()
    fdtd.SetCSX(structure)
    fdtd.SetGaussExcite(2.4e9, 1e9)
    fdtd.SetBoundaryCond(["PML_8"] * 6)
    mesh = structure.GetGrid()
    mesh.SetDeltaUnit(1e-3)
    for axis in "xyz":
        mesh.SetLines(axis, np.arange(-96, 97, 4))

    metal = structure.AddMetal("strips")
    for port, y in enumerate(PORTS_Y_MM):
        metal.AddBox([-24, y, 0], [0, y, 0])
        metal.AddBox([4, y, 0], [28, y, 0])
        fdtd.AddLumpedPort(port + 1, 50, [0, y, 0], [4, y, 0], "x", int(port == driven), priority=5)
    box = fdtd.CreateNF2FFBox()

    folder = RUNS / f"port_{driven + 1}"
    folder.mkdir(parents=True)
    fdtd.Run(str(folder))
    box.CalcNF2FF(str(folder), FREQUENCIES_HZ, np.arange(0, 181, 15), np.arange(0, 360, 15))
