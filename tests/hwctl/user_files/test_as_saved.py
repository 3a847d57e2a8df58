"""Files as solvers, analysers and spreadsheets save them, and their siblings.

Those in `saved` are made up, but for `openems-runs`, which openEMS 0.0.35 wrote from
docs/examples/openems_pair.py. Each made-up far field is a half-wave dipole's, and each rectifier
is 40 % efficient.
"""

import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import hwctl
from hwctl import InputError
from hwctl.antennas.far_field import solid_angles_sr
from hwctl.antennas.import_options import ImportOptions
from hwctl.antennas.importing import import_antenna
from hwctl.antennas.ports import read_ports, read_switch_ohm
from hwctl.tables.phase_table import read_phase_table
from hwctl.tables.rectifier_curve import read_rectifier
from sim.physics.antenna import FREE_SPACE_OHM

SAVED = Path(__file__).with_name("saved")
DIPOLE = SAVED / "dipole.s1p"
WAVE = {"drive": "wave", "level": 1}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name):
    Path(name).write_text(text, "utf-8")
    return Path(name)


def sample(name):
    return (SAVED / name).read_text()


def imported(ports, *patterns, frequency_hz=2.4e9, **options):
    arrays = import_antenna(Path(ports), patterns, ImportOptions(frequency_hz, **options))
    np.savez("out.npz", **arrays)
    return hwctl.load_antenna("out.npz")


def assert_is_the_dipole(antenna):
    broadside = antenna.e_oc[np.flatnonzero(antenna.theta_deg == 90), 0]
    np.testing.assert_allclose(broadside, 60j, rtol=1e-3)


# Far fields


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("nec-range/dipole.out", {}),
        ("nec-sweep/dipole.out", {}),
        ("nec-commas/dipole.out", {}),
        ("hfss-db20/field.csv", WAVE),
        ("hfss-two-sectors/field.csv", WAVE),
        ("openems-nf2ff/field.h5", WAVE),
    ],
)
def test_each_export_gives_the_dipole(name, options):
    assert_is_the_dipole(imported(DIPOLE, SAVED / name, **options))


def test_two_sectors_count_as_what_they_cover(caplog):
    antenna = imported(DIPOLE, SAVED / "hfss-two-sectors/field.csv", **WAVE)
    assert antenna.solid_angle_sr.sum() == pytest.approx(4 * np.pi * 14 * 15 / 360)
    assert "covers 58 % of the sphere" in caplog.text


@pytest.mark.parametrize(
    ("theta_deg", "phi_deg", "share"),
    [
        (np.r_[0:181:10], np.r_[0:31:10, 120:151:10, 240:271:10], 1 / 3),
        (np.r_[0:181:10], np.r_[-40:41:10] % 360, 1 / 4),
        (np.r_[0:31:10, 150:181:10], np.r_[0:360:10], 1 - np.cos(np.radians(35))),
        (np.r_[0:30:2, 30:181:10], np.r_[0:360:10], 1),
    ],
)
def test_no_sample_is_stretched_over_a_hole(theta_deg, phi_deg, share):
    directions = map(np.ravel, np.meshgrid(theta_deg, phi_deg))
    assert solid_angles_sr(*directions).sum() == pytest.approx(4 * np.pi * share)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("dB20(", "dB("),
        lambda text: text.replace('"', "").replace(",", "\t"),
        lambda text: "Far field [rE] of the dipole\n# at 1 W\n" + text,
    ],
)
def test_a_report_in_db_is_read_in_other_layouts(edit):
    text = edit(sample("hfss-db20/field.csv"))
    assert_is_the_dipole(imported(DIPOLE, saved(text, "field.csv"), **WAVE))


def test_a_refused_report_lists_the_columns_that_it_could_not_read():
    text = sample("hfss-db20/field.csv").replace("dB20(", "dB20normalize(")
    with pytest.raises(InputError, match=r"dB20normalize\(rETheta\) \[\], ang_deg"):
        imported(DIPOLE, saved(text, "field.csv"), **WAVE)


def test_a_nec_sweep_keeps_each_frequency_that_has_a_pattern():
    ports = saved("# GHz Z RI R 1\n2.3 73.1 42.5\n2.5 73.1 42.5\n", "dipole.s1p")
    antenna = imported(ports, SAVED / "nec-sweep/dipole.out")
    assert antenna.e_oc_sweep.frequencies_hz.tolist() == [2.39e9, 2.4e9]
    assert_is_the_dipole(antenna.at(2.395e9))


def test_fortran_runs_a_negative_voltage_into_its_neighbour():
    old = "1.00000E+00 0.00000E+00 1.02240E-02-5.94417E-03"
    text = sample("nec-range/dipole.out").replace(
        old, "0.00000E+00-1.00000E+00-5.94417E-03-1.02240E-02"
    )
    antenna = imported(DIPOLE, saved(text, "dipole.out"))
    assert antenna.e_oc[np.flatnonzero(antenna.theta_deg == 90)[0], 0] == pytest.approx(-60, 1e-3)


def nec2c(*cards, name="port_1.out"):
    wire = "GW 1 21 0 0 -0.03 0 0 0.03 0.0001"
    saved("\n".join(["CE", wire, "GE 0", *cards, "EN", ""]), "in.nec")
    subprocess.run(["nec2c", "-i", "in.nec", "-o", name], check=True)
    return Path(name)


ONE_HZ, SOURCE, SPHERE = "FR 0 1 0 0 2400 0", "EX 0 1 11 0 1 0", "RP 0 7 4 1000 0 0 30 90"
needs_nec = pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")


@pytest.fixture
def plain_run():
    """The ports of that wire, and its antenna."""
    output = nec2c(ONE_HZ, SOURCE, SPHERE)
    row = re.search(r"ANTENNA INPUT.*\n.*\n.*\n(.*)", output.read_text())[1].split()
    ports = saved(f"# GHz Z RI R 50\n2.4 {float(row[6]) / 50} {float(row[7]) / 50}\n", "wire.s1p")
    return ports, imported(ports, output)


@needs_nec
@pytest.mark.parametrize(
    "cards",
    [
        (ONE_HZ, SOURCE, f"{SPHERE} 7.3"),
        (ONE_HZ, "EX 0 1 11 0 -2 3", SPHERE),
        (ONE_HZ, SOURCE, "RP 0 7 2 1000 0 0 30 90", "RP 0 7 2 1000 0 180 30 90 5"),
        (ONE_HZ, SOURCE, "RP 0 13 1 1000 0 45 15 0", SPHERE),
        ("FR 0 3 0 0 2300 100", SOURCE, "XQ", ONE_HZ, SPHERE),
        ("LD 4 1 11 11 50 0", ONE_HZ, SOURCE, SPHERE),
    ],
    ids=["range", "voltage", "halves", "another cut", "sweep first", "loaded"],
)
def test_other_decks_of_the_real_solver_give_the_same_antenna(plain_run, cards):
    ports, plain = plain_run
    np.testing.assert_allclose(imported(ports, nec2c(*cards)).e_oc, plain.e_oc, atol=0.05)


@needs_nec
def test_a_load_that_the_ports_file_lacks_is_named(plain_run, caplog):
    imported(plain_run[0], nec2c("LD 4 1 11 11 0 100", ONE_HZ, SOURCE, SPHERE))
    assert "its source saw" in caplog.text


@needs_nec
@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ((ONE_HZ, SOURCE, "XQ"), "NEC output with no radiation pattern"),
        ((ONE_HZ, "EX 1 1 1 0 90 0 0", SPHERE), "NEC output with no voltage source"),
        ((ONE_HZ, SOURCE, "EX 0 1 5 0 1 0", SPHERE), "it has 2 sources"),
        ((ONE_HZ, SOURCE, SPHERE, "EX 0 1 5 0 1 0", SPHERE), "several runs"),
    ],
)
def test_nec_output_that_lacks_something_says_what(cards, cause):
    with pytest.raises(InputError, match=cause):
        imported(DIPOLE, nec2c(*cards))


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a.cut", "Field data\n-180 1 361 0 3 1 2\n1 0 0 0\n", "GRASP"),
        ("a.txt", "Field data\n -0.18E+03 0.1E+01 361 0.0 3 1 2\n1 0 0 0\n", "GRASP"),
        ("a.txt", "NAME x\nHORIZONTAL 360\n0 0\n", "planning pattern"),
        ("a.efe", "##File Type: Electric near field\n", "near field of Feko"),
        ("a.txt", "CM\nGW 1 9 0 0 0 0 0 1 .001\nGE 0\n", "NEC's input"),
        ("a.s1p", "# GHz S RI R 50\n2.4 0 0\n", "Give it to --ports"),
        ("a.mat", "", "a matrix of patterns in a MATLAB"),
        ("a.txt", "angle,level\n0,1\n", "no far field that hwctl knows"),
    ],
)
def test_a_file_of_another_kind_is_named(name, text, kind):
    with pytest.raises(InputError, match=kind):
        imported(DIPOLE, saved(text, name), **WAVE)


def test_a_surfaces_patterns_in_a_matlab_file_are_named():
    savemat("surface.mat", {"RIS_patterns": np.eye(8)})
    with pytest.raises(InputError, match="Patterns alone, as of a surface"):
        imported("surface.mat")
    with pytest.raises(InputError, match="this is a MATLAB file"):
        read_phase_table(Path("surface.mat"), 1, 4, 2.4e9)


# openEMS


@pytest.fixture
def runs():
    shutil.copytree(SAVED / "openems-runs", "runs")
    return Path("runs"), *sorted(Path("runs").glob("*/nf2ff.h5"))


def test_real_runs_of_openems_radiate_what_they_accept(runs, cli):
    cli("antenna", "import", "--ports=runs", "--frequency=2.4GHz", "-o", "a.npz", "runs/*/nf2ff.h5")
    for frequency_hz in (2.3e9, 2.4e9, 2.45e9):
        antenna = hwctl.load_antenna("a.npz").at(frequency_hz)
        weighted = antenna.e_oc * np.sqrt(np.tile(antenna.solid_angle_sr, 2))[:, None]
        radiation_ohm = weighted.conj().T @ weighted / FREE_SPACE_OHM
        np.testing.assert_allclose(radiation_ohm, antenna.z_ohm.real, rtol=0.01)
        at_zenith = antenna.e_oc[0]  # a current along x gives −j along x
        np.testing.assert_allclose(np.angle(at_zenith, deg=True), -90, atol=12)


def test_the_newer_layout_at_another_radius_with_octaves_names_is_the_same(runs):
    expected = imported(*runs).e_oc
    for path in runs[1:]:
        with h5py.File(path, "r+") as file:
            file["Mesh/r"][0] = 2
            for place, frequency_hz in enumerate(file["nf2ff"].attrs["Frequency"]):
                further = np.exp(-2j * np.pi * float(frequency_hz) / 299_792_458) / 2
                for group in (file["nf2ff/E_theta/FD"], file["nf2ff/E_phi/FD"]):
                    real, imag = (group.pop(f"f{place}_{part}")[()] for part in ("real", "imag"))
                    group[f"f{place}"] = further * (real + 1j * imag).T
    for probe in list(runs[0].glob("*/port_?t_*")):
        probe.rename(probe.with_name(probe.name.replace("t_1", "t1").replace("t_2", "t2")))
    np.testing.assert_allclose(imported(*runs).e_oc, expected, atol=1e-6)


def test_what_a_folder_of_runs_lacks_is_named(runs):
    with pytest.raises(InputError, match=r"next to nothing at 5\.8 GHz"):
        imported(runs[0], frequency_hz=5.8e9)
    with pytest.raises(InputError, match="1 runs, with 2 ports"):
        imported("runs/port_1")
    with pytest.raises(InputError, match="no size without the probes"):
        imported(DIPOLE, SAVED / "openems-nf2ff/field.h5")
    shutil.copytree("runs/port_1", "runs/port_2", dirs_exist_ok=True)
    with pytest.raises(InputError, match="excite the same port"):
        imported(runs[0])


def test_a_run_that_was_stopped_early_is_named(runs, caplog):
    for probe in runs[0].glob("port_1/port_?t_*"):
        probe.write_text("".join(probe.read_text().splitlines(keepends=True)[:75]))
    read_ports(runs[0], 2.4e9)
    assert "port_1: it ended before the pulse had died away" in caplog.text


# Ports and switches

PAIR_OHM = np.array([[73 + 42j, 40 - 28j], [40 - 28j, 60 + 10j]])


@pytest.mark.parametrize("filler", ["-200 0", "-999 0", "-120 0", "-200 45"])
def test_a_filler_for_an_undriven_port_is_refused(filler):
    text = sample("ports-one-path-db/pair.s2p").replace("-200 0", filler)
    with pytest.raises(InputError, match=r"only port 1 was driven.*not measured"):
        imported(saved(text, "pair.s2p"))


def test_a_filler_for_one_transmission_is_filled_by_reciprocity(caplog):
    whole = read_ports(saved("# GHz S dB R 50\n2.4 -6 40 -28 10 -28 10 -5 0", "a.s2p"), 2.4e9)
    half = read_ports(saved("# GHz S dB R 50\n2.4 -6 40 -28 10 -200 0 -5 0", "b.s2p"), 2.4e9)
    np.testing.assert_allclose(half.z_ohm, whole.z_ohm)
    assert "reciprocity gave the others" in caplog.text


def test_a_switch_with_three_ports_is_named():
    spdt = saved("# GHz S RI R 50\n2.4 0 0 1 0 0 0\n1 0 0 0 0 0\n0 0 0 0 1 0\n", "switch.s3p")
    with pytest.raises(InputError, match="3 ports, as an SPDT switch has"):
        read_switch_ohm(spdt, 2.4e9)


def report(names=("1", "2"), kind="Z", unit="", matrix=PAIR_OHM, parts=("re", "im"), skip=()):
    take = {"re": np.real, "im": np.imag, "mag": abs, "ang_rad": np.angle}
    take["dB20"] = lambda value: 20 * np.log10(abs(value))
    units = dict.fromkeys(take, unit) | {"ang_rad": "rad"}
    columns = {
        f'"{part}({kind}({names[row]},{names[column]})) [{units[part]}]"': take[part](
            matrix[row, column]
        )
        for part in parts
        for row, column in [(1, 1), (0, 0), (0, 1), (1, 0)]
        if (row, column) not in skip
    }
    rows = [",".join(map(str, [mhz, *columns.values()])) for mhz in (2500, 2400, 2300)]
    return "\n".join([",".join(['"Freq [MHz]"', *columns]), *rows])


@pytest.mark.parametrize(
    "text",
    [
        report(),
        report().replace('"', ""),
        re.sub(r"(?m)^([^,]*),(.*)", r"\2,\1", report()),
        report(("Port9:1", "Port10:1"), "Zt", "kOhm", PAIR_OHM / 1e3),
        report(parts=("mag", "ang_rad"), unit="ohm", skip=[(1, 0)]),
        report(parts=("dB20", "ang_rad")),
        report(kind="Y", unit="mSie", matrix=1e3 * np.linalg.inv(PAIR_OHM)),
        report().replace(']"', "] - w='1mm'\"").replace("[MHz] - w='1mm'", "[MHz]"),
    ],
)
def test_an_hfss_report_of_the_network_is_read(text):
    antenna = imported(saved(text, "z.csv"))
    np.testing.assert_allclose(antenna.z_ohm, PAIR_OHM)
    assert antenna.frequencies_hz.tolist() == [2.3e9, 2.4e9, 2.5e9]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (report(skip=[(0, 1), (1, 0)]), r"HFSS report that lacks .* Z\(1,2\)"),
        (report(kind="S", parts=("dB20",)), "lacks the size or the phase of S"),
        (report().replace("2500,", "2400,"), "a frequency more than once"),
        (report().replace("2500,", '"2,500",'), "no thousands separators"),
        (report(unit="mOhm"), "the unit of"),
        (report().replace("))", "))/2"), "no plain entry"),
        ("f,r,x\n2.4,50,0\n", "no network that hwctl knows"),
    ],
)
def test_a_report_that_lacks_something_says_what(text, cause):
    with pytest.raises(InputError, match=cause):
        imported(saved(text, "z.csv"))


# Bands

GRID = hwctl.load_antenna("centre-fed")
CODERS = np.random.default_rng(0).integers(0, 2, (20, 39))


def test_an_import_keeps_the_frequencies_of_a_touchstone_file():
    lines = ["# Hz Z RI R 50"]
    feed_last = np.roll(np.arange(40), -1)
    for frequency_hz, z_ohm in zip(GRID.frequencies_hz, GRID.z_sweep.matrices, strict=True):
        numbers = (z_ohm[np.ix_(feed_last, feed_last)] / 50).ravel().view(float)
        lines.append(" ".join(map(str, [frequency_hz, *numbers])))
    options = {"feed": 40, "closed_ohm": 4, "closed_nh": 0.7, "open_pf": 0.05}
    antenna = imported(saved("\n".join(lines), "grid.s40p"), frequency_hz=2.5e9, **options)
    np.testing.assert_array_equal(antenna.frequencies_hz, GRID.frequencies_hz)
    band_hz = [2.0e9, 2.33e9, 2.5e9]
    expected = GRID.with_lab_switches().s11(CODERS, band_hz)
    np.testing.assert_allclose(antenna.s11(CODERS, band_hz), expected, atol=1e-6)


def test_a_point_that_no_antenna_has_is_left_out_of_the_band(caplog):
    text = "# GHz S RI R 50\n0 1 0\n1 1.5 0\n2.3 0.2 0\n2.5 0.3 0\n"
    assert imported(saved(text, "a.s1p")).frequencies_hz.tolist() == [2.3e9, 2.4e9, 2.5e9]
    assert "at 1 GHz, so the antenna's band leaves that out" in caplog.text


def test_matlabs_page_for_each_frequency_is_a_band_that_can_be_imported_again():
    pages = {"Z": GRID.z_sweep.matrices, "E_oc": GRID.e_oc_sweep.matrices}
    pages = {key: np.moveaxis(one, 0, 2) for key, one in pages.items()}
    savemat("grid.mat", pages | {"frequency_hz": GRID.frequencies_hz})
    np.testing.assert_allclose(imported("grid.mat").e_oc, GRID.e_oc)
    shutil.copy("out.npz", "first.npz")
    moved = imported("first.npz", frequency_hz=2.45e9)
    np.testing.assert_allclose(moved.e_oc, GRID.at(2.45e9).e_oc)
    np.testing.assert_allclose(moved.s11(CODERS, 2.1e9), GRID.s11(CODERS, 2.1e9), atol=1e-6)
    with pytest.raises(InputError, match=r"it covers 2 GHz to 2\.8 GHz"):
        imported("first.npz", frequency_hz=3e9)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"Z_band": [[[50]], [[60]]]}, "Z_band but no band_hz"),
        ({"Z_band": [[[50]], [[60]]], "band_hz": [2.4, 2.5]}, "band_hz must be rising"),
        ({"Z_band": [[[50]], [[60]]], "band_hz": [2.4e9, 2.5e9, 3e9]}, "Z_band has shape"),
        ({"Z_band": [[[1]], [[1.2]]], "band_hz": [2.4e9, 2.5e9]}, "Z_band is not Z"),
    ],
)
def test_a_band_that_does_not_fit_its_antenna_is_refused(keys, cause):
    np.savez("a.npz", Z=[[50]], frequency_hz=2.4e9, **keys)
    with pytest.raises(InputError, match=cause):
        hwctl.load_antenna("a.npz")


# Tables

ACROSS_1K = "-10,0.2\n10,2\n"
ACROSS_5K = "-10,0.447214\n10,4.47214\n"
ADS_DETAILS = (
    "\nReferences : []\nDependency : [Pin]\nNum. Points : [2]\nMatrix Size : 1\nType : Real"
)


@pytest.mark.parametrize("kind", ["reference", "ads", "thousands", "load-in-title"])
def test_each_saved_curve_runs_and_is_40_percent_efficient(cli, kind):
    shutil.copy(SAVED / "rectifier.toml", "bench.toml")
    shutil.copy(SAVED / f"rectifier-{kind}/curve.csv", "curve.csv")
    cli("run", "bench.toml", "--sim", "--method=random", "--budget=10")
    np.testing.assert_allclose(read_rectifier(Path("curve.csv"), 5e3, 2.4e9).efficiency, 0.4, 1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "dbm,volts\n" + ACROSS_5K,
        "RL = 15.5 dB, load 10 mA, load 25 °C\ndbm,volts\n" + ACROSS_5K,
        "PCE,Pin\n%,mW\n40,0.1\n40,10\n",
        *(
            f"{title}\nPin (dBm),Vout (V)\n{ACROSS_1K}"
            for title in (
                "R_L=1000 Ω",
                "# Load: 1k",
                "Load resistance (kΩ),1",
                '"Load = 1,000 ohms"',
                "50 ohm source and 1 kΩ load",
                "Measured into 1k0 at 2.4 GHz",
                "Z0 = 50 Ohm; Rload = 0.001 MOhm",
            )
        ),
        "Pin (dBm),Vout (V)\n" + ACROSS_1K + "# RL = 1 kOhm",
        "Pin (dBm),Vout (V) @ 1 kΩ\n" + ACROSS_1K,
        "Pin (dBm),Vout [V] (RL=1000)\n" + ACROSS_1K,
        "Pin (dBm),Vout_200ohm (V),Vout_1k (V)\n-10,0.01,0.2\n10,0.1,2\n",
        "Pin (dBm),PCE (%) at 915 MHz,PCE (%) at 2.4 GHz\n-10,9,40\n10,9,40\n",
        "level_dbm,volts,RL\n-10,0.2,1k\n10,2,1k\n-10,0.01,100\n10,0.1,100\n",
        'level_dbm,volts,Load (ohm)\n-10,0.2,"1,000"\n10,2,"1,000"\n',
        'Pin (dBm),Vout (mV)\n-10,447.214\n10,"4,472.14"\n',
        'Pin (dBm),Vout (mV)\n-10,447\n10,"4,472"\n',
        'Pin (dBm),Vout (mV)\n-10,447.214\n10,"4,472"\n',
        "Pin (dBm);Vout (mV)\n-10;447,214\n10;4.472\n",
        "Pin (dBm);Vout (mV)\n-10;447,214\n10;4.472,14\n",
        "Pin (dBm);Vout (mV)\n-10;447,2\n10;4 472,1\n",
        "f (MHz);Pin (dBm);PCE (%)\n2.400;-10;40\n2.400;10;40\n",
        'f (GHz),Pin (dBm),PCE (%)\n"2,400",-10,40\n"2,400",10,40\n',
        "dbm,volts\n-30,-999\n-20,9.91E+37\n" + ACROSS_5K,
        f'"Pin{ADS_DETAILS}","freq{ADS_DETAILS}","real(Vout){ADS_DETAILS}"\n'
        "-20.000,2.400 GHz,<invalid>\n-10.000,2.400 GHz,447.2 mV\n10.000,2.400 GHz,4.472 V\n",
    ],
)
def test_a_curves_load_marks_and_fillers_are_used(text):
    curve = read_rectifier(saved(text, "curve.csv"), 5e3, 2.4e9)
    np.testing.assert_allclose(curve.efficiency, [0.4, 0.4], rtol=2e-3)


def test_a_load_in_the_name_is_used():
    curve = read_rectifier(saved("dbm,volts\n" + ACROSS_1K, "sms7630_RL_1k.csv"), 5e3, 2.4e9)
    np.testing.assert_allclose(curve.efficiency, 0.4)


@pytest.mark.parametrize(
    ("title", "doubt"),
    [
        ("SMS7630 with 2.2 kΩ", "it mentions 2200 ohms"),
        ("Open-circuit voltage", "it mentions Open-circuit"),
        ("Cable loss 1.5 dB not removed", "it mentions loss 1.5 dB"),
    ],
)
def test_what_else_a_title_says_of_the_numbers_is_named(caplog, title, doubt):
    read_rectifier(saved(f"{title}\ndbm,volts\n{ACROSS_5K}", "curve.csv"), 5e3, 2.4e9)
    assert doubt in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("RL = 1k or RL = 2k\ndbm,volts\n" + ACROSS_1K, "it names 2 loads"),
        ("dbm,PCE (%) @ 915MHz\n-10,40\n0,40", "is not for the bench's 2.4 GHz"),
    ],
)
def test_a_curve_that_may_be_for_something_else_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_rectifier(saved(text, "curve.csv"), 5e3, 2.4e9)


@pytest.mark.parametrize(
    "header",
    [
        "state_index,frequency_ghz,s21_phase_deg,insertion_loss_db",
        "State No.,GHz,deg,IL",
        "code (dec),Freq [GHz],ang_deg(S(2,1)) [deg],loss",
    ],
)
def test_a_phase_table_is_read_under_other_headings(header):
    rows = sample("phase-state-index/phases.csv").partition("\n")[2]
    (gains,) = read_phase_table(saved(f"{header}\n{rows}", "phases.csv"), 1, 4, 2.4e9)
    np.testing.assert_allclose(gains, 0.1 * np.exp(1j * np.radians([-30, 60, 150, 240])))


def test_a_code_that_was_not_measured_is_never_used(caplog):
    (gains,) = read_phase_table(saved("code,phase\n0,0\n1,-999\n2,180", "a.csv"), 1, 4, 2.4e9)
    np.testing.assert_allclose(gains, [1, 0, -1, 0], atol=1e-12)
    assert "1 of its rows hold '-999'" in caplog.text
