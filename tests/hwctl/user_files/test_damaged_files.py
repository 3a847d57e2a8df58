"""Whatever happens to a file, its reader gives finite values or a refusal that names the file."""

import io
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hwctl
from hwctl.antennas.element_index import read_index
from hwctl.antennas.ports import read_ports, read_switch_ohm
from hwctl.antennas.solver_files import read_far_fields
from hwctl.benchfile.schema import BenchFile
from hwctl.campaign.schema import Campaign
from hwctl.tables.phase_table import read_phase_table
from hwctl.tables.rectifier_curve import read_rectifier
from hwctl.tables.setting_list import read_setting_rows, weights_of
from hwctl.tables.table import read_table
from hwctl.tomlfile.reading import read_toml

GRID = [(theta, phi) for phi in (0, 120, 240) for theta in (0, 90, 180)]
TWO_PORT = "! Port[1] = a\n# GHz S RI R 50\n2.3 .1 0 .8 0 .8 0 .1 0\n2.5 .1 0 .8 0 .8 0 .1 0\n"
BENCH = """load_ohm = 5000
[tx]
switches = 3
wiring = ["b:0-2"]
hold = [{antenna = 1, switch = 2, state = "open"}]
antenna = "a.npz"
[transmitter]
kind = "manual"
frequency_hz = 2.4e9
power_dbm = 10
[[board]]
name = "b"
port = "<port>"
outputs = 8
[[meter]]
name = "m"
resource = "<meter>"
"""
CAMPAIGN = """[[step]]
kind = "optimize"
power_dbm = [0, 10]
method = "direct"
repeats = 2
[[step]]
kind = "baseline"
coder = "010"
[[step]]
kind = "measure"
file = "list.csv"
"""
PYDANTIC_WORDS = re.compile(r"valid (tuple|dict|list|str|int|num|bool)|Input should|should match")


def rows(template):
    return "".join(template.format(theta=theta, phi=phi) + "\n" for theta, phi in GRID)


def npz():
    file = io.BytesIO()
    np.savez(file, Z=50 * np.eye(2), E_oc=np.ones((4, 2)), z_on=2, theta_deg=[0, 90])
    return file.getvalue().decode("latin-1")


def far_field(path):
    return read_far_fields([path], 2.4e9)[2.4e9][0].e_v


def positions(path):
    return [element.position_m for element in read_index(path)]


def settings(path):
    listed = read_setting_rows(path, ["tx1"], 2)
    return [[len(row.coder("tx1", 2)), *weights_of(row, 2)] for row in listed]


READERS = {
    "a.ffs": (
        far_field,
        "3.0\nFarfield\n1\n0 0 0\n0 0 1\n1 0 0\n-1\n-1\n0.5\n2.4e9\n3 3\n"
        + rows("{phi} {theta} 1 0 0 1"),
    ),
    "a.ffd": (far_field, "0 180 3\n0 240 3\nFrequencies 1\nFrequency 2.4e9\n" + rows("1 0 0 1")),
    "a.ffe": (
        far_field,
        "#Frequency: 2.4E+009\n#Origin: (0, 0, 1)\n#No. of Theta Samples: 3\n"
        '#No. of Phi Samples: 3\n# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)"\n'
        + rows("{theta} {phi} 1 0 0 1"),
    ),
    "nec.out": (
        far_field,
        "FREQUENCY : 2400 MHz\nANTENNA INPUT PARAMETERS\n1 1 1.0 0.0\n\nRADIATION PATTERNS\n"
        + rows("{theta} {phi} 0 0 0 0 0 LINEAR 1 0 1 90"),
    ),
    "cst.txt": (
        far_field,
        "Theta [deg.] Phi [deg.] Abs(E)[dBV/m] Abs(Left)[dBV/m] Phase(Left)[deg.] "
        "Abs(Right)[dBV/m] Phase(Right)[deg.]\n----\n" + rows("{theta} {phi} 3 0 10 0 20"),
    ),
    "report.csv": (
        far_field,
        '"Freq [GHz]","Phi [deg]","Theta [deg]","re(rETheta) [mV]","im(rETheta) [mV]",'
        '"mag(rEPhi) [V]","ang_deg(rEPhi) [deg]"\n' + rows("2.4,{phi},{theta},1,0,1,90"),
    ),
    "antenna.s2p": (lambda path: read_ports(path, 2.4e9).z_ohm, TWO_PORT),
    "z.csv": (
        lambda path: read_ports(path, 2.4e9).z_ohm,
        '"Freq [GHz]","re(Z(1,1)) []","im(Z(1,1)) []"\n2.3,70,30\n2.5,75,50\n',
    ),
    "switch.s2p": (lambda path: read_switch_ohm(path, 2.4e9), TWO_PORT),
    "index.txt": (positions, "Source Name File Name X Y Z [mm]\nA:1 e_1 0 0 0\nB:1 e_2 1 0 0\n"),
    "index.xml": (
        positions,
        "<M><Source name='a'><Filename>e_1.ffd</Filename><ReferenceLocation>0,0,1"
        "</ReferenceLocation><Power Freq='2.4GHz'><IncidentPower>1</IncidentPower></Power>"
        "</Source></M>",
    ),
    "index.json": (
        positions,
        '{"element_pattern": {"a": {"file_name": "e_1.ffd", "location": [0, 0, 1], '
        '"incident_power": {"2.4e9": 1}}}}',
    ),
    "curve.csv": (
        lambda path: read_rectifier(path, 5e3, 2.4e9).volts(np.array([1e-6, 1e-3])),
        "RL = 5 kOhm\nFreq,Pin [mW],Vdc [mV],pwr_pw\n2.4,0.1,300,1\n2.4,1,1500,2\n",
    ),
    "phases.csv": (
        lambda path: read_phase_table(path, 1, 4, 2.4e9),
        "antenna;code;Phase (rad);loss_db\n1;0;0;1\n1;1;1,5;2\n",
    ),
    "list.csv": (
        settings,
        'tx1,w1,w2_db,w2_deg,note\n0b01,0.5+0.1j,-6,90,"a, b"\n0b10,0.5,-6,0,c\n',
    ),
    "bench.toml": (lambda path: read_toml(path, BenchFile).load_ohm, BENCH),
    "campaign.toml": (lambda path: len(read_toml(path, Campaign).step), CAMPAIGN),
    "a.npz": (lambda path: hwctl.load_antenna(path).projection, npz()),
}
WORDS = [
    *(
        "",
        " ",
        "\n",
        "\t",
        ",",
        ";",
        '"',
        "'",
        "#",
        "[",
        "]",
        "[]",
        "{}",
        "=",
        "-",
        ".",
        "\\",
        "\0",
    ),
    *("0", "-1", "2", "0.5", "1e308", "-1e308", "1e-320", "9" * 20, "9" * 5000, "nan", "inf"),
    *("true", '"text"', "[[1]]", "1979-05-27", "~nobody/", "\xb2", "\xff"),
]
EDITS = st.lists(
    st.tuples(st.integers(0, 999), st.integers(0, 3) | st.just(999), st.sampled_from(WORDS)),
    min_size=1,
    max_size=3,
)


def damaged(text, edits):
    """Each edit puts a word in the place of none, some or all of the tokens from one place on."""
    tokens = re.findall(r"(?s)[\w.+-]+|.", text)
    for place, length, word in edits:
        start = place % (len(tokens) + 1)
        tokens[start : start + length] = [word]
    return "".join(tokens)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def outcome(folder, name, text):
    """The values that were read, or the refusal. A numerical warning counts as a crash."""
    (folder / name).write_bytes(text.encode("latin-1"))
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            return np.asarray(READERS[name][0](folder / name))
    except hwctl.InputError as error:
        return str(error)


@pytest.mark.parametrize("name", READERS)
def test_the_undamaged_file_is_read(folder, name):
    assert isinstance(outcome(folder, name, READERS[name][1]), np.ndarray)


@pytest.mark.parametrize("name", READERS)
@given(edits=EDITS)
def test_a_damaged_file_is_read_or_refused(folder, name, edits):
    result = outcome(folder, name, damaged(READERS[name][1], edits))
    if isinstance(result, str):
        assert name in result
        assert not PYDANTIC_WORDS.search(result)
        assert len(result) < 3000
    else:
        assert np.isfinite(result).all()


@given(st.lists(st.text(alphabet='",; a1', max_size=4), min_size=1, max_size=6))
def test_no_remark_makes_a_row_vanish(folder, remarks):
    lines = [f"0b{number:03b},{remark}\n" for number, remark in enumerate(remarks)]
    (folder / "remarks.csv").write_text("tx1,remark\n" + "".join(lines))
    try:
        read = read_table(folder / "remarks.csv", ["tx1"])
    except hwctl.InputError:
        assert any(mark in remark for remark in remarks for mark in '",')
    else:
        assert [int(row.coder("tx1", 3), 2) for row in read] == list(range(len(remarks)))
