"""The time of a measurement on four meters and four generators, over the least that it could take.

The least is the settling plus one meter's reading, timed alone in the same run. The virtual devices
are as slow as real ones, and run in another process.
"""

import json
import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

import hwctl
from drivers.build import build_meter
from hwctl.assembly.build import read_bench_file
from hwctl.bench.bench import Clock
from hwctl.benchfile.examples import TEMPLATE
from hwctl.benchfile.layout import lay_out
from hwctl.dryrun.simulated import SimulatedRoom
from hwctl.dryrun.virtual import VirtualLab
from sim.virtual.endpoints import Timing
from sim.virtual.server import Server

LATENCY_S = 0.001
REPEATS = 40
CASES = (  # settle_s, nplc, and the boards' baud rate; None is native USB
    (0.01, 1, None),
    (0.01, 1, 115200),
    (0.05, 1, None),
    (0.05, 1, 115200),
    (0.01, 10, 115200),
)


def bench_text(settle_s: float, nplc: float) -> str:
    """The template, with a meter for each rectifier in place of its scanner."""
    before, _, rest = TEMPLATE.read_text("utf-8").partition("[[meter]]")
    meters = "".join(
        f'[[meter]]\nname = "dmm {n}"\nresource = "<dmm {n}>"\nnplc = {nplc}\n' for n in range(4)
    )
    text = before + meters + rest[rest.index("[[generator]]") :]
    return text.replace("settle_s = 0.01", f"settle_s = {settle_s}")


def serve(path: Path, baud: int | None, parent: Connection) -> None:
    """Start the twins, put their addresses into the file, and wait to be told to stop."""
    file, text = read_bench_file(path, "sim").file, path.read_text("utf-8")
    layout, clock = lay_out(file, "pace"), Clock()
    with Server() as server:
        lab = VirtualLab(layout, SimulatedRoom(layout, clock), server, clock)
        lab._volts = lambda *_: np.full(4, 1e-3)  # a real room takes no time to work out
        for name, endpoint in lab.endpoints.items():
            endpoint.timing = Timing(LATENCY_S, baud if name in lab.boards else None)
        for old, new in zip(file.addresses, lab.file.addresses, strict=True):
            text = text.replace(f'"{old}"', json.dumps(new), 1)
        path.write_text(text, "utf-8")
        parent.send("ready")
        parent.recv()


def median_s(action: Callable[[], object]) -> float:
    durations_s = []
    for _ in range(REPEATS):
        started_s = time.perf_counter()
        action()
        durations_s.append(time.perf_counter() - started_s)
    return statistics.median(durations_s)


def meter_alone_s(path: Path) -> float:
    meter = build_meter(read_bench_file(path, "sim").file.meter[0])
    meter.open()
    try:
        return median_s(lambda: (meter.read(), meter.confirm()))
    finally:
        meter.close()


def measurement_s(path: Path, *, new_weights: bool) -> float:
    """Both boards change. New weights are the worst case: some levels fall, then others rise."""
    rng = np.random.default_rng(0)
    settings = []
    for _ in range(REPEATS):
        weights = rng.standard_normal(8).view(complex) if new_weights else np.ones(4)
        settings.append((*rng.integers(0, 2, (2, 4, 39)), weights / np.linalg.norm(weights)))
    with hwctl.open_bench(path) as bench:
        return median_s(lambda: bench.measure(*settings.pop()))


def main(path: Path) -> None:
    print("| `settle_s` | `nplc` | Boards | Least, ms | New coders | New weights too |")
    print("|---" * 6 + "|")
    for settle_s, nplc, baud in CASES:
        path.write_text(bench_text(settle_s, nplc), "utf-8")
        ours, theirs = multiprocessing.Pipe()
        devices = multiprocessing.Process(target=serve, args=(path, baud, theirs), daemon=True)
        devices.start()
        ours.recv()
        least_s = settle_s + meter_alone_s(path)
        ratios = [measurement_s(path, new_weights=new) / least_s for new in (False, True)]
        ours.send("stop")
        devices.join()
        boards = f"{baud} baud" if baud else "native USB"
        figures = f"{1e3 * least_s:.1f} | {ratios[0]:.2f} | {ratios[1]:.2f}"
        print(f"| {settle_s} | {nplc} | {boards} | {figures} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch, "bench.toml"))
