"""`model` on one pixel antenna, read by a rectifier, a power sensor or a network analyser."""

import argparse

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

import hwctl
from drivers.units import watts
from hwctl.arrays import complex_normal
from sim.physics.antenna import Antenna

RECEIVED_DBM = -30
RF_NOISE = 0.005  # of the wave that reaches an isotropic antenna
QUANTITIES = ("volts", "watts", "s21")
BUDGETS = (16, 24, 36, 60)


class OneAntenna(hwctl.Simulator):
    """A fixed transmitter and one receiver, in the lab model."""

    def __init__(self, antenna: Antenna, quantity: str, seed: int) -> None:
        super().__init__(1, 1, (None, antenna), model="lab", seed=seed, received_dbm=RECEIVED_DBM)
        self.quantity, self._rng = quantity, np.random.default_rng(seed)

    def measure(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> np.ndarray:
        if self.quantity == "volts":
            return np.asarray(super().measure(tx_coders, rx_coders, weights))
        s21 = self._room.fields(tx_coders, rx_coders, weights)
        s21 += RF_NOISE * complex_normal(self._rng, (1,))
        return s21 if self.quantity == "s21" else watts(RECEIVED_DBM) * np.abs(s21) ** 2


def shortfall_db(bench: OneAntenna, budget: int, seed: int, best: hwctl.Setting) -> float:
    return bench.shortfall_db(hwctl.optimize(bench, "model", budget, seed, bench.antenna), best)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("antenna", nargs="?", default="centre-fed")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1000, 1024))
    options = parser.parse_args()
    antenna = hwctl.load_antenna(options.antenna)
    bests = {seed: OneAntenna(antenna, "volts", seed).best_known() for seed in options.seeds}
    print("| Read as |", " | ".join(map(str, BUDGETS)), "|")
    print("|---" * (len(BUDGETS) + 1) + "|")
    for quantity in QUANTITIES:
        cells = []
        for budget in BUDGETS:
            shortfalls_db = [
                shortfall_db(OneAntenna(antenna, quantity, seed), budget, seed, best)
                for seed, best in bests.items()
            ]
            cells.append(f"{np.mean(shortfalls_db):.2f}")
        print(f"| {quantity} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
