"""Antennas that are known by their Z alone, and what an import says of the switches."""

import numpy as np
import pytest
import skrf
from scipy.io import savemat

import hwctl
from sim.physics.coupling import array_impedance_ohm

GRID = hwctl.load_antenna("free-space")
CODERS = np.random.default_rng(0).integers(0, 2, (200, 39))
SMALL = slice(9)
PAIR_OHM = np.kron([[1, 0.2], [0.2, 1]], GRID.z_ohm[SMALL, SMALL])


@pytest.fixture
def touchstone(tmp_path):
    def write(z_ohm):
        network = skrf.Network(f=[2.3, 2.5], f_unit="GHz", z=[z_ohm] * 2)
        network.write_touchstone(tmp_path / "ports")
        return f"ports.s{len(z_ohm)}p"

    return write


@pytest.fixture
def saved(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "z.npz", **arrays)
        return tmp_path / "z.npz"

    return save


@pytest.mark.parametrize("name", ["free-space", "over-ground"])
def test_z_alone_gives_the_powers_and_overlaps_of_the_real_patterns(saved, name):
    solved = hwctl.load_antenna(name)
    bare = hwctl.load_antenna(saved(Z=solved.z_ohm, frequency_hz=2.4e9))
    real, stand_in = (one.with_lab_switches().pattern_coders(CODERS) for one in (solved, bare))
    np.testing.assert_allclose(stand_in @ stand_in.conj().T, real @ real.conj().T, atol=0.02)
    assert bare.checksum == hwctl.load_antenna(saved(Z=solved.z_ohm)).checksum != solved.checksum


def test_a_small_antenna_loses_none_of_its_radiation(saved):
    dipole = hwctl.load_antenna(saved(Z=[[73]], z_source=73))
    assert np.linalg.norm(dipole.pattern_coders(np.zeros(0))) == pytest.approx(1, abs=0.01)


def test_a_touchstone_file_of_an_array_is_imported_alone(import_antenna, touchstone, cli):
    imported = import_antenna(touchstone(PAIR_OHM), "--antennas", 2, "--feed", 2, "--level", 1)
    order = [1, 0, *range(2, 9), 10, 9, *range(11, 18)]
    assert "E_oc" not in imported
    assert "known by its Z alone" in imported["notes"]
    assert "not used: --level" in imported["notes"]
    antenna = hwctl.load_antenna("out.npz")
    assert (antenna.n_switches, antenna.array_size, antenna.has_far_fields) == (8, 2, False)
    np.testing.assert_allclose(array_impedance_ohm(antenna), PAIR_OHM[order][:, order], atol=1e-6)
    assert "no far fields" in cli("antenna", "show", "out.npz", "--coder", "01010101")


def test_matlab_may_hold_z_alone_but_a_misspelt_e_oc_is_refused(import_antenna):
    savemat("a.mat", {"Z": GRID.z_ohm})
    assert import_antenna("a.mat")["n_eff"] == pytest.approx(GRID.n_eff, abs=1)
    savemat("a.mat", {"Z": GRID.z_ohm, "Eoc": GRID.e_oc})
    assert "it has no E_oc, only Z, Eoc" in import_antenna("a.mat", refused=True)


def test_the_switch_is_asked_for_and_the_antenna_knows_whether_it_was_given(
    import_antenna, touchstone
):
    ports = touchstone(PAIR_OHM)
    assert "assumes 4 ohms + 0.7 nH closed and 0.05 pF open" in import_antenna(ports)["notes"]
    bare = hwctl.load_antenna("out.npz")
    assert not bare.switches_given
    assert not bare.with_lab_switches().with_lab_switches().switches_given
    assert "perfect short" in import_antenna(ports, "--open-pf", 0.1)["notes"]
    imported = import_antenna(ports, "--open-pf", 0.1, "--closed-ohm", 2, "--closed-nh", 1)
    assert "switch" not in imported["notes"]
    given = hwctl.load_antenna("out.npz").with_lab_switches()
    assert given.switches_given
    assert (given.z_on_ohm, given.z_off_ohm) == pytest.approx((2 + 15.08j, -663.1j), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--open-pf", 1e-13), "--open-pf 1e-13 is no switch's value"),
        (("--closed-ohm", "nan"), "--closed-ohm nan is no switch's value"),
        (("--closed-nh", -1), "--closed-nh -1 is no switch's value"),
        (("--open-pf", 1, "--switch-off", "a.s2p"), "Give one"),
        (("--closed-nh", 1, "--switch-on", "a.s2p"), "Drop --closed-ohm"),
        (("--cut-theta", 90), "no far fields to cut"),
        (("--antennas", 4), "does not divide the 18 ports"),
    ],
)
def test_an_option_that_cannot_be_followed_is_refused(import_antenna, touchstone, options, words):
    assert words in import_antenna(touchstone(PAIR_OHM), *options, refused=True)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [({"Z": [[5j]]}, "nothing radiates"), ({"Z": [[50]], "theta_deg": [90]}, "but no E_oc")],
)
def test_a_file_that_lacks_more_than_its_far_fields_is_refused(saved, arrays, words):
    with pytest.raises(hwctl.InputError, match=words):
        hwctl.load_antenna(saved(**arrays))


def test_what_needs_a_direction_is_refused(saved, cli):
    path = saved(Z=GRID.z_ohm[SMALL, SMALL])
    assert "no patterns to draw" in cli("antenna", "show", path, "-o", "a.png", status=2)
    for option in (["--room"], ["--spacing", 0.5]):
        assert "no far fields" in cli("study", "--antenna", path, *option, status=2)
    with pytest.raises(hwctl.InputError, match="no far fields, which spacing_wavelengths needs"):
        hwctl.Simulator(2, 2, path, model="lab", spacing_wavelengths=0.5)


def test_a_room_gives_z_alone_the_mean_power_that_it_radiates(saved):
    path = saved(Z=[[73]], z_source=73)
    setting = hwctl.Setting(np.zeros((1, 0)), np.zeros((1, 0)), [1])
    rooms = (hwctl.Simulator(1, 1, path, seed=seed, line_of_sight=False) for seed in range(150))
    gains = [
        abs(room._room.channel_matrix(setting.tx_coders, setting.rx_coders).item()) ** 2
        for room in rooms
    ]
    # Each end has half its gain in each polarisation, and about a sixth leaks into the other.
    assert np.mean(gains) == pytest.approx(0.58, rel=0.25)


@pytest.mark.parametrize("arrays", [{"Z": PAIR_OHM, "antennas": 2}, {"Z": PAIR_OHM[SMALL, SMALL]}])
@pytest.mark.parametrize("model", ["lab", "room"])
@pytest.mark.slow
def test_the_model_method_runs_on_z_alone(saved, arrays, model):
    room = hwctl.Simulator(2, 2, saved(**arrays), model=model, rectifier="matched")
    result = hwctl.optimize(room, "model", 60, antenna=room.antenna)
    assert room.shortfall_db(result, room.best_known(restarts=2)) < 10


def test_a_dry_run_and_its_report_need_no_far_fields(saved, bench_file, cli, tmp_path):
    saved(Z=GRID.z_ohm, frequency_hz=2.4e9)
    named = [('antenna = "centre-fed"', 'spacing_m = 0.075\nantenna = "z.npz"')] * 2
    path = bench_file(*named, ('model = "lab"', 'model = "room"'))
    printed = cli("run", path, "--sim", "--method", "model", "--budget", 30, "--log", "a.jsonl")
    assert "no coupling to its neighbours" in printed
    cli("report", "a.jsonl", "-o", "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Closed switches are dark" in page
    assert "Each pattern is" not in page
