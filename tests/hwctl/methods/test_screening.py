"""Every method, against meters that lie."""

import numpy as np
import pytest

import hwctl
from hwctl.methods.ranking import MOST_SETTINGS, Ranking
from hwctl.objective import SUM
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.truth.rectifier import HarvesterRectifier
from sim.truth.troubles import Noise

METHODS = ["sebo", "direct", "model"]


def spoil(bench, spoilt):
    """`spoilt` takes the true volts and the reading's number."""
    measure = bench.measure
    bench.measure = lambda *setting: spoilt(measure(*setting), bench.calls)
    return bench


def run(bench, method, budget, **options):
    return hwctl.optimize(bench, method, budget, antenna=bench.antenna, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [11, 15, 30, 61])
@pytest.mark.slow
def test_without_noise_a_run_ends_on_its_best_reading(own_bench, method, budget):
    seen = []
    bench = spoil(
        own_bench(noise=Noise(0, 0)), lambda volts, _: seen.append(volts @ volts) or volts
    )
    found = run(bench, method, budget)
    assert found.measurements <= budget
    assert bench.true_power_w(found) >= max(seen) / bench.load_ohm * (1 - 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("struck", [20, 47, 49, 50])
@pytest.mark.slow
def test_no_run_ends_on_a_burst(own_bench, method, struck):
    seen = []

    def burst(volts, number):
        seen.append(volts @ volts)
        return volts + 0.5 * (number == struck)

    bench = spoil(own_bench(), burst)
    found = run(bench, method, 52)
    others = seen[: struck - 1] + seen[struck:]
    assert bench.true_power_w(found) > 0.8 * max(others) / bench.load_ohm


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_offsets_far_above_the_start_cost_little(own_bench, method):
    clean = own_bench(model="lab")
    offset = spoil(own_bench(model="lab"), lambda volts, _: volts - 2e-3)
    clean_w, offset_w = (one.true_power_w(run(one, method, 80)) for one in (clean, offset))
    assert offset_w > 0.3 * clean_w


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_a_start_in_a_dead_zone_is_left(own_bench, method):
    bench = own_bench(model="lab", noise=Noise(0.005, 0))
    bench.room.rectifier = HarvesterRectifier(threshold_dbm=-33)
    found = run(bench, method, 90)
    assert found.start_power_w == 0 < bench.true_power_w(found)


@pytest.mark.parametrize("seed", range(12))
def test_a_bench_that_ignores_the_weights_has_no_offsets(seed):
    class Toy:
        n_tx, n_rx, n_switches, load_ohm = 1, 1, (0, 6), 1.0

        def measure(self, tx_coders, rx_coders, weights):
            return 1.0 + rx_coders.sum(axis=1)

    assert hwctl.optimize(Toy(), "direct", 200, seed).rx_coders.all()


def test_a_long_search_forgets_poor_settings_but_not_its_runner_up():
    def reading(number, volts):
        none = np.zeros((1, 0), np.uint8)
        return Reading(Setting(none, none, np.array([1e-6 * number + 0j])), np.array([volts]))

    ranking = Ranking(SUM)
    for number in range(2 * MOST_SETTINGS):
        ranking.enter(reading(number, 1 / (1 + number)), number)
    assert reading(MOST_SETTINGS, 0).setting not in ranking
    ranking.enter(reading(0, 0), 2 * MOST_SETTINGS)
    assert ranking.leader.score == SUM.score(reading(1, 1 / 2))
