from pathlib import Path

import numpy as np
import pytest

import hwctl

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def test_readings_scatter_round_the_true_power_and_a_seed_is_a_room(tmp_path):
    room = hwctl.Simulator(2, 2, seed=5)
    result = hwctl.optimize(room, "direct", 100, log=tmp_path / "a.jsonl")
    assert result.power_w == pytest.approx(room.true_power_w(result), rel=0.05, abs=0)
    assert result.power_w != room.true_power_w(result)
    assert hwctl.Simulator(2, 2, seed=5).true_power_w(result) == room.true_power_w(result)
    assert hwctl.Simulator(2, 2, seed=6).true_power_w(result) != room.true_power_w(result)
    assert (room.measurements, hwctl.read_log(tmp_path / "a.jsonl").simulated) == (100, True)
    assert room.antenna[0].positions_m.shape == (2, 3)


def test_the_best_known_setting_beats_a_search_for_either_objective():
    room = hwctl.Simulator(2, 2, "centre-fed", model="lab")
    strongest, fairest = room.best_known(restarts=2), room.best_known("min", restarts=2)
    found = hwctl.optimize(room, "direct", 100)
    ratio = room.true_power_w(strongest) / room.true_power_w(found)
    assert room.shortfall_db(found, strongest) == pytest.approx(10 * np.log10(ratio))
    assert ratio > 1
    assert room.true_powers_w(fairest).min() > room.true_powers_w(strongest).min()


@pytest.mark.parametrize("name", ["combined-output", "phase-shifters"])
def test_a_bench_file_gives_the_room_of_its_dry_run(cli, name):
    path = EXAMPLES / f"bench-{name}.toml"
    cli("run", path, "--sim", "--room", 3, "--method", "direct", "--budget", 100, "--log", "a")
    found, room = hwctl.read_log("a").results[0], hwctl.Simulator.from_bench_file(path, room=3)
    true_power_w = room.true_power_w(found)
    assert found.power_w == pytest.approx(true_power_w, rel=0.05, abs=0)
    tried = [room.best_known(restarts=1)]
    hwctl.optimize(room, "direct", 60, progress=lambda _, reading: tried.append(reading.setting))
    for setting in tried:
        if name == "combined-output":
            assert setting.rx_coders[1, 4] == 0, "that switch is held"
        else:
            assert np.abs(setting.weights) == pytest.approx([0.5**0.5] * 2), "only phases move"


def test_a_users_channel_gives_the_power_that_the_papers_solver_says():
    real, imag = np.random.default_rng(0).standard_normal((2, 7, 14))
    antenna = hwctl.load_antenna("centre-fed")
    solved = hwctl.solve_known_channel(real + 1j * imag, antenna, block_size=4)
    room = hwctl.Simulator.from_channel(real + 1j * imag, antenna)
    assert (room.n_tx, room.n_rx) == (2, 1)
    assert room.true_power_w(solved) == pytest.approx(solved.power_w, rel=1e-9, abs=0)


def test_one_side_may_be_fixed_and_one_meter_may_read_all():
    room = hwctl.Simulator(1, 2, (None, "free-space"), combined=True, noise=0)
    setting = hwctl.Setting(np.zeros((1, 0)), np.zeros((2, 39)), [1])
    (volts,) = room.measure(None, setting.rx_coders, setting.weights)
    assert volts**2 / room.load_ohm == pytest.approx(room.true_power_w(setting), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hwctl.Simulator(0), "n_tx"),
        (lambda: hwctl.Simulator(1, 1).true_power_w([0, 1]), "a list is not a setting"),
        (lambda: hwctl.Simulator(ofset_v=1e-6), "Did you mean offset_v"),
        (lambda: hwctl.Simulator(path_loss_db=40), "received_dbm"),
        (lambda: hwctl.Simulator(antenna="centre-fed"), 'model="lab"'),
        (lambda: hwctl.Simulator(antenna=7), "load_antenna"),
        (lambda: hwctl.Simulator(1, 1, built=(None, "free-space")), "number of switches"),
        (lambda: hwctl.Simulator.from_channel(np.ones((7, 8)), "centre-fed"), r"\(N\*7, M\*7\)"),
        (lambda: hwctl.Simulator.from_channel(np.eye(7), "centre-fed", model="room"), "leave out"),
        (lambda: hwctl.Simulator(1, 1).measure([[0] * 39], [[0] * 39], [2]), "norm 2"),
    ],
)
def test_a_bad_argument_is_named(make, message):
    with pytest.raises(hwctl.InputError, match=message):
        make()
