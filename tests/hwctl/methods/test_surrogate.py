"""The search that uses the phase, and its parts against the plain formulas."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.arrays import complex_normal
from hwctl.bench.user_object import bench_around
from hwctl.methods.surrogate.points import Points, Stepper
from hwctl.methods.surrogate.process import GaussianProcess
from hwctl.methods.surrogate.trend import Trend
from hwctl.space import SearchSpace
from sim.physics.grids import load_grid

DESIGN = load_grid("centre-fed").with_lab_switches()
EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "matched_gain.py"


class Vna:
    """Receive antennas that do not couple, each with its own channel from each transmitter."""

    def __init__(self, quantity="s11", seed=0, n_tx=1, n_rx=1, switches=39, fails_at=None):
        self.quantity, self.n_tx, self.n_rx, self.n_switches = quantity, n_tx, n_rx, (0, switches)
        self.channel = complex_normal(np.random.default_rng(seed), (n_rx, n_tx, DESIGN.n_eff)) / 10
        self.built = DESIGN.as_built(np.random.default_rng(seed))
        self.fails_at, self.tried = fails_at, []

    def truth(self, rx_coders, weights):
        coders = np.pad(rx_coders, ((0, 0), (0, 39 - self.n_switches[1])))
        s21 = np.einsum("nmd,nd,m->n", self.channel, self.built.pattern_coders(coders), weights)
        return {"s21": s21, "s11": self.built.s11(coders)}

    def level_db(self, result, name):
        return 20 * np.log10(abs(self.truth(result.rx_coders, result.weights)[name]).max())

    def measure(self, tx_coders, rx_coders, weights):
        if len(self.tried) == self.fails_at:
            raise KeyboardInterrupt
        self.tried.append(rx_coders)
        noise = 5e-4 * complex_normal(np.random.default_rng(len(self.tried)), (self.n_rx,))
        read = {name: value + noise for name, value in self.truth(rx_coders, weights).items()}
        return read[self.quantity] if self.quantity in read else (read["s21"], read["s11"])


def mean_return_loss_db(budget, antenna=None, method="auto"):
    benches = [Vna(seed=seed) for seed in range(3)]
    found = [hwctl.optimize(one, method, budget, 1, antenna) for one in benches]
    return -np.mean([one.level_db(its, "s11") for one, its in zip(benches, found, strict=True)])


def test_a_grid_is_matched_with_no_model():
    assert mean_return_loss_db(100) > 26 > mean_return_loss_db(100, method="random")


def test_a_flawed_design_needs_far_fewer_readings():
    assert mean_return_loss_db(30, replace(DESIGN, z_off_ohm=DESIGN.z_off_ohm / 2.4)) > 24


def test_the_design_of_another_antenna_is_ignored():
    coders = np.random.default_rng(0).integers(0, 2, (40, 39), np.uint8)
    points = Points(coders, np.ones((40, 1), complex))
    for name, is_right in (("centre-fed", True), ("over-ground", False)):
        trend = Trend(load_grid(name), slice(39), "s11", np.array([]))
        trend.fit(points, 1j * DESIGN.s11(coders)[:, None], np.arange(40))
        assert trend.predict(points).any() == is_right


@pytest.mark.parametrize("name", ["s11", "s21"])
def test_steps_from_parents_are_predicted_as_by_a_plain_solve(name):
    rng, band_hz = np.random.default_rng(0), np.array([2.38e9, 2.4e9, 2.42e9])
    points = Points(rng.integers(0, 2, (7, 39), np.uint8), np.ones((7, 1), complex))
    trend = Trend(DESIGN, slice(39), name, band_hz)
    trend._coefficients = complex_normal(rng, (3, len(trend._readout)))
    stepper = Stepper(SearchSpace.whole((1, 0), (1, 39)), rng)
    steps = stepper.steps_from(points.at(slice(4)), 30).joined(points)
    assert trend.predict(steps, points.at(slice(4))) == pytest.approx(trend.predict(steps))


def test_the_process_finds_the_switches_that_matter():
    states = np.random.default_rng(0).integers(0, 2, (60, 12), np.uint8)
    points, outputs = Points(states, np.ones((60, 1))), np.exp(1j * states[:, :3] @ [[1], [2], [3]])
    process = GaussianProcess(np.full(12, 0.04), "none")
    for _ in range(8):
        process.fit(points.at(slice(50)), outputs[:50], learning=True)
    assert process.relevance[:3].min() > 10 * process.relevance[3:].max()
    assert process.predict(points.at(slice(50, 60)))[0] == pytest.approx(outputs[50:], abs=0.05)


@pytest.mark.parametrize("objective", ["null", lambda powers_w: -np.log(powers_w.sum())])
def test_a_null_is_deep(objective):
    bench = Vna("s21")
    assert bench.level_db(hwctl.optimize(bench, budget=100, objective=objective), "s21") < -48


def test_the_weights_help_a_null_and_stay_at_full_power():
    bench = Vna("s21", n_tx=3, n_rx=2, switches=2)
    found = hwctl.optimize(bench, budget=50, objective="null")
    assert np.linalg.norm(found.weights) == pytest.approx(1)
    assert bench.level_db(found, "s21") < -55


def test_several_antennas_are_matched_at_once():
    bench = Vna(n_rx=2)
    assert bench.level_db(hwctl.optimize(bench, budget=50, antenna=DESIGN), "s11") < -20


def test_it_keeps_to_a_list_and_to_holds():
    bench, listed = Vna(n_rx=2), np.random.default_rng(0).integers(0, 2, (30, 39))
    hwctl.optimize(bench, budget=25, antenna=DESIGN, rx_choices=listed)
    assert {tuple(one) for one in np.vstack(bench.tried)} <= {tuple(one) for one in listed}

    space = bench_around(Vna(), None).limits.space.holding("rx", 0, 5, 1)
    rng = np.random.default_rng(0)
    steps = Stepper(space, rng).steps_from(Points.of([space.random_setting(rng)]), 300)
    assert steps.states[:, 5].all()


def test_it_replays_exactly(tmp_path):
    arguments = {"budget": 40, "antenna": DESIGN, "log": tmp_path / "log.jsonl"}
    with pytest.raises(KeyboardInterrupt):
        hwctl.optimize(Vna(fails_at=30), **arguments)
    hwctl.optimize(Vna(), resume=True, **arguments)
    assert not [one for one in hwctl.read_log(arguments["log"]).events if "differs" in one.message]


def test_the_example_finds_gain_with_a_match():
    bench = Vna(("s21", "s11"))
    found = hwctl.optimize(bench, budget=60, objective=f"{EXAMPLE}:matched_gain")
    assert bench.level_db(found, "s11") < -9.9
    assert found.score == pytest.approx(bench.level_db(found, "s21"), abs=1)
    assert bench.level_db(found, "s21") > bench.level_db(
        hwctl.optimize(bench, budget=60, objective="match"), "s21"
    )
