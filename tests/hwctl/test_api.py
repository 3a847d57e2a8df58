import subprocess
import sys

import numpy as np
import pytest

import hwctl


@pytest.mark.parametrize("method", ["sebo", "direct", "auto"])
@pytest.mark.parametrize("budget", [10, 37, 150])
def test_the_budget_bounds_every_call(own_bench, method, budget):
    bench = own_bench()
    antenna = bench.antenna if method == "auto" else None
    result = hwctl.optimize(bench, method, budget, antenna=antenna)
    assert result.measurements == bench.calls <= budget
    assert result.tx_coders.shape == result.rx_coders.shape == (2, 39)


def test_the_power_comes_from_fresh_readings_not_the_luckiest(own_bench):
    class Lucky(own_bench):
        def measure(self, *setting):
            return super().measure(*setting) * (100 if self.calls == 50 else 1)

    bench = Lucky()
    result = hwctl.optimize(bench, budget=120)
    assert result.power_w == pytest.approx(bench.true_power_w(result), rel=0.1)


def test_a_seed_repeats_a_run_and_the_log_holds_it(own_bench, tmp_path):
    first = hwctl.optimize(own_bench(), budget=60, seed=3, log=tmp_path / "a.jsonl")
    assert hwctl.optimize(own_bench(), budget=60, seed=3).power_w == first.power_w
    assert hwctl.optimize(own_bench(), budget=60, seed=4).power_w != first.power_w
    assert hwctl.read_log(tmp_path / "a.jsonl").columns["power_w"][-1] == pytest.approx(
        first.power_w
    )
    with pytest.raises(hwctl.InputError, match="never overwritten"):
        hwctl.optimize(own_bench(), log=tmp_path / "a.jsonl")


@pytest.mark.parametrize(
    ("rule", "stop"),
    [
        ({"target_dbm": -62}, "target"),
        ({"stall": 30}, "stall"),
        ({"time_limit_s": 0.05}, "time limit"),
    ],
)
def test_a_run_says_which_rule_stopped_it(own_bench, rule, stop):
    result = hwctl.optimize(own_bench(), budget=100_000, **rule)
    assert result.stop == stop
    assert result.measurements < 100_000


@pytest.mark.parametrize(
    "answer",
    [[np.nan, 0], [np.inf, 0], [9.9e37, 0], [1, 2, 3], 1.0, None, "x", [1j, 0], OSError("gone")],
)
def test_a_bad_answer_stops_the_run_and_keeps_the_log_and_the_best(own_bench, tmp_path, answer):
    class Failing(own_bench):
        safe = False

        def measure(self, *setting):
            if self.calls < 30:
                return super().measure(*setting)
            if isinstance(answer, Exception):
                raise answer
            return answer

        def make_safe(self):
            self.safe = True

    bench = Failing()
    with pytest.raises(hwctl.BenchError, match=r"Failing\.measure") as caught:
        hwctl.optimize(bench, log=tmp_path / "a.jsonl")
    log = hwctl.read_log(tmp_path / "a.jsonl")
    assert (len(log.volts), bench.safe, caught.value.best.tx_coders.shape) == (30, True, (2, 39))
    assert log.events[-1].message.startswith("failed")


def test_no_setting_is_called_the_best_before_any_has_been_read(own_bench):
    class Dead(own_bench):
        def measure(self, *setting):
            raise OSError("unplugged")

    with pytest.raises(hwctl.BenchError, match="unplugged") as caught:
        hwctl.optimize(Dead())
    assert "best setting" not in "".join(getattr(caught.value, "__notes__", ()))


@pytest.mark.parametrize(
    ("options", "members", "message"),
    [
        ({"budget": 3}, {}, "budget = 3"),
        ({"method": "best"}, {}, "'sebo'"),
        ({"method": "model"}, {}, "needs a model"),
        ({"block_size": 40}, {}, "block_size"),
        ({"antenna": "edge-fed"}, {"n_switches": 12}, "39 switches"),
        ({}, {"n_tx": 10**6}, "from 1 to 64"),
        ({}, {"load_ohm": float("nan")}, "load_ohm"),
    ],
)
def test_bad_arguments_are_refused_before_any_measurement(own_bench, options, members, message):
    bench = own_bench()
    vars(bench).update(members)
    with pytest.raises(hwctl.InputError, match=message):
        hwctl.optimize(bench, **options)
    assert bench.calls == 0


def test_a_file_that_shadows_our_package_is_named(tmp_path):
    (tmp_path / "sim.py").touch()
    done = subprocess.run(
        [sys.executable, "-c", "from hwctl import optimize"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert "sim.py hides the package 'sim'" in done.stderr


def test_help_loads_no_heavy_library():
    code = (
        "import sys, hwctl.cli; print({'numpy', 'pydantic', 'pyvisa', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
