import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.physics.antenna import Antenna, SingularNetworkError
from sim.physics.grids import CUT_GRID_NAMES, GRID_NAMES, load_grid, nec
from sim.physics.neighbours import neighbour_currents, neighbours

coders = st.lists(st.integers(0, 1), min_size=39, max_size=39).map(lambda c: np.array(c, np.uint8))
antennas = st.sampled_from([load_grid("centre-fed"), load_grid("edge-fed").with_lab_switches()])


@pytest.mark.parametrize("name", GRID_NAMES)
def test_shipped_grids_are_reciprocal_and_passive(name):
    grid = load_grid(name)
    assert (grid.n_switches, grid.n_eff) == (39, 7 if name in CUT_GRID_NAMES else 11)
    np.testing.assert_allclose(grid.z_ohm, grid.z_ohm.T)
    assert np.linalg.eigvalsh(grid.z_ohm.real).min() > 0


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
@pytest.mark.parametrize("name", GRID_NAMES)
def test_coders_agree_with_direct_nec2c_runs(name):
    grid = load_grid(name)
    for coder in np.random.default_rng(1).integers(0, 2, (3, 39)):
        currents, field = nec.drive(nec.GRIDS[name], [0], 1 + np.flatnonzero(coder))
        assert grid.input_impedance_ohm(coder) == pytest.approx(1 / currents[0, 0], rel=0.02)
        ours = grid.e_oc @ grid.currents(coder)
        assert np.linalg.norm(ours - field[:, 0] / currents[0, 0]) < 0.03 * np.linalg.norm(ours)


@given(coders)
def test_open_ports_drop_out_of_the_solve(coder):
    grid, closed = load_grid("centre-fed"), 1 + np.flatnonzero(coder == 0)
    plain = np.eye(40, dtype=complex)[0]
    plain[closed] = -np.linalg.solve(grid.z_ohm[np.ix_(closed, closed)], grid.z_ohm[closed, 0])
    np.testing.assert_allclose(grid.currents(coder), plain, atol=1e-9)
    assert np.linalg.norm(grid.pattern_coders(coder)) == pytest.approx(1)


@given(coders)
def test_a_lab_antenna_radiates_no_more_than_its_match_lets_in(coder):
    lab = load_grid("edge-fed").with_lab_switches()
    z_in = lab.input_impedance_ohm(coder)
    accepted = 1 - abs((z_in - 50) / (z_in + 50)) ** 2
    assert 0 < np.linalg.norm(lab.pattern_coders(coder)) ** 2 <= accepted + 1e-9


def test_a_two_port_worked_by_hand():
    z_ohm = np.array([[100, 50], [50, 50]], dtype=complex)
    antenna = Antenna(z_ohm, np.eye(2, dtype=complex), z_source_ohm=50 + 0j)
    np.testing.assert_allclose(antenna.currents([[0], [1]]), [[1, -1], [1, 0]])
    powers = np.linalg.norm(antenna.pattern_coders([[0], [1]]), axis=1) ** 2
    np.testing.assert_allclose(powers, [1, 8 / 9])


@given(antennas, coders)
def test_neighbours_match_separate_solves(antenna, coder):
    plain = antenna.currents(neighbours(coder))
    fast = neighbour_currents(antenna, coder)
    np.testing.assert_allclose(fast, plain, atol=2e-3 * np.abs(plain).max())


def test_a_built_antenna_differs_but_stays_reciprocal():
    lab = load_grid("centre-fed").with_lab_switches()
    built = lab.as_built(np.random.default_rng(0))
    np.testing.assert_allclose(built.z_ohm, built.z_ohm.T)
    assert np.std(built.z_ohm.imag / lab.z_ohm.imag) == pytest.approx(0.03, rel=0.15)
    assert built.checksum != lab.checksum


def test_a_singular_network_is_named():
    with pytest.raises(SingularNetworkError):
        Antenna(np.zeros((2, 2), complex), np.eye(2, dtype=complex)).currents([0])


@pytest.mark.parametrize(
    ("coder", "words"),
    [([0] * 10, "39 switches"), (0, "39 switches"), ([2] * 39, "only"), (["0"] * 39, "only")],
)
def test_what_is_not_a_coder_is_refused(coder, words):
    with pytest.raises(ValueError, match=words):
        load_grid("centre-fed").input_impedance_ohm(coder)
