"""What a flawed antenna file costs: python benchmarks/wrong_model.py [FLAW ...]

It needs nec2c. Finished runs are kept in hwctl's cache folder, so give --again after changing a
method. The methods were tuned with --tuning, on other grids, switches and rooms.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from alarms import claims, faults_of
from flaws import FLAWS, Flaw, FlawedBench
from joblib import Parallel, delayed
from rooms import memory
from threadpoolctl import threadpool_limits

import hwctl

BUDGET = 400
HARM_DB = 3.0  # behind direct in the same room
REPORTED = ("narrow", "low"), 2000
TUNING = ("over-ground", "free-space", "raised", "wide"), 100


class Run(NamedTuple):
    shortfall_db: float
    cpu_s: float
    notices: list[tuple[int, str]]
    """Each with the number of measurements that came before it."""


@memory.cache
def one_run(method: str, flaw: Flaw, grid: str, seed: int) -> tuple[float, float, list]:
    bench = FlawedBench(flaw, grid, seed)
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        log, began_s = Path(folder, "run.jsonl"), time.process_time()
        found = hwctl.optimize(bench, method, BUDGET, seed, bench.file, log)
        cpu_s = time.process_time() - began_s
        events = [one for one in hwctl.read_log(log).events if one.event == "notice"]
        return bench.score_db(found), cpu_s, [(one.after, one.message) for one in events]


def run(method: str, flaw: Flaw, grid: str, seed: int, again: bool) -> Run:
    if method == "direct":  # it uses no file, and no wiring is worse for it than another
        flaw = Flaw("", combined=flaw.combined, build=flaw.build)
    case = method, flaw, grid, seed
    return Run(*(one_run.call(*case)[0] if again else one_run(*case)))


def cases(grids: tuple[str, ...], first_seed: int, rooms: int) -> list[tuple[str, int]]:
    """Each grid has as many rooms with a line of sight as without."""
    return [(grids[at // 2 % len(grids)], first_seed + at) for at in range(rooms)]


def tally(bench: FlawedBench, run: Run) -> tuple[int, int, int]:
    """How many faults there are, how many of them were named, and how many false alarms."""
    named = {claim for _, notice in run.notices for claim in claims(notice, bench)}
    faults, true = faults_of(bench)
    return len(faults), len(named & faults), len(named - faults - true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flaws", nargs="*", default=list(FLAWS), help=", ".join(FLAWS))
    parser.add_argument("--rooms", type=int, default=12)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--notices", action="store_true", help="Also print what each run said.")
    parser.add_argument("--again", action="store_true")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    rooms = cases(*(TUNING if options.tuning else REPORTED), options.rooms)
    print("| The user gives | `model` | `direct` | Harmed | Faults named | False alarms | CPU, s |")
    print("|---" * 7 + "|")
    for flaw in map(FLAWS.__getitem__, options.flaws):
        model, direct = (
            Parallel(options.jobs)(delayed(run)(name, flaw, *room, options.again) for room in rooms)
            for name in ("auto", "direct")
        )
        benches = [FlawedBench(flaw, *room) for room in rooms]
        faults, named, false = np.sum(list(map(tally, benches, model)), 0)
        shortfalls_db = [[one.shortfall_db for one in runs] for runs in (model, direct)]
        cells = [
            flaw.title,
            *(f"{np.mean(one):.1f} ({max(one):.1f})" for one in shortfalls_db),
            str(np.count_nonzero(np.subtract(*shortfalls_db) > HARM_DB)),
            f"{named} of {faults}" if faults else "",
            str(false),
            f"{np.median([one.cpu_s for one in model]):.0f}",
        ]
        print("|", " | ".join(cells), "|", flush=True)
        if options.notices:
            for (grid, seed), one in zip(rooms, model, strict=True):
                print(
                    f"  {grid} {seed}: {flaw.build.switch(seed)}, {one.shortfall_db:.1f} dB short"
                )
                print("".join(f"    {at}: {notice}\n" for at, notice in one.notices), end="")


if __name__ == "__main__":
    main()
