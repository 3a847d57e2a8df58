"""Solve the shipped wire grids with nec2c, which only this script and its tests need."""

import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from sim.arrays import Phasors, Reals
from sim.physics.antenna import Antenna
from sim.physics.grids import grid_path

FREQUENCY_HZ = 2.4e9
WAVELENGTH_M = 299_792_458 / FREQUENCY_HZ
NODES_A_SIDE = 5
WIDTH_M = 0.4 * WAVELENGTH_M  # gives the paper's seven basis patterns
WIRE_RADIUS_M = 0.1e-3
COPPER_S_PER_M = 5.8e7
SEGMENTS = 9  # odd, so that each port is at the middle of its edge
PORT_SEGMENT = SEGMENTS // 2 + 1
OPEN_OHM = 1e9
AZIMUTHS_DEG = np.arange(0.0, 360.0, 5.0)
FEED_EDGES = {"centre-fed": ((2, 2), (3, 2)), "edge-fed": ((1, 0), (2, 0))}


def grid_edges_m(name: str) -> Reals:
    """The ends of every wire, (40, 2, 2), the feed first and the rest row by row."""
    nodes = [(x, y) for y in range(NODES_A_SIDE) for x in range(NODES_A_SIDE)]
    edges = [((x, y), end) for x, y in nodes for end in ((x + 1, y), (x, y + 1)) if end in nodes]
    edges.sort(key=lambda edge: edge != FEED_EDGES[name])
    return (np.array(edges) / (NODES_A_SIDE - 1) - 0.5) * WIDTH_M


def drive(
    edges_m: Reals, ports: Sequence[int], open_ports: Iterable[int] = ()
) -> tuple[Phasors, Phasors]:
    """Port currents and far fields, a column for 1 V on each of `ports` in turn."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_text(_deck(edges_m, ports, open_ports))
        subprocess.run(["nec2c", "-i", "in", "-o", "out"], cwd=folder, check=True)
        runs = Path(folder, "out").read_text().split("CURRENTS AND LOCATION")[1:]
    currents, fields = zip(*(_parse_run(run, len(edges_m)) for run in runs), strict=True)
    return np.transpose(currents), np.transpose(fields)


def _deck(edges_m: Reals, ports: Sequence[int], open_ports: Iterable[int]) -> str:
    cards = ["CM pixel grid", "CE"]
    for tag, ((x1, y1), (x2, y2)) in enumerate(edges_m, start=1):
        cards.append(f"GW {tag} {SEGMENTS} {x1:.8f} {y1:.8f} 0 {x2:.8f} {y2:.8f} 0 {WIRE_RADIUS_M}")
    cards += ["GE 0", f"LD 5 0 0 0 {COPPER_S_PER_M}"]
    cards += [f"LD 4 {port + 1} {PORT_SEGMENT} {PORT_SEGMENT} 0 {-OPEN_OHM}" for port in open_ports]
    cards.append(f"FR 0 1 0 0 {FREQUENCY_HZ / 1e6} 0")
    for port in ports:
        cards.append(f"EX 0 {port + 1} {PORT_SEGMENT} 0 1 0")
        cards.append(f"RP 0 1 {len(AZIMUTHS_DEG)} 1000 90 0 0 {AZIMUTHS_DEG[1]}")
    return "\n".join([*cards, "EN", ""])


def _parse_run(text: str, n_ports: int) -> tuple[Phasors, Phasors]:
    segments, pattern = text.split("RADIATION PATTERNS")
    real, imag, _, _ = _last_columns(segments, n_ports * SEGMENTS)
    e_theta, theta_deg, e_phi, phi_deg = _last_columns(pattern, len(AZIMUTHS_DEG))
    field = np.r_[e_theta, e_phi] * np.exp(1j * np.radians(np.r_[theta_deg, phi_deg]))
    return (real + 1j * imag)[PORT_SEGMENT - 1 :: SEGMENTS], field


def _last_columns(table: str, n_rows: int) -> Reals:
    rows = [line.split() for line in table.splitlines() if line.strip()[:1].isdigit()]
    return np.array([row[-4:] for row in rows[:n_rows]], dtype=float).T


def solve_grid(name: str) -> Antenna:
    edges_m = grid_edges_m(name)
    admittance, fields = drive(edges_m, range(len(edges_m)))
    z_ohm = np.asarray(np.linalg.inv(admittance), dtype=complex)
    return Antenna(
        z_ohm=(z_ohm + z_ohm.T) / 2,  # NEC's point matching is only nearly reciprocal
        e_oc=fields @ z_ohm,
        port_ends=edges_m,
    )


def main() -> None:
    for name in FEED_EDGES:
        antenna = solve_grid(name)
        np.savez_compressed(
            grid_path(name),
            Z=antenna.z_ohm,
            E_oc=antenna.e_oc,
            frequency_hz=FREQUENCY_HZ,
            theta_deg=np.full_like(AZIMUTHS_DEG, 90),
            phi_deg=AZIMUTHS_DEG,
            port_ends=grid_edges_m(name),
        )
        print(f"{name}: {antenna.n_switches} switches, {antenna.n_eff} basis patterns")


if __name__ == "__main__":
    main()
