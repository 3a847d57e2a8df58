"""Coders in hexadecimal, and a file of coders as a search's choices."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hwctl
from hwctl.tables.codebook_file import MAX_CODERS
from hwctl.tables.coders import coder_digits, in_hex

BENCH = """
load_ohm = 5000
[tx]
antennas = 2
switches = 6
wiring = ["b:0-5", "b:6-11"]
[transmitter]
kind = "manual"
frequency_hz = 2.4e9
power_dbm = 10
[[board]]
name = "b"
port = "<port>"
outputs = 16
[[meter]]
name = "m"
resource = "<meter>"
"""


@pytest.fixture
def campaign(cli, tmp_path):
    """Runs one step. Returns the pairs of coders that it read, or what it was refused with."""

    def run(step, files=None, bench=BENCH, status=0):
        files = {"bench.toml": bench, "plan.toml": f"[[step]]\n{step}", **(files or {})}
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        said = cli(
            "campaign", "bench.toml", "plan.toml", "--sim", "--log", "a.jsonl", status=status
        )
        return said if status else read_coders("a.jsonl")

    return run


def read_coders(path):
    columns = hwctl.read_log(path).columns
    return list(zip(columns["tx1"], columns["tx2"], strict=True))


@given(st.text("01", min_size=1, max_size=300))
def test_hexadecimal_gives_back_the_digits_at_any_width(digits):
    assert coder_digits(in_hex(digits), len(digits)) == digits


@pytest.mark.parametrize("typed", ["0xA", "0Xa", "'0xA", '="0xA"', "0x0A", " 0x_A "])
def test_the_first_switch_is_the_highest_bit(typed):
    assert coder_digits(typed, 4) == "1010"


def test_a_list_may_be_in_hexadecimal(campaign):
    bench = BENCH.replace("switches = 6", "switches = 4").replace('0-5", "b:6-11', '0-3", "b:4-7')
    files = {"coders.csv": "tx1,tx2\n0xA,0x1\n"}
    assert campaign('kind = "measure"\nfile = "coders.csv"', files, bench) == [("1010", "0001")]


@pytest.mark.parametrize("key", ["coder", "tx_coder"])
def test_a_baseline_may_be_in_hexadecimal(campaign, key):
    assert set(campaign(f'kind = "baseline"\n{key} = "0x2A"')) == {("101010", "101010")}


def test_an_option_may_be_in_hexadecimal_and_too_few_digits_are_noted(cli, tmp_path):
    (tmp_path / "bench.toml").write_text(BENCH)
    said = cli("set", "bench.toml", "--virtual", "--tx", "0x31", "--tx", "0xA")
    assert "tx1  110001" in said
    assert "tx2  001010" in said
    assert "zeros in front" in said


@pytest.mark.parametrize(
    ("choices", "files"),
    [
        ('["0x2A", "000001"]', {}),
        ('"book.csv"', {"book.csv": "angle_deg,tx1,tx2\n0,0x2A,0b000001\n5,0x01,0x01\n"}),
        ('"book.csv"', {"book.csv": "coder\n0x2A\n0x01\n"}),
        ('"book.csv"', {"book.csv": "rx1\n0x2A\n0x01\n"}),
        ('"b.json"', {"b.json": json.dumps({"entries": [{"tx1": "101010", "tx2": "0x01"}]})}),
    ],
)
def test_a_search_keeps_to_its_choices(campaign, choices, files):
    read = campaign(f'kind = "optimize"\nbudget = 20\ntx_choices = {choices}', files)
    assert {coder for pair in read for coder in pair} == {"101010", "000001"}


def test_a_run_resumes_exactly_after_its_codebook_is_gone(cli, tmp_path):
    book, log = tmp_path / "book.csv", tmp_path / "a.jsonl"
    book.write_text("tx1\n" + "\n".join(f"0x{n:02X}" for n in range(3, 60, 5)))
    (tmp_path / "bench.toml").write_text(f'{BENCH}[run]\nbudget = 30\ntx_choices = "book.csv"')
    cli("run", "bench.toml", "--sim", "--log", log)
    whole = read_coders(log)
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:12]))
    book.unlink()
    cli("resume", log)
    assert read_coders(log) == whole


def test_python_takes_a_path_or_hexadecimal(tmp_path):
    (tmp_path / "bench.toml").write_text(BENCH)
    (tmp_path / "book.csv").write_text("tx1\n0x2A\n")
    with hwctl.open_bench(tmp_path / "bench.toml", sim=True) as bench:
        for choices in (tmp_path / "book.csv", str(tmp_path / "book.csv"), ["0x2A"]):
            result = hwctl.optimize(bench, budget=10, tx_choices=choices)
            assert result.tx_coders.tolist() == [[1, 0, 1, 0, 1, 0]] * 2


@pytest.mark.parametrize(
    ("line", "files", "message"),
    [
        ('tx_choices = ["0xFF"]', {}, "tx_choices[1] is 0xff, which needs 8 switches"),
        ('tx_choices = ["0x2A", "0xG"]', {}, "tx_choices[2]: a coder holds only"),
        ("tx_choices = [0x2A]", {}, "Put the coder in quotes"),
        ('tx_choices = "0x2A"', {}, "square brackets"),
        ('rx_choices = "b.csv"', {}, "Did you mean tx_choices?"),
        ('tx_choices = "b.csv"', {}, "b.csv: cannot read it"),
        ('tx_choices = "b.csv"', {"b.csv": "tx1\n0x2A\n2A"}, "line 3: tx1 is '2A', but"),
        ('tx_choices = "b.h"', {"b.h": "#pragma once"}, "Give the codebook's .csv or .json"),
        ('tx_choices = "b.json"', {"b.json": "[1"}, "b.json, line 1: this is not JSON"),
        ('tx_choices = "b.json"', {"b.json": "[1]"}, 'a list of "entries"'),
    ],
)
def test_bad_choices_are_refused_with_their_place(campaign, line, files, message):
    assert message in campaign(f'kind = "optimize"\n{line}', files, status=2)


def test_a_choice_that_moves_a_held_switch_is_named_by_its_line(campaign):
    bench = BENCH.replace("[trans", 'hold = [{ antenna = 2, switch = 1, state = "open" }]\n[trans')
    files = {"b.csv": "tx1\n0x2A\n0x01"}
    said = campaign('kind = "optimize"\ntx_choices = "b.csv"', files, bench, status=2)
    assert "b.csv, line 3: it moves switch 1 of tx2" in said


def test_a_codebook_has_a_limit_of_size(campaign):
    bench = BENCH.replace("= 6", "= 16").replace('0-5", "b:6-11', '0-15", "b:16-31')
    files = {"b.csv": "tx1\n" + "\n".join(f"0x{n:04X}" for n in range(MAX_CODERS + 1))}
    bench = bench.replace("outputs = 16", "outputs = 32")
    said = campaign('kind = "optimize"\ntx_choices = "b.csv"', files, bench, status=2)
    assert f"limit of {MAX_CODERS}" in said
