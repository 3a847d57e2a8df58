import runpy
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.objective import OBJECTIVES, Objective

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
greedy = runpy.run_path(EXAMPLES / "greedy.py")["greedy"]


class Counting:
    """A receiver's volts go as the number of its open switches."""

    n_tx, n_rx, n_switches, load_ohm = 2, 2, (3, 8), 1.0
    calls, safe, burst_at = 0, False, None

    def measure(self, tx_coders, rx_coders, weights):
        self.calls += 1
        return 1e-3 * np.linalg.norm(weights) * (1 + rx_coders.sum(axis=1)) + (
            self.calls == self.burst_at
        )

    def make_safe(self):
        self.safe = True


def wander(problem, rng):
    start = problem.start
    while True:
        yield hwctl.Setting(start.tx_coders, rng.integers(0, 2, (2, 8)), start.weights)


def test_a_generator_gets_the_budget_and_the_log_and_ends_on_its_best(tmp_path):
    bench = Counting()
    result = hwctl.optimize(bench, wander, 50, log=tmp_path / "a.jsonl")
    log = hwctl.read_log(tmp_path / "a.jsonl")
    assert (result.measurements, bench.calls, result.stop, bench.safe) == (50, 50, "budget", True)
    assert result.power_w == pytest.approx(log.columns["power_w"].max())
    assert log.runs[0].conditions["method"].endswith("wander")


@pytest.mark.parametrize("burst_at", [1, 5, 30, 46])
def test_the_pick_is_no_fluke(burst_at):
    bench = Counting()
    bench.burst_at = burst_at
    assert (
        hwctl.optimize(bench, wander, 50).power_w == hwctl.optimize(Counting(), wander, 50).power_w
    )


def test_a_method_may_yield_several_settings_and_return_its_choice():
    seen = []

    def choosy(problem, rng):
        readings = yield [problem.random_setting(rng) for _ in range(problem.budget)]
        seen.extend(readings)
        return min(readings, key=problem.score).setting

    result = hwctl.optimize(Counting(), choosy, 30)
    assert len(seen) == result.measurements - 2 == 26
    assert result.power_w == pytest.approx(min(reading.power_w for reading in seen))


def test_a_method_that_changes_its_arrays_in_place_spoils_nothing(tmp_path):
    def careless(problem, rng):
        setting = problem.start
        while True:
            reading = yield setting
            reading.values[:] = 9
            reading.setting.rx_coders[:] = 0
            setting.rx_coders[0, rng.integers(8)] ^= 1

    result = hwctl.optimize(Counting(), careless, 40, log=tmp_path / "a.jsonl")
    assert result.power_w == pytest.approx(
        hwctl.read_log(tmp_path / "a.jsonl").columns["power_w"].max()
    )


def after_five(action):
    def method(problem, rng):
        for _ in range(5):
            yield problem.start
        yield action(problem.start)

    return method


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda start: 1 / 0, r"raised ZeroDivisionError.*test_own_methods\.py, line \d+"),
        (lambda start: exit(), "raised SystemExit"),
        (lambda start: None, "yielded None, which is not a setting"),
        (lambda start: [], r"yielded \[\], which is not a setting"),
        (lambda s: (s.tx_coders, s.rx_coders, s.weights), "not a setting. Make a hwctl.Setting"),
        (lambda s: hwctl.Setting(s.tx_coders, s.tx_coders, s.weights), r"rx_coders .* \(2, 8\)"),
        (lambda s: hwctl.Setting(s.tx_coders + 0.5, s.rx_coders, s.weights), "0s and 1s"),
        (lambda s: hwctl.Setting(s.tx_coders, s.rx_coders, [1, 1]), "norm 1.41"),
        (lambda s: hwctl.Setting(s.tx_coders, s.rx_coders, [np.nan, 0]), "norm nan"),
        (lambda s: hwctl.Setting(s.tx_coders, s.rx_coders, "ab"), "2 complex numbers"),
    ],
)
def test_a_fault_in_a_method_is_named_with_rf_off_and_the_log_whole(tmp_path, action, message):
    bench = Counting()
    with pytest.raises(hwctl.UserCodeError, match=f"the method method .*{message}") as caught:
        hwctl.optimize(bench, after_five(action), 50, log=tmp_path / "a.jsonl")
    log = hwctl.read_log(tmp_path / "a.jsonl")
    assert (bench.safe, len(log.volts), caught.value.best.rx_coders.shape) == (True, 6, (2, 8))
    assert log.events[-1].message.startswith("failed: the method")


@pytest.mark.parametrize(
    ("method", "message"), [(lambda problem, rng: 3, "not a generator"), (lambda: 3, "TypeError")]
)
def test_a_function_of_the_wrong_kind_is_named(method, message):
    with pytest.raises(hwctl.UserCodeError, match=message):
        hwctl.optimize(Counting(), method)


def test_a_method_cannot_move_a_held_switch_or_choose_its_carrier(bench_file, tmp_path):
    def meddling(problem, rng):
        start = problem.start
        yield hwctl.Setting(start.tx_coders, start.rx_coders, start.weights, (5.8e9, 30))
        yield hwctl.Setting(1 - start.tx_coders, start.rx_coders, start.weights)

    with (
        hwctl.open_bench(bench_file(("# hold", "hold")), sim=True) as bench,
        pytest.raises(hwctl.UserCodeError, match="held switch"),
    ):
        hwctl.optimize(bench, meddling, log="a.jsonl")
    assert set(hwctl.read_log("a.jsonl").columns["power_dbm"]) == {10}


def test_python_resumes_its_own_bench_and_method(tmp_path):
    log, whole = tmp_path / "a.jsonl", hwctl.optimize(Counting(), greedy, 60)

    def stop_at_20(count, reading):
        if count == 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hwctl.optimize(Counting(), greedy, 60, log=log, progress=stop_at_20, resume=True)
    with pytest.raises(hwctl.InputError, match="other arguments"):
        hwctl.optimize(Counting(), greedy, 70, log=log, resume=True)
    bench = Counting()
    resumed = hwctl.optimize(bench, greedy, 60, log=log, resume=True)
    assert (bench.calls, resumed.measurements) == (40, 60)
    assert resumed.setting.matches(whole.setting)


def test_only_a_command_that_measures_loads_code_and_resume_asks_first(bench_file, cli, tmp_path):
    mine, loaded = tmp_path / "mine.py", tmp_path / "loaded"
    mine.write_text((EXAMPLES / "greedy.py").read_text())
    bench_file(('method = "direct"', 'method = "mine.py:greedy"'))
    whole = cli("run", "bench.toml", "--sim", "--budget", 30, "--log", "a.jsonl", "--json")
    Path("a.jsonl").write_text("".join(Path("a.jsonl").read_text().splitlines(True)[:15]))
    mine.write_text(mine.read_text() + "open('loaded', 'w').close()\n")

    cli("report", "a.jsonl")
    cli("export", "a.jsonl")
    cli("apply", "bench.toml", "a.jsonl", "--virtual")
    assert set(hwctl.read_log("a.jsonl").columns["method"]) == {"mine.py:greedy"}
    assert f"{mine.resolve()}:greedy" in cli("resume", "a.jsonl", typed="n\n", status=1)
    assert not loaded.exists()
    assert cli("resume", "a.jsonl", "--json", typed="y\n")["power_w"] == whole["power_w"]
    assert loaded.exists()


def test_a_method_that_cannot_be_loaded_is_refused_before_a_log_is_begun(bench_file, cli, tmp_path):
    run = "run", bench_file(), "--sim", "--method"
    assert "absent.py: cannot read it" in cli(*run, "absent.py:f", status=2)
    assert "not a function" in cli(*run, "math:pi", status=2)
    assert "Name your own function as" in cli(*run, "mine.py", status=2)
    assert not list(tmp_path.glob("*.jsonl"))


@pytest.mark.parametrize("name", ["greedy.py:greedy", "with_optuna.py:tpe", "random"])
def test_the_examples_and_random_search_gain_and_resume_exactly(cli, tmp_path, name):
    if "optuna" in name:
        pytest.importorskip("optuna")
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    run = "run", "bench-combined-output.toml", "--sim", "--budget", 30, "--method", name
    whole = cli(*run, "--log", "a.jsonl", "--json")
    assert whole["power_w"] > 2 * whole["start_power_w"]
    Path("a.jsonl").write_text("".join(Path("a.jsonl").read_text().splitlines(True)[:20]))
    assert (
        cli("resume", "a.jsonl", "-y", "--json")["runs"][0]["setting"]
        == whole["runs"][0]["setting"]
    )


@pytest.mark.parametrize("method", ["auto", "direct", "sebo", "random"])
def test_a_search_keeps_to_the_listed_coders_and_finds_the_best(tmp_path, method):
    listed = [[0] * 8, [1] * 3 + [0] * 5, [1, 0] * 4, [1] * 6 + [0] * 2]
    log = tmp_path / "a.jsonl"
    result = hwctl.optimize(Counting(), method, 100, log=log, rx_choices=listed, random_settings=9)
    assert result.rx_coders.tolist() == [listed[-1]] * 2
    columns = hwctl.read_log(log).columns
    assert {*columns["rx1"], *columns["rx2"]} == {"".join(map(str, coder)) for coder in listed}
    assert len(set(columns["tx1"])) > 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rx_choices": [[0, 1]]}, r"rx_choices\[1\] has 2 digits. Give 8"),
        ({"rx_choices": [[0] * 8, [0]]}, "differ in length"),
        ({"rx_choices": [[2] * 8]}, "each a row of 0s and 1s"),
        ({"rx_choices": ["0" * 8], "method": wander}, "not one of rx_choices"),
        ({"start": hwctl.Setting([[0]], [[0]], [1])}, "start: tx_coders"),
        ({"start": 7}, "start must be"),
        ({"start": "absent.jsonl"}, "cannot read the log"),
        ({"objective": "max"}, "'sum', 'min'"),
        ({"objective": lambda powers_w: powers_w}, "must return one real number"),
        ({"objective": lambda powers_w: np.nan}, "must return one real number"),
        ({"objective": lambda powers_w: powers_w[5]}, "objective .* raised IndexError"),
        ({"progress": lambda: None}, r"progress\(count, reading\) raised TypeError"),
        ({"resume": True}, "needs the log"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(hwctl.HwctlError, match=message):
        hwctl.optimize(Counting(), **options)


@pytest.mark.parametrize("method", ["direct", "sebo", greedy])
def test_a_function_is_pursued_as_the_objective(method):
    result = hwctl.optimize(Counting(), method, 300, objective=lambda p: p[0] - p[1])
    assert result.rx_coders.sum(axis=1).tolist() == [8, 0]
    assert result.score == pytest.approx(81e-6 - 1e-6)


@pytest.mark.parametrize("as_log", [False, True])
@pytest.mark.parametrize("method", ["direct", "sebo", "model", "random"])
@pytest.mark.slow
def test_a_search_goes_on_from_an_earlier_result_and_ends_no_lower(
    own_bench, tmp_path, method, as_log
):
    bench, log = own_bench(), tmp_path / "a.jsonl"
    earlier = hwctl.optimize(bench, "direct", 300, log=log)
    later = hwctl.optimize(bench, method, 20, 5, bench.antenna, start=log if as_log else earlier)
    assert later.start_power_w == pytest.approx(earlier.power_w, rel=0.05, abs=0)
    assert bench.true_power_w(later) > 0.95 * bench.true_power_w(earlier)


@pytest.mark.parametrize("n_rx", [1, 2])
@pytest.mark.parametrize("method", ["direct", "sebo", greedy])
def test_a_new_objective_is_one_row_even_if_less_is_better(monkeypatch, method, n_rx):
    monkeypatch.setitem(OBJECTIVES, "least", Objective("least", lambda powers_w: -powers_w.sum()))
    bench = Counting()
    bench.n_rx = n_rx
    assert not hwctl.optimize(bench, method, 200, objective="least").rx_coders.any()


def test_the_greedy_example_keeps_to_a_list():
    found = hwctl.optimize(Counting(), greedy, 40, rx_choices=["0" * 8, "1" * 8, "01" * 4])
    assert found.rx_coders.all()


def test_an_objective_is_called_only_on_the_callers_thread(own_bench):
    bench, threads = own_bench(), set()

    def objective(powers_w):
        threads.add(threading.current_thread())
        return powers_w[0] + 3 * powers_w[1]

    hwctl.optimize(bench, "model", 15, antenna=bench.antenna, objective=objective)
    assert threads == {threading.current_thread()}


class Troubled(Counting):
    """With an offset, and a burst on every `period`-th reading."""

    period = 10**6

    def measure(self, *setting):
        return super().measure(*setting) + 0.02 + (self.calls % self.period == 0)


def test_a_method_sees_neither_offsets_nor_bursts():
    seen = []

    def watching(problem, rng):
        seen.extend(problem.history)
        while True:
            seen.append((yield problem.random_setting(rng)))

    bench = Troubled()
    bench.period = 40
    hwctl.optimize(bench, watching, 200)
    true_volts = [1e-3 * (1 + one.setting.rx_coders.sum(axis=1)) for one in seen]
    np.testing.assert_allclose([one.volts for one in seen], true_volts, atol=1e-5)


@pytest.mark.parametrize("period", [3, 17, 10**6])
@pytest.mark.parametrize("budget", [10, 53, 100, 400])
def test_a_method_is_sent_just_as_many_readings_as_it_was_told(budget, period):
    told, sent = [], []

    def counting(problem, rng):
        told.append(problem.budget)
        while True:
            sent.append((yield problem.random_setting(rng)))

    bench = Troubled()
    bench.period = period
    result = hwctl.optimize(bench, counting, budget)
    assert told == [len(sent)]
    assert len(sent) >= 0.8 * budget - 2
    assert result.measurements == bench.calls == budget


def test_progress_is_told_of_every_reading():
    seen = []
    result = hwctl.optimize(Counting(), budget=15, progress=lambda *told: seen.append(told))
    assert [count for count, _ in seen] == list(range(1, 16))
    assert seen[-1][1].power_w == result.power_w
