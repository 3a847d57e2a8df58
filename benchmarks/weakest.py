"""How much the objective "min" raises the weakest rectifier over "sum", in the ideal condition."""

import argparse

import numpy as np
from rooms import BenchmarkBench

import hwctl

BUDGET = 400


def weakest_db(method: str, objective: str, seed: int) -> float:
    bench = BenchmarkBench("ideal", ("centre-fed", "edge-fed")[seed % 2], seed)
    found = hwctl.optimize(bench, method, BUDGET, seed, bench.antenna, objective=objective)
    return 10 * np.log10(bench.true_powers_w(found).min())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=("direct", "model"))
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1000, 1012))
    options = parser.parse_args()
    for method in options.methods:
        gains_db = [
            weakest_db(method, "min", seed) - weakest_db(method, "sum", seed)
            for seed in options.seeds
        ]
        print(f"{method}: {np.mean(gains_db):.1f} dB, and {min(gains_db):.1f} at least", flush=True)


if __name__ == "__main__":
    main()
