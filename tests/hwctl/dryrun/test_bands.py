"""Dry runs and `Simulator` over a band, for S11, and with the antenna turned."""

from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.bench.bench import Antennas
from hwctl.errors import InputError
from hwctl.setting import Carrier

BAND_HZ = [2.40e9, 2.44e9, 2.48e9]
GRID = hwctl.load_antenna("free-space")
CODER = np.random.default_rng(0).integers(0, 2, (1, 39))
SETTING = hwctl.Setting(np.zeros((1, 0), int), CODER, np.ones(1))
BENCH = """
transmitter = {{ kind = "generators", {frequency}, power_dbm = 0 }}
rx = {{ switches = 39, wiring = ["board:0-38"], antenna = "free-space" }}
board = [{{ name = "board", port = "<port>", outputs = 40 }}]
meter = [{{ name = "meter", resource = "<meter>", range_v = 10 }}]
generator = [{{ name = "source", resource = "<source>" }}]
simulation = {{ model = "{model}", noise = 0 }}
"""


def one_antenna(**options):
    return hwctl.Simulator(1, 1, (None, GRID), **options)


def measure(bench):
    return bench.measure(SETTING.tx_coders, SETTING.rx_coders, SETTING.weights)


def bench_file(folder, frequency, model="lab"):
    path = Path(folder, "bench.toml")
    path.write_text("load_ohm = 5000" + BENCH.format(frequency=frequency, model=model))
    return path


def test_a_simulator_reads_both_ratios_over_a_band_round_their_truth():
    room = one_antenna(quantity=("s21", "s11"), frequencies_hz=BAND_HZ)
    s21, s11 = np.swapaxes([measure(room) for _ in range(200)], 0, 1)
    assert s21.shape == s11.shape == (200, 1, 3)
    errors = s11 - room.true_s11(SETTING)
    assert np.std(errors) == pytest.approx(5e-4, rel=0.1)
    assert abs(np.corrcoef(errors[:, 0, 0], errors[:, 0, 1])[0, 1]) < 0.2
    np.testing.assert_allclose(s21.mean(axis=0), room.true_s21(SETTING), rtol=0.003)
    assert room.true_power_w(SETTING) == pytest.approx(abs(room.true_s21(SETTING)[0, 1]) ** 2)


def test_a_band_is_the_same_room_as_each_of_its_frequencies():
    swept = one_antenna(frequencies_hz=BAND_HZ).true_s21(SETTING)
    assert swept[0, 0] == one_antenna().true_s21(SETTING).item()
    assert swept[0, 2] == one_antenna(frequencies_hz=[2.48e9]).true_s21(SETTING).item()


def test_a_method_is_given_the_design_at_the_centre_of_the_band():
    room = one_antenna(model="ideal", quantity="s11", frequencies_hz=BAND_HZ)
    np.testing.assert_allclose(room.true_s11(SETTING), GRID.s11(CODER, BAND_HZ))
    assert room.antenna[1].s11(CODER) == pytest.approx(GRID.s11(CODER, 2.44e9))


@pytest.mark.parametrize("quantity", ["volts", "watts", "s21", "s11", ("s11", "s21")])
def test_a_search_runs_on_each_quantity_over_a_band(quantity, tmp_path):
    room = one_antenna(model="lab", quantity=quantity, frequencies_hz=BAND_HZ)
    hwctl.optimize(room, "random", 10, log=tmp_path / "run.jsonl")
    assert hwctl.read_log(tmp_path / "run.jsonl").header.link.quantities


def test_the_best_known_setting_of_rf_beats_a_search():
    room = one_antenna(model="lab", quantity="s21")
    found = hwctl.optimize(room, "direct", 40)
    assert found.power_w == pytest.approx(room.true_power_w(found), rel=0.05)
    assert 0 <= room.shortfall_db(found, room.best_known(restarts=1)) < 15


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"quantity": "s12"}, "quantity is 's12'"),
        ({"quantity": ("s11", "s11")}, "different ones"),
        ({"quantity": "s21", "combined": True}, "Leave out combined"),
        ({"frequencies_hz": [2.4, 2.5]}, "write 2.4e9"),
        ({"model": "lab", "chamber": True}, 'chamber needs model = "room"'),
        ({"chamber": True, "line_of_sight": False}, "a chamber has a line of sight"),
    ],
)
def test_what_cannot_be_simulated_is_refused(options, problem):
    with pytest.raises(InputError, match=problem):
        one_antenna(**options)


def test_leaving_the_solved_band_is_noted_once(caplog):
    room = one_antenna(model="lab", quantity="s11", frequencies_hz=[2.7e9, 2.8e9, 2.9e9, 3e9])
    measure(room), measure(room)
    assert caplog.text.count("known at 2 GHz to 2.8 GHz, so at 2.9 GHz") == 1


def test_a_turn_changes_the_link_and_not_the_match():
    room = one_antenna(chamber=True, quantity="s21", frequencies_hz=BAND_HZ)
    ahead, match = room.true_s21(SETTING), room.true_s11(SETTING)
    room.turn_to(70, 10)
    assert np.all(np.abs(room.true_s21(SETTING) / ahead - 1) > 0.1)
    np.testing.assert_array_equal(room.true_s11(SETTING), match)
    room.turn_to(360)
    np.testing.assert_array_equal(room.true_s21(SETTING), ahead)


@pytest.mark.parametrize("model", ["ideal", "lab", "room"])
def test_a_kilohertz_in_a_bench_file_changes_nothing(tmp_path, model):
    volts = []
    for frequency_hz in (2.4e9, 2.400001e9):
        path = bench_file(tmp_path, f"frequency_hz = {frequency_hz}", model)
        with hwctl.open_bench(path, sim=True) as bench:
            volts.append(measure(bench))
    np.testing.assert_allclose(*volts, rtol=1e-3)


def test_a_bench_file_with_a_band_has_its_grid_at_true_frequencies(tmp_path):
    path = bench_file(tmp_path, f"frequencies_hz = {BAND_HZ}", "ideal")
    room = hwctl.Simulator.from_bench_file(path)
    np.testing.assert_allclose(room.true_s11(SETTING), GRID.s11(CODER, BAND_HZ))
    with hwctl.open_bench(path, sim=True) as bench:
        np.testing.assert_allclose(measure(bench), measure(room))


def test_a_run_at_another_carrier_gives_its_method_the_antenna_there():
    design, own, other = Antennas(None, GRID), Carrier(2.4e9, 0), Carrier(2.5e9, 0)
    assert design.retuned(own, own) == design
    assert design.retuned(own, other).rx.s11(CODER) == pytest.approx(GRID.s11(CODER, 2.5e9))
    assert design.retuned(Carrier(5.8e9, 0), Carrier(5.9e9, 0)) == design


@pytest.mark.parametrize("route", ["sim", "virtual"])
def test_a_vna_reads_the_match_that_the_antenna_file_gives(tmp_path, route):
    (tmp_path / "vna.toml").write_text(f"""
transmitter = {{ kind = "manual", frequencies_hz = {BAND_HZ}, power_dbm = 0 }}
rx = {{ switches = 39, wiring = ["board:0-38"], antenna = "free-space" }}
board = [{{ name = "board", port = "<port>", outputs = 40 }}]
meter = [{{ name = "vna", model = "PNA", resource = "<vna>", quantity = ["s21", "s11"] }}]
simulation = {{ model = "ideal", noise = 0 }}
""")
    with hwctl.open_bench(tmp_path / "vna.toml", **{route: True}) as bench:
        s21, s11 = measure(bench)
    np.testing.assert_allclose(s11, GRID.s11(CODER, BAND_HZ), atol=1e-5)
    room = hwctl.Simulator.from_bench_file(tmp_path / "vna.toml")
    np.testing.assert_allclose(s21, room.true_s21(SETTING), rtol=1e-4)
