"""What `direct` learns from its trials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwctl.methods.landscape import Landscape, Place
from hwctl.methods.trials import Flipper, Pace

N_SWITCHES = 12
FIRST, SECOND = Place(0, 0), Place(1, 2)
SLOPES = np.r_[0.5, -0.4, 0.3, np.zeros(N_SWITCHES - 3)]
FLIPS, SHORT = np.eye(N_SWITCHES, dtype=np.uint8), np.zeros(N_SWITCHES, dtype=np.uint8)


def taught(count, slopes_by_place):
    rng, landscape = np.random.default_rng(0), Landscape(N_SWITCHES)
    for _ in range(count):
        for place, slopes in slopes_by_place.items():
            coder = rng.integers(0, 2, N_SWITCHES, dtype=np.uint8)
            tried = coder ^ rng.choice(FLIPS) ^ rng.choice(FLIPS)
            landscape.add(place, coder, tried, slopes @ tried - slopes @ coder)
    return landscape


@pytest.mark.parametrize("scale", [1, 0.01])
def test_trials_on_one_antenna_teach_another(scale):
    gains, _ = taught(100, {FIRST: scale * SLOPES}).predict(SECOND, SHORT, FLIPS)
    assert np.corrcoef(gains, SLOPES)[0, 1] > 0.95


def test_antennas_that_differ_are_not_taken_for_each_other():
    landscape = taught(100, {FIRST: SLOPES, SECOND: -SLOPES})
    assert np.corrcoef(landscape.predict(FIRST, SHORT, FLIPS)[0], SLOPES)[0, 1] > 0.9
    assert np.corrcoef(landscape.predict(SECOND, SHORT, FLIPS)[0], SLOPES)[0, 1] < -0.9
    assert set(np.argsort(landscape.relevance)[-3:]) == {0, 1, 2}


def test_adding_trials_one_by_one_agrees_with_factorising_them_all():
    landscape = taught(20, {FIRST: SLOPES, SECOND: -SLOPES})
    coders = np.vstack([landscape._trials.after, landscape._trials.before])
    at_once = landscape._whitener_for(landscape._kernel(coders, coders), landscape._likeness)
    np.testing.assert_allclose(landscape._whitener, at_once, atol=1e-4)


@given(
    st.lists(st.booleans(), min_size=1, max_size=8).filter(any),
    st.lists(st.sampled_from([-700.0, -1.0, 0.0, 1e-12, 700.0]), min_size=30, max_size=30),
    st.sampled_from(Pace),
)
def test_a_trial_changes_some_free_switch_and_no_other(free, log_gains, pace):
    free, coder = np.array(free), np.zeros(len(free), dtype=np.uint8)
    flipper = Flipper(free, Landscape(len(free)), FIRST, np.random.default_rng(0), pace)
    for log_gain in log_gains:
        tried = flipper.propose(coder)
        assert tried[free].any()
        assert not tried[~free].any()
        flipper.learn(log_gain)
