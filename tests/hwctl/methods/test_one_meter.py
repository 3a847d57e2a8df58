"""`model` with one meter on the receivers' combined output."""

import numpy as np
import pytest

import hwctl
from hwctl.arrays import complex_normal
from hwctl.methods.model.combined import Output, heard_alone
from hwctl.methods.model.likelihood import Gaussian, Observations, tilted


def by_sampling(cavity, amplitude, order):
    """The moments of those draws from the prediction that give this output."""
    noise = complex_normal(np.random.default_rng(0), (1_000_000, cavity.mean.size))
    fields = cavity.mean + np.sqrt(cavity.variance) * noise
    kept = fields[np.abs(np.linalg.norm(fields, order, axis=1) / amplitude - 1) < 0.01]
    return kept.mean(axis=0), kept.var(axis=0)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("surprise", [0.85, 1.2])
@pytest.mark.parametrize(
    ("means", "variances"),
    [
        ([1, 1j, -1, 0.9], [0.05, 0.05, 0.05, 0.05]),
        ([1, 0.8j, 0.1], [0.02, 0.2, 0.01]),
        ([0, 0, 0], [1, 1, 0.1]),
    ],
)
def test_a_shared_reading_moves_each_field_as_sampling_does(means, variances, surprise, order):
    cavity = Gaussian(np.array([means], dtype=complex), np.array([variances], dtype=float))
    sizes = np.sqrt(np.abs(cavity.mean) ** 2 + cavity.variance)
    amplitude, tiny = surprise * np.linalg.norm(sizes[0], order), np.full(sizes.shape, 1e-6)
    output = Output(np.array([[amplitude]]), tiny[:, :1], order)
    seen = Observations(sizes + 0j, 1 / tiny, tiny, False, tiny < 0, output, tiny > 0)
    found = tilted(cavity, seen).field
    mean, variance = by_sampling(cavity, amplitude, order)
    assert np.all(np.abs(found.mean - mean) < 0.4 * np.sqrt(cavity.variance))
    assert np.linalg.norm(found.mean - mean) <= np.linalg.norm(cavity.mean - mean) * 0.7 + 0.02
    np.testing.assert_allclose(np.sqrt(found.variance[0]), np.sqrt(variance), rtol=0.3)


def test_a_receiver_is_heard_alone_only_if_the_others_are_surely_deaf():
    output = Output(np.ones((2, 1)), np.full((2, 1), 1e-4), 4)
    variance = np.array([[1, 1e-3, 1e-3], [1, 1e-3, 0.5]])
    is_alone, amplitudes, _ = heard_alone(output, np.zeros((2, 3)), variance)
    assert is_alone.tolist() == [[True, False, False], [False] * 3]
    assert amplitudes[0, 0] == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_an_array_on_one_meter_ends_near_its_best_with_nothing_to_report(tmp_path):
    bench = hwctl.Simulator(2, 3, model="room", seed=1, combined=True)
    found = hwctl.optimize(bench, "model", 200, antenna=bench.antenna, log=tmp_path / "a")
    assert bench.shortfall_db(found, bench.best_known(restarts=4)) < 2
    assert not [one for one in hwctl.read_log(tmp_path / "a").events if one.event == "notice"]


def test_a_search_for_less_power_does_not_climb(tmp_path):
    bench, log = hwctl.Simulator(1, 2, model="lab", combined=True, received_dbm=-10), tmp_path / "a"
    hwctl.optimize(bench, "model", 60, antenna=bench.antenna, objective="null", log=log)
    powers_w = hwctl.read_log(log).columns["power_w"]
    assert np.median(powers_w[30:]) < np.median(powers_w[:15]) / 10
