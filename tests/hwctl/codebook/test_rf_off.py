"""With RF off nothing is reflected or received, which must never win a search."""

import numpy as np
import pytest

import hwctl


class Vna:
    n_tx, n_rx, n_switches = 1, 1, (0, 4)
    quantity = ("s21", "s11")

    def measure(self, tx_coders, rx_coders, weights):
        ratio = np.array([0.2 + 0.1 * rx_coders.sum() + 0j]) * weights.any()
        return ratio, ratio


def flickering(problem, rng):
    while True:
        setting = problem.space.random_setting(rng)
        yield hwctl.Setting(setting.tx_coders, setting.rx_coders, 0 * setting.weights)
        yield setting


@hwctl.reads("s11", better="lower")
def reflection(reading):
    return abs(reading.traces["s11"]).max()


@pytest.mark.parametrize("objective", ["match", "null", reflection])
def test_a_method_that_switches_rf_off_does_not_end_there(tmp_path, objective):
    log = tmp_path / "a.jsonl"
    result = hwctl.optimize(Vna(), flickering, 40, objective=objective, log=log)
    assert result.weights.any()
    assert result.return_loss_db <= -20 * np.log10(0.2) + 1e-6
    assert not np.isinf(hwctl.read_log(log).columns["worst_s11_db"]).any()
