"""What the guard costs, and how soon it acts: python -m benchmarks.guard

It needs the `test` extra, and POSIX signals.
"""

import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import chdir

import hwctl
from sim.virtual.server import Server
from tests.hwctl.safety.lab import GUARDED, WatchedLab
from tests.hwctl.safety.processes import OPENING, wait_until

TX, RX = [[1, 1, 1]] * 2, [[0] * 4] * 2
IDLE = "bench = hwctl.open_bench('bench.toml').open()\nbench.measure(TX, RX, [1, 0])\ninput()"
REPEATS, READINGS = 7, 100


def start_and_reading_s() -> tuple[float, float]:
    began_s = time.perf_counter()
    with hwctl.open_bench("bench.toml") as bench:
        bench.measure(TX, RX, [1, 0])
        started_s = time.perf_counter()
        for _ in range(READINGS):
            bench.measure(TX, RX, [1, 0])
        return started_s - began_s, (time.perf_counter() - started_s) / READINGS


def until_off_s(lab: WatchedLab, number: signal.Signals) -> float:
    with subprocess.Popen([sys.executable, "-c", OPENING + IDLE], stdin=subprocess.PIPE) as program:
        wait_until(lambda: all(lab.radiating), program)
        os.kill(program.pid, number)
        sent_s = time.perf_counter()
        wait_until(lambda: not any(lab.radiating))
        off_s = time.perf_counter() - sent_s
        program.kill()
    return off_s


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder), Server() as server:
        for label, changes in (("without a guard", []), ("with one", [GUARDED])):
            lab = WatchedLab(".", server, changes)
            starts_s, readings_s = zip(
                *(start_and_reading_s() for _ in range(REPEATS)), strict=True
            )
            start_s, reading_s = statistics.median(starts_s), statistics.median(readings_s)
            print(f"{label}: {start_s:.2f} s to the first reading, then {1e3 * reading_s:.2f} ms")
        for number in (signal.SIGKILL, signal.SIGSTOP):
            print(f"{number.name}: RF off after {until_off_s(lab, number):.1f} s")


if __name__ == "__main__":
    main()
