"""Solve wire grids with nec2c, alone or side by side. Only benchmarks and tests need the solver.

`python -m sim.physics.grids.nec` solves the shipped grids over their band again. At the design
frequency they stay as they were released, since logs name them by their checksums.
"""

import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hwctl.arrays import Phasors, Reals
from sim.physics.antenna import Antenna, SolvedArray
from sim.physics.grids import GRID_NAMES, band_path, grid_path
from sim.physics.sphere import LIGHT_M_PER_S, ring_solid_angles_sr

FREQUENCY_HZ = 2.4e9
WAVELENGTH_M = LIGHT_M_PER_S / FREQUENCY_HZ
BAND_HZ = np.arange(20, 29) * 1e8
WIRE_RADIUS_M = 0.1e-3
COPPER_S_PER_M = 5.8e7
OPEN_OHM = 1e9
_CUT_STEP_DEG = 5
_PRINTED_PRECISION = 1e-5  # nec2c prints five digits
_ALONE = np.zeros((1, 3))

Node = tuple[int, int]


@dataclass(frozen=True)
class WireGrid:
    """A square of wires parallel to the xy-plane, with a port in the middle of each edge."""

    width_wavelengths: float
    feed: tuple[Node, Node]
    height_wavelengths: float | None = None
    """Above a perfect ground plane at z = 0. None is free space."""
    step_deg: int | None = 10
    """Between the directions of the patterns. None keeps only the cut θ = 90°."""
    nodes_a_side: int = 5
    segments: int = 9
    """Of each edge. It is odd, so that one of them is at the middle."""

    @property
    def edges_m(self) -> Reals:
        """The ends of every wire, (ports, 2, 2), the feed first and the rest row by row."""
        side = range(self.nodes_a_side)
        nodes = [(x, y) for y in side for x in side]
        edges = [((x, y), to) for x, y in nodes for to in ((x + 1, y), (x, y + 1)) if to in nodes]
        edges.sort(key=lambda edge: edge != self.feed)
        width_m = self.width_wavelengths * WAVELENGTH_M
        return np.asarray((np.array(edges) / side[-1] - 0.5) * width_m)

    @property
    def angles_deg(self) -> tuple[Reals, Reals]:
        """The values of θ and of φ."""
        if self.step_deg is None:
            return np.array([90.0]), np.arange(0.0, 360, _CUT_STEP_DEG)
        last_deg = 180 if self.height_wavelengths is None else 90
        return np.arange(0.0, last_deg + 1, self.step_deg), np.arange(0.0, 360, self.step_deg)


GRIDS = {
    "centre-fed": WireGrid(0.4, ((2, 2), (3, 2)), step_deg=None),
    "edge-fed": WireGrid(0.4, ((1, 0), (2, 0)), step_deg=None),
    "free-space": WireGrid(0.45, ((2, 2), (3, 2))),
    "over-ground": WireGrid(0.5, ((1, 1), (2, 1)), height_wavelengths=0.15),
}


def solve(
    grid: WireGrid, positions_m: Reals = _ALONE, frequency_hz: float = FREQUENCY_HZ
) -> Antenna:
    """One grid, or copies of it solved as one structure."""
    ports = len(grid.edges_m)
    admittance, fields = drive(grid, range(len(positions_m) * ports), (), positions_m, frequency_hz)
    z_ohm = np.asarray(np.linalg.inv(admittance), dtype=complex)
    e_oc = fields @ z_ohm
    z_ohm = (z_ohm + z_ohm.T) / 2  # NEC's point matching is only nearly reciprocal
    theta_deg, phi_deg = (angles.ravel() for angles in np.meshgrid(*grid.angles_deg))
    first = Antenna(
        z_ohm[:ports, :ports],
        e_oc[:, :ports],
        frequency_hz=frequency_hz,
        theta_deg=theta_deg,
        phi_deg=phi_deg,
        solid_angle_sr=ring_solid_angles_sr(theta_deg, grid.step_deg) if grid.step_deg else None,
        port_ends=grid.edges_m,
    )
    return first if len(positions_m) == 1 else replace(first, array=SolvedArray(z_ohm, e_oc))


def drive(
    grid: WireGrid,
    ports: Sequence[int],
    open_ports: Iterable[int] = (),
    positions_m: Reals = _ALONE,
    frequency_hz: float = FREQUENCY_HZ,
) -> tuple[Phasors, Phasors]:
    """Port currents and far fields, a column for 1 V on each of `ports` in turn.

    A copy of the grid stands at each position, and the ports are numbered copy by copy.
    """
    deck = [*_structure(grid, positions_m, open_ports), f"FR 0 1 0 0 {frequency_hz / 1e6} 0"]
    theta_deg, phi_deg = grid.angles_deg
    for port in ports:
        deck.append(f"EX 0 {port + 1} {grid.segments // 2 + 1} 0 1 0")
        deck.append(
            f"RP 0 {len(theta_deg)} {len(phi_deg)} 1000 {theta_deg[0]} 0 {phi_deg[1]} {phi_deg[1]}"
        )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text("\n".join([*deck, "EN", ""]))
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        runs = Path(folder, "out").read_text().split("CURRENTS AND LOCATION")[1:]
    currents, fields = zip(*(_parse_run(run, grid, len(positions_m)) for run in runs), strict=True)
    return np.transpose(currents), np.transpose(fields)


def _structure(grid: WireGrid, positions_m: Reals, open_ports: Iterable[int]) -> list[str]:
    over_ground = grid.height_wavelengths is not None
    height_m = (grid.height_wavelengths or 0) * WAVELENGTH_M
    ends_m = np.insert(grid.edges_m, 2, height_m, axis=-1) + positions_m[:, None, None]
    cards = ["CM pixel grid", "CE"]
    for tag, wire in enumerate(ends_m.reshape(-1, 6), start=1):
        ends = " ".join(f"{coordinate:.8f}" for coordinate in wire)
        cards.append(f"GW {tag} {grid.segments} {ends} {WIRE_RADIUS_M}")
    cards += ["GE 1", "GN 1"] if over_ground else ["GE 0"]
    cards.append(f"LD 5 0 0 0 {COPPER_S_PER_M}")
    middle = grid.segments // 2 + 1
    return cards + [f"LD 4 {port + 1} {middle} {middle} 0 {-OPEN_OHM}" for port in open_ports]


def _parse_run(text: str, grid: WireGrid, copies: int) -> tuple[Phasors, Phasors]:
    segments, pattern = text.split("RADIATION PATTERNS")
    real, imag, _, _ = _last_columns(segments, copies * len(grid.edges_m) * grid.segments)
    n_directions = len(grid.angles_deg[0]) * len(grid.angles_deg[1])
    e_theta, theta_deg, e_phi, phi_deg = _last_columns(pattern, n_directions)
    field = np.r_[e_theta, e_phi] * np.exp(1j * np.radians(np.r_[theta_deg, phi_deg]))
    return (real + 1j * imag)[grid.segments // 2 :: grid.segments], field


def _last_columns(table: str, n_rows: int) -> Reals:
    rows = [line.split() for line in table.splitlines() if line.strip()[:1].isdigit()]
    return np.array([row[-4:] for row in rows[:n_rows]], dtype=float).T


def save_band(name: str) -> None:
    """Mixes of the patterns at the design frequency make those at any other to 0.1 %, and take a
    thirtieth of the room.
    """
    with np.load(grid_path(name)) as stored:
        z_ohm, e_oc = stored["Z"], stored["E_oc"].astype(complex)
    solved = [solve(GRIDS[name], frequency_hz=frequency_hz) for frequency_hz in BAND_HZ]
    z_change = np.array([one.z_ohm - z_ohm for one in solved])
    mixes = np.linalg.pinv(e_oc, _PRINTED_PRECISION) @ [one.e_oc - e_oc for one in solved]
    z_change[BAND_HZ == FREQUENCY_HZ] = mixes[BAND_HZ == FREQUENCY_HZ] = 0
    np.savez_compressed(
        band_path(name),
        frequencies_hz=BAND_HZ,
        Z_change=z_change.astype(np.complex64),
        E_oc_change_mix=mixes.astype(np.complex64),
    )


def main() -> None:
    for name in GRID_NAMES:
        save_band(name)
        print(f"{name}: {band_path(name).stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
