"""The mean power that a track step delivers in a changing room, its searches included."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from drivers.units import dbm
from hwctl.assembly.build import enter_bench, read_bench_file
from hwctl.benchfile.examples import TEMPLATE
from hwctl.benchfile.schema import Simulation
from hwctl.campaign.conduct import conduct
from hwctl.campaign.plan import make_plan
from hwctl.campaign.schema import Campaign, Track
from hwctl.engine.operator import Operator
from hwctl.log.records import Entry, Measurement

MEASUREMENTS, BUDGET = 1600, 200
DROP_DB = 1.5  # at the usual 3 dB, half of the rooms with moves would never be searched again
ROOMS: dict[str, dict[str, object]] = {  # keys of [simulation]
    "moves": {"change_measurements": 400, "move_m": 0.04},
    "drift": {"drift_measurements": 1500},
    "new rooms": {"change_measurements": 800},
}
STRATEGIES: dict[str, dict[str, object]] = {  # keys of the step
    "remembering": {"drop_db": DROP_DB},
    "starting afresh": {"drop_db": DROP_DB, "remember": False},
    "searching once": {"drop_db": 100},
}


class PowerLog(Operator):
    def __init__(self) -> None:
        self.powers_w: list[float] = []

    def see(self, entry: Entry) -> None:
        if isinstance(entry, Measurement):
            self.powers_w.append(entry.reading.power_w)


def delivered_dbm(room: str, strategy: str, seed: int) -> float:
    """After the first search, which is the same for every strategy."""
    simulation = ROOMS[room] | {
        "model": "room",
        "path_loss_db": 35,
        "seed": seed,
        "line_of_sight": False,
    }
    step = Track(kind="track", measurements=MEASUREMENTS, budget=BUDGET, **STRATEGIES[strategy])
    log = PowerLog()
    source = read_bench_file(TEMPLATE, "sim")
    file = source.file.model_copy(update={"simulation": Simulation.model_validate(simulation)})
    with enter_bench(source._replace(file=file)) as bench:
        plan = make_plan(Campaign(step=(step,)), bench)
        bench.allow(plan.carriers)
        conduct(bench, plan, None, log)
    return dbm(float(np.mean(log.powers_w[BUDGET:])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", nargs="+", choices=ROOMS, default=list(ROOMS))
    parser.add_argument("--strategies", nargs="+", choices=STRATEGIES, default=list(STRATEGIES))
    parser.add_argument("--seeds", type=int, nargs="+", default=range(1000, 1006))
    options = parser.parse_args()
    for room in options.rooms:
        for strategy in options.strategies:
            powers_dbm = [delivered_dbm(room, strategy, seed) for seed in options.seeds]
            each = ", ".join(f"{power_dbm:.1f}" for power_dbm in powers_dbm)
            print(f"{room}, {strategy}: {np.mean(powers_dbm):.1f} dBm ({each})", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
