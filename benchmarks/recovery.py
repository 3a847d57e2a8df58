"""How many measurements `model` needs to be back within 2 dB, after the receiver has moved.

One method has searched the room before the move, and the other starts afresh after it. The rooms
have no line of sight, since with one a small move costs too little to need a search.
"""

import argparse

import numpy as np
from rooms import REFERENCE_RESTARTS, BenchmarkBench, memory
from shortfall import ROOM_GRIDS
from threadpoolctl import threadpool_limits

from hwctl.methods.model import ModelMethod
from hwctl.methods.problem import Observer, Problem
from hwctl.reading import Reading
from hwctl.setting import Setting

MOVE_M = 0.04
BUDGET = 200
NEAR_DB = 2.0


class MovedBench(BenchmarkBench):
    """The simulator moves the receiver at every tick of its clock, so that is held at `place`."""

    def __init__(self, grid: str, seed: int, place: int) -> None:
        super().__init__("coupled", grid, seed, change_measurements=1, move_m=MOVE_M)
        self.measurements, self._readings = place, 0

    def reference_w(self) -> float:
        return best_after_move_w(*self.case[1:3])

    def read(self, setting: Setting) -> Reading:
        """Only the noise moves on."""
        self._readings += 1
        volts = np.sqrt(self.true_powers_w(setting) * self.load_ohm)
        return Reading(setting, self._room.with_noise(volts, self._readings))


@memory.cache
def best_after_move_w(grid: str, seed: int) -> float:
    bench = MovedBench(grid, seed, place=1)
    return bench.true_power_w(bench.best_known(restarts=REFERENCE_RESTARTS))


def new_method(bench: MovedBench, seed: int) -> ModelMethod:
    rng, free = np.random.default_rng(seed), np.ones((4, bench.n_switches[0]), dtype=bool)
    start = Setting(*rng.integers(0, 2, (2, *free.shape), np.uint8), np.full(4, 0.5 + 0j))
    antennas = {"tx_antenna": bench.antenna[0], "rx_antenna": bench.antenna[1]}
    history = [bench.read(start), bench.read(start)]
    return ModelMethod(Problem(start, free, free, history=history, **antennas), rng, Observer())


def shortfalls_db(method: ModelMethod, bench: MovedBench) -> np.ndarray:
    """Of the method's best setting, before each measurement of a search."""
    search, reading, bests = method.search(BUDGET), None, []
    for _ in range(BUDGET):
        setting = search.send(reading)
        bests.append(method.best)
        reading = bench.read(setting)
    search.close()
    scored = {
        id(best): bench.score_db(best) for best in {id(best): best for best in bests}.values()
    }
    return np.array([scored[id(best)] for best in bests])


def needed(curve_db: np.ndarray) -> int:
    """A search that never comes near counts as its whole budget."""
    return int(np.argmax(curve_db <= NEAR_DB)) if curve_db.min() <= NEAR_DB else BUDGET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1000, 1016, 2))
    counts = []
    for at, seed in enumerate(parser.parse_args().seeds):
        grids = ROOM_GRIDS if seed >= 1000 else ROOM_GRIDS[2:]
        bench = MovedBench(grids[at % len(grids)], seed, place=0)
        remembering = new_method(bench, seed)
        shortfalls_db(remembering, bench)
        bench.measurements = 1
        again, afresh = (
            shortfalls_db(one, bench) for one in (remembering, new_method(bench, seed))
        )
        counts.append((needed(again), needed(afresh)))
        print(
            f"seed {seed}: {again[0]:.1f} dB short after the move; {counts[-1][0]} measurements "
            f"remembering, {counts[-1][1]} afresh; ends {again[-1]:.1f} and {afresh[-1]:.1f} dB",
            flush=True,
        )
    print("mean: {:.0f} remembering, {:.0f} afresh".format(*np.mean(counts, axis=0)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
