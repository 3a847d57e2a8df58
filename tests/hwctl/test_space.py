import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwctl.errors import InputError
from hwctl.methods.problem import Problem
from hwctl.setting import Setting, equal_weights
from hwctl.space import SearchSpace

ALL = [
    Setting(np.array([bits[:2]], np.uint8), np.uint8(bits[2:]).reshape(2, 3), equal_weights(1))
    for bits in itertools.product((0, 1), repeat=8)
]


@st.composite
def spaces(draw):
    """A space, and the settings that it should hold, which are picked out without its help."""
    space, allowed = SearchSpace.whole((1, 2), (2, 3)), ALL
    places = st.sampled_from([("tx", 0, 0), ("tx", 0, 1), ("rx", 0, 1), ("rx", 1, 2)])
    for (side, *at), state in draw(st.dictionaries(places, st.integers(0, 1))).items():
        space = space.holding(side, *at, state)
        allowed = [one for one in allowed if getattr(one, f"{side}_coders")[*at] == state]
    if draw(st.booleans()):
        fit_both = [
            one.rx_coders[0].tolist() for one in allowed if not np.ptp(one.rx_coders, 0).any()
        ]
        listed = draw(st.lists(st.sampled_from(fit_both), min_size=1, max_size=4))
        space = space.keeping_to(None, np.array(listed))
        allowed = [one for one in allowed if all(row in listed for row in one.rx_coders.tolist())]
    return space, allowed


def keys(settings):
    return sorted(setting.key for setting in settings)


@given(spaces())
def test_checking_counting_and_listing_agree_with_brute_force(case):
    space, allowed = case
    assert keys(one for one in ALL if space.refusal(one) is None) == keys(allowed)
    assert keys(space.settings()) == keys(allowed)
    assert space.count == len(allowed)


@given(spaces(), st.integers(0, 1000))
def test_draws_and_neighbours_stay_inside(case, seed):
    (space, allowed), rng = case, np.random.default_rng(seed)
    drawn = space.random_setting(rng)
    shared = space.sharing(rng.integers(0, 2, 3), drawn)
    assert {*keys([drawn, shared, Problem(drawn, space).random_setting(rng)])} <= {*keys(allowed)}

    def steps(other):
        rx = other.rx_coders != drawn.rx_coders
        rx = rx if space.rx.listed is None else rx.any(axis=1)
        return np.sum(other.tx_coders != drawn.tx_coders) + rx.sum()

    assert keys(space.neighbours(drawn)) == keys(one for one in allowed if steps(one) == 1)
    assert keys(space.fixed_at(drawn).settings()) == [drawn.key]


def test_a_vast_space_is_counted_exactly_and_listed_lazily():
    space = SearchSpace.whole((4, 39), (4, 39))
    assert space.count == 2**312
    assert not next(space.settings()).rx_coders.any()
    assert space.setting_at(space.count - 1).tx_coders.all()


def test_a_restriction_can_only_narrow():
    listed = SearchSpace.whole((1, 0), (1, 2)).keeping_to(None, np.array([[0, 1], [1, 1]]))
    with pytest.raises(InputError, match="not among the coders"):
        listed.keeping_to(None, np.array([[0, 0]]))
    with pytest.raises(InputError, match=r"rx_choices\[2\] moves a switch that rx.hold keeps"):
        listed.holding("rx", 0, 0, 0)
