import re

import numpy as np
import pytest

from hwctl.benchfile.examples import TEMPLATE
from sim.physics.antenna import Antenna
from sim.physics.grids import load_grid
from sim.truth.room import build_room, nominal_antenna
from sim.truth.troubles import Noise


class OwnBench:
    """A bench as a user would write one, around the simulator."""

    load_ohm = 5e3

    def __init__(self, n_tx=2, n_rx=2, switches=(39, 39), model="ideal", seed=0, **options):
        self.n_tx, self.n_rx, self.n_switches = n_tx, n_rx, switches
        self.antenna = nominal_antenna(load_grid("centre-fed"), model)
        tx, rx = (self.antenna if count else Antenna.fixed() for count in switches)
        noise = options.get("noise", Noise())
        self.room = build_room(tx, n_tx, rx, n_rx, model=model, seed=seed, noise=noise)
        self.combined = options.get("combined", False)
        self.calls = 0

    def true_power_w(self, result):
        volts = self.room.true_volts(result.tx_coders, result.rx_coders, 1e-3 * result.weights)
        return volts @ volts / self.load_ohm

    def measure(self, tx_coders, rx_coders, weights):
        assert np.linalg.norm(weights) <= 1 + 1e-9
        self.calls += 1
        volts = self.room.true_volts(tx_coders, rx_coders, 1e-3 * weights)
        volts = self.room.with_noise(volts, self.calls)
        return float(np.linalg.norm(volts)) if self.combined else volts


@pytest.fixture
def own_bench():
    return OwnBench


@pytest.fixture
def bench_file(tmp_path, monkeypatch):
    """Writes the template, with some text replaced, into a fresh working folder.

    It is given the direct method and the lab model, which are quicker, with that model's own diode.
    """
    monkeypatch.chdir(tmp_path)

    def write(*changes, more=""):
        text = TEMPLATE.read_text("utf-8").replace('method = "auto"', 'method = "direct"')
        text = re.sub(r"spacing_m = .*\n", "", text).replace('"free-space"', '"centre-fed"')
        text = text.replace('model = "room"', 'model = "lab"')
        text = re.sub(r'rectifier = "matched".*\n', "", text).replace("_v = 0.75", "_v = 1.0")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "bench.toml").write_text(text + more, "utf-8")
        return tmp_path / "bench.toml"

    return write
