"""What `model` costs: on a bench that takes 50 ms a reading, and on larger links.

These rooms are the simulator's own, with the coupling worked out from one element. Each case runs
in a process of its own, so that its peak memory and its start-up count.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from rooms import USUAL_TROUBLES, design
from threadpoolctl import threadpool_limits

import hwctl
from hwctl.arrays import Bits, Phasors, Reals

BUDGET = 400


class Case(NamedTuple):
    grid: str
    size: int
    reading_s: float = 0.0


CASES = {
    "4x4": Case("wide", 4),
    "paced": Case("wide", 4, reading_s=0.05),
    "8x8": Case("wide", 8),
    "111 switches": Case("fine", 4),
}


class TimedBench(hwctl.Simulator):
    def __init__(self, grid: str, size: int, reading_s: float, seed: int) -> None:
        options = USUAL_TROUBLES | {"line_of_sight": bool(seed % 2)}
        super().__init__(size, size, design(grid, size), seed=seed, **options)
        self._reading_s, self.measuring_s, self.simulating_s = reading_s, 0.0, 0.0

    def measure(self, tx_coders: Bits, rx_coders: Bits, weights: Phasors) -> Reals:
        began_s, began_cpu_s = time.perf_counter(), time.thread_time()
        volts = super().measure(tx_coders, rx_coders, weights)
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
        if CASES[name].reading_s:
            return f"{name}, seed {seed}: thinking adds {added:.0%} to the run"
        shortfall_db = bench.shortfall_db(found, bench.best_known(restarts=12))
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
