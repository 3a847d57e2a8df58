"""CPU that the engine and log spend on a measurement, beside QCoDeS writing every point."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np

from hwctl.bench.bench import Bench, Origin
from hwctl.bench.limits import Limits
from hwctl.bench.parts import Untouched
from hwctl.bench.weighting import Weighting
from hwctl.engine.engine import Engine
from hwctl.engine.recorder import Recorder
from hwctl.engine.requests import Asking, Read
from hwctl.link import Link
from hwctl.log.records import RunStart
from hwctl.log.writer import open_log
from hwctl.setting import Carrier, Setting, format_coders
from hwctl.space import SearchSpace

VOLTS = np.random.default_rng(0).random(4) / 10
LINK = Link(n_tx=4, n_rx=4, tx_switches=39, rx_switches=39, load_ohm=5e3)
CARRIER = Carrier(2.4e9, 10)


class InstantDetectors(Untouched):
    def start(self, applied: Setting) -> None:
        pass

    def fetch(self) -> np.ndarray:
        return VOLTS


def instant_bench() -> Bench:
    """With every limit set, since each is checked at each measurement."""
    return Bench(
        origin=Origin("instant", "sim"),
        link=LINK,
        switches=Untouched(),
        transmitter=Untouched(),
        detectors=InstantDetectors(),
        limits=Limits(
            SearchSpace.whole(*LINK.shapes), max_total_dbm=13, max_channel_dbm=13, max_rectifier_v=1
        ),
        weighting=Weighting(LINK.n_tx),
        carrier=CARRIER,
    )


def settings(count: int) -> itertools.islice:
    rng = np.random.default_rng(0)
    few = []
    for _ in range(100):
        coders = SearchSpace.whole(*LINK.shapes).random_setting(rng)
        few.append(Setting(coders.tx_coders, coders.rx_coders, np.exp(6j * rng.random(4)) / 2))
    return itertools.islice(itertools.cycle(few), count)


def hwctl_ms(folder: Path, count: int) -> float:
    def step(*_: object) -> Asking[None]:
        for setting in settings(count):
            yield Read(setting, "search")

    started = RunStart(t_s=0, run=0, step="overhead", budget=count, conditions={})
    with instant_bench().entered() as bench, open_log(folder / f"{count}.jsonl", new=True) as log:
        bench.allow([CARRIER])
        started_s = time.process_time()
        Engine(bench, Recorder(log), started, CARRIER).serve(step)
    return 1e3 * (time.process_time() - started_s) / count


def qcodes_ms(folder: Path, count: int) -> float:
    from qcodes import dataset

    dataset.initialise_or_create_database_at(folder / "qcodes.db")
    measurement = dataset.Measurement(dataset.load_or_create_experiment("overhead", "none"))
    measurement.register_custom_parameter("coders", paramtype="text")
    for name in ("weights", "volts"):
        measurement.register_custom_parameter(name, paramtype="array", setpoints=["coders"])
    with measurement.run() as saver:
        started_s = time.process_time()
        for setting in settings(count):
            coders = " ".join(format_coders(setting.tx_coders) + format_coders(setting.rx_coders))
            saver.add_result(("coders", coders), ("weights", setting.weights), ("volts", VOLTS))
            saver.flush_data_to_database()
        return 1e3 * (time.process_time() - started_s) / count


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        theirs_ms = qcodes_ms(Path(scratch), 3000)
        print(f"QCoDeS: {theirs_ms:.3f} ms a point")
        for points in (10_000, 100_000, 1_000_000):
            ours_ms = hwctl_ms(Path(scratch), points)
            print(f"hwctl, {points} points: {ours_ms:.3f} ms, {ours_ms / theirs_ms:.2f} of that")
