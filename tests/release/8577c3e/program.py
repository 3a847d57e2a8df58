"""A user's program, written against the first release. It uses all of that public API.

Run it in a copy of the folder `stored`. It must keep running as it is.
"""

import numpy as np

import hwctl


class MyBench:
    n_tx, n_rx = 2, 2
    n_switches = (6, 6)
    load_ohm = 5e3
    calls = 0
    safe = False
    fails_at = None

    def measure(self, tx_coders, rx_coders, weights):
        self.calls += 1
        if self.calls == self.fails_at:
            raise OSError("unplugged")
        return 1e-4 * (1 + rx_coders.sum(axis=1)) * abs((1 + tx_coders.sum(axis=1)) @ weights)

    def make_safe(self):
        self.safe = True


def optimize_an_object():
    mine: hwctl.Bench = MyBench()
    result = hwctl.optimize(mine, "direct", 120, 1, None, "mine.jsonl")
    assert isinstance(result, hwctl.Result)
    assert result.tx_coders.shape == result.rx_coders.shape == (2, 6)
    assert (result.measurements, result.stop, mine.safe) == (mine.calls, "budget", True)
    volts = mine.measure(result.tx_coders, result.rx_coders, result.weights)
    assert np.isclose(result.power_w, volts @ volts / mine.load_ohm)
    assert result.power_w > result.start_power_w

    log = hwctl.read_log("mine.jsonl")
    assert log.volts.shape == (result.measurements, 2)
    assert np.isclose(log.columns["power_w"][-1], log.results[0].power_w)
    assert (log.simulated, log.header.route, log.header.link.load_ohm) == (False, "python", 5e3)
    assert (log.runs[0].conditions["method"], log.events[-1].event) == ("direct", "stop")


def use_every_rule():
    assert hwctl.optimize(MyBench(), method="sebo", block_size=3, stall=20).stop == "stall"
    assert hwctl.optimize(MyBench(), budget=500, seed=2, target_dbm=-90).stop == "target"
    assert hwctl.optimize(MyBench(), time_limit_s=1e-9).stop == "time limit"


def give_an_antenna():
    antenna = hwctl.load_antenna("antenna.npz")
    assert antenna.n_switches == 6
    for given in (antenna, "antenna.npz", (antenna, antenna)):
        assert hwctl.optimize(MyBench(), method="model", budget=30, antenna=given).power_w > 0


def catch_errors():
    failing = MyBench()
    failing.fails_at = 20
    caught = []
    for bench, budget in ((failing, 50), (MyBench(), 1)):
        try:
            hwctl.optimize(bench, budget=budget)
        except hwctl.HwctlError as error:
            caught.append(error)
    failed, refused = caught
    assert isinstance(failed, hwctl.BenchError)
    assert failed.best.tx_coders.shape == failed.best.rx_coders.shape == (2, 6)
    assert failed.best.weights.shape == (2,)
    assert isinstance(refused, hwctl.InputError)
    assert isinstance(refused, ValueError)


def open_a_bench_file():
    for route in ("sim", "virtual"):
        with hwctl.open_bench("bench-phase-shifters.toml", **{route: True}) as bench:
            assert (bench.n_tx, bench.n_rx, bench.n_switches) == (2, 2, (39, 0))
            best = hwctl.optimize(bench, "direct", budget=40)
            volts = bench.measure(best.tx_coders, best.rx_coders, best.weights)
            assert np.isclose(volts @ volts / bench.load_ohm, best.power_w, rtol=0.2, atol=0)


def solve_a_known_channel():
    antenna = hwctl.load_antenna("centre-fed")
    real, imag = np.random.default_rng(0).standard_normal((2, 14, 14)) / np.sqrt(2)
    found = hwctl.solve_known_channel(
        real + 1j * imag, antenna, received_dbm=-30, beamformer="svd", block_size=8, seed=1
    )
    assert found.tx_coders.shape == found.rx_coders.shape == (2, 39)
    assert np.isclose(np.linalg.norm(found.weights), 1)
    assert 1e-8 < found.power_w < 1e-6


if __name__ == "__main__":
    optimize_an_object()
    use_every_rule()
    give_an_antenna()
    catch_errors()
    open_a_bench_file()
    solve_a_known_channel()
    print("all used")
