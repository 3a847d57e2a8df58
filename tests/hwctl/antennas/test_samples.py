"""Real exports against their published check values. Skipped where the files are absent."""

import numpy as np
import pytest

import hwctl
from hwctl.antennas.ports import read_ports, read_switch_ohm
from hwctl.antennas.solver_files import read_far_fields
from hwctl.tables.rectifier_curve import read_rectifier


def polar(size, degrees):
    return size * np.exp(1j * np.radians(degrees))


def test_the_eleven_port_antenna_imports_and_optimises(samples, cli, bench_file):
    folder = samples / "parasitic-antenna"
    ports = "--ports", folder / "MWS-run-0001.s11p", "--frequency", 5e9
    cli("antenna", "import", *ports, "-o", "a.npz", *sorted(folder.glob("*.gz")))
    antenna = hwctl.load_antenna("a.npz")
    zenith = antenna.e_oc[[0, len(antenna.e_oc) // 2]]
    np.testing.assert_allclose(zenith[:, 0], [-2.3579 - 1.3666j, -0.4894 + 0.4317j], atol=2e-3)
    for coder, z_in, dbi in (
        ([0] * 10, 7.666 - 39.264j, -0.287),
        ([0, 1] * 5, 3.571 + 44.158j, -18.046),
    ):
        assert antenna.input_impedance_ohm(coder) == pytest.approx(z_in, abs=2e-3)
        field = zenith @ antenna.currents(coder) * np.sqrt(8 * 50) / (z_in + 50)
        assert 10 * np.log10(2 * np.pi * np.sum(abs(field) ** 2) / 376.73) == pytest.approx(
            dbi, abs=0.02
        )
    spans = [(f"tx:{n}-{n + 38}", f"tx:{n}-{n + 9}") for n in (0, 40, 80, 120)]
    bench = bench_file(*spans, ("switches = 39", "switches = 10"), ('"centre-fed"', '"a.npz"'))
    found = cli("run", bench, "--sim", "--method", "model", "--budget", 80, "--json")
    assert found["power_w"] > 10 * found["start_power_w"]


@pytest.mark.parametrize(
    ("name", "frequency_hz", "direction", "e_theta"),
    [
        ("cst-ffs/FF.ffs", 1e9, (0, 0), 11.3333874 - 3.08353777j),
        ("hfss-ffd/exportelement_2.ffd", 3.5e9, (0, 0), -13.324 + 0.07312j),
        ("hfss-ffd/test.ffd", 1e9, (180, 0), -1.483428 - 0.859266j),
        ("feko-ffe/Dip45.ffe", 1e9, (0, 0), 0.250537712 + 0.420003862j),
        ("feko-ffe/patch.ffe", 1e9, (0, 0), 2.10555295 - 1.92484186j),
        ("nec/diphalf.nout", 298e6, (90, 0), polar(1.4435, 66.83)),
        ("nec/Lofar-dipole-FREE.out.gz", 30e6, (0, 0), polar(0.03243, 27.48)),
    ],
)
def test_far_fields(samples, name, frequency_hz, direction, e_theta):
    field = read_far_fields([samples / name], frequency_hz)[frequency_hz][0]
    (at,) = np.flatnonzero((field.theta_deg == direction[0]) & (field.phi_deg == direction[1]))
    assert field.e_v[0, at] == pytest.approx(e_theta, rel=1e-3)


@pytest.mark.parametrize("name", ["spherical_lin_pos180", "spherical_lin_sym360", "L3_lin_pos180"])
def test_text_exports_agree_with_the_source_file(samples, name):
    source = read_far_fields([samples / "cst-ffs/FF.ffs"], 1e9)[1e9][0]
    np.testing.assert_allclose(
        read_far_fields([samples / f"cst-txt/FF_{name}.txt"], 1e9)[1e9][0].e_v,
        source.e_v,
        atol=0.02,
    )


@pytest.mark.parametrize(
    ("name", "frequency_hz", "reference_ohm"),
    [
        ("test_multiport.s22p", 0.9e9, 56.687j),
        ("test_multiport.s14p", 0.9e9, 57.402j),
        ("ansys_terminal_data.s4p", 0, 54 + 4j),
        ("cst_example_4ports.s4p", 0, 50),
        ("Sweep_DV231.s4p", 21e9, 50),
        ("cloverleaf_ground.s1p", 0.4e9, 100),
    ],
)
def test_touchstone_references(samples, name, frequency_hz, reference_ohm):
    ports = read_ports(samples / "touchstone" / name, frequency_hz)
    assert ports.reference_ohm[-1] == pytest.approx(reference_ohm, abs=1e-3)


def test_impedances_and_switches(samples):
    assert read_ports(samples / "touchstone/ex_7.ts", 1e8).z_ohm[0, 0] == pytest.approx(
        polar(74.25, -4)
    )
    assert read_ports(samples / "touchstone/ex_6.ts", 5e9).reference_ohm[1] == 75
    for state, z_ohm in ("on", 2.177 + 13.773j), ("off", 887.8 - 3136.3j):
        path = samples / f"switch-s2p/RMSW200_{state}_state.s2p"
        assert read_switch_ohm(path, 2.45e9) == pytest.approx(z_ohm, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "frequency_hz", "level_dbm", "percent"),
    [
        ("SMS7630005LF_2450_measured_t1000.csv", 2.45e9, 0, 52.53),
        ("SMS7630005LF_2450_measured_t250.csv", 2.45e9, -10, 38.72),
        ("AEM40940_2400_datasheet_t0.csv", 2.4e9, -6.02, 13.46),
    ],
)
def test_rectifiers(samples, name, frequency_hz, level_dbm, percent):
    power_w = np.array([1e-3 * 10 ** (level_dbm / 10)])
    volts = read_rectifier(samples / "rectifier" / name, 5e3, frequency_hz).volts(power_w)
    assert 100 * volts**2 / 5e3 / power_w == pytest.approx(percent)


def test_bad_or_lacking_files_are_refused_by_cause(samples, cli):
    with pytest.raises(hwctl.InputError, match="directivity"):
        read_far_fields([samples / "cst-txt/test_sph.txt"], 1e9)[1e9][0]
    with pytest.raises(hwctl.InputError, match="no header"):
        read_rectifier(samples / "rectifier/Default Dataset.csv", 5e3, 915e6)
    ports = "--ports", samples / "touchstone/helic_example_6ports_V2.ts"
    assert "not passive" in cli(
        "antenna", "import", *ports, "--frequency", 3e4, "-o", "a.npz", status=2
    )
