import numpy as np
import pytest

from hwctl.arrays import complex_normal
from sim.physics.grids import load_grid
from sim.truth.channel import Fading, spaced_channel
from sim.truth.rectifier import DiodeRectifier, TaylorRectifier
from sim.truth.room import build_room

POWERS_W = 1e-3 * 10 ** (np.array([-40, -30, -20, -13, -10]) / 10)


@pytest.mark.parametrize(
    ("rectifier", "millivolts"),
    [
        (TaylorRectifier(), [0.0953, 0.961, 10.39, 69.4, 181.6]),
        (DiodeRectifier(), [0.0464, 0.463, 4.46, 19.9, 36.0]),
    ],
)
def test_rectifiers_give_the_worked_values(rectifier, millivolts):
    np.testing.assert_allclose(1e3 * rectifier.volts(POWERS_W), millivolts, rtol=3e-3)


def test_the_channel_matrix_is_the_plain_formula():
    grid = load_grid("centre-fed")
    room = build_room(grid, 3, grid, 2, model="ideal", seed=4)
    coders = np.random.default_rng(0).integers(0, 2, (5, 39), dtype=np.uint8)
    w, h = grid.pattern_coders(coders), room.paths.fading.at(0)
    plain = [[w[3 + n] @ h[n, :, m] @ w[m] for m in range(3)] for n in range(2)]
    np.testing.assert_allclose(room.channel_matrix(coders[:3], coders[3:]), plain)


def test_noise_has_the_stated_size_and_depends_on_the_tick_alone():
    grid = load_grid("centre-fed")
    room = build_room(grid, 1, grid, 2, model="lab", seed=0)
    volts = np.array([0.0, 1.0])
    readings = [room.with_noise(volts, tick) for tick in range(2000)]
    np.testing.assert_allclose(np.std(readings, axis=0), [5e-6, 0.005], rtol=0.06)
    np.testing.assert_array_equal(room.with_noise(volts, 7), readings[7])


def test_drift_decorrelates_and_changes_come_at_their_rate():
    drifting = Fading(lambda rng: complex_normal(rng, (4000,)), (0,), drift_ticks=100)
    likeness = [np.vdot(drifting.at(0), drifting.at(t)).real / 4000 for t in (0, 50, 100)]
    np.testing.assert_allclose(likeness, [1, 0.71, 0], atol=0.06)
    jumping = Fading(lambda rng: complex_normal(rng, (1,)), (0,), change_ticks=50)
    assert 70 < len({jumping.at(tick)[0] for tick in range(5000)}) < 130


def test_close_antennas_share_their_channel():
    grid = load_grid("centre-fed")
    channel = spaced_channel(np.random.default_rng(0), grid, 2, grid, 2, 1e-6)
    np.testing.assert_allclose(channel[0, :, 0], channel[1, :, 1], atol=1e-3)
