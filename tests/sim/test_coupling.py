import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.physics.coupling import CouplingError, array_impedance_ohm, detuning_ohm, far_field
from sim.physics.dipole import matched_dipole
from sim.physics.grids import SPHERE_GRID_NAMES, load_grid, nec
from sim.physics.network import Network
from sim.physics.sphere import row_along_y

needs_nec2c = pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
PAIR_M = row_along_y(2, 0.6 * nec.WAVELENGTH_M)
PAIRS = [
    Network.coupled(replace(load_grid(name).with_lab_switches(), positions_m=PAIR_M), 1 - 1e-7)
    for name in SPHERE_GRID_NAMES
]


def relative_error(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


@needs_nec2c
@pytest.mark.parametrize(("name", "most_error"), [("free-space", 0.1), ("over-ground", 0.25)])
@pytest.mark.slow
def test_the_coupling_from_one_element_is_near_nec2cs_whole_array(name, most_error):
    solved = nec.solve(replace(nec.GRIDS[name], step_deg=10), PAIR_M).array
    pair = replace(load_grid(name), positions_m=PAIR_M)
    mutual = slice(40), slice(40, 80)
    assert relative_error(array_impedance_ohm(pair)[mutual], solved.z_ohm[mutual]) < most_error
    assert relative_error(far_field(pair).e_oc.reshape(-1, 80), solved.e_oc) < 0.03


@needs_nec2c
def test_detuning_is_near_a_solve_at_another_frequency():
    grid = replace(nec.GRIDS["free-space"], step_deg=None)
    design, higher = (nec.solve(grid, frequency_hz=f).z_ohm for f in (2.4e9, 2.424e9))
    assert relative_error(0.01 * detuning_ohm(design), (higher - design).imag) < 0.3


@pytest.mark.parametrize(("spacing", "textbook_ohm"), [(0.5, -12.5 - 29.9j), (1.0, 4.0 + 17.7j)])
def test_parallel_dipoles_have_their_textbook_impedances(spacing, textbook_ohm):
    positions_m = row_along_y(2, spacing * nec.WAVELENGTH_M)
    z_ohm = array_impedance_ohm(replace(matched_dipole(2.4e9), positions_m=positions_m))
    np.testing.assert_allclose(z_ohm[0], [73.1, textbook_ohm], atol=0.4)


@settings(max_examples=20)
@given(st.sampled_from(PAIRS), st.integers(0, 10**6))
def test_an_array_radiates_no_more_than_it_is_given(network, seed):
    coders = np.random.default_rng(seed).integers(0, 2, (2, 39), np.uint8)
    assert 0 < np.linalg.norm(network.patterns(coders), 2) < 1


def test_a_resistance_costs_the_same_in_the_structure_as_in_the_switches():
    grid = load_grid("free-space").with_lab_switches()
    in_switches = replace(grid, z_on_ohm=grid.z_on_ohm + 10, z_off_ohm=grid.z_off_ohm + 10)
    in_structure = replace(grid, z_ohm=grid.z_ohm + np.diag([0] + [10] * 39))
    coders = np.random.default_rng(0).integers(0, 2, (20, 39))
    lossy, also_lossy, plain = (
        np.linalg.norm(one.pattern_coders(coders), axis=1)
        for one in (in_switches, in_structure, grid)
    )
    np.testing.assert_allclose(also_lossy, lossy, rtol=0.02)
    assert lossy.mean() < 0.9 * plain.mean()


@pytest.mark.parametrize(
    ("name", "positions_m", "words"),
    [
        ("centre-fed", PAIR_M, "whole sphere"),
        ("free-space", PAIR_M / 2, "overlap"),
        ("over-ground", PAIR_M + np.array([0, 0, 0.1]), "z = 0"),
    ],
)
def test_what_cannot_be_coupled_says_why(name, positions_m, words):
    with pytest.raises(CouplingError, match=words):
        array_impedance_ohm(replace(load_grid(name), positions_m=positions_m))
