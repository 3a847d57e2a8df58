"""A long faulty run through the real drivers, with each logged reading checked against the truth.

python benchmarks/soak.py [MEASUREMENTS [FAULT_RATE]]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from hwctl import read_log
from hwctl.bench.routes import TEMPLATE, build_rig
from hwctl.campaign import runner
from hwctl.campaign.plan import Campaign
from hwctl.cli.launch import bench_with
from hwctl.log.reader import LogReader
from hwctl.log.records import Entry, Measurement
from hwctl.views.report import write_report


class MemoryWatch(runner.Operator):
    def __init__(self, every: int) -> None:
        self._every = every
        self.peaks_mb: list[int] = []

    def see(self, entry: Entry) -> None:
        if isinstance(entry, Measurement) and entry.n % self._every == 0:
            self.peaks_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)


def main(log: Path, count: int, fault_rate: float) -> int:
    bench = bench_with(TEMPLATE, run={"method": "direct", "budget": count}, simulation={"noise": 0})
    rig, watch = build_rig(bench, "soak", "virtual", fault_rate), MemoryWatch(count // 5)
    with rig.opened():
        started_s = time.thread_time()  # the virtual devices run on another thread
        progress = runner.start(rig, Campaign.of_one_search(bench.run), log, watch)
        cpu_ms = 1e3 * (time.thread_time() - started_s) / count
        exchanges = sum(device.exchanges for device in rig.devices.values()) / count
    truth = build_rig(bench, "soak", "sim")
    readings = (one.reading for one in LogReader(log) if isinstance(one, Measurement))
    wrong = sum(not np.allclose(r.volts, truth.read(r.setting, 0), 1e-6, 1e-12) for r in readings)
    print(f"{progress.count} measurements, {progress.retries} retries, {wrong} wrong")
    print(f"each: {exchanges:.1f} exchanges, {cpu_ms:.2f} ms of CPU; peak MB: {watch.peaks_mb}")
    started_s = time.process_time()
    write_report([read_log(log)], log.with_suffix(".html"), None, "pdf")
    print(f"its report: {time.process_time() - started_s:.1f} s of CPU")
    return wrong


if __name__ == "__main__":
    measurements, rate = [*sys.argv[1:], *("100000", "0.002")[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(bool(main(Path(scratch, "soak.jsonl"), int(measurements), float(rate))))
