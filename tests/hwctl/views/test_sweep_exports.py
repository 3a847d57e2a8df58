"""A log of sweeps as arrays, as tables and as Touchstone, each read back by another library."""

import numpy as np
import pandas as pd
import pytest
import skrf
from scipy.io import loadmat

import hwctl
from hwctl.log.reader import LogReader
from hwctl.views.exports.table import export
from hwctl.views.exports.touchstone import export_touchstone

BAND_HZ = np.array([2.48e9, 2.40e9, 2.44e9])  # a bench object may list them in any order
RISING = [1, 2, 0]


def s11_of(coder):
    return (0.1 + 0.05 * coder.sum()) * np.exp(1j * BAND_HZ / 1e8) * BAND_HZ / 2.4e9


def s21_of(coder):
    return 0.01 * (1 + coder[0]) * np.exp(-1j * BAND_HZ / 1e7)


class Vna:
    n_tx, n_rx, n_switches = 1, 1, (0, 8)
    frequencies_hz, simulated = BAND_HZ, True

    def __init__(self, *quantity):
        self.quantity = quantity

    def measure(self, tx_coders, rx_coders, weights):
        traces = [{"s11": s11_of, "s21": s21_of}[name](rx_coders[0]) for name in self.quantity]
        return tuple(traces)


def logged(folder, bench):
    path = folder / "run.jsonl"
    return path, hwctl.optimize(bench, method="random", budget=12, log=path)


def coder_in(log, row):
    return np.array(list(log.columns["rx1"][row]), dtype=int)


def test_read_log_and_both_tables_hold_every_point(tmp_path):
    log = hwctl.read_log(logged(tmp_path, Vna("s21", "s11"))[0])
    s11 = np.array([s11_of(coder_in(log, row)) for row in range(12)])
    np.testing.assert_equal(log.traces["s11"], s11[:, None])
    np.testing.assert_equal(log.frequencies_hz, np.tile(BAND_HZ, (12, 1)))
    np.testing.assert_equal(log.values, log.traces["s21"][:, :, 2])

    export(log, tmp_path / "run.csv")
    table = pd.read_csv(tmp_path / "run.csv")
    np.testing.assert_allclose(table.s11_1_f2_re + 1j * table.s11_1_f2_im, s11[:, 1])
    np.testing.assert_allclose(table.s11_1_re, s11[:, 2].real)
    np.testing.assert_allclose(table.worst_s11_db, 20 * np.log10(abs(s11[:, 0])))
    assert set(table.f2_hz) == {2.40e9}

    export(log, tmp_path / "run.mat")
    matlab = loadmat(tmp_path / "run.mat")
    np.testing.assert_equal(matlab["s11"], log.traces["s11"])
    np.testing.assert_equal(matlab["frequencies_hz"], log.frequencies_hz)


def test_a_reflection_is_not_exported_as_a_power(tmp_path):
    export(hwctl.read_log(logged(tmp_path, Vna("s11"))[0]), tmp_path / "run.csv")
    assert "power_w" not in pd.read_csv(tmp_path / "run.csv")


def test_the_result_as_one_port(tmp_path):
    path, result = logged(tmp_path, Vna("s11"))
    export_touchstone(LogReader(path), tmp_path / "best.s1p")
    network = skrf.Network(tmp_path / "best.s1p")
    np.testing.assert_equal(network.f, BAND_HZ[RISING])
    np.testing.assert_allclose(network.s[:, 0, 0], s11_of(result.rx_coders[0])[RISING])
    assert "SIMULATED" in network.comments


def test_two_ports_say_what_was_not_measured(tmp_path):
    path, _ = logged(tmp_path, Vna("s21", "s11"))
    export_touchstone(LogReader(path), tmp_path / "third.s2p", number=3)
    network, coder = skrf.Network(tmp_path / "third.s2p"), coder_in(hwctl.read_log(path), 2)
    np.testing.assert_allclose(network.s[:, 1, 0], s21_of(coder)[RISING])
    np.testing.assert_allclose(network.s[:, 0, 0], s11_of(coder)[RISING])
    assert not network.s[:, :, 1].any()
    assert "NOT MEASURED, and written as 0: S12, S22" in network.comments


@pytest.mark.parametrize(
    ("name", "choice", "words"),
    [
        ("x.s2p", {}, "needs s21. End the name in .s1p"),
        ("x.s1p", {"number": 13}, "It holds 12"),
        ("x.s1p", {"run": 1}, "run 1, counted from 0, does not have a result"),
        ("x.s1p", {"antenna": 2}, "S11 of 1 antenna"),
    ],
)
def test_a_sweep_that_the_log_lacks_is_refused(name, choice, words, tmp_path):
    path, _ = logged(tmp_path, Vna("s11"))
    with pytest.raises(hwctl.InputError, match=words):
        export_touchstone(LogReader(path), tmp_path / name, **choice)
    assert not (tmp_path / name).exists()
