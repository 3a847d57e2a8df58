"""A user's program, written against the second release. It uses all of that public API.

Run it in a copy of the folder `stored`. It must keep running as it is.
"""

import numpy as np

import hwctl

CHOICES = np.array([[0, 1, 0, 0, 1, 1], [1, 1, 0, 0, 0, 1], [0, 0, 0, 1, 1, 1]])
STOPS = ("budget", "converged", "target", "time limit", "stall")


class MyBench:
    n_tx, n_rx = 2, 2
    n_switches = (0, 6)
    load_ohm = 5e3
    simulated = True

    def __init__(self, quantity="volts", fails_at=None, failure=OSError):
        self.quantity, self.fails_at, self.failure = quantity, fails_at, failure
        self.calls, self.safe = 0, False

    def waves(self, rx_coders, weights):
        return 1e-3 * (1 + rx_coders.sum(axis=1)) * (weights[0] + 1j * weights[1])

    def powers_w(self, rx_coders, weights):
        return abs(self.waves(rx_coders, weights)) ** 2 + 1e-15

    def measure(self, tx_coders, rx_coders, weights):
        self.calls += 1
        if self.calls == self.fails_at:
            raise self.failure
        watts = self.powers_w(rx_coders, weights)
        return {
            "volts": np.sqrt(watts * self.load_ohm),
            "watts": watts,
            "dbm": 10 * np.log10(watts / 1e-3),
            "s21": self.waves(rx_coders, weights),
        }[self.quantity]

    def make_safe(self):
        self.safe = True


def close(a, b, rtol=1e-6):
    return np.allclose(a, b, rtol=rtol, atol=0)


def raised(kind, function, *args, **kwargs):
    try:
        function(*args, **kwargs)
    except kind as error:
        return error
    raise AssertionError(f"no {kind.__name__}")


def read_each_quantity():
    for quantity in ("volts", "watts", "dbm", "s21"):
        mine: hwctl.Bench = MyBench(quantity)
        seen = []
        result = hwctl.optimize(
            mine,
            "direct",
            100,
            1,
            None,
            f"my-{quantity}.jsonl",
            random_settings=5,
            progress=lambda count, reading, seen=seen: seen.append((count, reading)),
        )
        assert isinstance(result, hwctl.Result)
        assert isinstance(result.setting, hwctl.Setting)
        assert (result.tx_coders.shape, result.rx_coders.shape) == ((2, 0), (2, 6))
        assert close(result.powers_w, mine.powers_w(result.rx_coders, result.weights))
        assert close([result.power_w, result.score], sum(result.powers_w))
        low_w, high_w = result.power_interval_w
        assert low_w * 0.999 <= result.power_w <= high_w * 1.001
        assert result.power_w > max(result.random_power_w, result.start_power_w)
        assert result.measurements == mine.calls <= 100
        assert result.stop in STOPS
        assert mine.safe

        assert [count for count, _ in seen] == list(range(1, mine.calls + 1))
        reading = seen[0][1]
        assert isinstance(reading, hwctl.Reading)
        assert reading.quantity == quantity.replace("dbm", "watts")
        assert reading.setting.carrier is None
        assert close(reading.power_w, reading.powers_w.sum())

        log = hwctl.read_log(f"my-{quantity}.jsonl")
        assert log.values.shape == (mine.calls, 2)
        assert close(log.values[0], reading.values)
        assert close(log.run_columns["final_w"], result.power_w)
        assert (log.simulated, log.header.route, log.runs[0].budget) == (True, "python", 100)
        assert (log.results[0].setting.restore().rx_coders == result.rx_coders).all()
        assert list(log.columns["role"]).count("random") == 5
        assert log.events[-1].event == "stop"
        if quantity == "volts":
            assert reading.load_ohm == 5e3
            assert close(reading.volts, reading.values)
            assert close(log.volts, log.values)


def write_a_method():
    antenna = hwctl.load_antenna("antenna.npz")
    sent = []

    def looks_at_everything(problem: hwctl.Problem, rng):
        assert isinstance(problem, hwctl.Problem)
        assert problem.start.rx_coders.shape == problem.rx_free.shape == (2, 6)
        assert problem.tx_free.shape == (2, 0)
        assert problem.rx_free.all()
        assert (problem.weight_control, problem.block_size) == ("full", 3)
        assert not problem.combined
        assert problem.choices.tx is None
        assert (problem.choices.rx == CHOICES).all()
        assert problem.tx_antenna is None
        assert problem.rx_antenna.n_switches == 6
        assert len(problem.history) >= 5
        assert all(isinstance(one, hwctl.Reading) for one in problem.history)
        sent.append(problem.budget)
        first = yield problem.start
        assert problem.score(first) == first.powers_w.min()
        readings = yield [problem.random_setting(rng) for _ in range(3)]
        assert len(readings) == 3
        assert all(row in CHOICES.tolist() for row in readings[0].setting.rx_coders.tolist())
        return hwctl.Setting(None, CHOICES[1:], np.array([0.6, -0.8j]))

    result = hwctl.optimize(
        MyBench(),
        looks_at_everything,
        budget=60,
        antenna=(None, antenna),
        objective="min",
        rx_choices=CHOICES,
        random_settings=5,
        block_size=3,
    )
    assert (result.rx_coders == CHOICES[1:]).all()
    assert close(result.weights, [0.6, -0.8j])
    assert close(result.score, min(result.powers_w))
    assert 40 < sent[0] < 60

    def never_ends(problem, rng):
        sent[:] = [problem.budget]
        while True:
            sent.append((yield problem.random_setting(rng)))

    result = hwctl.optimize(MyBench(), never_ends, budget=30)
    budget, *readings = sent
    assert len(readings) == budget
    assert (result.stop, result.measurements) == ("budget", 30)
    assert result.power_w >= 0.999 * max(one.power_w for one in readings)
    assert result.power_interval_w is result.random_power_w is None


def write_an_objective():
    result = hwctl.optimize(MyBench(), budget=60, objective=lambda w: w[0] - 0.5 * w[1])
    assert close(result.score, result.powers_w[0] - 0.5 * result.powers_w[1])
    assert result.powers_w[0] > result.powers_w[1]


def start_from_a_result():
    earlier = hwctl.optimize(MyBench(), budget=40, log="earlier.jsonl")
    for start in (earlier, earlier.setting, "earlier.jsonl"):
        later = hwctl.optimize(MyBench(), "sebo", budget=12, start=start)
        assert close(later.start_power_w, earlier.power_w)


def keep_to_a_list():
    mine = MyBench()
    mine.n_switches = 6
    for method in ("direct", "random"):
        result = hwctl.optimize(mine, method, 20, tx_choices=CHOICES[:2], rx_choices=CHOICES)
        assert all(row in CHOICES[:2].tolist() for row in result.tx_coders.tolist())
        assert all(row in CHOICES.tolist() for row in result.rx_coders.tolist())


def resume_after_ctrl_c():
    arguments = {"method": "direct", "budget": 30, "log": "cut.jsonl", "resume": True}
    cut = MyBench(fails_at=12, failure=KeyboardInterrupt)
    assert raised(KeyboardInterrupt, hwctl.optimize, cut, **arguments).best.rx_coders.size == 12
    again = MyBench()
    result = hwctl.optimize(again, **arguments)
    assert result.measurements <= 30
    assert again.calls <= 30 - 11 + 1
    whole = hwctl.optimize(MyBench(), "direct", 30)
    assert close(result.power_w, whole.power_w)


def resume_a_stored_log():
    room = hwctl.Simulator(n_tx=1, n_rx=2, antenna=(None, "antenna.npz"), model="lab", seed=2)
    before = hwctl.read_log("python-stopped.jsonl").values
    result = hwctl.optimize(
        room, "model", 20, antenna=room.antenna, log="python-stopped.jsonl", resume=True
    )
    assert len(before) < result.measurements <= 20
    assert (hwctl.read_log("python-stopped.jsonl").values[: len(before)] == before).all()


def catch_errors():
    def fails(*_):
        raise ZeroDivisionError

    def failing_method(problem, rng):
        yield problem.start
        fails()

    for arguments in ({"method": failing_method}, {"objective": fails}, {"progress": fails}):
        mine = MyBench()
        error = raised(hwctl.UserCodeError, hwctl.optimize, mine, budget=20, **arguments)
        assert isinstance(error, hwctl.HwctlError)
        assert isinstance(error.__cause__, ZeroDivisionError)
    assert raised(hwctl.BenchError, hwctl.optimize, MyBench(fails_at=9)).best.weights.size == 2
    assert isinstance(raised(hwctl.InputError, hwctl.read_log, "absent.jsonl"), ValueError)


def open_a_bench_file():
    rx_coders, weights = np.array([[0, 1, 1], [0, 0, 0]]), np.array([0.6, -0.6j])
    with hwctl.open_bench("bench-drivers.toml") as bench:
        assert (bench.n_tx, bench.n_rx, bench.n_switches) == (2, 2, (0, 3))
        assert bench.quantity == "watts"
        reading = bench.read(None, rx_coders, weights)
        assert close(reading.values, [2 * 1.44e-6, 4 * 1.44e-6], rtol=0.01)
        assert close(reading.setting.weights, weights, rtol=0.01)
        carrier = reading.setting.carrier
        assert (carrier.frequency_hz, carrier.power_dbm) == (2.4e9, 10)
        assert close(bench.measure(None, rx_coders, weights), reading.values)
    with hwctl.open_bench("bench-s21.toml", sim=False, virtual=True) as bench:
        assert bench.quantity == "s21"
        assert hwctl.optimize(bench, budget=10).measurements <= 10


def score_on_the_simulator():
    room = hwctl.Simulator(n_tx=2, n_rx=2, antenna=(None, "antenna.npz"), model="lab", seed=3)
    result = hwctl.optimize(room, "direct", budget=40, antenna=room.antenna, log="room.jsonl")
    assert room.measurements == result.measurements
    assert room.antenna[1].n_switches == 6
    assert close(room.true_power_w(result), sum(room.true_powers_w(result.setting)))
    assert close(room.true_power_w(result), result.power_w, rtol=0.1)
    best = room.best_known(restarts=2)
    assert isinstance(best, hwctl.Setting)
    assert room.shortfall_db(hwctl.read_log("room.jsonl").results[0], best) > -0.5
    fair = room.best_known(objective="min", restarts=2)
    assert min(room.true_powers_w(fair)) >= 0.9 * min(room.true_powers_w(best))
    assert room.measure(best.tx_coders, best.rx_coders, best.weights).shape == (2,)


def look_at_an_antenna():
    antenna = hwctl.load_antenna("free-space", positions_m=[[0, -0.0375, 0], [0, 0.0375, 0]])
    assert (antenna.n_switches, antenna.n_eff) == (39, 11)
    coders = np.eye(3, 39, dtype=int)
    assert antenna.pattern_coders(coders).shape == (3, 11)
    assert (antenna.input_impedance_ohm(coders).real > 0).all()


def solve_a_known_channel():
    antenna = hwctl.load_antenna("antenna.npz")
    channel = np.random.default_rng(0).standard_normal((2 * antenna.n_eff,) * 2) + 0j
    found = hwctl.solve_known_channel(channel, antenna, received_dbm=-30, beamformer="opt")
    room = hwctl.Simulator.from_channel(channel, antenna, received_dbm=-30)
    setting = hwctl.Setting(found.tx_coders, found.rx_coders, found.weights)
    assert close(room.true_power_w(setting), found.power_w, rtol=0.01)


if __name__ == "__main__":
    read_each_quantity()
    write_a_method()
    write_an_objective()
    start_from_a_result()
    keep_to_a_list()
    resume_after_ctrl_c()
    resume_a_stored_log()
    catch_errors()
    open_a_bench_file()
    score_on_the_simulator()
    look_at_an_antenna()
    solve_a_known_channel()
    print("all used")
