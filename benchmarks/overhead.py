"""CPU that the engine and log spend on a measurement, beside QCoDeS writing every point."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np

from hwctl.campaign.lists import random_setting
from hwctl.campaign.session import Progress
from hwctl.engine.engine import Engine
from hwctl.engine.rig import Rig
from hwctl.log.records import Link
from hwctl.log.writer import open_log
from hwctl.setting import Setting, format_coders

VOLTS = np.random.default_rng(0).random(4)


class InstantRig(Rig):
    def read(self, setting: Setting, tick: int) -> np.ndarray:
        return VOLTS


RIG = InstantRig(Link(n_tx=4, n_rx=4, tx_switches=39, rx_switches=39, load_ohm=5e3))


def settings(count: int) -> itertools.islice:
    rng, few = np.random.default_rng(0), []
    for _ in range(100):
        coders = random_setting(RIG, rng)
        few.append(Setting(coders.tx_coders, coders.rx_coders, np.exp(6j * rng.random(4)) / 2))
    return itertools.islice(itertools.cycle(few), count)


def hwctl_ms(folder: Path, count: int) -> float:
    with open_log(folder / f"{count}.jsonl", new=True) as log:
        engine, started_s = Engine(RIG, [log.write, Progress()]), time.process_time()
        for setting in settings(count):
            engine.measure(setting, "search")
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
