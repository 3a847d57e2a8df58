"""Exports that are made here from a known antenna, in each solver's layout."""

import numpy as np
import pytest
from scipy.io import savemat

import hwctl

THETA, PHI = np.meshgrid(np.arange(0, 181, 10.0), np.arange(0, 361, 30.0))
Z_OHM = np.array([[73 + 40j, 20 - 30j], [20 - 30j, 60 - 10j]])
DIPOLE = 35 * np.sin(np.radians(THETA))
E_OC = np.array(
    [[DIPOLE * np.exp(1j * k * np.cos(np.radians(PHI))), 0.1j * DIPOLE] for k in (1, -2)]
)
RUNS = np.linalg.inv(Z_OHM + 50 * np.eye(2)) * np.sqrt(8 * 50 * 0.5)


def lines(*columns):
    return "\n".join(
        " ".join(f"{v:.9e}" for v in row) for row in np.transpose([c.ravel() for c in columns])
    )


def export(suffix, e):
    parts = e[0].real, e[0].imag, e[1].real, e[1].imag
    if suffix == "ffs":
        head = "// CST\n3.0\nFarfield\n1\n0 0 0\n0 0 1\n1 0 0\n-1\n-1\n0.5\n2.4e9\n// size\n13 19\n"
        return head + lines(PHI, THETA, *parts)
    if suffix == "ffd":
        return "0 180 19\n0 360 13\nFrequencies 1\nFrequency 2.4e9\n" + lines(*(p.T for p in parts))
    if suffix == "ffe":
        head = "#Frequency: 2.4E+009\n#No. of Theta Samples: 19\n#No. of Phi Samples: 13\n"
        names = '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)""Re(Ephi)" "Im(Ephi)"\n'
        return head + names + lines(THETA, PHI, *parts)
    head = "Theta [deg.] Phi [deg.] Abs(V )[V ] Abs(Theta)[V ] Phase(Theta)[deg.]"
    head += " Abs(Phi )[V ] Phase(Phi )[deg.]"
    polar = abs(e[0]), np.angle(e[0], deg=True), abs(e[1]), np.angle(e[1], deg=True)
    return f"{head}\n-----\n" + lines(THETA, PHI, THETA, *polar)


@pytest.fixture
def importer(cli, tmp_path):
    pairs = " ".join(f"{z.real / 50} {z.imag / 50}" for z in Z_OHM.ravel())
    (tmp_path / "a.s2p").write_text(f"# GHz Z RI R 50\n2.3 {pairs}\n2.5 {pairs}\n")

    def run(suffix, *options, names=("f24_p2", "f24_p1"), **expected):
        for port in (0, 1):
            field = np.tensordot(RUNS[:, port], E_OC, 1)
            (tmp_path / f"f24_p{port + 1}.{suffix}").write_text(export(suffix, field))
        files = [f"{name}.{suffix}" for name in names]
        command = "antenna", "import", "--ports", "a.s2p", "--frequency", 2.4e9, "-o", "a.npz"
        return cli(*command, *options, *files, **expected)

    return run


@pytest.mark.parametrize("suffix", ["ffs", "txt", "ffd", "ffe"])
def test_each_format_gives_back_the_open_circuit_patterns(importer, suffix):
    importer(suffix, *(() if suffix == "ffs" else ("--drive", "wave", "--level", 0.5)))
    antenna = hwctl.load_antenna("a.npz")
    np.testing.assert_allclose(antenna.z_ohm, Z_OHM, rtol=1e-6)
    np.testing.assert_allclose(antenna.e_oc, E_OC[:, :, :-1].reshape(2, -1).T, atol=1e-4)
    assert antenna.solid_angle_sr.sum() == pytest.approx(4 * np.pi)


def test_the_feed_and_a_cut_can_be_chosen(importer, cli, tmp_path):
    importer("ffs", "--feed", 2, "--cut-theta", 90)
    shown = cli("antenna", "show", "a.npz", "--coder", "1", "--json")
    assert (shown["directions"], shown["z_in_ohm"]) == (12, pytest.approx([60, -10]))
    assert (tmp_path / shown["figure"]).exists()


@pytest.mark.parametrize(
    ("options", "names", "message"),
    [
        ((), ("f24_p1", "f24_p2"), "f24_p1.ffd: it does not say how the port was driven"),
        (("--level", 0.01), ("f24_p1", "f24_p2"), "the power balance fails"),
        (("--level", 0.5), ("f24_p1",), "2 ports, but 1 pattern"),
        (("--level", 0.5), ("f24_p1", "f24_p1"), "do not number the ports"),
    ],
)
def test_what_is_missing_or_wrong_is_named(importer, tmp_path, options, names, message):
    assert message in importer("ffd", *options, names=names, status=2)
    assert not (tmp_path / "a.npz").exists()


def test_matrices_come_from_matlab(cli):
    savemat("a.mat", {"Z": Z_OHM, "E_oc": E_OC.reshape(2, -1).T})
    cli("antenna", "import", "--ports", "a.mat", "--frequency", 2.4e9, "-o", "a.npz")
    assert hwctl.load_antenna("a.npz").n_eff == 2


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"Z": np.array([{}])}, "plain arrays"),
        ({"Z": np.full((2, 2), np.nan)}, "NaN"),
        ({"Z": np.zeros((2, 2))}, "singular"),
        ({"Z": 1 - np.eye(3), "E_oc": np.ones((4, 3))}, "singular"),
        ({"E_oc": np.ones((2, 3))}, r"should be \(2K, 2\)"),
        ({"z_on": [1, 2, 3]}, "z_on has shape"),
    ],
)
def test_a_bad_antenna_file_is_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **{"Z": Z_OHM, "E_oc": np.ones((4, 2))} | arrays)
    with pytest.raises(hwctl.InputError, match=rf"a\.npz: .*{message}"):
        hwctl.load_antenna(tmp_path / "a.npz")
