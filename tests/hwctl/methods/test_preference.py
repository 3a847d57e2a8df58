import numpy as np
import pytest
from scipy.stats import spearmanr

import hwctl
from hwctl.arrays import complex_normal
from hwctl.methods.preference import Preference
from hwctl.objective import Objective

FUNCTIONS = {
    "weighted": lambda p: p @ [1, 0, 5],
    "weighted, in dB": lambda p: 10 * np.log10(p @ [1, 0, 5]),
    "fair": lambda p: np.log(p).sum(),
    "weaker of two": lambda p: min(p[:2]),
    "one, sparing another": lambda p: p[0] - 2 * p[1],
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_preference_ranks_powers_as_its_objective_does(name):
    function, powers_w = FUNCTIONS[name], np.array([2e-9, 1e-9, 3e-9])
    preference = Preference.near(Objective(name, function), powers_w)
    trials = powers_w * np.random.default_rng(1).lognormal(0, 1, (300, 3))
    ours = [preference.terms(trial / 1e-9).sum() for trial in trials]
    assert spearmanr(ours, list(map(function, trials))).statistic > 0.95


@pytest.mark.parametrize(("method", "budget"), [("direct", 400), ("model", 70)])
@pytest.mark.slow
def test_methods_pursue_the_weakest_or_a_chosen_receiver(own_bench, method, budget):
    def powers(objective):
        bench = own_bench(2, 4, switches=(39, 0))
        found = hwctl.optimize(bench, method, budget, antenna=bench.antenna, objective=objective)
        return bench.room.true_volts(found.tx_coders, found.rx_coders, 1e-3 * found.weights) ** 2

    summed = powers("sum")
    assert powers("min").min() > 1.5 * summed.min()
    assert powers(lambda powers_w: powers_w[summed.argmin()])[summed.argmin()] > 2 * summed.min()


@pytest.mark.parametrize("quantity", ["watts", "s21"])
@pytest.mark.parametrize(("method", "budget"), [("direct", 300), ("model", 70)])
@pytest.mark.slow
def test_methods_work_on_rf_readings(own_bench, method, budget, quantity):
    bench, rng = own_bench(model="lab"), np.random.default_rng(0)

    def measure(*setting):
        s21 = bench.room.fields(*setting) + 0.003 * complex_normal(rng, (2,))
        return s21 if quantity == "s21" else 1e-6 * np.abs(s21) ** 2

    bench.quantity, bench.measure = quantity, measure
    found = hwctl.optimize(bench, method, budget, antenna=bench.antenna)
    reached, best = (
        np.linalg.norm(bench.room.fields(*setting))
        for setting in (
            (found.tx_coders, found.rx_coders, found.weights),
            bench.room.best_known(1e-6, restarts=2),
        )
    )
    assert 20 * np.log10(best / reached) < 5
