"""Users' own benches that read S11, several quantities, or a band."""

from dataclasses import replace

import numpy as np
import pytest

import hwctl
from hwctl.log.reader import LogReader
from hwctl.log.records import Measurement

BAND_HZ = [2.40e9, 2.44e9, 2.48e9]
S11 = np.array([[0.1j, 0.2, -0.3]])
S21 = np.array([[0.01, 0.02j, 0.03]])


def bench(answer, **members):
    members = {"n_tx": 1, "n_rx": 1, "n_switches": (0, 9)} | members
    return type("Mine", (), members | {"measure": lambda self, tx, rx, weights: answer})()


def first_reading(theirs, tmp_path):
    """As the user sees it, once it is sure that the log gives back the same."""
    seen, log = [], tmp_path / "run.jsonl"
    hwctl.optimize(
        theirs, method="random", budget=10, log=log, progress=lambda _, r: seen.append(r)
    )
    logged = next(one for one in LogReader(log) if isinstance(one, Measurement)).reading
    np.testing.assert_equal(dict(logged.traces), dict(seen[0].traces))
    np.testing.assert_equal(logged.values, seen[0].values)
    np.testing.assert_equal(logged.frequencies_hz, seen[0].frequencies_hz)
    return seen[0]


@pytest.mark.parametrize("answer", [S11, S11[0], S11.tolist()])
def test_s11_over_a_band(answer, tmp_path):
    reading = first_reading(bench(answer, quantity="s11", frequencies_hz=BAND_HZ), tmp_path)
    np.testing.assert_equal(dict(reading.traces), {"s11": S11})
    assert reading.frequencies_hz.tolist() == BAND_HZ
    assert reading.values.tolist() == [0.2]


def test_several_quantities_come_in_the_order_named(tmp_path):
    theirs = bench((S11, S21), quantity=("s11", "s21"), frequencies_hz=np.array(BAND_HZ))
    reading = first_reading(theirs, tmp_path)
    np.testing.assert_equal(dict(reading.traces), {"s11": S11, "s21": S21})
    assert (reading.quantity, reading.power_w) == ("s21", pytest.approx(4e-4))


def test_several_quantities_at_one_frequency(tmp_path):
    reading = first_reading(bench(([-30], 0.5j), quantity=("dbm", "s11")), tmp_path)
    np.testing.assert_allclose(reading.traces["watts"], [[1e-6]])
    assert reading.traces["s11"].tolist() == [[0.5j]]


@pytest.mark.parametrize("own", [BAND_HZ, BAND_HZ[:2], [2.4, 5.8], "all", {"low": 1}, 2.4e9, print])
def test_an_attribute_of_the_users_own_is_no_band(own, tmp_path):
    theirs = bench([0.1, 0.2], n_rx=2, load_ohm=100, frequencies_hz=own)
    assert first_reading(theirs, tmp_path).traces["volts"].tolist() == [[0.1], [0.2]]


@pytest.mark.parametrize(
    ("answer", "members", "words"),
    [
        (S11.T, {"frequencies_hz": BAND_HZ}, r"shape \(1, 3\), and not \(3, 1\)"),
        (S11, {}, "give the object frequencies_hz"),
        (S11, {"frequencies_hz": [2.4, 2.44, 2.48]}, "write 2.4e9"),
        (S11, {"frequencies_hz": [2.4e9] * 3}, "each frequency once"),
        (S11, {"frequencies_hz": BAND_HZ, "quantity": ("s21", "s11")}, "tuple of 2 arrays"),
        (S11, {"quantity": ("s11", "s11")}, "different ones"),
        ([[0.1, np.nan, 0.1]], {"frequencies_hz": BAND_HZ}, "NaN"),
    ],
)
def test_a_wrong_answer_is_explained(answer, members, words):
    with pytest.raises(hwctl.HwctlError, match=words):
        hwctl.optimize(bench(answer, **{"quantity": "s11"} | members), method="random", budget=10)


@pytest.mark.parametrize("now_hz", [[2.4e9, 2.5e9], [5.7e9, 5.8e9, 5.9e9]])
def test_a_log_is_not_resumed_over_another_band(now_hz, tmp_path):
    log = tmp_path / "run.jsonl"
    options = {"method": "random", "budget": 10, "log": log, "resume": True}
    hwctl.optimize(bench(S11, quantity="s11", frequencies_hz=BAND_HZ), **options)
    log.write_text("".join(log.read_text().splitlines(True)[:6]))
    with pytest.raises(hwctl.InputError, match="start a new log"):
        hwctl.optimize(
            bench(S11[:, : len(now_hz)], quantity="s11", frequencies_hz=now_hz), **options
        )
    hwctl.optimize(bench(S11, quantity="s11", frequencies_hz=BAND_HZ), **options)
    assert hwctl.read_log(log).traces["s11"].shape == (10, 1, 3)


def test_a_method_that_asks_for_another_carrier_is_told_once(tmp_path):
    def retuning(problem, rng):
        while True:
            yield replace(problem.random_setting(rng), carrier=(5.8e9, 0))

    hwctl.optimize(bench(0.1, load_ohm=50), retuning, budget=20, log=tmp_path / "run.jsonl")
    events = hwctl.read_log(tmp_path / "run.jsonl").events
    assert sum("NOT USED" in one.message for one in events) == 1


def test_a_runs_start_and_random_settings_are_of_the_band_as_its_result_is(tmp_path):
    theirs = bench(S21, quantity="s21", frequencies_hz=BAND_HZ)
    hwctl.optimize(theirs, "random", 50, random_settings=5, log=tmp_path / "run.jsonl")
    runs = hwctl.read_log(tmp_path / "run.jsonl").run_columns
    np.testing.assert_allclose([runs["start_w"], runs["random_w"]], [runs["final_w"]] * 2)


@pytest.mark.parametrize("level_db", [-12.5, 12.5])
def test_s11_in_db_is_refused(level_db):
    with pytest.raises(hwctl.BenchError, match=r"12\.5 for S11, which looks like a level in dB"):
        hwctl.optimize(bench([level_db], quantity="s11"), budget=10)


def test_s21_in_db_brings_one_warning(caplog):
    hwctl.optimize(bench([-40.0], quantity="s21"), "random", 10)
    assert caplog.text.count("looks like a level in dB") == 1
