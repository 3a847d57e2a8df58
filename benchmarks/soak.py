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
from hwctl.assembly.build import enter_bench, read_bench_file
from hwctl.benchfile.examples import TEMPLATE
from hwctl.campaign.conduct import conduct
from hwctl.campaign.plan import make_plan
from hwctl.campaign.schema import Campaign
from hwctl.engine.live import Live
from hwctl.engine.operator import Operator
from hwctl.log.reader import LogReader
from hwctl.log.records import Entry, Measurement
from hwctl.views.pages.report import write_report


class MemoryWatch(Operator):
    def __init__(self, every: int) -> None:
        self._every = every
        self.peaks_mb: list[int] = []

    def see(self, entry: Entry) -> None:
        if isinstance(entry, Measurement) and entry.n % self._every == 0:
            self.peaks_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)


def main(log: Path, count: int, fault_rate: float) -> int:
    options = {
        "run": {"method": "direct", "budget": count},
        "simulation": {"model": "lab", "noise": 0},
    }
    source = read_bench_file(TEMPLATE, "virtual", options)._replace(fault_rate=fault_rate)
    watch = MemoryWatch(count // 5)
    with enter_bench(source) as bench:
        plan = make_plan(Campaign.of_one_search(source.file.run), bench)
        bench.allow(plan.carriers)
        progress = conduct(bench, plan, log, watch)
        exchanges = sum(device.exchanges for device in bench.rack.devices) / count
    with enter_bench(source._replace(route="sim")) as truth:
        truth.allow(plan.carriers)
        live, wrong = Live(truth), 0
        for logged in (one.reading for one in LogReader(log) if isinstance(one, Measurement)):
            true_volts = live.read(logged.setting, "list").volts
            wrong += not np.allclose(logged.volts, true_volts, rtol=1e-6, atol=1e-12)
    print(f"{progress.count} measurements, {progress.retries} retries, {wrong} wrong")
    print(f"{exchanges:.1f} exchanges each; peak MB: {watch.peaks_mb}")
    started_s = time.process_time()
    write_report([read_log(log)], log.with_suffix(".html"), None, "pdf")
    print(f"its report: {time.process_time() - started_s:.1f} s of CPU")
    return wrong


if __name__ == "__main__":
    measurements = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    rate = float(sys.argv[2]) if len(sys.argv) > 2 else 0.002
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(bool(main(Path(scratch, "soak.jsonl"), measurements, rate)))
