"""How well a search matches a 39-switch grid, or puts a null in its S21. It needs nec2c."""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scoring import memory

import hwctl
from hwctl.arrays import Bits, Phasors, complex_normal
from sim.physics.antenna import Antenna, scattered_ohm
from sim.physics.band import Sweep
from sim.physics.grids.nec import WireGrid, solve

N_SWITCHES = 39
BAND_HZ = np.linspace(2.364e9, 2.436e9, 5)  # 3 %
CENTRE = 2
NOISE = 5e-4
TYPICAL_S21 = 0.1
_COARSE = {"step_deg": 30, "segments": 5}
TUNING_GRIDS = [
    WireGrid(0.4, ((2, 2), (3, 2)), **_COARSE),
    WireGrid(0.45, ((1, 0), (2, 0)), **_COARSE),
    WireGrid(0.5, ((1, 1), (2, 1)), 0.15, **_COARSE),
    WireGrid(0.6, ((1, 2), (2, 2)), **_COARSE),
]
GRIDS = [
    WireGrid(0.48, ((2, 1), (2, 2)), step_deg=30),
    WireGrid(0.55, ((0, 1), (1, 1)), step_deg=30),
    WireGrid(0.42, ((2, 3), (3, 3)), step_deg=30),
    WireGrid(0.52, ((2, 2), (3, 2)), 0.22, step_deg=30),
]


class Case(NamedTuple):
    quantity: str
    objective: str | Callable[[np.ndarray], float]
    budget: int
    is_band: bool = False
    goal_db: float = 30
    """For counting how many readings it takes to get there."""


def least_power(powers_w: np.ndarray) -> float:
    return -float(powers_w.sum())


CASES = {
    "match": Case("s11", "match", 100),
    "band": Case("s11", "match", 300, is_band=True, goal_db=20),
    "null": Case("s21", "null", 150, goal_db=35),
    "own": Case("s21", least_power, 150, goal_db=35),
    "watts": Case("watts", least_power, 150, goal_db=35),
}


@memory.cache
def solved(grid: WireGrid, detuning: float = 0.0) -> Antenna:
    each = [solve(grid, frequency_hz=hz * (1 + detuning)) for hz in BAND_HZ]
    z_sweep = Sweep(BAND_HZ, np.array([one.z_ohm for one in each]))
    return replace(each[CENTRE], frequency_hz=BAND_HZ[CENTRE], z_sweep=z_sweep)


class Vna:
    """One grid behind a cable. Its switches are 4 Ω + 0.7 nH and 0.05 pF, with a spread of 15 %."""

    n_tx, n_rx, n_switches, simulated = 1, 1, (0, N_SWITCHES), True

    def __init__(self, grid: WireGrid, case: Case, seed: int) -> None:
        self._rng = rng = np.random.default_rng(seed)
        antenna, columns = solved(grid), slice(None) if case.is_band else [CENTRE]
        self.quantity, self.frequencies_hz = case.quantity, BAND_HZ[columns]
        self._z_ohm, ratio = antenna.z_sweep.matrices[columns], self.frequencies_hz[:, None] / 2.4e9
        omega = 2 * np.pi * 2.4e9
        closed_ohm = scattered_ohm(4 + 1j * omega * 0.7e-9, (N_SWITCHES,), rng)
        self._closed_ohm = closed_ohm.real + 1j * closed_ohm.imag * ratio
        self._open_ohm = scattered_ohm(1 / (1j * omega * 0.05e-12), (N_SWITCHES,), rng) / ratio
        self._cable = np.exp(-2j * np.pi * self.frequencies_hz * rng.uniform(0, 2e-9))
        self._channel = complex_normal(rng, (len(antenna.e_oc),)) @ antenna.e_oc
        self.typical = 1.0
        if case.quantity != "s11":
            some = [self.wave(coder) for coder in rng.integers(0, 2, (200, N_SWITCHES))]
            self._channel *= TYPICAL_S21 / np.sqrt(np.mean(np.abs(some) ** 2))
            self.typical = TYPICAL_S21
        self.tried_db: list[float] = []

    def wave(self, coder: Bits) -> Phasors:
        loaded, ports = self._z_ohm.copy(), np.arange(1, N_SWITCHES + 1)
        loaded[:, ports, ports] += np.where(coder, self._open_ohm, self._closed_ohm)
        loaded[:, 0, 0] += 50
        currents = np.linalg.solve(loaded, np.eye(N_SWITCHES + 1, 1))[..., 0]
        is_s11 = self.quantity == "s11"
        return self._cable * (1 - 100 * currents[:, 0] if is_s11 else currents @ self._channel)

    def depth_db(self, wave: Phasors) -> float:
        """The return loss, or how far S21 lies below the mean power of random coders."""
        return float(-20 * np.log10(np.abs(wave).max() / self.typical))

    def measure(self, tx_coders: Bits, rx_coders: Bits, weights: Phasors) -> np.ndarray:
        wave = self.wave(rx_coders[0])
        self.tried_db.append(self.depth_db(wave))
        read = (wave + NOISE * complex_normal(self._rng, wave.shape))[None]
        return np.abs(read) ** 2 if self.quantity == "watts" else read

    def loss(self, coder: Bits) -> float:
        return float(np.abs(self.measure(np.empty((1, 0)), coder[None], np.ones(1))).max())


def climber(bench: Vna, case: Case, grid: WireGrid, seed: int) -> Bits:
    """Flip one to three switches, and keep what is better."""
    rng = np.random.default_rng(seed)
    best = rng.integers(0, 2, N_SWITCHES)
    least = bench.loss(best)
    for _ in range(case.budget - 1):
        trial = best.copy()
        trial[rng.choice(N_SWITCHES, rng.integers(1, 4), replace=False)] ^= 1
        if (loss := bench.loss(trial)) < least:
            best, least = trial, loss
    return best


def nevergrad(bench: Vna, case: Case, grid: WireGrid, seed: int) -> Bits:
    import nevergrad as ng

    space = ng.p.Array(shape=(N_SWITCHES,))  # a switch is a sign, as in baselines.py
    space.random_state.seed(seed)
    optimizer = ng.optimizers.DiscreteLenglerOnePlusOne(space, case.budget)
    optimizer.arity_for_discrete_mutation = 2
    return optimizer.minimize(lambda signs: bench.loss(signs > 0)).value > 0


def ours(
    design: Callable[[WireGrid], Antenna | None], bench: Vna, case: Case, grid: WireGrid, seed: int
) -> Bits:
    found = hwctl.optimize(bench, "auto", case.budget, seed, design(grid), objective=case.objective)
    return found.rx_coders[0]


def flawed(grid: WireGrid) -> Antenna:
    """Detuned by 3 %, with a data sheet's switches, and known at one frequency alone."""
    omega = 2 * np.pi * BAND_HZ[CENTRE]
    closed_ohm, open_ohm = 1.5 + 1j * omega * 1.5e-9, 1 / (1j * omega * 0.12e-12)
    return replace(solved(grid, 0.03), z_on_ohm=closed_ohm, z_off_ohm=open_ohm, z_sweep=None)


def another(grid: WireGrid) -> Antenna:
    return solved(TUNING_GRIDS[1] if grid == TUNING_GRIDS[0] else TUNING_GRIDS[0])


SEARCHES = {
    "hwctl": partial(ours, lambda grid: None),
    "design": partial(ours, solved),
    "flawed": partial(ours, flawed),
    "another": partial(ours, another),
    "climber": climber,
    "nevergrad": nevergrad,
}


def report(search: str, name: str, grids: list[WireGrid], seeds: range) -> str:
    case, depths_db, counts, spent_s = CASES[name], [], [], 0.0
    for number, grid in enumerate(grids):
        for seed in range(100 * number + seeds.start, 100 * number + seeds.stop):
            bench, began_s = Vna(grid, case, seed + 5000), time.process_time()
            coder = SEARCHES[search](bench, case, grid, seed)
            spent_s += time.process_time() - began_s
            depths_db.append(bench.depth_db(bench.wave(coder)))
            reached = np.flatnonzero(np.array(bench.tried_db) >= case.goal_db)
            counts.append(reached[0] + 1 if len(reached) else np.inf)
    by_grid = np.reshape(depths_db, (len(grids), -1))
    error_db = np.sqrt(by_grid.var(axis=1, ddof=1).mean() / by_grid.size)
    return (
        f"{name:6} {search:10} {by_grid.mean():.1f} ± {error_db:.1f} dB, by grid "
        f"{by_grid.mean(axis=1).round(1)}; {case.goal_db} dB after a median of "
        f"{np.median(counts):.0f}; {1e3 * spent_s / by_grid.size / case.budget:.1f} ms a reading"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("searches", nargs="*", default=list(SEARCHES))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--runs", type=int, default=6, help="on each grid")
    parser.add_argument("--tuning", action="store_true", help="the grids that it was tuned on")
    options = parser.parse_args()
    grids, first = (TUNING_GRIDS, 0) if options.tuning else (GRIDS, 1000)
    for grid in grids:  # so that the solver's time is not counted
        solved(grid), flawed(grid), another(grid)
    for name in options.cases:
        for search in options.searches:
            print(report(search, name, grids, range(first, first + options.runs)), flush=True)


if __name__ == "__main__":
    main()
