"""Mean delivered power in a changing room, search time included, for three strategies."""

import numpy as np

from drivers.units import dbm
from hwctl.benchfile.build import TEMPLATE, enter_bench, read_bench_file
from hwctl.campaign.conduct import conduct
from hwctl.campaign.plan import make_plan
from hwctl.campaign.schema import Campaign, Track
from hwctl.engine.operator import Operator
from hwctl.log.records import Entry, Measurement

MEASUREMENTS = 2400
SEEDS = range(1000, 1003)
ROOMS = {"drift": {"drift_measurements": 1500}, "sudden changes": {"change_measurements": 800}}


class Meter(Operator):
    def __init__(self) -> None:
        self.powers_w: list[float] = []

    def see(self, entry: Entry) -> None:
        if isinstance(entry, Measurement):
            self.powers_w.append(entry.reading.power_w)


def delivered_w(strategy: str, room: dict[str, int], seed: int) -> float:
    source = read_bench_file(TEMPLATE, "sim", {"simulation": room | {"seed": seed}})
    meter = Meter()
    step = Track(
        kind="track",
        measurements=MEASUREMENTS,
        budget=200,
        drop_db=100 if strategy == "once" else 3,
        remember=strategy != "afresh",
    )
    with enter_bench(source) as bench:
        plan = make_plan(Campaign(step=(step,)), bench)
        bench.allow(plan.carriers)
        conduct(bench, plan, None, meter)
    return float(np.mean(meter.powers_w))


if __name__ == "__main__":
    for name, changing in ROOMS.items():
        means_dbm = {
            strategy: round(dbm(np.mean([delivered_w(strategy, changing, s) for s in SEEDS])), 1)
            for strategy in ("tracking", "afresh", "once")
        }
        print(f"{name}, mean dBm: {means_dbm}", flush=True)
