"""The exhaustive method, through `optimize`, on benches whose every power is known."""

import numpy as np
import pytest

import hwctl


class Table:
    """One receiver, with a random power for each coder."""

    n_tx, n_rx, quantity = 1, 1, "watts"

    def __init__(self, seed, noise=0.0, switches=7, bursts=(), fails_at=None):
        self.n_switches, self.rng = (0, switches), np.random.default_rng(seed)
        self.powers_w = 1 + self.rng.random(2 ** min(switches, 10))
        self.noise, self.bursts, self.fails_at, self.tried = noise, bursts, fails_at, []

    def index(self, coders):
        return int("".join(map(str, coders[0])), 2) % len(self.powers_w)

    def measure(self, tx_coders, rx_coders, weights):
        if len(self.tried) == self.fails_at:
            raise KeyboardInterrupt
        self.tried.append(self.index(rx_coders))
        burst = 50 * (len(self.tried) in self.bursts)
        return [self.powers_w[self.tried[-1]] + self.noise * self.rng.normal() + burst]

    def is_best(self, result):
        return self.index(result.rx_coders) == self.powers_w.argmax()


@pytest.mark.parametrize("budget", [128, 129, 130, 150, 400])
def test_auto_tries_every_coder_and_ends_on_the_best(budget):
    bench = Table(budget)
    result = hwctl.optimize(bench, budget=budget)
    assert len(set(bench.tried)) == 128
    assert len(bench.tried) == result.measurements <= min(budget, 145)
    assert bench.is_best(result)


@pytest.mark.parametrize("seed", range(12))
def test_a_budget_that_just_fits_gives_the_best_reading_with_a_warning(seed, caplog, tmp_path):
    bench, log = Table(seed, switches=4, fails_at=9), tmp_path / "a.jsonl"
    with pytest.raises(KeyboardInterrupt):
        hwctl.optimize(bench, budget=16, log=log)
    bench.fails_at = None
    result = hwctl.optimize(bench, budget=16, log=log, resume=True)
    assert sorted(set(bench.tried)) == list(range(16))
    assert result.power_w == pytest.approx(bench.powers_w.max())
    assert "partly luck" in caplog.text


def test_spare_readings_tell_close_rivals_apart():
    def hits(budget):
        benches = [Table(seed, noise=0.03, switches=5) for seed in range(30)]
        return sum(one.is_best(hwctl.optimize(one, budget=budget)) for one in benches)

    assert hits(33) + 4 <= hits(100) >= 25


def test_bursts_do_not_win():
    bench = Table(1, noise=1e-4, bursts=(5, 60, 100))
    assert bench.is_best(hwctl.optimize(bench, budget=150))


def test_a_budget_that_is_too_small_is_refused_with_the_one_needed():
    bench = Table(0)
    with pytest.raises(hwctl.InputError, match=r"128 settings.*budget of 128, and it has 127"):
        hwctl.optimize(bench, "exhaustive", 127)
    with pytest.raises(hwctl.InputError, match=r"budget of 129, and it has 128"):
        hwctl.optimize(bench, "exhaustive", 128, target_dbm=40)
    with pytest.raises(hwctl.InputError, match=r"about 10\^12 settings"):
        hwctl.optimize(Table(0, switches=39), "exhaustive")
    assert not bench.tried


def test_it_keeps_to_a_list():
    bench, listed = Table(2, switches=39), np.random.default_rng(0).integers(0, 2, (9, 39))
    result = hwctl.optimize(bench, budget=10, rx_choices=listed)
    assert set(bench.tried) == {bench.index([coder]) for coder in listed}
    assert result.power_w == bench.powers_w[bench.tried].max()


def test_a_resumed_run_reads_nothing_twice(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        hwctl.optimize(Table(3, fails_at=70), budget=129, log=tmp_path / "log.jsonl")
    bench = Table(3)
    assert bench.is_best(hwctl.optimize(bench, budget=129, log=tmp_path / "log.jsonl", resume=True))
    assert len(bench.tried) <= 129 - 70 + 1  # a resume checks the room once


def test_each_coder_gets_its_own_weights():
    channels = np.random.default_rng(4).normal(size=(8, 2, 2)) @ [1, 1j]

    class Link:
        n_tx, n_rx, n_switches, quantity = 2, 1, (0, 3), "watts"

        def measure(self, tx_coders, rx_coders, weights):
            return [abs(channels[rx_coders[0] @ [4, 2, 1]] @ weights) ** 2]

    result = hwctl.optimize(Link(), "exhaustive", 49)
    assert result.power_w == pytest.approx(np.sum(abs(channels) ** 2, axis=1).max(), rel=1e-3)
