"""The benchmarks' benches, and the best setting in each as found by a search that knows the truth.

In a room, each side is what nec2c makes of the whole array, 1 % above the design frequency. A
method is given one element at the design frequency, and the positions.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scoring import memory, reference_strength

from sim.arrays import Bits, Phasors, Reals
from sim.physics.antenna import Antenna
from sim.physics.grids import load_grid, nec
from sim.physics.sphere import row_along_y
from sim.truth.rectifier import HarvesterRectifier, Rectifier
from sim.truth.room import DETUNING, USUAL_SPACING_WAVELENGTHS, Model, build_room, nominal_antenna
from sim.truth.troubles import NO_TROUBLES, Troubles

WIRE_GRIDS = nec.GRIDS | {
    # No method was tuned on these.
    "wide": nec.WireGrid(0.5, ((1, 0), (2, 0))),
    "raised": nec.WireGrid(0.45, ((2, 2), (2, 3)), height_wavelengths=0.22),
    "fine": nec.WireGrid(0.45, ((3, 3), (4, 3)), nodes_a_side=8, segments=3),
}
REFERENCE_RESTARTS = 24


@dataclass(frozen=True)
class Condition:
    model: Model = "room"
    received_dbm: float = -25
    """For isotropic antennas."""
    troubles: Troubles = NO_TROUBLES
    rectifier: Rectifier | None = None
    combined: bool = False


CONDITIONS = {
    "ideal": Condition("ideal", -30),
    "lab": Condition("lab", -30),
    "coupled": Condition(),
    "room": Condition(
        troubles=Troubles(
            offset_v=30e-6, burst_share=0.01, generator_drift_deg=0.5, cluster_drift_deg=3
        )
    ),
    "stuck": Condition(troubles=Troubles(dead_switches=2)),
    "harvester": Condition(
        received_dbm=-15,
        troubles=Troubles(converter_step_v=3.3 / 4096),
        rectifier=HarvesterRectifier(),
    ),
    "combined": Condition(combined=True),
}


def positions_m(count: int) -> Reals:
    return row_along_y(count, USUAL_SPACING_WAVELENGTHS * nec.WAVELENGTH_M)


@memory.cache
def solved(grid: str, count: int, frequency_hz: float, step_deg: int) -> Antenna:
    """Under a minute for four 5×5 grids."""
    return nec.solve(replace(WIRE_GRIDS[grid], step_deg=step_deg), positions_m(count), frequency_hz)


@cache
def built_array(grid: str, count: int) -> Antenna:
    return solved(grid, count, (1 + DETUNING) * nec.FREQUENCY_HZ, 5).with_lab_switches()


@cache
def design(grid: str, count: int) -> Antenna:
    element = solved(grid, 1, nec.FREQUENCY_HZ, 10).with_lab_switches()
    return replace(element, positions_m=positions_m(count))


class BenchmarkBench:
    """A bench as a user would write one. Odd seeds have a line of sight."""

    load_ohm = 5e3

    def __init__(self, condition: str, grid: str, seed: int, size: int = 4, **room) -> None:
        self.condition = chosen = CONDITIONS[condition]
        self.n_tx = self.n_rx = size
        if chosen.model == "room":
            self.antenna, truth = design(grid, size), built_array(grid, size)
        else:
            self.antenna = truth = nominal_antenna(load_grid(grid), chosen.model)
        self.n_switches = self.antenna.n_switches
        self.room = build_room(
            truth,
            size,
            truth,
            size,
            model=chosen.model,
            seed=seed,
            troubles=chosen.troubles,
            rectifier=chosen.rectifier,
            line_of_sight=bool(seed % 2),
            **room,
        )
        self.power_w = 10 ** ((chosen.received_dbm - 30) / 10)
        self.tick = 0
        self._key = "coupled" if chosen.combined else condition, grid, seed, size

    def true_volts(self, tx_coders: Bits, rx_coders: Bits, weights: Phasors) -> Reals:
        return self.room.true_volts(tx_coders, rx_coders, self.power_w**0.5 * weights, self.tick)

    def measure(self, tx_coders: Bits, rx_coders: Bits, weights: Phasors) -> Reals:
        self.tick += 1
        volts = self.true_volts(tx_coders, rx_coders, weights)
        if self.condition.combined:
            volts = np.linalg.norm(volts, keepdims=True)
        return self.room.with_noise(volts, self.tick)

    def best_v2(self) -> float:
        """Σv² of the best setting, in the room as it is now."""
        if self.condition.model != "room":
            return reference_strength(*self._key[:3])
        return reference_v2(
            *self._key, self.tick if self.condition.troubles.cluster_drift_deg else 0
        )

    def shortfall_db(self, tx_coders: Bits, rx_coders: Bits, weights: Phasors) -> float:
        """No power at all counts as 40 dB."""
        volts = self.true_volts(tx_coders, rx_coders, weights)
        return float(-10 * np.log10(max(volts @ volts / self.best_v2(), 1e-4)))


@memory.cache
def reference_v2(condition: str, grid: str, seed: int, size: int, tick: int) -> float:
    bench = BenchmarkBench(condition, grid, seed, size)
    bench.tick = tick
    best = bench.room.best_known(bench.power_w, tick, restarts=REFERENCE_RESTARTS)
    return float(np.sum(bench.true_volts(*best) ** 2))
