"""Mean delivered power in a changing room, search time included, for three strategies."""

import numpy as np

from hwctl.bench.routes import TEMPLATE, build_rig
from hwctl.campaign import runner
from hwctl.campaign.plan import Campaign, Track
from hwctl.cli.launch import bench_with
from hwctl.log.records import Entry, Measurement
from hwctl.views.words import dbm

MEASUREMENTS = 2400
SEEDS = range(1000, 1003)
ROOMS = {"drift": {"drift_measurements": 1500}, "sudden changes": {"change_measurements": 800}}


class Meter(runner.Operator):
    def __init__(self) -> None:
        self.powers_w: list[float] = []

    def see(self, entry: Entry) -> None:
        if isinstance(entry, Measurement):
            self.powers_w.append(entry.reading.power_w)


def delivered_w(strategy: str, room: dict[str, int], seed: int) -> float:
    bench, meter = bench_with(TEMPLATE, simulation=room | {"seed": seed}), Meter()
    step = Track(
        kind="track",
        measurements=MEASUREMENTS,
        budget=200,
        drop_db=100 if strategy == "once" else 3,
        remember=strategy != "afresh",
    )
    runner.start(build_rig(bench, "tracking", "sim"), Campaign(step=(step,)), None, meter)
    return float(np.mean(meter.powers_w))


if __name__ == "__main__":
    for name, changing in ROOMS.items():
        means_dbm = {
            strategy: round(dbm(np.mean([delivered_w(strategy, changing, s) for s in SEEDS])), 1)
            for strategy in ("tracking", "afresh", "once")
        }
        print(f"{name}, mean dBm: {means_dbm}", flush=True)
