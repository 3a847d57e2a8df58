"""The benchmarks' benches, and the best setting in each as found by a search that knows the truth.

In a room, each side is what nec2c makes of the whole array, 1 % above the design frequency. A
method is given one element at the design frequency, and the positions.
"""

import logging
import math
from dataclasses import replace
from functools import cache

from scoring import memory, reference_strength

import hwctl
from hwctl.arrays import Reals
from sim.physics.antenna import Antenna
from sim.physics.grids import nec
from sim.physics.sphere import row_along_y
from sim.truth.scenes import DETUNING, USUAL_SPACING_WAVELENGTHS

WIRE_GRIDS = nec.GRIDS | {
    "wide": nec.WireGrid(0.5, ((1, 0), (2, 0))),
    "raised": nec.WireGrid(0.45, ((2, 2), (2, 3)), height_wavelengths=0.22),
    # No method was tuned on these.
    "narrow": nec.WireGrid(0.42, ((1, 1), (1, 2))),
    "low": nec.WireGrid(0.48, ((0, 2), (1, 2)), height_wavelengths=0.18),
    "fine": nec.WireGrid(0.45, ((3, 3), (4, 3)), nodes_a_side=8, segments=3),
}
REFERENCE_RESTARTS = 24


USUAL_TROUBLES = {
    "offset_v": 30e-6,
    "burst_share": 0.01,
    "generator_drift_deg": 0.5,
    "cluster_drift_deg": 3,
}
CONDITIONS: dict[str, dict[str, object]] = {  # arguments of hwctl.Simulator
    "ideal": {"model": "ideal", "received_dbm": -30},
    "lab": {"model": "lab", "received_dbm": -30},
    "coupled": {},
    "room": USUAL_TROUBLES,
    "stuck": {"dead_switches": 2},
    "harvester": {
        "received_dbm": -15,
        "harvester_threshold_dbm": -21,
        "converter_step_v": 3.3 / 4096,
    },
    "combined": {"combined": True},
}
NO_POWER_DB = 40.0

logging.getLogger("hwctl").setLevel(logging.ERROR)  # notices would break up the tables


def positions_m(count: int, square: bool = False) -> Reals:
    """In a row, or in a square in the plane of the grids."""
    spacing_m = USUAL_SPACING_WAVELENGTHS * nec.WAVELENGTH_M
    if not square:
        return row_along_y(count, spacing_m)
    row_m = row_along_y(math.isqrt(count), spacing_m)
    return (row_m[:, None] + row_m[:, [1, 0, 2]]).reshape(count, 3)


@memory.cache
def solved(
    grid: str, count: int, frequency_hz: float, step_deg: int, square: bool = False
) -> Antenna:
    """Under a minute for four 5×5 grids."""
    wires = replace(WIRE_GRIDS[grid], step_deg=step_deg)
    return nec.solve(wires, positions_m(count, square), frequency_hz)


@cache
def built_array(grid: str, count: int) -> Antenna:
    return solved(grid, count, (1 + DETUNING) * nec.FREQUENCY_HZ, 5).with_lab_switches()


@cache
def design(grid: str, count: int) -> Antenna:
    element = solved(grid, 1, nec.FREQUENCY_HZ, 10).with_lab_switches()
    return replace(element, positions_m=positions_m(count))


class BenchmarkBench(hwctl.Simulator):
    """One case of the benchmark. Odd seeds have a line of sight."""

    def __init__(self, condition: str, grid: str, seed: int, size: int = 4, **more: object) -> None:
        options = CONDITIONS[condition] | more
        if "model" in options:
            super().__init__(size, size, grid, seed=seed, **options)
        else:
            options |= {"built": built_array(grid, size), "line_of_sight": bool(seed % 2)}
            super().__init__(size, size, design(grid, size), seed=seed, **options)
        same_truth = "coupled" if condition == "combined" else condition
        self._case = same_truth, grid, seed, size

    def reference_w(self) -> float:
        """The power of the best setting, in the room as it is now."""
        condition, grid, seed, _ = self._case
        if "model" in CONDITIONS[condition]:
            return reference_strength(condition, grid, seed) / self.load_ohm
        return best_known_w(*self._case, self.measurements if condition == "room" else 0)

    def score_db(self, setting: hwctl.Setting | hwctl.Result) -> float:
        """The shortfall, against a reference that is kept on disk."""
        share = self.true_power_w(setting) / self.reference_w()
        return min(NO_POWER_DB, -10 * math.log10(share)) if share else NO_POWER_DB


@memory.cache
def best_known_w(condition: str, grid: str, seed: int, size: int, measurements: int) -> float:
    bench = BenchmarkBench(condition, grid, seed, size)
    bench.measurements = measurements
    return bench.true_power_w(bench.best_known(restarts=REFERENCE_RESTARTS))
