"""The mathematics of learning, against the plain circuit equations."""

from dataclasses import replace

import numpy as np
import pytest

from hwctl.arrays import complex_normal
from hwctl.learning import effort
from hwctl.learning.all_switches import refine
from hwctl.learning.equivalent import equivalent_antenna
from hwctl.learning.flip_model import S11, FlipModel, Samples
from hwctl.learning.growing import polish
from hwctl.learning.one_switch import OneSwitch
from hwctl.learning.procedure import Procedure
from sim.physics.grids import load_grid


def random_model(rng, size):
    matrix = 0.3 * complex_normal(rng, (size + 1, size + 1))
    matrix += matrix.T
    matrix[range(1, size + 1), range(1, size + 1)] = 1
    return FlipModel(matrix, complex_normal(rng, (size + 1,)))


def samples_of(model, rng, count, noise=1e-4):
    flips = rng.random((count, model.n_switches)) < 0.5
    values = model.predict(flips) + noise * complex_normal(rng, (count, 2))
    return Samples(flips, values, np.full((count, 2), noise))


@pytest.mark.parametrize("seed", range(3))
def test_the_batched_model_is_the_formula_from_any_reference(seed):
    rng = np.random.default_rng(seed)
    model, flips = random_model(rng, 7), rng.random((20, 7)) < 0.4
    for flip, values in zip(flips, model.predict(flips), strict=True):
        ports = np.flatnonzero(flip) + 1
        waves = np.linalg.inv(model.matrix[np.ix_(ports, ports)]) @ model.matrix[0, ports]
        s11 = model.matrix[0, 0] - model.matrix[0, ports] @ waves
        assert values == pytest.approx([s11, model.channel[0] - model.channel[ports] @ waves])
    moved = model.seen_from(flips[0]).predict(flips ^ flips[0])
    np.testing.assert_allclose(moved, model.predict(flips), atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_one_switch_is_solved_with_no_start(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng, 12)
    samples = samples_of(model, rng, 60)
    own = samples.take(samples.flips[:, -1])
    others = model.of_switches(np.arange(11))
    row = OneSwitch(others, own._replace(flips=own.flips[:, :-1])).solve(rng, tries=1)
    assert min(np.abs(sign * row - model.row(11)).max() for sign in (1, -1)) < 2e-3


def test_wrong_roots_that_refining_keeps_are_mended():
    rng = np.random.default_rng(0)
    model = wrong = random_model(rng, 10)
    samples, unseen = samples_of(model, rng, 300), samples_of(model, rng, 50)
    for switch in (2, 7):
        row = wrong.row(switch) * rng.choice([1j, -1], 11) * 3
        wrong = wrong.of_switches(np.delete(np.arange(10), switch)).with_switch(row, switch)

    def error(fitted):
        return np.median(np.abs(fitted.predict(unseen.flips) - unseen.values))

    assert error(refine(wrong, samples, 12)[0]) > 0.01
    assert error(polish(wrong, samples, rng)) < 1e-3


def test_the_equivalent_antenna_has_the_true_match_and_overlaps_of_patterns():
    rng = np.random.default_rng(0)
    true = load_grid("free-space").with_lab_switches()
    reference = rng.integers(0, 2, 39, dtype=np.uint8)
    loads_ohm = np.where([reference, 1 - reference], true.z_off_ohm, true.z_on_ohm)
    admittance = np.linalg.inv(true.z_ohm + np.diag(np.r_[50, loads_ohm[0]]))
    matrix = admittance + np.diag(np.r_[-1 / 100, 1 / (loads_ohm[1] - loads_ohm[0])])
    hidden = np.r_[10j, complex_normal(rng, (39,))]
    model = FlipModel(matrix * np.outer(hidden, hidden), np.zeros(40, dtype=complex))
    found = replace(equivalent_antenna(model, reference, np.arange(39)), learned_error=0)

    coders = rng.integers(0, 2, (100, 39))
    np.testing.assert_allclose(model.predict(coders != reference)[:, S11], true.s11(coders))
    np.testing.assert_allclose(found.s11(coders), true.s11(coders), atol=1e-9)
    ours, theirs = (one.pattern_coders(coders) for one in (found, true))
    overlaps = theirs @ theirs.conj().T
    assert np.linalg.norm(ours @ ours.conj().T - overlaps) < 0.05 * np.linalg.norm(overlaps)


@pytest.mark.parametrize("has_design", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_procedure_keeps_to_its_budget_and_its_holds(seed, has_design):
    rng = np.random.default_rng(seed)
    free = np.r_[True, rng.random(9) < 0.7]
    fixed, effects = rng.integers(0, 2, 10, dtype=np.uint8), complex_normal(rng, (10, 2))
    effects[1 : 1 + 2 * seed] = 0
    budget = effort.least_readings(free.sum(), has_design) * (1 + seed % 3)
    outlooks, count, values = [], 0, None
    requests = Procedure(fixed, free, rng, has_design).readings(budget, outlooks.append)
    while True:
        try:
            coder, _ = requests.send(values)
        except StopIteration:
            break
        assert np.array_equal(coder[~free], fixed[~free])
        count, values = count + 1, coder @ effects + 0.02 * complex_normal(rng, (1, 2))
    assert count <= outlooks[0].planned.readings <= budget
