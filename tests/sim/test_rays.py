import numpy as np
import pytest

from sim.physics.dipole import matched_dipole
from sim.physics.grids import load_grid
from sim.physics.network import Network
from sim.physics.sphere import unit_vectors
from sim.truth.multipath import RayEnds, draw_rays
from sim.truth.rectifier import HarvesterRectifier
from sim.truth.room import build_room
from sim.truth.troubles import Meters, Noise, PhaseWalk, Troubles

GRID = load_grid("free-space")
CODERS = np.random.default_rng(0).integers(0, 2, (2, 2, 39), np.uint8)
WAVES = np.full(2, 1e-3, dtype=complex)


def room(seed=0, **options):
    return build_room(GRID, 2, GRID, 2, model="room", seed=seed, **options)


def meters(**troubles):
    return Meters(4, Noise(0, 0), Troubles(**troubles), seed=0)


@pytest.mark.parametrize("line_of_sight", [False, True])
def test_rays_carry_unit_power_and_a_direct_one_leads(line_of_sight):
    rays = draw_rays(np.random.default_rng(3), line_of_sight)
    powers = rays.sizes[0, 0] ** 2
    assert powers.sum() == pytest.approx(1)
    assert (powers.max() > 0.8) == line_of_sight
    for ends in (rays.tx, rays.rx):
        np.testing.assert_allclose(np.cross(*ends.polarisations), ends.directions, atol=1e-12)
        assert powers @ ends.directions[:, 2] > 0  # each array faces the link


@pytest.mark.parametrize(("over_ground", "textbook_dbi"), [(False, 2.15), (True, 7.5)])
def test_a_dipole_has_its_textbook_gain_along_a_ray(over_ground, textbook_dbi):
    dipole = matched_dipole(2.4e9, over_ground=over_ground)
    ahead_and_behind = RayEnds(*unit_vectors(np.array([0.0, 180]), np.full(2, 30.0)))
    current = np.sqrt(4 * dipole.z_source_ohm.real) / (2 * dipole.z_source_ohm)
    gains = np.sum(
        np.abs(ahead_and_behind.responses(dipole, rng=None)[..., 0] * current) ** 2, axis=0
    )
    assert 10 * np.log10(gains[0]) == pytest.approx(textbook_dbi, abs=0.1)
    assert gains[1] == pytest.approx(0 if over_ground else gains[0])
    radiated = Network.coupled(dipole, 0.999).patterns(np.zeros((1, 0), np.uint8))
    assert np.linalg.norm(radiated) == pytest.approx(1)


def test_a_coder_changes_what_the_neighbour_receives():
    changed = CODERS.copy()
    changed[1, 0] ^= 1
    before, after = (room().fields(*coders, WAVES)[1] for coders in (CODERS, changed))
    assert abs(after / before - 1) > 0.05


def test_the_channel_and_networks_give_the_rooms_own_matrix():
    paths = room(troubles=Troubles(cluster_drift_deg=3)).paths
    tx, rx = (side.patterns(coders) for side, coders in zip(paths.networks, CODERS, strict=True))
    np.testing.assert_allclose(rx @ paths.channel(50) @ tx.T, paths.matrix(*CODERS, 50))
    assert not np.allclose(paths.channel(50), paths.channel(0))


def test_dead_switches_ignore_their_coders():
    broken = room(troubles=Troubles(dead_switches=2))
    dead = np.array(broken.stuck) >= 0
    assert dead.sum(axis=-1).tolist() == [[2, 2], [2, 2]]
    np.testing.assert_array_equal(
        broken.fields(*CODERS, WAVES), broken.fields(*(CODERS ^ dead), WAVES)
    )


def test_a_small_move_changes_little_and_a_large_one_much():
    def likeness(move_m):
        paths = room(change_ticks=1, move_m=move_m, line_of_sight=False).paths
        before, after = paths.channel(0), paths.channel(1)
        return abs(np.vdot(before, after)) / np.linalg.norm(before) / np.linalg.norm(after)

    assert likeness(0.001) > 0.99 > 0.9 > likeness(0.2)


def test_the_best_known_setting_holds_with_drifting_generators():
    drifting = room(troubles=Troubles(generator_drift_deg=10))
    powers = []
    for tick in (0, 300):
        *coders, weights = drifting.best_known(1e-6, tick, restarts=1)
        powers.append(np.sum(drifting.true_volts(*coders, 1e-3 * weights, tick) ** 2))
    assert powers[0] == pytest.approx(powers[1])
    assert powers[0] > 100 * np.sum(drifting.true_volts(*CODERS, WAVES / 2**0.5) ** 2)


def test_a_phase_walk_spreads_as_the_root_of_time_in_any_order():
    forwards, backwards = (PhaseWalk((0,), 500, 0.5) for _ in range(2))
    late = backwards.radians(400)
    np.testing.assert_array_equal(backwards.radians(3), forwards.radians(3))
    np.testing.assert_array_equal(late, forwards.radians(400))
    assert np.degrees(late).std() == pytest.approx(10, rel=0.1)


def test_each_trouble_of_the_meters_has_its_size():
    dark = np.zeros(4)
    np.testing.assert_allclose(np.abs(meters(offset_v=3e-5).read(dark, 0)), 3e-5)
    np.testing.assert_allclose(meters(converter_step_v=0.1).read(dark + 0.26, 0), 0.3)
    slow = meters(lag=0.1)
    slow.read(dark + 1, 0)
    np.testing.assert_allclose([slow.read(dark, tick)[0] for tick in (1, 1, 2)], [0.1, 0.1, 0])
    bursting = meters(burst_share=0.01)
    bursts = np.abs([bursting.read(dark, tick) for tick in range(5000)])
    assert np.mean(bursts > 0) == pytest.approx(0.01, rel=0.25)
    assert 1.5e-3 <= bursts[bursts > 0].min() < bursts.max() <= 4.5e-3


def test_a_harvester_is_dead_then_alive_then_saturated():
    powers_w = 1e-3 * 10 ** (np.array([-21.1, -20.9, -5, 10, 20]) / 10)
    volts = HarvesterRectifier().volts(powers_w)
    assert volts[0] == 0 < volts[1]
    assert 0.3 < volts[2] ** 2 / 5e3 / powers_w[2] < 0.6
    assert volts[4] < 1.05 * volts[3] < 3.3
