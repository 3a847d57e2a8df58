"""`model` on one pixel antenna, read by a rectifier, by a power sensor and by a network analyser.

python benchmarks/one_antenna.py [ANTENNA]
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

import hwctl
from sim.arrays import complex_normal
from sim.physics.antenna import Antenna
from sim.truth.room import build_room

POWER_W = 1e-6
RF_NOISE = 0.005  # of the wave that reaches an isotropic antenna
BUDGETS = (16, 24, 36, 60)


class OneAntenna:
    """A fixed transmitter and one receiver, in the lab model."""

    n_tx = n_rx = 1
    load_ohm = 5e3

    def __init__(self, antenna: Antenna, quantity: str, seed: int) -> None:
        self.quantity, self.n_switches = quantity, (0, antenna.n_switches)
        self.room = build_room(Antenna.fixed(), 1, antenna, 1, model="lab", seed=seed)
        self._rng, self._tick = np.random.default_rng(seed), 0

    def measure(self, tx_coders, rx_coders, weights):
        self._tick += 1
        if self.quantity == "volts":
            volts = self.room.true_volts(tx_coders, rx_coders, POWER_W**0.5 * weights)
            return self.room.with_noise(volts, self._tick)
        s21 = self.room.fields(tx_coders, rx_coders, weights)
        s21 += RF_NOISE * complex_normal(self._rng, (1,))
        return s21 if self.quantity == "s21" else POWER_W * np.abs(s21) ** 2

    def dc_db(self, tx_coders, rx_coders) -> float:
        return 20 * np.log10(
            self.room.true_volts(tx_coders, rx_coders, np.array([POWER_W**0.5]))[0]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("antenna", nargs="?", default="centre-fed")
    parser.add_argument("--seeds", type=int, nargs=2, default=(1000, 1024))
    options = parser.parse_args()
    antenna, seeds = hwctl.load_antenna(options.antenna).with_lab_switches(), range(*options.seeds)
    benches = [OneAntenna(antenna, "volts", seed) for seed in seeds]
    best_db = [bench.dc_db(*bench.room.best_known(POWER_W)[:2]) for bench in benches]
    print("| Read as |", " | ".join(map(str, BUDGETS)), "|")
    print("|---" * (len(BUDGETS) + 1) + "|")
    for quantity in ("volts", "watts", "s21"):
        cells = []
        for budget in BUDGETS:
            reached_db = []
            for seed in seeds:
                bench = OneAntenna(antenna, quantity, seed)
                found = hwctl.optimize(bench, "model", budget, seed, antenna)
                reached_db.append(bench.dc_db(found.tx_coders, found.rx_coders))
            cells.append(f"{np.mean(best_db) - np.mean(reached_db):.2f}")
        print(f"| {quantity} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
