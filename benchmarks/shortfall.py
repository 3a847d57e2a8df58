"""How far each method ends below the best setting: python benchmarks/shortfall.py [METHOD ...]

Finished runs are kept in hwctl's cache folder. Give --again after changing a method.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from scoring import BenchmarkBench, memory

import hwctl
from hwctl.methods.beamforming import Beamformer, normalized
from hwctl.methods.problem import Problem
from hwctl.objective import SUM
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.arrays import complex_normal
from sim.physics.grids import CUT_GRID_NAMES
from sim.truth.room import Model

SEEDS = range(1000, 1012)  # the methods were tuned on 100 to 107
BUDGETS = (200, 400, 2000)
CONDITIONS: tuple[Model, ...] = ("ideal", "lab")
METHODS = ("model", "direct", "sebo", "sebo, blocks of 10", "nevergrad", "random search")


def read(bench: BenchmarkBench, setting: Setting) -> Reading:
    return Reading(setting, bench.measure(setting.tx_coders, setting.rx_coders, setting.weights))


def random_search(bench: BenchmarkBench, budget: int, rng: np.random.Generator) -> Setting:
    settings = (
        Setting(*rng.integers(0, 2, (2, 4, 39), np.uint8), normalized(complex_normal(rng, (4,))))
        for _ in range(budget)
    )
    return max((read(bench, setting) for setting in settings), key=SUM.score).setting


def nevergrad_search(bench: BenchmarkBench, budget: int, rng: np.random.Generator) -> Setting:
    """DiscreteLenglerOnePlusOne on the 312 switches, then our own beamforming."""
    import nevergrad as ng

    def setting_of(signs: np.ndarray) -> Setting:
        return Setting(*np.array(signs > 0, np.uint8).reshape(2, 4, 39), np.full(4, 0.5 + 0j))

    free = np.ones((4, 39), bool)
    beamformer = Beamformer(Problem(setting_of(np.zeros(312)), free, free), rng)
    # A switch is a sign: this searches as TransitionChoice does, but faster.
    space = ng.p.Array(shape=(312,))
    space.random_state.seed(int(rng.integers(1 << 31)))
    optimizer = ng.optimizers.DiscreteLenglerOnePlusOne(space, budget - beamformer.cost)
    optimizer.arity_for_discrete_mutation = 2
    readings = []
    for _ in range(budget - beamformer.cost):
        candidate = optimizer.ask()
        readings.append(read(bench, setting_of(candidate.value)))
        optimizer.tell(candidate, -float(np.log(SUM.score(readings[-1]))))
    probing, reading = beamformer.improve(max(readings, key=SUM.score)), None
    try:
        while True:
            reading = read(bench, probing.send(reading))
    except StopIteration as done:
        return done.value.setting


@memory.cache
def one_run(method: str, condition: Model, budget: int, grid: str, seed: int) -> tuple:
    """The setting that a method ends on, and the CPU seconds that it took."""
    bench, started_s = BenchmarkBench(condition, grid, seed), time.process_time()
    if baseline := {"nevergrad": nevergrad_search, "random search": random_search}.get(method):
        found = baseline(bench, budget, np.random.default_rng(seed))
    else:
        name, _, block_size = method.partition(", blocks of ")
        found = hwctl.optimize(
            bench, name, budget, seed, bench.antenna, block_size=int(block_size or 0) or None
        )
    return (found.tx_coders, found.rx_coders, found.weights), time.process_time() - started_s


def score(method: str, condition: Model, budget: int, grid: str, seed: int, again: bool) -> tuple:
    case = method, condition, budget, grid, seed
    setting, cpu_s = one_run.call(*case)[0] if again else one_run(*case)
    return BenchmarkBench(condition, grid, seed).shortfall_db(*setting), cpu_s


def plot(means_db: dict[tuple[str, Model], list[float]], path: Path) -> None:
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    for axes, condition in zip(figure.subplots(1, 2, sharey=True), CONDITIONS, strict=True):
        for (method, where), curve in means_db.items():
            if where == condition:
                ours = method in METHODS[:3]
                axes.semilogx(BUDGETS, curve, "o-" if ours else ".--", label=method)
        axes.set(title=f"{condition} (simulated 4×4)", xlabel="measurements", ylim=(-1, 29))
        axes.set_xticks(BUDGETS, map(str, BUDGETS))
        axes.minorticks_off()
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("dB below the best setting")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--again", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    print("| Method | Condition |", " | ".join(map(str, BUDGETS)), "| CPU at 400, s |")
    print("|---" * (len(BUDGETS) + 3) + "|")
    means_db = {}
    for method, condition in itertools.product(options.methods, CONDITIONS):
        cases = itertools.product(BUDGETS, CUT_GRID_NAMES, SEEDS)
        jobs = (delayed(score)(method, condition, *case, options.again) for case in cases)
        scores = np.reshape(Parallel(options.jobs)(jobs), (len(BUDGETS), -1, 2))
        means_db[method, condition] = list(scores[..., 0].mean(axis=1))
        cells = " | ".join(f"{one.mean():.2f} ({one.max():.1f})" for one in scores[..., 0])
        print(
            f"| {method} | {condition} | {cells} | {np.median(scores[1, :, 1]):.1f} |", flush=True
        )
    if options.plot:
        plot(means_db, options.plot)


if __name__ == "__main__":
    main()
