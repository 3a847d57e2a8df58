"""What a plainly wrong antenna model costs `model`, against `direct`, at 2,000 measurements."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
from rooms import BenchmarkBench

import hwctl
from sim.physics.grids import load_grid

SEEDS = range(1000, 1008)


class ReversedWiring(BenchmarkBench):
    def measure(self, tx_coders: np.ndarray, rx_coders: np.ndarray, weights: np.ndarray):
        return super().measure(tx_coders[:, ::-1], rx_coders[:, ::-1], weights)


def main(folder: Path) -> None:
    logs = (folder / f"{number}.jsonl" for number in itertools.count())
    for mistake, kind, given in (
        ("another antenna", BenchmarkBench, "edge-fed"),
        ("wiring reversed", ReversedWiring, "centre-fed"),
    ):
        losses_db, noticed = [], 0
        for seed, log in zip(SEEDS, logs, strict=False):
            antenna = load_grid(given).with_lab_switches()
            model = hwctl.optimize(
                kind("lab", "centre-fed", seed), "model", 2000, seed, antenna, log
            )
            direct = hwctl.optimize(kind("lab", "centre-fed", seed), "direct", 2000, seed)
            losses_db.append(10 * np.log10(direct.power_w / model.power_w))
            noticed += any(event.event == "notice" for event in hwctl.read_log(log).events)
        print(f"{mistake}: noticed {noticed} of {len(SEEDS)}; {np.mean(losses_db):.2f} dB lost")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
