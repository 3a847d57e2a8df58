"""How far each method ends below the best setting: python benchmarks/shortfall.py [METHOD ...]

It needs nec2c. Solved arrays, references and finished runs are kept in hwctl's cache folder, so
give --again after changing a method.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
from baselines import BASELINES
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from rooms import CONDITIONS, BenchmarkBench, memory
from threadpoolctl import threadpool_limits

import hwctl
from hwctl.setting import Setting
from sim.physics.grids import CUT_GRID_NAMES

SEEDS = range(1000, 1012)  # the methods were tuned on seeds from 100
TUNING_GRIDS = ("free-space", "over-ground")
ROOM_GRIDS = ("wide", "raised", *TUNING_GRIDS)
ROOM_CONDITIONS = [name for name, options in CONDITIONS.items() if "model" not in options]
METHODS = ("model", "direct", "sebo", *BASELINES)
PLOTTED_BUDGETS = (100, 200, 400)


def cases(condition: str) -> list[tuple[str, int]]:
    """Grids and seeds. Each grid has as many rooms with a line of sight as without."""
    if condition in ROOM_CONDITIONS:
        return [(ROOM_GRIDS[at // 2 % len(ROOM_GRIDS)], seed) for at, seed in enumerate(SEEDS)]
    return list(itertools.product(CUT_GRID_NAMES, SEEDS))


@memory.cache
def one_run(
    method: str, condition: str, budget: int, grid: str, seed: int
) -> tuple[Setting, float]:
    """The setting that a method ends on, and the CPU seconds of the run, simulator included."""
    bench, started_s = BenchmarkBench(condition, grid, seed), time.process_time()
    if method in BASELINES:
        found = BASELINES[method](bench, budget, np.random.default_rng(seed))
    else:
        found = hwctl.optimize(bench, method, budget, seed, bench.antenna)
    cpu_s = time.process_time() - started_s
    return Setting(found.tx_coders, found.rx_coders, found.weights), cpu_s


def score(
    method: str, condition: str, budget: int, grid: str, seed: int, again: bool
) -> tuple[float, float]:
    case = method, condition, budget, grid, seed
    with threadpool_limits(1):
        setting, cpu_s = one_run.call(*case)[0] if again else one_run(*case)
        bench = BenchmarkBench(condition, grid, seed)
        bench.measurements = budget
        return bench.score_db(setting), cpu_s


def scores(method: str, condition: str, budget: int, jobs: int, again: bool = False) -> np.ndarray:
    """A row for each case: the shortfall, and the CPU seconds."""
    runs = (delayed(score)(method, condition, budget, *case, again) for case in cases(condition))
    return np.array(Parallel(jobs)(runs))


def plot(methods: list[str], jobs: int, path: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for method in methods:
        curve = [scores(method, "room", budget, jobs)[:, 0].mean() for budget in PLOTTED_BUDGETS]
        axes.semilogx(PLOTTED_BUDGETS, curve, ".--" if method in BASELINES else "o-", label=method)
    axes.set(
        title="Coupled 4×4 arrays in a simulated room",
        xlabel="measurements",
        ylabel="dB below the best setting",
        ylim=(0, None),
    )
    axes.set_xticks(PLOTTED_BUDGETS, map(str, PLOTTED_BUDGETS))
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=ROOM_CONDITIONS)
    parser.add_argument("--budget", type=int, default=400)
    parser.add_argument("--again", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--plot", type=Path, help="Also plot the room condition against budget.")
    options = parser.parse_args()
    print("| Method |", " | ".join(options.conditions), "| CPU, s |")
    print("|---" * (len(options.conditions) + 2) + "|")
    for method in options.methods:
        found = [
            scores(method, condition, options.budget, options.jobs, options.again)
            for condition in options.conditions
        ]
        cells = " | ".join(f"{one[:, 0].mean():.2f} ({one[:, 0].max():.1f})" for one in found)
        print(f"| {method} | {cells} | {np.median(np.concatenate(found)[:, 1]):.1f} |", flush=True)
    if options.plot:
        plot(options.methods, options.jobs, options.plot)


if __name__ == "__main__":
    main()
