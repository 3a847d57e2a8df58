"""The parts that tell a switch, a wiring and a fault, each against the plain formula."""

import numpy as np
import pytest

from hwctl.arrays import complex_normal
from hwctl.methods.model import fading
from hwctl.methods.model.contest import Contest
from hwctl.methods.model.elements import Elements
from hwctl.methods.model.hypothesis import Hypothesis
from hwctl.methods.model.side import Side
from hwctl.methods.model.wiring import Wiring
from hwctl.methods.problem import Problem
from hwctl.methods.screening import Screening
from hwctl.reading import Reading
from hwctl.space import SearchSpace
from sim.physics.grids import load_grid
from sim.physics.network import Network
from sim.truth.scenes import in_a_row

ELEMENT = load_grid("free-space").with_lab_switches()
TANGLED = Wiring(inverted=True, reversed=True, crossed=frozenset({(2, 30), (5, 6)}))


def random_coders(*shape):
    return np.random.default_rng(0).integers(0, 2, (*shape, 39), np.uint8)


@pytest.mark.parametrize("antenna", [ELEMENT, in_a_row(ELEMENT, 2)])
def test_a_rewired_network_takes_coders_as_they_are_asked_for(antenna):
    network, coders = Side(antenna, 2).design, random_coders(2)
    states = TANGLED.states(coders)
    np.testing.assert_array_equal(TANGLED.coders(states), coders)
    np.testing.assert_allclose(
        TANGLED.as_asked(network).patterns(coders), network.patterns(states), atol=1e-9
    )


def test_elements_that_do_not_couple_are_solved_exactly():
    network, coders = Network.separate([ELEMENT] * 2), random_coders(2)
    hypothesis, elements = Hypothesis((20, 1), 2, TANGLED), Elements(network)
    elements.add(coders, np.ones(2, bool))
    exact = hypothesis.applied(network).patterns(TANGLED.states(coders))
    np.testing.assert_allclose(elements.radiated(hypothesis)[0], exact, atol=1e-6)


def test_the_effect_of_two_flips_agrees_with_solving_again():
    rng, side, coders = np.random.default_rng(0), Side(in_a_row(ELEMENT, 2), 2), random_coders(3, 2)
    side.add(coders)
    side.rebuild(misfit=0)
    drive, toward = complex_normal(rng, (3, 1, 2)), complex_normal(rng, (3, 1, side.design.size))
    pairs, flipped = np.array([[4, 20]]), np.zeros((3, 2, 1, 2), bool)
    flipped[:2, 1], flipped[2, 0, 0, 1] = True, True
    changed = coders.copy()
    changed[..., pairs[0]] ^= flipped[:, :, 0]
    before, after = (
        np.sum(drive @ np.array([side.design.patterns(one) for one in each]) * toward, axis=-1)
        for each in (coders, changed)
    )
    gains = side.pair_gains(pairs, flipped)
    effects = side.pair_effects(pairs, gains, side.exposure(drive, toward))
    np.testing.assert_allclose(effects[..., 0], after - before, rtol=2e-3)


def test_fading_prefers_the_true_efficiencies_and_no_model_to_false_ones():
    rng = np.random.default_rng(0)
    true, false = np.exp(rng.normal(0, 1.5, (2, 120)))
    sizes = np.abs(np.sqrt(true) * complex_normal(rng, (120,)))
    values = fading.Values(sizes, sizes, np.eye(120), np.eye(120))
    right, wrong = (fading.log_likelihood(np.diag(one), values) for one in (true, false))
    assert right - 10 > fading.log_likelihood_with_no_model(values) > wrong + 5


@pytest.mark.parametrize(("models_gain", "least", "most"), [(0, 0.85, 1), (2, 0, 0.1)])
def test_the_readings_go_to_whichever_method_gains_more(models_gain, least, most):
    rng, space = np.random.default_rng(0), SearchSpace.whole((1, 39), (1, 39))
    problem = Problem(space.random_setting(rng), space)
    screening, climbed = Screening(problem, rng, each_meter=False), []

    def climb():
        while True:
            climbed.append(space.random_setting(rng))
            yield climbed[-1]

    def compete():
        yield problem.start
        contest = Contest(problem, screening, 400, climb)
        while True:
            yield space.random_setting(rng)
            if contest.directs_turn_is_due():
                yield from contest.directs_turn()

    steps, watts = screening.run(400, compete), 1000.0
    setting = next(steps)
    for _ in range(380):
        watts += 1 if climbed and setting is climbed[-1] else models_gain
        setting = steps.send(Reading(setting, np.array([watts]), "watts"))
    assert least <= len(climbed) / 380 <= most
