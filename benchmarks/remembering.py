"""What `start` keeps: short runs that follow each other, and the same antennas in a new room."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from flaws import FLAWS, FlawedBench
from threadpoolctl import threadpool_limits
from wrong_model import REPORTED, TUNING, cases

import hwctl

SHORT_RUNS, SHORT_BUDGET = 4, 50
FIRST_BUDGET, NEW_ROOM_BUDGET = 400, 100
NEW_ROOM_SEED = 500  # added to the first room's


def chained_and_whole(grid: str, seed: int, folder: Path) -> tuple[float, float]:
    """The shortfall of the last of the short runs, and of one run as long as all of them."""
    bench, start = FlawedBench(FLAWS["true"], grid, seed), None
    for run in range(SHORT_RUNS):
        log = folder / f"short-{run}.jsonl"
        found = hwctl.optimize(
            bench, "auto", SHORT_BUDGET, seed + run, bench.file, log, start=start
        )
        start = log
    whole = hwctl.optimize(bench, "auto", SHORT_RUNS * SHORT_BUDGET, seed, bench.file)
    return bench.score_db(found), bench.score_db(whole)


def in_a_new_room(grid: str, seed: int, folder: Path) -> tuple[float, float]:
    """The shortfall with dead switches, from the first room's log and from nothing."""
    first, second = (FlawedBench(FLAWS["dead"], grid, one) for one in (seed, seed + NEW_ROOM_SEED))
    second._room.paths.networks = first._room.paths.networks
    second._room.stuck, second._room.rectifier_gains = first.stuck, first._room.rectifier_gains
    log, best = folder / "first.jsonl", second.best_known()
    hwctl.optimize(first, "auto", FIRST_BUDGET, seed, first.file, log)
    remembering, afresh = (
        hwctl.optimize(second, "auto", NEW_ROOM_BUDGET, seed, first.file, start=start)
        for start in (log, None)
    )
    return second.shortfall_db(remembering, best), second.shortfall_db(afresh, best)


TRIALS = {
    "chained": (chained_and_whole, "four runs of 50", "one run of 200"),
    "new-room": (in_a_new_room, "100 in a new room, remembering", "afresh"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", default=list(TRIALS))
    parser.add_argument("--rooms", type=int, default=4)
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    for trial, *titles in map(TRIALS.__getitem__, options.trials):
        shortfalls_db = []
        for room in cases(*(TUNING if options.tuning else REPORTED), options.rooms):
            with tempfile.TemporaryDirectory() as folder:
                shortfalls_db.append(trial(*room, Path(folder)))
        for title, own in zip(titles, np.transpose(shortfalls_db), strict=True):
            print(f"{title}: {own.mean():.1f} dB short, and {own.max():.1f} at worst", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
