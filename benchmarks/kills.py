"""Kill a campaign at 50 random moments, resuming each time, and compare it with an unbroken one."""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hwctl import read_log
from hwctl.benchfile.examples import TEMPLATE

KILLS = 50
PLAN = """reference_every = 40
[[step]]
kind = "optimize"
method = ["direct", "sebo"]
budget = 400
seed = [1, 2, 3, 4, 5]
[[step]]
kind = "measure"
random = 2000
"""


def start(*words: object) -> subprocess.Popen:
    command = [sys.executable, "-m", "hwctl", *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL)


def main(folder: Path) -> bool:
    plan, whole, cut = (folder / name for name in ("plan.toml", "whole.jsonl", "cut.jsonl"))
    plan.write_text(PLAN)
    start("campaign", TEMPLATE, plan, "--sim", "--log", whole).wait()
    sizes = sorted(random.Random(0).sample(range(10_000, whole.stat().st_size * 4 // 5), KILLS))
    process = start("campaign", TEMPLATE, plan, "--sim", "--log", cut)
    kept = b""  # the whole lines that the last kill left
    kills = lost = 0
    for size in sizes:
        wanted = max(size, len(kept) + 1000)
        while process.poll() is None and (not cut.exists() or cut.stat().st_size < wanted):
            time.sleep(0.001)
        kills += process.poll() is None
        process.kill()
        process.wait()
        written = cut.read_bytes()
        lost += not written.startswith(kept)
        kept = written[: written.rfind(b"\n") + 1]
        process = start("resume", cut)
    process.wait()
    ours, theirs = read_log(cut).columns, read_log(whole).columns
    names = ours.keys() - {"t_s"}
    same = all(np.array_equal(ours[name].astype(str), theirs[name].astype(str)) for name in names)
    print(f"{kills} kills, {lost} lost a line; same {len(ours['n'])} measurements: {same}")
    return same and not lost


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
