import numpy as np
import pytest

import hwctl
from hwctl.errors import InputError
from sim.physics.coupling import array_impedance_ohm, far_field

PAIR_M = [[0, -0.0375, 0], [0, 0.0375, 0]]


@pytest.fixture
def pair():
    return hwctl.load_antenna("free-space", positions_m=PAIR_M)


def whole_array(pair, **changes):
    keys = ("theta_deg", "phi_deg", "solid_angle_sr", "frequency_hz")
    arrays = {key: getattr(pair, key) for key in keys}
    e_oc = far_field(pair).e_oc.reshape(-1, 80)
    return arrays | {"Z": array_impedance_ohm(pair), "E_oc": e_oc, "antennas": 2} | changes


def test_positions_are_part_of_an_antennas_identity(pair):
    np.testing.assert_array_equal(pair.positions_m, PAIR_M)
    assert pair.checksum != hwctl.load_antenna("free-space").checksum


@pytest.mark.parametrize(
    ("positions_m", "words"),
    [
        ([0, 0.075], "row of x, y and z"),
        ([[0, 0], [0, 1]], "row of x, y and z"),
        ([[0, 0, 0], [0, 1]], "row of x, y and z"),
        ([[0, 0, np.nan]], "row of x, y and z"),
        ("0,0,0", "row of x, y and z"),
        ([], "row of x, y and z"),
        ([[0, 0, 0], [0, 0, 0]], "same place"),
    ],
)
def test_bad_positions_are_refused(positions_m, words):
    with pytest.raises(InputError, match=f"positions_m: .*{words}"):
        hwctl.load_antenna("free-space", positions_m=positions_m)


def test_positions_must_be_as_many_as_the_antennas(own_bench, pair):
    with pytest.raises(InputError, match="positions for 2 antennas, and that side has 3"):
        hwctl.optimize(own_bench(2, 3), antenna=pair)


def test_a_whole_array_is_loaded_as_one_side(pair, tmp_path):
    np.savez(tmp_path / "array.npz", **whole_array(pair))
    array = hwctl.load_antenna(tmp_path / "array.npz")
    assert (array.n_switches, array.array_size) == (39, 2)
    np.testing.assert_allclose(array_impedance_ohm(array), array_impedance_ohm(pair), atol=1e-6)
    with pytest.raises(InputError, match="holds the whole array"):
        hwctl.load_antenna(tmp_path / "array.npz", positions_m=PAIR_M)


@pytest.mark.parametrize("count", [0, 3, 1.5, -2])
def test_an_array_must_divide_into_its_antennas(pair, tmp_path, count):
    np.savez(tmp_path / "array.npz", **whole_array(pair, antennas=count))
    with pytest.raises(InputError, match="does not divide the 80 ports"):
        hwctl.load_antenna(tmp_path / "array.npz")


def test_an_import_puts_each_antennas_feed_first(cli, pair):
    arrays = whole_array(pair)
    del arrays["antennas"]
    order = np.arange(80).reshape(2, 40)[:, [1, 2, 0, *range(3, 40)]].ravel()
    moved = {"Z": arrays["Z"][np.ix_(order, order)], "E_oc": arrays["E_oc"][:, order]}
    np.savez("solved.npz", **arrays | moved)
    cli("antenna", "import", "--ports", "solved.npz", "--antennas", 2, "--feed", 3, "-o", "a.npz")
    np.testing.assert_allclose(hwctl.load_antenna("a.npz").array.z_ohm, arrays["Z"], atol=1e-6)
