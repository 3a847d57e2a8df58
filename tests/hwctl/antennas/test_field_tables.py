"""CST's text exports and HFSS's reports, made here from dipoles whose field is known."""

import numpy as np
import pytest

from hwctl import InputError
from hwctl.antennas.far_field import solid_angles_sr
from hwctl.antennas.solver_files import read_far_fields

THETA, PHI = (one.ravel() for one in np.meshgrid(np.arange(0, 181, 30), np.arange(0, 360, 45)))
AT_ONE_METRE = np.exp(-2j * np.pi * 2.4e9 / 299_792_458)
MOMENTS = {"along x": [5, 0, 0], "along z": [0, 0, 5], "turnstile": [3, 3j, 1]}


def dipole(moment, theta_deg=THETA, phi_deg=PHI):
    """Its components in each basis, as projections of the moment on that basis's unit vectors."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    along_theta = np.array(
        [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)]
    )
    along_phi = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    horizontal = along_theta * np.cos(phi) - along_phi * np.sin(phi)
    vertical = along_theta * np.sin(phi) + along_phi * np.cos(phi)
    return {
        "spherical": np.array([moment @ along_theta, moment @ along_phi]),
        "ludwig3": np.array([moment @ horizontal, moment @ vertical]),
    }


def circular(linear):
    return np.array([linear[0] - 1j * linear[1], linear[0] + 1j * linear[1]]) / np.sqrt(2)


def rows(columns, delimiter=" "):
    return "".join(delimiter.join(f"{v:.6g}" for v in row) + "\n" for row in np.transpose(columns))


def cst(components, names=("Theta", "Phi"), unit="V", size=abs, angles=(THETA, PHI)):
    heading = f"Theta [deg.]  Phi   [deg.]  Abs(E   )[{unit} ]"
    columns = [*angles, 0 * angles[0]]
    for name, one in zip(names, components, strict=True):
        heading += f"  Abs({name:5})[{unit} ]  Phase({name:5})[deg.]"
        columns += [size(one), np.angle(one, deg=True) % 360]
    return f"{heading}\n{'-' * 80}\n{rows(columns)}"


def decibels(field):
    return 20 * np.log10(np.maximum(abs(field), 1e-9))


@pytest.fixture
def read(tmp_path):
    def read_text(text, name="field.txt", frequency_hz=2.4e9):
        (tmp_path / name).write_text(text)
        return read_far_fields([tmp_path / name], frequency_hz)[frequency_hz][0]

    return read_text


def assert_is_dipole(field, moment):
    expected = dipole(moment, field.theta_deg, field.phi_deg)["spherical"]
    np.testing.assert_allclose(field.e_v, expected, atol=1e-3)


@pytest.mark.parametrize("moment", MOMENTS.values(), ids=MOMENTS)
@pytest.mark.parametrize("basis", ["spherical", "ludwig3"])
@pytest.mark.parametrize("names", [("Left", "Right"), ("Cross", "Copol")])
@pytest.mark.parametrize("past_the_pole", [False, True])
def test_the_basis_is_told_from_the_field(read, moment, basis, names, past_the_pole):
    angles = THETA, PHI
    if past_the_pole:
        angles = [one.ravel() for one in np.meshgrid(range(-180, 180, 30), range(-90, 91, 45))]
    linear = dipole(moment, *angles)[basis]
    components = circular(linear) if names[0] == "Left" else linear
    assert_is_dipole(read(cst(components, names, angles=angles)), moment)


@pytest.mark.parametrize("basis", ["spherical", "ludwig3"])
@pytest.mark.parametrize("step_deg", [2, 10])
def test_a_null_at_the_poles_is_seen_through_on_a_fine_grid(read, basis, step_deg):
    angles = [one.ravel() for one in np.meshgrid(range(0, 181, step_deg), range(0, 360, 30))]
    components = circular(dipole([0, 0, 5], *angles)[basis])
    assert_is_dipole(read(cst(components, ("Left", "Right"), angles=angles)), [0, 0, 5])


def test_a_cut_that_cannot_show_its_basis_is_noted_and_can_be_told(tmp_path, read, caplog):
    angles = np.full(8, 60), np.arange(0, 360, 45)
    linear = dipole([5, 0, 0], *angles)["ludwig3"]
    read(cst(circular(linear), ("Left", "Right"), angles=angles))
    assert "give --basis ludwig3" in caplog.text
    (field,) = read_far_fields([tmp_path / "field.txt"], 2.4e9, "ludwig3")[2.4e9]
    assert_is_dipole(field, [5, 0, 0])


def test_a_basis_that_the_field_contradicts_is_refused(tmp_path, read):
    read(cst(circular(dipole([5, 0, 0])["spherical"]), ("Left", "Right")))
    with pytest.raises(InputError, match="a spherical one, not ludwig3"):
        read_far_fields([tmp_path / "field.txt"], 2.4e9, "ludwig3")


@pytest.mark.parametrize(
    ("unit", "size", "delay"),
    [
        ("V/m", abs, AT_ONE_METRE),
        ("mV", lambda field: 1e3 * abs(field), 1),
        ("dBV", decibels, 1),
        ("dBV/m", decibels, AT_ONE_METRE),
        ("dB(V/m)", decibels, AT_ONE_METRE),
        ("dB", decibels, AT_ONE_METRE),
        ("dBuV/m", lambda field: decibels(field) + 120, AT_ONE_METRE),
    ],
)
def test_a_field_keeps_its_scale_in_any_unit(read, unit, size, delay):
    components = dipole([3, 3j, 1])["ludwig3"] * delay
    assert_is_dipole(read(cst(components, ("Horiz", "Verti"), unit, size)), [3, 3j, 1])


def test_a_polar_cut_that_passes_each_pole_once_is_whole(read):
    theta_deg = np.r_[0:181:30, 150:0:-30].astype(float)
    phi_deg = np.r_[[90.0] * 7, [270.0] * 5]
    text = cst(dipole([0, 5, 1], theta_deg, phi_deg)["spherical"], angles=(theta_deg, phi_deg))
    field = read(text)
    assert len(field.theta_deg) == 12
    assert_is_dipole(field, [0, 5, 1])
    with pytest.raises(InputError, match="cut short"):
        read(text.rstrip().rpartition("\n")[0])


def test_the_first_row_is_kept_when_the_dashes_are_gone(read):
    text = cst(dipole([5, 0, 0])["spherical"]).replace("-" * 80 + "\n", "")
    assert read(text).e_v.shape == (2, len(THETA))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text.replace("(E   )[V ", "(Grlz)[dBi "), r"Abs\(Grlz\)\[dBi\], but"),
        (lambda text: text.replace("Theta [deg.]  Phi ", "Elev. [deg.] Azim."), "Ludwig 2"),
        (lambda text: text.replace("Phase(Phi  )", "Ratio(Phi)"), "two components"),
        (lambda text: text.replace("(Theta)[V ", "(Theta)[A/m "), "not that of an E-field"),
        (lambda text: text + text.split("\n", 2)[2], "a direction more than once"),
        (lambda text: text.rsplit("\n", 3)[0], "cut short, with 54 of its grid's 56"),
    ],
)
def test_an_export_that_cannot_be_used_is_refused_by_cause(read, damage, cause):
    with pytest.raises(InputError, match=cause):
        read(damage(cst(dipole([5, 0, 0])["spherical"])))


@pytest.mark.parametrize("name", ["farfield (f=5.8) [1].txt", "port1_5p8GHz.txt", "915MHz.txt"])
def test_a_name_is_believed_when_the_contents_give_no_frequency(read, name):
    with pytest.raises(InputError, match=r"its name says .*, but the frequency is 2\.4 GHz"):
        read(cst(dipole([5, 0, 0])["spherical"]), name)


def report(traces, frequencies_ghz=(2.4,), delimiter=","):
    """A data table. Only at 2.4 GHz does it hold the right values."""
    labels = "Freq [GHz]", "Phi [deg]", "Theta [deg]", *traces
    text = delimiter.join(f'"{label}"' for label in labels) + "\n"
    for ghz in frequencies_ghz:
        values = [one * (ghz / 2.4) for one in traces.values()]
        text += rows([0 * PHI + ghz, PHI, THETA, *values], delimiter)
    return text


def rectangular(components, names=("Theta", "Phi")):
    return {
        f"{part}(rE{name}) [mV]": 1e3 * take(one)
        for name, one in zip(names, components, strict=True)
        for part, take in (("re", np.real), ("im", np.imag))
    }


FIELD = dipole([3, 3j, 1])
REPORTS = {
    "several frequencies": report(rectangular(FIELD["spherical"]), (2.3, 2.4, 2.5)),
    "decimal commas": report(rectangular(FIELD["spherical"]), delimiter=";").replace(".", ","),
    "Ludwig 3": report(rectangular(FIELD["ludwig3"], ("L3X", "L3Y"))),
    "circular": report(rectangular(circular(FIELD["spherical"]), ("LHCP", "RHCP"))),
    "in femtovolts": report(
        {
            label.replace("[mV]", "[fV]"): 1e12 * values
            for label, values in rectangular(FIELD["spherical"]).items()
        }
    ),
    "polar, in mixed units": report(
        {
            "mag(rEPhi) [uV]": 1e6 * abs(FIELD["spherical"][1]),
            "ang_rad(rEPhi) []": np.angle(FIELD["spherical"][1]),
            "mag(rETheta) [V]": abs(FIELD["spherical"][0]),
            "cang_deg(rETheta) [deg]": np.angle(FIELD["spherical"][0], deg=True),
        }
    ),
}


@pytest.mark.parametrize("text", REPORTS.values(), ids=REPORTS)
def test_a_report_table_is_read(read, text):
    assert_is_dipole(read(text, "report.csv"), [3, 3j, 1])


def test_a_report_with_a_trace_for_each_phi_is_read(read):
    traces = {"Theta [deg]": THETA[PHI == 0]}
    for phi in np.unique(PHI):
        for label, values in rectangular(FIELD["spherical"][:, phi == PHI]).items():
            traces[f"{label} - Freq='2.4GHz' Phi='{phi}deg'"] = values
    text = ",".join(f'"{label}"' for label in traces) + "\n" + rows(list(traces.values()), ",")
    field = read(text, "report.csv")
    assert field.e_v.shape == (2, len(THETA))
    assert_is_dipole(field, [3, 3j, 1])
    with pytest.raises(InputError, match=r"no field at 5\.8 GHz.*from: 2\.4 GHz"):
        read(text, "report.csv", 5.8e9)


def test_a_report_names_the_columns_that_it_leaves(read, caplog):
    read(report(rectangular(FIELD["spherical"]) | {"dB(GainTotal) []": THETA}), "report.csv")
    assert "not used: dB(GainTotal) []" in caplog.text


@pytest.mark.parametrize(
    ("traces", "cause"),
    [
        ({"dB(GainTotal) []": THETA}, "Report re and im of rETheta"),
        ({"mag(rETheta) [V]": THETA, "mag(rEPhi) [V]": THETA}, "each with its phase"),
        (rectangular(FIELD["spherical"]) | {"re(rEPhi)_1 [mV]": THETA}, "one file a port"),
        (
            {key.replace(")", ")/2"): one for key, one in rectangular(FIELD["spherical"]).items()},
            "Report re and im of rETheta",
        ),
    ],
)
def test_a_report_without_the_field_is_refused(read, traces, cause):
    with pytest.raises(InputError, match=cause):
        read(report(traces), "report.csv")


def test_a_report_that_is_lined_up_with_spaces_is_refused_with_the_cure(read):
    with pytest.raises(InputError, match=r"Export the report as a \.csv"):
        read(report(rectangular(FIELD["spherical"]), delimiter="  "), "report.txt")


def test_a_report_with_thousands_separators_is_refused(read):
    with pytest.raises(InputError, match="both commas and points"):
        read(REPORTS["decimal commas"].replace("3000", "3.000"), "report.csv")


def test_uneven_azimuths_still_share_out_the_whole_sphere():
    theta, phi = np.meshgrid(range(0, 181, 10), [0, 5, 10, 15, 20, 25, 90, 180, 270])
    assert solid_angles_sr(theta.ravel(), phi.ravel()).sum() == pytest.approx(4 * np.pi)
