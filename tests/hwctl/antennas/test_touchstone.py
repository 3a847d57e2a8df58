"""Touchstone files of antennas and switches, with scikit-rf's circuits as the reference."""

import numpy as np
import pytest
from skrf.network import a2s

from hwctl import InputError
from hwctl.antennas.ports import read_ports, read_switch_ohm

SWITCH_OHM = 2 + 10j


def in_series(z_ohm, reference_ohm=50):
    return a2s(np.array([[[1, z_ohm], [0, 1]]], dtype=complex), reference_ohm)[0]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="a.s2p"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def line(s, ghz=2.4):
    return f"{ghz} " + " ".join(f"{one.real:.12g} {one.imag:.12g}" for one in s.T.ravel()) + "\n"


@pytest.mark.parametrize(
    "measured",
    [[[1, 1], [1, 1]], [[1, 0], [1, 0]], [[0, 1], [0, 1]], [[1, 1], [1, 0]], [[0, 0], [1, 0]]],
    ids=["all four", "from port 1", "from port 2", "no S22", "S21 alone"],
)
@pytest.mark.parametrize("reference_ohm", [50, 75])
@pytest.mark.parametrize("z_ohm", [SWITCH_OHM, 30 - 1300j])
def test_a_switch_is_read_from_whatever_was_measured(saved, caplog, measured, reference_ohm, z_ohm):
    s = in_series(z_ohm, reference_ohm) * np.array(measured)
    path = saved(f"# GHz S RI R {reference_ohm}\n{line(s)}")
    assert read_switch_ohm(path, 2.4e9) == pytest.approx(z_ohm, rel=1e-4)
    assert ("it has no" in caplog.text) == (not np.all(measured))


def test_a_one_path_file_in_decibels_is_read(saved):
    s11, s21 = (
        f"{20 * np.log10(abs(one))} {np.angle(one, deg=True)}" for one in in_series(SWITCH_OHM)[0]
    )
    path = saved(f"# GHz S DB R 50\n2.4 {s11} {s21} -200 0 -200 0\n")
    assert read_switch_ohm(path, 2.4e9) == pytest.approx(SWITCH_OHM)


def test_a_perfect_through_is_zero_ohms(saved):
    assert read_switch_ohm(saved("# GHz S RI R 50\n2.4 0 0 1 0 1 0 0 0"), 2.4e9) == 0


@pytest.mark.parametrize(
    ("s", "cause"),
    [
        (2 * in_series(SWITCH_OHM), "not passive"),
        (in_series(SWITCH_OHM) * [[1, 0.3], [1, 1]], "not reciprocal"),
        (a2s(np.array([[[1, 0], [1 / SWITCH_OHM, 1]]]))[0], "from the line to ground"),
        # Half a wavelength of feed line is left in this one.
        (in_series(40) * [[1, -1], [-1, 1]], "negative resistance"),
    ],
)
def test_a_measurement_that_is_of_no_switch_is_refused(saved, s, cause):
    with pytest.raises(InputError, match=cause):
        read_switch_ohm(saved(f"# GHz S RI R 50\n{line(s)}"), 2.4e9)


@pytest.mark.parametrize("options", ["# RI R 75 GHz S", "#ri r 75", "# S GHz RI R 75 ! comment"])
def test_the_option_line_may_be_in_any_order(saved, options):
    path = saved(f"{options}\n2.4 0.2 0\n", "a.s1p")
    assert read_ports(path, 2.4e9).z_ohm[0, 0] == pytest.approx(112.5)


@pytest.mark.parametrize("half", ["Lower", "Upper"])
def test_half_a_two_port_is_made_whole(saved, half):
    text = (
        "[Version] 2.0\n# GHz Z RI\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
        f"[Matrix Format] {half}\n[Network Data]\n2.4 70 0 20 5 60 0\n[End]\n"
    )
    z_ohm = read_ports(saved(text, "a.ts"), 2.4e9).z_ohm
    np.testing.assert_allclose(z_ohm, [[70, 20 + 5j], [20 + 5j, 60]], atol=1e-6)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("2.4 0.1 0 0.01 0 0 0 0 0", "only port 1 was driven"),
        (line(np.eye(2) / 2, 2.4) + line(np.eye(2) / 4, 2.3), "several sweeps"),
        ("2.4 0.1 0 0.01 0", "cut short"),
        ("2,4 0,1 0 0 0 0 0 0,1 0", "'2,4' where a number belongs"),
        (line(np.eye(2) / 2, 5.8), r"covers 5\.8 GHz to 5\.8 GHz, and not 2\.4 GHz"),
    ],
)
def test_a_damaged_file_is_refused_by_cause(saved, body, cause):
    with pytest.raises(InputError, match=cause):
        read_ports(saved(f"# GHz S RI R 50\n{body}"), 2.4e9)


def test_a_comment_in_another_code_page_does_no_harm(tmp_path):
    (tmp_path / "a.s1p").write_bytes("! D:/天线阵列/a.aedt\n# GHz S RI\n2.4 0.2 0".encode("gbk"))
    assert read_ports(tmp_path / "a.s1p", 2.4e9).z_ohm[0, 0] == pytest.approx(75)


def test_a_coarse_sweep_is_interpolated_with_a_note(saved, caplog):
    path = saved("# GHz S RI R 50\n2 -0.2 0\n3 0.8 0\n", "a.s1p")
    assert read_ports(path, 2.4e9).z_ohm[0, 0] == pytest.approx(75)
    assert "Export a point at 2.4 GHz" in caplog.text
