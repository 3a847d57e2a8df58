"""What a plainly wrong antenna model costs `model`, against `direct`, at 2,000 measurements."""

import tempfile
from pathlib import Path

import numpy as np
from rooms import BenchmarkBench
from threadpoolctl import threadpool_limits

import hwctl
from hwctl.arrays import Bits, Phasors, Reals

SEEDS = range(1000, 1008)
BUDGET = 2000
BUILT = "centre-fed"


class ReversedWiring(BenchmarkBench):
    def measure(self, tx_coders: Bits, rx_coders: Bits, weights: Phasors) -> Reals:
        return super().measure(tx_coders[:, ::-1], rx_coders[:, ::-1], weights)


MISTAKES = {  # the bench, and the antenna that `model` is told of
    "another antenna": (BenchmarkBench, "edge-fed"),
    "wiring reversed": (ReversedWiring, BUILT),
}


def one_room(mistake: str, seed: int) -> tuple[bool, float]:
    """Whether the mistake was noticed, and the dB that it cost."""
    make_bench, given = MISTAKES[mistake]
    antenna = hwctl.load_antenna(given).with_lab_switches()
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "run.jsonl")
        model = hwctl.optimize(make_bench("lab", BUILT, seed), "model", BUDGET, seed, antenna, log)
        noticed = any("do not fit" in event.message for event in hwctl.read_log(log).events)
    direct = hwctl.optimize(make_bench("lab", BUILT, seed), "direct", BUDGET, seed)
    return noticed, 10 * np.log10(direct.power_w / model.power_w)


def main() -> None:
    for mistake in MISTAKES:
        noticed, losses_db = np.transpose([one_room(mistake, seed) for seed in SEEDS])
        error_db = losses_db.std(ddof=1) / np.sqrt(len(SEEDS))
        print(
            f"{mistake}: noticed in {noticed.sum():.0f} of {len(SEEDS)} rooms; "
            f"{losses_db.mean():.1f} ± {error_db:.1f} dB lost"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
