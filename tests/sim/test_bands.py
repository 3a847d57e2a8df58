"""Antennas and rooms over frequency, and on a turntable."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from sim.physics.antenna import FREE_SPACE_OHM
from sim.physics.band import ImpedanceSweep, Sweep
from sim.physics.coupling import array_impedance_ohm
from sim.physics.dipole import matched_dipole
from sim.physics.grids import GRID_NAMES, band_path, load_grid
from sim.physics.grids.nec import GRIDS, solve
from sim.physics.sphere import unit_vectors
from sim.truth.cluster_tables import CLUSTER_TABLES
from sim.truth.room import build_room
from sim.truth.scenes import _tuned_array, in_a_row
from sim.truth.turning import Turn, interpolation_weights

needs_nec = pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
MODELS = ("ideal", "lab", "room")
GRID, DIPOLE = load_grid("free-space"), matched_dipole(2.4e9)
CODERS = np.random.default_rng(0).integers(0, 2, (50, 39), np.uint8)
NO_CODER = np.zeros((1, 0), np.uint8)


def error(found, true, axis=None):
    return np.linalg.norm(found - true, axis=axis) / np.linalg.norm(true, axis=axis)


def s21(room, coder=CODERS[:1]):
    return room.channel_matrix(NO_CODER, coder).item()


@needs_nec
@pytest.mark.parametrize(("name", "frequency_hz"), [("centre-fed", 2.04e9), ("free-space", 2.45e9)])
def test_between_its_points_a_grid_is_what_the_solver_gives(name, frequency_hz):
    solved = solve(GRIDS[name], frequency_hz=frequency_hz).with_lab_switches()
    between = load_grid(name).with_lab_switches().at(frequency_hz)
    assert between.z_on_ohm == pytest.approx(solved.z_on_ohm)
    assert between.z_off_ohm == pytest.approx(solved.z_off_ohm)
    assert np.abs(between.s11(CODERS) - solved.s11(CODERS)).max() < 1e-3
    found, true = (one.currents(CODERS) @ one.e_oc.T for one in (between, solved))
    assert np.median(error(found, true, axis=1)) < 0.003


@needs_nec
def test_a_coupled_pair_follows_the_frequency_as_the_solver_says():
    row = in_a_row(GRID, 2)
    true_ohm = solve(replace(GRIDS["free-space"], step_deg=None), row.positions_m, 2.58e9).array[0]
    followed_ohm = array_impedance_ohm(_tuned_array(GRID, 2, None, 2.58 / 2.4)._solved)
    mutual = np.s_[:40, 40:]
    assert error(followed_ohm[mutual], true_ohm[mutual]) < 0.1
    assert error(array_impedance_ohm(row)[mutual], true_ohm[mutual]) > 0.25


@pytest.mark.parametrize("name", GRID_NAMES)
def test_a_shipped_band_is_small_and_passes_through_the_design(name):
    grid = load_grid(name)
    assert band_path(name).stat().st_size < 150_000
    assert grid.frequencies_hz[[0, -1]].tolist() == [2.0e9, 2.8e9]
    np.testing.assert_array_equal(grid.z_sweep.at(2.4e9), grid.z_ohm)
    np.testing.assert_array_equal(grid.e_oc_sweep.at(2.4e9), grid.e_oc)


@pytest.mark.parametrize("n_points", [1, 2, 3, 4, 9])
def test_a_sweep_is_exact_for_a_polynomial_that_its_points_fix(n_points):
    rng = np.random.default_rng(n_points)
    points, curve = np.sort(rng.random(n_points)), np.poly1d(rng.random(min(n_points, 4)))
    sweep = Sweep(points, curve(points)[:, None, None] + 0j)
    for at in np.linspace(-1, 2, 31):
        assert sweep.at(at).item() == pytest.approx(curve(np.clip(at, *points[[0, -1]])))


def test_an_impedance_is_followed_through_a_pole_and_where_it_has_none():
    points_hz = np.linspace(2e9, 3e9, 10)
    stub_ohm = (50j * np.tan(np.pi / 2 * points_hz / 2.5e9) + 0.1)[:, None, None]
    found_ohm = ImpedanceSweep(points_hz, stub_ohm).at(2.48e9).item()
    assert found_ohm == pytest.approx(50j * np.tan(np.pi / 2 * 2.48 / 2.5), rel=0.01)
    grid = ImpedanceSweep(GRID.frequencies_hz, GRID.z_sweep.matrices)
    np.testing.assert_array_equal(grid.at(2.45e9), GRID.z_sweep.at(2.45e9))


def test_the_input_impedance_takes_a_frequency_or_a_list():
    band_hz = [2.3e9, 2.4e9, 2.5e9]
    z_ohm = GRID.input_impedance_ohm(CODERS[:2], band_hz)
    np.testing.assert_array_equal(z_ohm[:, 1], GRID.input_impedance_ohm(CODERS[:2]))
    assert z_ohm[0, 2] == pytest.approx(GRID.input_impedance_ohm(CODERS[0], 2.5e9))
    np.testing.assert_allclose(GRID.s11(CODERS[:2], band_hz), (z_ohm - 50) / (z_ohm + 50))
    with pytest.raises(ValueError, match=r"solved at 2e\+09 to 2.8e\+09 Hz, and not at 3e\+09"):
        GRID.input_impedance_ohm(CODERS, 3e9)


@pytest.mark.parametrize("frequency_hz", [1e8, 1.9e9, 3e9, 3e10])
def test_an_estimate_outside_the_band_is_passive(frequency_hz):
    estimated = GRID.with_lab_switches().at(frequency_hz, estimate=True)
    assert np.abs(estimated.s11(CODERS)).max() < 1


def test_an_estimate_from_one_frequency_is_better_than_none():
    lab = GRID.with_lab_switches()
    alone = replace(lab, z_sweep=None, e_oc_sweep=None)
    true = lab.s11(CODERS, 2.45e9)
    estimated = alone.at(2.45e9, estimate=True).s11(CODERS)
    assert np.median(abs(estimated - true)) < 0.5 * np.median(abs(alone.s11(CODERS) - true))


def test_patterns_of_one_frequency_radiate_what_the_swept_z_accepts():
    def radiation_ohm(antenna):
        weighted = antenna.e_oc * np.sqrt(np.tile(antenna.solid_angle_sr, 2))[:, None]
        return (weighted.conj().T @ weighted).real / FREE_SPACE_OHM

    true_ohm = radiation_ohm(GRID.at(2.1e9))
    assert error(radiation_ohm(replace(GRID, e_oc_sweep=None).at(2.1e9)), true_ohm) < 0.02
    assert error(radiation_ohm(GRID), true_ohm) > 0.2


@pytest.mark.parametrize("antenna", [GRID, GRID.without_far_fields()], ids=["patterns", "z"])
@pytest.mark.parametrize("model", MODELS)
def test_a_kilohertz_and_a_thousandth_of_a_degree_change_nothing(model, antenna):
    room, coders = (
        build_room(antenna, 1, antenna, 2, model=model, seed=3),
        (CODERS[:1], CODERS[1:3]),
    )
    for near in (
        room.at(2.4e9 + 1e3),
        room.at(2.4e9, Turn(1, 1e-3)),
        room.at(2.4e9, Turn(0, 0, 1e-3)),
    ):
        assert error(near.channel_matrix(*coders), room.channel_matrix(*coders)) < 2e-3
        assert error(near.s11(1, coders[1]), room.s11(1, coders[1])) < 1e-4
    for far in (room.at(2.45e9), room.at(2.4e9, Turn(1, 90))):
        assert error(far.channel_matrix(*coders), room.channel_matrix(*coders)) > 0.2


@pytest.mark.parametrize("name", CLUSTER_TABLES)
def test_each_table_of_clusters_has_a_delay_spread_of_one(name):
    rows = np.array(CLUSTER_TABLES[name].rows)
    variance = np.cov(rows[:, -1], aweights=10 ** (rows[:, 0] / 10), bias=True)
    assert np.sqrt(variance) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("delay_spread_ns", [30, 100])
def test_the_coherence_bandwidth_is_that_of_exponential_delays(delay_spread_ns):
    ideal = {"model": "ideal", "delay_spread_ns": delay_spread_ns}
    room = build_room(GRID, 4, GRID, 4, seed=0, **ideal)
    for turns_rad in (0.3, 1, 3**0.5):
        offset_hz = turns_rad / (2 * np.pi * 1e-9 * delay_spread_ns)
        here, there = room.paths.channel(0), room.at(2.4e9 + offset_hz).paths.channel(0)
        assert np.mean(np.abs(there) ** 2) == pytest.approx(1, abs=0.1)
        correlation = abs(np.vdot(here, there)) / here.size
        assert correlation == pytest.approx((1 + turns_rad**2) ** -0.5, abs=0.08)


def test_the_rays_of_a_room_fade_within_tens_of_megahertz():
    rooms = [
        build_room(DIPOLE, 1, DIPOLE, 1, model="room", seed=seed, line_of_sight=False)
        for seed in range(12)
    ]
    here, near, far = (
        np.array([s21(room.at(2.4e9 + offset_hz), NO_CODER) for room in rooms])
        for offset_hz in (0, 3e5, 5e7)
    )
    assert error(near, here) < 0.1 < 0.7 < error(far, here)


def test_the_ideal_model_reflects_as_the_antenna_file_says():
    room = build_room(DIPOLE, 1, GRID, 1, model="ideal", seed=0)
    assert room.at(2.47e9).s11(1, CODERS[:1]) == pytest.approx(GRID.s11(CODERS[:1], 2.47e9))


def test_in_a_room_what_is_not_reflected_bounds_what_is_radiated():
    room = build_room(DIPOLE, 1, GRID, 2, model="room", seed=0).at(2.5e9)
    for coders in CODERS.reshape(-1, 2, 39):
        radiated = np.sum(np.abs(room.paths.networks[1].patterns(coders)) ** 2, axis=1)
        assert np.all(radiated < 1 - np.abs(room.s11(1, coders)) ** 2)
    assert abs(room.s11(0, NO_CODER).item()) < 1e-9


def test_a_dipole_in_a_chamber_draws_its_textbook_pattern():
    room = build_room(DIPOLE, 1, DIPOLE, 1, model="room", seed=0, chamber=True)
    assert abs(s21(room, NO_CODER)) == pytest.approx(1.64, abs=0.01)
    for azimuth_deg, elevation_deg in [(33, 0), (-171, 0), (0, 42), (97, -63)]:
        turned = room.at(2.4e9, Turn(1, azimuth_deg, elevation_deg))
        tilt = np.radians(elevation_deg)
        textbook = 1.64 * np.cos(np.pi / 2 * np.sin(tilt)) / np.cos(tilt)
        assert abs(s21(turned, NO_CODER)) == pytest.approx(textbook, abs=0.01)


@pytest.mark.parametrize("side", [0, 1])
def test_a_turntable_sees_the_cut_of_the_pattern_at_phi_90(side):
    ends = [(GRID, 1, DIPOLE, 1), (DIPOLE, 1, GRID, 1)][side]
    coders = [(CODERS[:1], NO_CODER), (NO_CODER, CODERS[:1])][side]
    room = build_room(*ends, model="room", seed=0, chamber=True)
    currents = room.paths.networks[side].feed_currents(CODERS[:1])[0, :, 0]
    on_cut = GRID.phi_deg == 90
    e_phi = (GRID.e_oc @ currents).reshape(2, -1)[1, on_cut]
    gains = 4 * np.pi * 4 * 50 * np.abs(e_phi) ** 2 / FREE_SPACE_OHM
    seen = [room.at(2.4e9, Turn(side, at)).channel_matrix(*coders) for at in GRID.theta_deg[on_cut]]
    np.testing.assert_allclose(np.abs(np.ravel(seen)) ** 2, 1.641 * gains, rtol=0.01)


def test_a_pattern_is_smooth_between_its_samples():
    def pattern(directions):
        return np.exp(2j * directions @ [0.6, 0.3, 0.7])

    samples = unit_vectors(GRID.theta_deg, GRID.phi_deg)[0]
    rng = np.random.default_rng(0)
    directions = unit_vectors(rng.uniform(0, 180, 300), rng.uniform(0, 360, 300))[0]
    near, shares = interpolation_weights(samples, directions)
    found = np.sum(pattern(samples)[near] * shares, axis=1)
    assert np.abs(found - pattern(directions)).max() < 0.01
