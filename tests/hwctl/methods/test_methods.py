import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hwctl
from hwctl.arrays import complex_normal
from hwctl.methods.beamforming import Beamformer, best_weights, normalized, svd_weights
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Problem
from hwctl.objective import SUM
from hwctl.reading import Reading
from hwctl.setting import Setting
from hwctl.space import SearchSpace
from sim.truth.rectifier import TaylorRectifier
from sim.truth.troubles import Noise

SHAPES = {
    "1x1": {"n_tx": 1, "n_rx": 1},
    "fixed transmitters": {"switches": (0, 39)},
    "fixed receivers": {"switches": (39, 0), "model": "lab"},
    "combined output": {"combined": True},
    "start in the noise": {"noise": Noise(floor_v=1e-3)},
    "no noise": {"noise": Noise(0, 0)},
}


def gain_db(bench, method, budget, **options):
    start = hwctl.optimize(bench, "direct", 10, time_limit_s=1e-9)
    found = hwctl.optimize(bench, method, budget, antenna=bench.antenna, **options)
    return 10 * np.log10(bench.true_power_w(found) / bench.true_power_w(start))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("method", "budget"), [("sebo", 500), ("direct", 300), ("model", 50)])
@pytest.mark.slow
def test_each_method_gains_on_each_shape(own_bench, shape, method, budget):
    least_db = 3 if shape == "start in the noise" else 6
    assert gain_db(own_bench(**SHAPES[shape]), method, budget) > least_db


@pytest.mark.parametrize(("method", "budget"), [("sebo", 900), ("direct", 400), ("model", 40)])
@pytest.mark.slow
def test_each_method_gains_at_8x8(own_bench, method, budget):
    assert gain_db(own_bench(8, 8), method, budget) > 6


@pytest.mark.parametrize("method", ["sebo", "direct", "model"])
def test_a_dead_bench_ends_quietly(own_bench, method):
    bench = own_bench()
    bench.measure = lambda *_: np.zeros(2)
    assert hwctl.optimize(bench, method, 60, antenna=bench.antenna).power_w == 0


def test_the_model_beats_flips_at_a_small_budget(own_bench):
    assert (
        gain_db(own_bench(model="lab"), "model", 80)
        > gain_db(own_bench(model="lab"), "direct", 80) + 2
    )


@pytest.mark.parametrize("reversed_wiring", [False, True])
@pytest.mark.slow
def test_only_a_wrong_model_is_reported(own_bench, tmp_path, reversed_wiring):
    bench, step = own_bench(2, 4, model="lab"), -1 if reversed_wiring else 1
    measure = bench.measure
    bench.measure = lambda tx, rx, weights: measure(tx[:, ::step], rx[:, ::step], weights)
    hwctl.optimize(bench, "model", 140, antenna=bench.antenna, log=tmp_path / "a.jsonl")
    events = hwctl.read_log(tmp_path / "a.jsonl").events
    notices = [event.message for event in events if event.event == "notice"]
    assert "wired in reverse order" in notices[0] if reversed_wiring else notices == []


@given(st.integers(0, 10**6), st.booleans())
def test_the_beamformer_ends_at_a_local_optimum_no_worse_than_svd(seed, phase_only):
    rng, volts = np.random.default_rng(seed), TaylorRectifier().volts
    channel = 3e-3 * complex_normal(rng, (3, 4))

    def power(weights):
        return np.sum(volts(np.abs(channel @ normalized(weights, phase_only)) ** 2) ** 2)

    found = best_weights(channel, volts, phase_only)
    assert power(found) >= power(svd_weights(channel)) * (1 - 1e-9)
    assert power(found) >= power(found + 1e-3 * complex_normal(rng, (4,))) * (1 - 1e-5)


@given(st.integers(0, 10**6))
def test_power_probes_find_the_matched_weights(seed):
    rng, none = np.random.default_rng(seed), np.zeros((4, 0), np.uint8)
    channel, start = complex_normal(rng, (1, 4)), Setting(none, none[:1], np.full(4, 0.5 + 0j))

    def read(setting):
        return Reading(setting, np.abs(channel @ setting.weights) ** 2)

    probing, reading = (
        Beamformer(Problem(start, SearchSpace.whole((4, 0), (1, 0))), rng).improve(
            read(start), Preference.even(1)
        ),
        None,
    )
    try:
        while True:
            reading = read(probing.send(reading))
    except StopIteration as done:
        best = done.value
    assert SUM.score(best) > 0.9 * np.linalg.norm(channel) ** 4
