"""How far each method ends below the best coder of a 256-element reflecting surface."""

import runpy
import tempfile
from pathlib import Path

import numpy as np

import hwctl

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
HADAMARD = runpy.run_path(str(EXAMPLES / "hadamard.py"))["hadamard"]
SEEDS, BUDGETS = range(1000, 1008), (300, 600)
METHODS = {
    "hadamard.py": {"method": HADAMARD},
    "sebo, blocks of 1": {"method": "sebo", "block_size": 1},
    "direct": {"method": "direct"},
}
BENCH = """
tx = {{ switches = 256, surface = true, wiring = ["surface:0-255"] }}
transmitter = {{ kind = "manual", frequency_hz = 5.4e9, power_dbm = 0 }}
board = [{{ name = "surface", port = "<port>", outputs = 256 }}]
meter = [{{ name = "vna", model = "PNA", resource = "<address>" }}]
simulation = {{ seed = {seed}, noise = {noise}, path_loss_db = 50 }}
"""


def open_surface(folder: str, seed: int, noise: float):
    path = Path(folder) / "bench.toml"
    path.write_text(BENCH.format(seed=seed, noise=noise))
    return hwctl.open_bench(path, sim=True)


def shortfalls_db(folder: str, seed: int) -> list[float]:
    """The reference is what the Hadamard method finds without noise."""
    with open_surface(folder, seed, noise=1) as bench:
        results = [
            hwctl.optimize(bench, budget=budget, seed=seed, **options)
            for options in METHODS.values()
            for budget in BUDGETS
        ]
    with open_surface(folder, seed, noise=0) as truth:
        best_w = hwctl.optimize(truth, HADAMARD, budget=300).power_w
        true_w = [truth.read(one.tx_coders, one.rx_coders, one.weights).power_w for one in results]
    return [10 * np.log10(best_w / power_w) for power_w in true_w]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        means_db = np.mean([shortfalls_db(folder, seed) for seed in SEEDS], axis=0)
    print("| Method |", " | ".join(map(str, BUDGETS)), "|")
    for name, row in zip(METHODS, means_db.reshape(len(METHODS), -1), strict=True):
        print(f"| {name} |", " | ".join(f"{value:.2f}" for value in row), "|")


if __name__ == "__main__":
    main()
