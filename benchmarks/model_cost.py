"""What `model` costs: on a bench that takes 50 ms a reading, and on larger links.

These rooms are the simulator's own, with the coupling worked out from one element. Each case runs
in a process of its own, so that its peak memory and its start-up count.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from rooms import CONDITIONS, design
from threadpoolctl import threadpool_limits

import hwctl
from sim.truth.room import build_room

BUDGET, POWER_W = 400, 10 ** (-5.5)
CASES = {
    "4x4": ("wide", 4, 0.0),
    "paced": ("wide", 4, 0.05),
    "8x8": ("wide", 8, 0.0),
    "111 switches": ("fine", 4, 0.0),
}


class TimedBench:
    load_ohm = 5e3

    def __init__(self, grid: str, size: int, reading_s: float, seed: int) -> None:
        self.antenna = antenna = design(grid, size)
        self.n_tx = self.n_rx = size
        self.n_switches, self._reading_s = antenna.n_switches, reading_s
        options = {"troubles": CONDITIONS["room"].troubles, "line_of_sight": bool(seed % 2)}
        self.room = build_room(antenna, size, antenna, size, model="room", seed=seed, **options)
        self.tick, self.measuring_s, self.simulating_s = 0, 0.0, 0.0

    def true_volts(self, tx_coders, rx_coders, weights):
        return self.room.true_volts(tx_coders, rx_coders, POWER_W**0.5 * weights, self.tick)

    def measure(self, *setting):
        began_s, began_cpu_s = time.perf_counter(), time.thread_time()
        self.tick += 1
        volts = self.room.with_noise(self.true_volts(*setting), self.tick)
        self.simulating_s += time.thread_time() - began_cpu_s
        time.sleep(max(0, began_s + self._reading_s - time.perf_counter()))
        self.measuring_s += time.perf_counter() - began_s
        return volts


def one_case(name: str, seed: int) -> str:
    with threadpool_limits(1):
        bench = TimedBench(*CASES[name], seed)
        began_s, began_cpu_s = time.perf_counter(), time.process_time()
        found = hwctl.optimize(bench, "model", BUDGET, seed, bench.antenna)
        added = (time.perf_counter() - began_s) / bench.measuring_s - 1
        cpu_s = time.process_time() - began_cpu_s - bench.simulating_s
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        if CASES[name][2]:
            return f"{name}, seed {seed}: thinking adds {added:.0%} to the run"
        best = bench.true_volts(*bench.room.best_known(POWER_W, bench.tick))
    volts = bench.true_volts(found.tx_coders, found.rx_coders, found.weights)
    shortfall_db = 10 * np.log10(best @ best / (volts @ volts))
    return (
        f"{name}, seed {seed}: {cpu_s:.0f} s of CPU, {peak_mb:.0f} MB, {shortfall_db:.1f} dB short"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=(1000, 1001))
    options = parser.parse_args()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for seed in options.seeds:
            for name in options.cases:
                print(pool.submit(one_case, name, seed).result(), flush=True)


if __name__ == "__main__":
    main()
