"""`model` on one antenna, with readings so precise that they show the model's own error.

The truth is nec2c's grid 1 % above the design frequency, with a switch that differs from room to
room. S21 is read 55 dB above the noise, and the shortfall is in dB of RF. It needs nec2c.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from flaws import Build
from numpy.typing import ArrayLike
from rooms import solved
from threadpoolctl import threadpool_limits
from wrong_model import REPORTED, TUNING, cases

import hwctl
from hwctl.arrays import Phasors, complex_normal
from sim.physics.grids import nec
from sim.truth.scenes import DETUNING

BUDGET = 60
NOISE_DB = -55.0  # of the best setting's S21


class PreciseBench(hwctl.Simulator):
    """A fixed transmitter and one receiver, in a room."""

    quantity = "s21"

    def __init__(self, grid: str, seed: int) -> None:
        self.switch = Build().switch(seed)
        built = self.switch.on(solved(grid, 1, (1 + DETUNING) * nec.FREQUENCY_HZ, 10))
        super().__init__(1, 1, (None, built), seed=seed, line_of_sight=bool(seed % 2))
        self._rng = np.random.default_rng(seed)
        self.best_s21 = self.true_s21(self.best_known())

    def true_s21(self, found: hwctl.Setting | hwctl.Result) -> float:
        return float(abs(self._room.fields(found.tx_coders, found.rx_coders, found.weights)[0]))

    def measure(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Phasors:
        noise = self.best_s21 * 10 ** (NOISE_DB / 20) * complex_normal(self._rng, (1,))
        return self._room.fields(tx_coders, rx_coders, weights) + noise


def one_room(grid: str, seed: int, with_values: bool) -> tuple[float, list[str]]:
    """The shortfall, and what the user was told."""
    bench = PreciseBench(grid, seed)
    design = replace(solved(grid, 1, nec.FREQUENCY_HZ, 10), z_source_ohm=50 + 0j)
    given = bench.switch.on(design) if with_values else design
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "run.jsonl")
        found = hwctl.optimize(bench, "auto", BUDGET, seed, (None, given), log)
        notices = [one.message for one in hwctl.read_log(log).events if one.event == "notice"]
    return 20 * np.log10(bench.best_s21 / bench.true_s21(found)), notices


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=24)
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    rooms = cases(*(TUNING if options.tuning else REPORTED), options.rooms)
    for title, with_values in (("The true design", True), ("No switch values", False)):
        shortfalls_db, notices = zip(*(one_room(*one, with_values) for one in rooms), strict=True)
        print(
            f"{title}: {np.mean(shortfalls_db):.2f} dB short, and {max(shortfalls_db):.1f} at "
            f"worst; notices in {sum(map(bool, notices))} of {len(rooms)} rooms"
        )
        if with_values:  # so each is a false alarm
            print("".join(f"  {notice}\n" for own in notices for notice in own), end="")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
