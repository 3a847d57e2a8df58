"""Slips in bench and campaign files are explained in the words of the file."""

import pytest

from hwctl import InputError
from hwctl.benchfile.schema import BenchFile
from hwctl.campaign.schema import Campaign
from hwctl.tomlfile.reading import read_toml

BENCH = """load_ohm = 5000
[tx]
switches = 24
wiring = ["uno:0-23"]
[transmitter]
kind = "manual"
frequency_hz = 2.4e9
power_dbm = 10
[[board]]
name = "uno"
port = "<port>"
outputs = 24
[[meter]]
name = "dmm"
resource = "<meter>"
"""
CAMPAIGN = '[[step]]\nkind = "optimize"\nbudget = 20\n'


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, model):
        path = tmp_path / "f.toml"
        path.write_text(text, "utf-8")
        with pytest.raises(InputError) as caught:
            read_toml(path, model)
        return str(caught.value).replace(str(path), "f.toml")

    return read


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["uno:0-23"]', '"uno:0-23"', 'a list in square brackets, such as ["uno:0-23"]'),
        ("[[board]]", "[board]", "a table headed [[board]], in double brackets, for each one"),
        ("[tx]", "[[tx]]", "Write it as one table headed [tx], in single brackets"),
        ("= 10", '= "10 dBm"', '"10 dBm": it should be a number, with no quotes or unit'),
        (
            "= 10",
            "= [10, 20]",
            "it should be one value and not a list: a number, with no quotes or unit",
        ),
        ("= 10", "= 100", "transmitter.power_dbm = 100: it should be at most 80"),
        ("= 10", "= nan", "it should be a finite number"),
        ("= 10", "= true", "power_dbm = true: it should be a number, with no quotes or unit"),
        ("switches = 24", "switches = 2.5", "tx.switches = 2.5: it should be a whole number"),
        ('"<port>"', "3", "board[1].port = 3: it should be text in quotes"),
        ('"dmm"', '""', 'meter[1].name = "": it should be filled in'),
        ('"<meter>"', '"<meter>"\nload_ohm = 1', "It belongs at the top, above the first table"),
        (
            "[tx]",
            "[tx]\npower_dbm = 1",
            "tx.power_dbm is not a key here. It belongs under [transmitter]",
        ),
        ("[tx]", "[tx]\nswitchs = 1", "Did you mean switches?"),
    ],
)
def test_a_slip_in_a_bench_file_gets_one_line(refusal, old, new, message):
    (line,) = refusal(BENCH.replace(old, new, 1), BenchFile).splitlines()
    assert line.endswith(message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "step is missing. Add a table headed [[step]]"),
        ("step = []", "step is empty"),
        (CAMPAIGN.replace("[[step]]", "[step]"), "in double brackets"),
        (CAMPAIGN.replace("optimize", "optimise"), 'Make it one of "optimize", "baseline"'),
        (CAMPAIGN.replace("20", "2"), "step[1].budget = 2: it should be at least 10"),
        (CAMPAIGN + "drop_db = 3", 'It belongs in a step of kind "track"'),
        (CAMPAIGN + "power_dbm = [0, 99]", "step[1].power_dbm[2] = 99: it should be at most 80"),
    ],
)
def test_a_slip_in_a_campaign_file_gets_one_line(refusal, text, message):
    (line,) = refusal(text, Campaign).splitlines()
    assert message in line


def test_swapped_files_are_recognised(refusal):
    assert "this is a campaign file, where a bench file belongs" in refusal(CAMPAIGN, BenchFile)
    assert "this is a bench file, where a campaign file belongs" in refusal(BENCH, Campaign)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (r'a = "C:\Users"', "backslash"),
        ("a = “b”", "curly"),
        ("a = 0,5", "decimal point"),
        ("a = .5", "a digit on each side"),
        ("a = 2.4 GHz", "the number alone"),
        ("a = −10", "Type a hyphen"),
        ("a = 010", "a coder in quotes"),
        ("a = COM3", "needs quotes"),
        ('a = "COM3', "not closed"),
        ("a: 1", "not a colon"),
        ("a =", "has no value"),
        ("first = 2", "given twice"),
        ('{"type": "header"}', "looks like a log"),
    ],
)
def test_a_slip_in_the_syntax_is_named_with_its_line(refusal, line, hint):
    message = refusal(f"first = 1\n{line}\n", BenchFile)
    assert message.startswith(f"f.toml, line 2: cannot read this as TOML: {line}")
    assert hint in message


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000 + "]" * 5000, "a = " + "[" * 99 + "]" * 99, "a." * 10**6 + "a = 1"],
    ids=["lists", "fewer lists", "a key"],
)
def test_endless_nesting_is_refused(refusal, text):
    assert "nested past the limit" in refusal(text, BenchFile)


@pytest.mark.parametrize(
    ("name", "hint"),
    [("run", "Move these keys to the first, at line 2"), ("meter", "double brackets: [[meter]]")],
)
def test_a_table_that_is_given_twice_gets_the_cure_for_its_kind(refusal, name, hint):
    assert hint in refusal(f"\n[{name}]\na = 1\n[{name}]\nb = 2\n", BenchFile)
