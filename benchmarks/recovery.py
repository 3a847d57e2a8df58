"""How many measurements `model` needs to be back within 2 dB, after the receiver has moved.

One method has searched the room before the move, and the other starts afresh after it. The rooms
have no line of sight, since with one a small move costs too little to need a search.
"""

import argparse
from typing import NamedTuple

import numpy as np
from rooms import REFERENCE_RESTARTS, BenchmarkBench, memory
from shortfall import ROOM_GRIDS, TUNING_GRIDS
from threadpoolctl import threadpool_limits

from hwctl.methods.model import ModelMethod
from hwctl.methods.problem import Observer, Problem
from hwctl.reading import Reading
from hwctl.setting import Setting, equal_weights
from hwctl.space import SearchSpace

SEEDS = range(1000, 1032, 2)
BUDGET = 200
NEAR_DB, MILD_DB = 2.0, 4.0


class Recovery(NamedTuple):
    after_move_db: float
    remembering: int
    afresh: int


class MovingBench(BenchmarkBench):
    """The simulator moves the receiver at each tick of its clock, so only `move` advances that."""

    def __init__(self, grid: str, seed: int, move_m: float) -> None:
        super().__init__("coupled", grid, seed, change_measurements=1, move_m=move_m)
        self._moved_case, self._n_readings = (grid, seed, move_m), 0

    def move(self) -> None:
        self.measurements += 1

    def reference_w(self) -> float:
        return best_after_move_w(*self._moved_case)

    def read(self, setting: Setting) -> Reading:
        """The noise has a clock of its own."""
        self._n_readings += 1
        volts = np.sqrt(self.true_powers_w(setting) * self.load_ohm)
        return Reading(setting, self._room.with_noise(volts, self._n_readings))


@memory.cache
def best_after_move_w(grid: str, seed: int, move_m: float) -> float:
    bench = MovingBench(grid, seed, move_m)
    bench.move()
    return bench.true_power_w(bench.best_known(restarts=REFERENCE_RESTARTS))


def new_method(bench: MovingBench, seed: int) -> ModelMethod:
    rng, shape = np.random.default_rng(seed), (4, bench.n_switches[0])
    tx_coders, rx_coders = rng.integers(0, 2, (2, *shape), np.uint8)
    start = Setting(tx_coders, rx_coders, equal_weights(4))
    tx, rx = bench.antenna
    history = [bench.read(start), bench.read(start)]
    space = SearchSpace.whole(shape, shape)
    problem = Problem(start, space, tx_antenna=tx, rx_antenna=rx, history=history)
    return ModelMethod(problem, rng, Observer())


def search(method: ModelMethod, bench: MovingBench, enough_w: float = np.inf) -> int:
    """The measurements until the method's best setting gives `enough_w`, or else the budget."""
    steps, reading = method.search(BUDGET), None
    for spent in range(BUDGET):
        setting = steps.send(reading)
        if bench.true_power_w(method.best) >= enough_w:
            return spent
        reading = bench.read(setting)
    return BUDGET


def one_room(grid: str, seed: int, move_m: float) -> Recovery:
    bench = MovingBench(grid, seed, move_m)
    method = new_method(bench, seed)
    search(method, bench)
    bench.move()
    near_w = bench.reference_w() * 10 ** (-NEAR_DB / 10)
    return Recovery(
        after_move_db=bench.score_db(method.best),
        remembering=search(method, bench, near_w),
        afresh=search(new_method(bench, seed), bench, near_w),
    )


def print_table(rooms: list[Recovery]) -> None:
    groups = {
        f"Up to {NEAR_DB:g} dB": [one for one in rooms if one.after_move_db <= NEAR_DB],
        f"{NEAR_DB:g} to {MILD_DB:g} dB": [
            one for one in rooms if NEAR_DB < one.after_move_db <= MILD_DB
        ],
        f"Over {MILD_DB:g} dB": [one for one in rooms if one.after_move_db > MILD_DB],
        "All": rooms,
    }
    print("| Shortfall just after the move | Rooms | Remembering | Starting afresh |")
    print("|---|---|---|---|")
    for name, group in groups.items():
        if group:
            _, remembering, afresh = np.mean(group, axis=0)
            print(f"| {name} | {len(group)} | {remembering:.0f} | {afresh:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS, help="Even numbers.")
    parser.add_argument("--move-m", type=float, default=0.04)
    options = parser.parse_args()
    rooms = []
    for seed in options.seeds:
        grids = ROOM_GRIDS if seed >= SEEDS[0] else TUNING_GRIDS
        room = one_room(grids[seed // 2 % len(grids)], seed, options.move_m)
        rooms.append(room)
        print(
            f"seed {seed}: {room.after_move_db:.1f} dB short after the move; "
            f"{room.remembering} measurements remembering, {room.afresh} afresh",
            flush=True,
        )
    print_table(rooms)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
