import bz2
import gzip
import lzma
import zipfile

import pytest

from hwctl import InputError
from hwctl.benchfile.examples import TEMPLATE
from hwctl.benchfile.schema import BenchFile
from hwctl.disk.text import read_text
from hwctl.tables.table import read_table
from hwctl.tomlfile.reading import read_toml

ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_bench_file_as_windows_saves_it(tmp_path, encoding):
    text = TEMPLATE.read_text("utf-8").replace("[rx]", "[RX]").replace('"short"', '"Short"')
    (tmp_path / "b.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_toml(tmp_path / "b.toml", BenchFile) == read_toml(TEMPLATE, BenchFile)


@pytest.mark.parametrize(
    "text",
    [
        "code,phase_deg\n1,22.5\n",
        "Shifter 1, März\r\n\r\nCode;Phase (deg)\r\n;\r\n1;22,5\r\n",
        'sep=,\n"code","phase_deg",\n"1","22,5",\n',
        "code\tphase_deg\n1\t 2.25E+01",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_table_as_spreadsheets_save_it(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    (row,) = read_table(tmp_path / "t.csv", ["code", "phase_deg"])
    assert (row.number("code"), row.number("phase_deg")) == (1, 22.5)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("1.01E+38", "turned into a number"),
        ("101", "leading zeros"),
        ("0120", "only 0"),
        ("0,101", "more cells"),
    ],
)
def test_a_damaged_coder_is_refused_by_cause(tmp_path, cell, message):
    (tmp_path / "t.csv").write_text(f"n,rx1\n1,{cell}\n")
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        read_table(tmp_path / "t.csv", ["rx1"])[0].coder("rx1", 4)


@pytest.mark.parametrize("data", ["# 天线阵列".encode("gbk"), "# é".encode() + b" \xe9"])
def test_an_unclear_encoding_is_not_guessed(tmp_path, data):
    (tmp_path / "b.toml").write_bytes(data)
    with pytest.raises(InputError, match="line 1: its text encoding is unclear"):
        read_toml(tmp_path / "b.toml", BenchFile)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_packed_file_is_read_within_the_limit(tmp_path, pack):
    (tmp_path / "t.csv").write_bytes(pack(b"0" * 5000))
    assert read_text(tmp_path / "t.csv") == "0" * 5000
    with pytest.raises(InputError, match="over the limit"):
        read_text(tmp_path / "t.csv", 4999)


def test_a_zip_is_read_unless_it_is_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", "code")
    assert read_text(tmp_path / "t.zip") == "code"
    with zipfile.ZipFile(tmp_path / "t.zip", "a") as archive:
        archive.writestr("[Content_Types].xml", "")
    with pytest.raises(InputError, match="must be saved as CSV"):
        read_text(tmp_path / "t.zip")


def test_a_spreadsheet_error_is_not_a_comment(tmp_path):
    (tmp_path / "t.csv").write_text("code\n# a comment\n#N/A\n")
    with pytest.raises(InputError, match="line 3: code is '#N/A'"):
        read_table(tmp_path / "t.csv", ["code"])[0].number("code")
