"""Importing an antenna that is already Z and E_oc, from MATLAB or numpy."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import hwctl

Z_OHM = np.array([[70 + 9j, 5 - 3j, 0], [5 - 3j, 60, 2j], [0, 2j, 40]])
ANTENNA = {
    "Z": Z_OHM,
    "E_oc": np.arange(24).reshape(8, 3) * (1 + 2j),
    "z_on": np.array([2 + 10j, 3 + 9j]),
    "z_off": -900j,
    "z_source": 60,
    "frequency_hz": 2.4e9,
    "theta_deg": np.array([90, 90, 45, 45]),
    "phi_deg": np.array([0, 180, 0, 180]),
    "solid_angle_sr": np.full(4, np.pi),
}


def save_version_7_3(path, variables):
    """MATLAB's layout: a text block, then HDF5 with matrices transposed and complex as pairs."""

    def stored(values):
        return np.ascontiguousarray(values, complex).view([("real", float), ("imag", float)])

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if sparse.issparse(value):
                node = file.create_group(name)
                node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
                node["data"] = stored(value.data)
                node["ir"], node["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
            else:
                node = file.create_dataset(name, data=stored(np.atleast_2d(value).T))
            node.attrs["MATLAB_class"] = np.bytes_("double")
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "npz": ("a.npz", lambda path, variables: np.savez(path, **variables)),
    "v4": ("a.mat", lambda path, variables: savemat(path, variables, format="4")),
    "v7": ("a.mat", lambda path, variables: savemat(path, variables, do_compression=True)),
    "v7.3": ("a.mat", save_version_7_3),
}


@pytest.mark.parametrize(("name", "save"), SAVERS.values(), ids=SAVERS)
def test_every_variable_is_kept_or_named(import_antenna, name, save):
    save(name, ANTENNA | {"Zoff": 5})
    imported = import_antenna(name, frequency=())
    for key, value in ANTENNA.items():
        np.testing.assert_array_equal(imported[key], value, strict=False)
    assert "not used: Zoff" in imported["notes"]
    cut = import_antenna(name, "--cut-theta", 45)
    np.testing.assert_array_equal(cut["E_oc"], ANTENNA["E_oc"][[2, 3, 6, 7]])


@pytest.mark.parametrize("version", ["v4", "v7", "v7.3"])
def test_a_sparse_matrix_is_read(import_antenna, version):
    name, save = SAVERS[version]
    save(name, ANTENNA | {"Z": sparse.csc_array(Z_OHM)})
    np.testing.assert_array_equal(import_antenna(name)["Z"], Z_OHM)


def test_only_the_wanted_variables_count_towards_the_limit(import_antenna):
    save_version_7_3("a.mat", ANTENNA)
    with h5py.File("a.mat", "r+") as file:
        huge = file.create_dataset("mesh", (10**6, 10**6), float, chunks=(10, 10))
        huge.attrs["MATLAB_class"] = np.bytes_("double")
    assert "not used: mesh" in import_antenna("a.mat")["notes"]
    with h5py.File("a.mat", "r+") as file:
        del file["E_oc"]
        file.move("mesh", "E_oc")
    assert "over 1 GB" in import_antenna("a.mat", refused=True)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"antenna": ANTENNA}, "no Z and no E_oc, only antenna"),
        (ANTENNA | {"Z": "fifty"}, "Z is a char"),
        (ANTENNA | {"frequency_hz": 5.8e9}, "solved at 5.8 GHz, but --frequency is 2.4 GHz"),
        (ANTENNA | {"frequency_hz": 5.8}, "For 5.8 GHz, write 5.8e9"),
        (ANTENNA | {"z_on": -900j, "z_off": 2 + 10j}, "swapped"),
        (ANTENNA | {"z_on": -2 + 10j}, "negative resistance"),
        (ANTENNA | {"solid_angle_sr": -np.ones(4)}, "negative or zero"),
        (ANTENNA | {"Z": -Z_OHM}, "not passive"),
    ],
)
def test_what_cannot_be_is_refused(import_antenna, variables, cause):
    savemat("a.mat", variables)
    assert cause in import_antenna("a.mat", refused=True)


def test_an_option_outranks_the_file_and_says_so(import_antenna):
    np.savez("a.npz", **ANTENNA)
    imported = import_antenna("a.npz", "--source-ohm", 75, "--level", 1)
    assert imported["z_source"] == 75
    assert "takes the place of its z_source" in imported["notes"]
    assert "options are not used: --level" in imported["notes"]
    assert "z_source" not in import_antenna("a.npz", "--source-ohm", 0)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--frequency", "2.4"), "2.4 Hz is not a radio frequency"),
        (("--frequency", "nan"), "is not a frequency"),
        (("--level", "0"), "drives nothing"),
        (("--source-ohm", "inf"), "no resistance"),
        (("--cut-theta", "80"), "The nearest is 90"),
        (("missing_*.ffs",), "no file has such a name"),
    ],
)
def test_an_option_that_makes_no_sense_is_refused(import_antenna, words, cause):
    np.savez("a.npz", **ANTENNA)
    assert cause in import_antenna("a.npz", *words, refused=True)


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        ({"frequency_hz": 2.4}, "not a radio frequency"),
        ({"z_on": 5000}, "swapped"),
        ({"theta_deg": np.full(4, np.pi / 2), "phi_deg": np.arange(4) * np.pi / 2}, "radians"),
        ({"z_of": 1}, "not used: z_of"),
    ],
)
def test_a_stored_antenna_that_is_doubtful_opens_with_a_note(tmp_path, caplog, change, doubt):
    np.savez(tmp_path / "a.npz", **ANTENNA | change)
    assert hwctl.load_antenna(tmp_path / "a.npz").n_switches == 2
    assert doubt in caplog.text
