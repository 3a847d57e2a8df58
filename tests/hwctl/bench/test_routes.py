"""One contract for the direct route and the driver route, over every shape of bench."""

from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.bench.routes import TEMPLATE, load_rig
from hwctl.campaign.lists import random_setting
from hwctl.engine.engine import Engine
from hwctl.setting import Setting

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
BENCHES = [TEMPLATE, *sorted(EXAMPLES.glob("bench-*.toml"))]


def readings(path, **route):
    rig, rng = load_rig(path, **route), np.random.default_rng(0)
    engine = Engine(rig, [])
    with rig.opened(), engine.guard():
        for _ in range(6):
            coders = random_setting(rig, rng)
            weights = rng.standard_normal((rig.link.n_tx, 2)).view(complex).ravel()
            setting = Setting(coders.tx_coders, coders.rx_coders, weights / np.linalg.norm(weights))
            yield engine.measure(setting, "list")


@pytest.mark.parametrize("path", BENCHES, ids=lambda path: path.stem)
def test_both_routes_give_the_same_readings(path):
    for direct, driven in zip(readings(path, sim=True), readings(path, virtual=True), strict=True):
        np.testing.assert_array_equal(direct.setting.weights, driven.setting.weights)
        np.testing.assert_allclose(direct.volts, driven.volts, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("route", ["sim", "virtual"])
@pytest.mark.parametrize("path", BENCHES, ids=lambda path: path.stem)
def test_every_shape_of_bench_optimises(path, route):
    with hwctl.open_bench(path, **{route: True}) as bench:
        result = hwctl.optimize(bench, "direct", budget=120)
    assert result.power_w > 2 * result.start_power_w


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
    rig = load_rig(path, sim=True)
    for reading in readings(path, sim=True):
        weights = reading.setting.weights
        np.testing.assert_allclose(rig.realize_weights(weights), weights, atol=1e-12)


def test_wiring_order_and_polarity_reach_the_pins(bench_file):
    rig = load_rig(bench_file(('"tx:0-38"', '"tx:38-0"')), virtual=True)
    coders = np.ones((4, 39), np.uint8)
    coders[0, 0] = coders[1, 1] = 0
    with rig.opened():
        rig.apply(Setting(coders, np.ones_like(coders), np.full(4, 0.5 + 0j)))
        assert rig.lab.boards["tx"].outputs == 1 << 38 | 1 << 41


def test_only_a_device_whose_state_changes_is_written_to(bench_file):
    rig = load_rig(bench_file(), virtual=True)
    setting = random_setting(rig, np.random.default_rng(0))
    with rig.opened():
        rig.apply(setting)
        before = {name: device.exchanges for name, device in rig.devices.items()}
        rig.apply(Setting(setting.tx_coders, 1 - setting.rx_coders, setting.weights))
        assert [name for name in before if rig.devices[name].exchanges != before[name]] == ["rx"]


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
        (("101, 102, 103, 104", "101, 102"), "2 readings for 4 rectifiers"),
        (("power_dbm = 10", "power_dbm = 20"), "past limits.max_total_dbm"),
        (('"centre-fed"', r'"C:\temp\new.npz"'), "backslash"),
    ],
)
def test_a_wrong_bench_file_names_the_file_the_key_and_the_cure(bench_file, change, message):
    with pytest.raises(hwctl.InputError, match=rf"bench\.toml: .*{message}"):
        load_rig(bench_file(change), sim=True)
