"""One contract for the direct route and the driver route, over every shape of bench."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.assembly.build import enter_bench, read_bench_file
from hwctl.benchfile.examples import TEMPLATE
from hwctl.engine.live import Live
from hwctl.log.reader import LogReader
from hwctl.log.records import Measurement

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
BENCHES = [TEMPLATE, *sorted(EXAMPLES.glob("bench-*.toml"))]


def entered(path, route="sim"):
    return enter_bench(read_bench_file(path, route))


def readings(path, route):
    rng, taken = np.random.default_rng(0), []
    with entered(path, route) as bench:
        bench.allow([bench.carrier])
        for _ in range(6):
            weights = rng.standard_normal((bench.link.n_tx, 2)).view(complex).ravel()
            setting = bench.limits.space.random_setting(rng)
            setting = replace(setting, weights=weights / np.linalg.norm(weights))
            taken.append(Live(bench).read(setting, "list"))
    return taken


@pytest.mark.parametrize("path", BENCHES, ids=lambda path: path.stem)
def test_both_routes_give_the_same_readings(path):
    for direct, driven in zip(readings(path, "sim"), readings(path, "virtual"), strict=True):
        np.testing.assert_array_equal(direct.setting.weights, driven.setting.weights)
        np.testing.assert_allclose(direct.values, driven.values, rtol=1e-5, atol=1e-14)


@pytest.mark.parametrize("route", ["sim", "virtual"])
@pytest.mark.parametrize("path", BENCHES, ids=lambda path: path.stem)
@pytest.mark.slow
def test_every_shape_of_bench_optimises(path, route):
    with hwctl.open_bench(path, **{route: True}) as bench:
        result = hwctl.optimize(bench, "direct", budget=120, random_settings=10)
    assert result.power_w > 2 * result.random_power_w


def test_the_model_works_with_quantised_weights_and_a_held_switch(cli, tmp_path):
    text = (EXAMPLES / "bench-phase-shifters.toml").read_text()
    text = text.replace('phase_table = "phase-table.csv"', "")
    hold = 'hold = [{ antenna = 2, switch = 1, state = "open" }]\n'
    (tmp_path / "b.toml").write_text(text.replace("high_means", hold + "high_means"))
    found = cli("run", "b.toml", "--sim", "--method", "model", "--budget", 80, "--json")
    columns = hwctl.read_log(found["log"]).columns
    assert found["power_w"] > 10 * found["start_power_w"]
    assert {coder[0] for coder in columns["tx2"]} == {"1"}
    steps = np.angle(columns["w1_re"] + 1j * columns["w1_im"], deg=True) / 45
    np.testing.assert_allclose(steps, np.round(steps), atol=1e-9)


@pytest.mark.parametrize("route", ["sim", "virtual"])
def test_a_bad_setting_is_refused(route):
    coders = np.zeros((4, 39))
    with hwctl.open_bench(TEMPLATE, **{route: True}) as bench:
        assert bench.measure(coders, coders, [1, 0, 0, 0]).shape == (4,)
        with pytest.raises(hwctl.BenchError, match="norm 2"):
            bench.measure(coders, coders, np.ones(4))
        with pytest.raises(hwctl.InputError, match="rx_coders"):
            bench.measure(coders, coders + 2, np.zeros(4))


@pytest.mark.parametrize("path", BENCHES, ids=lambda path: path.stem)
def test_applied_weights_are_applied_unchanged(path):
    with entered(path) as bench:
        for reading in readings(path, "sim"):
            assert bench.realize(reading.setting).matches(reading.setting)


def test_a_bench_has_one_clock_for_searches_and_single_measurements(bench_file):
    path = bench_file(("noise = 1.0", "noise = 0\ndrift_measurements = 40"))
    setting = np.zeros((4, 39)), np.zeros((4, 39)), np.full(4, 0.5)
    with hwctl.open_bench(path, sim=True) as bench:
        by_hand = [bench.measure(*setting) for _ in range(23)]
    with hwctl.open_bench(path, sim=True) as bench:
        bench.measure(*setting)
        hwctl.optimize(bench, "direct", budget=10)
        hwctl.optimize(bench, "direct", budget=11)
        np.testing.assert_array_equal(bench.measure(*setting), by_hand[22])
    assert not np.allclose(by_hand[22], by_hand[1], rtol=0.01, atol=0)


@pytest.mark.slow
def test_with_faults_every_logged_reading_is_the_true_one(cli, tmp_path):
    options = "--noise", 0, "--budget", 200, "--method", "direct", "--json"
    faulty = cli("demo", "--faults", 0.02, "--log", "a.jsonl", *options)
    assert faulty["retries"] > 10
    logged = [one for one in LogReader(tmp_path / "a.jsonl") if isinstance(one, Measurement)]
    assert len(logged) == 200
    with enter_bench(read_bench_file(TEMPLATE, "sim", {"simulation": {"noise": 0}})) as truth:
        truth.allow([truth.carrier])
        for one in logged:
            expected = Live(truth).read(one.reading.setting, "list").volts
            np.testing.assert_allclose(one.reading.volts, expected, rtol=1e-6, atol=1e-12)


def test_only_a_device_whose_state_changes_is_written_to():
    with entered(TEMPLATE, "virtual") as bench:
        bench.allow([bench.carrier])
        setting = bench.apply(bench.limits.space.random_setting(np.random.default_rng(0)))
        before = {device: device.exchanges for device in bench.rack.devices}
        bench.apply(replace(setting, rx_coders=1 - setting.rx_coders))
        assert [one.name for one in before if one.exchanges != before[one]] == ["rx"]


def test_only_a_carrier_that_was_agreed_to_is_radiated():
    with entered(TEMPLATE) as bench:
        setting = bench.limits.space.random_setting(np.random.default_rng(0))
        bench.allow([bench.carrier._replace(power_dbm=-20)])
        with pytest.raises(hwctl.BenchError, match=r"nobody has agreed to its 10 dBm at 2\.4 GHz"):
            bench.apply(setting)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("settle_s", "setle_s"), "setle_s is not a key here. Did you mean settle_s"),
        (("outputs = 160", "output = 160"), r"board\[1\].output is not a key"),
        (("load_ohm = 5000", "load_ohm = -1"), "load_ohm = -1: it should be more than 0"),
        (("antennas = 4", "antennas = true"), "tx.antennas"),
        (('"tx:0-38"', '"tx:0-37"'), r"tx.wiring\[1\]: it lists 38 outputs. List exactly 39"),
        (('"tx:0-38"', '"tx:2-40"'), r"tx:40 is used by tx.wiring\[1\] too"),
        (('"tx:0-38"', '"zz:0-38"'), 'no board "zz"'),
        (('"tx:120-158"', '"tx:130-168"'), "no output 168"),
        (("outputs = 160", 'outputs = 160\nserial_number = "Nº 1"'), "one word of plain ASCII"),
        (("101, 102, 103, 104", "101, 102"), "2 readings for 4 rectifiers"),
        (("power_dbm = 10", "power_dbm = 20"), "past limits.max_total_dbm"),
        (('"centre-fed"', r'"C:\temp\new.npz"'), "backslash"),
    ],
)
def test_a_wrong_bench_file_names_the_file_the_key_and_the_cure(bench_file, change, message):
    with pytest.raises(hwctl.InputError, match=rf"bench\.toml: .*{message}"):
        hwctl.open_bench(bench_file(change), sim=True).__enter__()


def test_a_switch_that_is_held_both_ways_keeps_the_last_and_is_named(bench_file, cli):
    bench_file(("# hold = [", 'hold = [{ antenna = 1, switch = 7, state = "short" }, '))
    said = cli("run", "bench.toml", "--sim", "--budget", 20, "--log", "a.jsonl")
    assert "switch 7 of antenna 1 both open and short. The last counts, so it stays open" in said
    assert {coder[6] for coder in hwctl.read_log("a.jsonl").columns["tx1"]} == {"1"}
