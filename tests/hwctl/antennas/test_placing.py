"""Two dipoles half a wavelength apart, each exported about its own position as HFSS does."""

import bz2
import gzip
import json
import tarfile
import zipfile

import numpy as np
import pytest

APART_M = 0.062457
TEXT = f"Source Name File Name X Y Z\nA:1 element_0 0 0 0\nB:1 element_1 {APART_M} 0 0\n"
XML = f"""<Metadata><ElementPatterns>
<Source name='A'><Filename>element_0.ffd </Filename><ReferenceLocation>0,0,0 </ReferenceLocation>
<PowerInfo><Power Freq='2.4GHz'><IncidentPower>1.0 </IncidentPower></Power></PowerInfo></Source>
<Source name='B'><Filename>element_1.ffd</Filename>
<ReferenceLocation>{APART_M},0,0</ReferenceLocation>
<PowerInfo><Power Freq='2.4GHz'><IncidentPower>1.0</IncidentPower></Power></PowerInfo></Source>
</ElementPatterns></Metadata>"""
JSON = json.dumps(
    {
        "element_pattern": {
            name: {"file_name": f"element_{n}.ffd", "location": [str(n * APART_M), "0", "0"]}
            for n, name in enumerate("AB")
        }
    }
)
CSV = "File;Y [mm];X [mm];Z [mm]\nelement_1.ffd;0;62,457;0\nelement_0.ffd;0;0;0\n"
FILES = "element_0.ffd", "element_1.ffd"


@pytest.fixture(autouse=True)
def export(tmp_path):
    (tmp_path / "pair.s2p").write_text("# GHz S RI R 50\n2.4 0 0 0 0 0 0 0 0\n")
    rows = "".join(f"{6 * np.sin(np.radians(theta))} 0 0 0\n" * 13 for theta in range(0, 181, 30))
    for name in FILES:
        (tmp_path / name).write_text("0 180 7\n0 360 13\n" + rows)


def lead_deg(antenna):
    """How far port 2 is ahead of port 1 at 60° from the x axis: 90° when they are in place."""
    (at,) = np.flatnonzero((antenna["theta_deg"] == 90) & (antenna["phi_deg"] == 60))
    return round(np.angle(antenna["E_oc"][at, 1] / antenna["E_oc"][at, 0], deg=True), 1)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("element.txt", TEXT.encode()),
        ("eep.txt", TEXT.encode()),
        ("INDEX", TEXT.replace("\n", "\r\n").encode("utf-16")),
        ("eep.txt.gz", gzip.compress(TEXT.encode(), mtime=0)),
        ("eep.dat", bz2.compress(TEXT.encode())),
        ("hfss_metadata.xml", XML.encode()),
        ("pyaedt_antenna_metadata.json", JSON.encode()),
        ("where.csv", CSV.encode()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_index_is_found_however_it_is_named_or_packed(import_antenna, tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    antenna = import_antenna("pair.s2p", "--level", 1, *FILES)
    assert (antenna["n_eff"], lead_deg(antenna)) == (2, 90)
    assert f"{name}: each pattern was moved" in antenna["notes"]


def test_packed_patterns_are_placed_too(import_antenna, tmp_path):
    (tmp_path / "element.txt").write_text(TEXT)
    for name in FILES:
        (tmp_path / f"{name}.gz").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    assert lead_deg(import_antenna("pair.s2p", "--level", 1, "element_*.gz")) == 90


def test_an_index_inside_an_archive_is_not_passed_over(import_antenna, tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme", "two dipoles")
        archive.writestr("eep.txt", TEXT)
    assert "export.zip" in import_antenna("pair.s2p", "--level", 1, *FILES, refused=True)


@pytest.mark.parametrize("index", [XML, JSON], ids=["xml", "json"])
def test_an_index_inside_a_tar_file_is_named(import_antenna, tmp_path, index):
    (tmp_path / "index").write_text(index)
    with tarfile.open(tmp_path / "export.tgz", "w:gz") as archive:
        archive.add(tmp_path / "index", "index")
    (tmp_path / "index").unlink()
    assert "export.tgz: it seems" in import_antenna("pair.s2p", "--level", 1, *FILES)["notes"]


def test_renamed_files_are_refused_until_the_user_chooses(import_antenna, tmp_path):
    (tmp_path / "index.xml").write_text(XML)
    (tmp_path / FILES[1]).rename("element_2.ffd")
    (tmp_path / FILES[0]).rename("element_1.ffd")
    words = "pair.s2p", "--level", 1, "element_2.ffd", "element_1.ffd"
    assert "index.xml: it lists element positions" in import_antenna(*words, refused=True)
    assert lead_deg(import_antenna(*words, "--positions", "index.xml")) == 90
    assert lead_deg(import_antenna(*words, "--ignore-positions")) == 0


def test_two_indexes_must_agree(import_antenna, tmp_path):
    (tmp_path / "a.xml").write_text(XML)
    (tmp_path / "b.json").write_text(JSON)
    assert lead_deg(import_antenna("pair.s2p", *FILES)) == 90
    (tmp_path / "c.txt").write_text(TEXT.replace(str(APART_M), "0.1"))
    assert "different positions" in import_antenna("pair.s2p", *FILES, refused=True)


def test_positions_that_name_no_file_are_pointed_out(import_antenna, tmp_path):
    (tmp_path / "layout.csv").write_text(f"x,y,z\n0,0,0\n{APART_M},0,0\n")
    words = "pair.s2p", "--level", 1, *FILES
    assert "layout.csv: it seems to list positions" in import_antenna(*words)["notes"]
    assert lead_deg(import_antenna(*words, "--positions", "layout.csv")) == 90


def test_the_index_of_another_export_is_only_named(import_antenna, tmp_path):
    (tmp_path / "other.txt").write_text(TEXT.replace("element_", "other_"))
    (tmp_path / "other_0.ffd").touch()
    antenna = import_antenna("pair.s2p", "--level", 1, *FILES)
    assert (lead_deg(antenna), "other.txt: it seems" in antenna["notes"]) == (0, True)


def test_the_index_gives_the_incident_power_unless_an_option_does(import_antenna, tmp_path):
    (tmp_path / "index.xml").write_text(XML)
    indexed = import_antenna("pair.s2p", *FILES)
    overruled = import_antenna("pair.s2p", "--level", 4, *FILES)
    assert abs(indexed["E_oc"]).max() == pytest.approx(6 * 100 / np.sqrt(8 * 50))
    np.testing.assert_allclose(overruled["E_oc"], indexed["E_oc"] / 2)
    assert "wave at 1, but the options were followed: wave at 4" in overruled["notes"]


def test_the_names_of_the_ports_outrank_the_numbers_of_the_files(import_antenna, tmp_path):
    (tmp_path / "eep.txt").write_text(TEXT)
    ports = tmp_path / "pair.s2p"
    ports.write_text("! Port[1] = B\n! Port[2] = A\n" + ports.read_text())
    assert lead_deg(import_antenna("pair.s2p", "--level", 1, *FILES)) == -90


def test_a_level_that_is_far_too_high_is_noted(import_antenna):
    assert "radiates only 0.4 %" in import_antenna("pair.s2p", "--level", 100, *FILES)["notes"]
