import json
from pathlib import Path

import pandas as pd
import pytest

import hwctl

SAMPLE = Path(__file__).with_name("version-1.jsonl")


def test_a_version_1_log_opens_whole_and_resumes(cli, tmp_path):
    log = hwctl.read_log(SAMPLE)
    frame = pd.DataFrame(log.columns)
    assert frame["n"].tolist() == list(range(1, 13))
    assert frame["power_w"].iloc[-1] == pytest.approx(log.results[0].power_w)
    assert log.simulated
    (tmp_path / "a.jsonl").write_bytes(SAMPLE.read_bytes()[:-900])
    assert cli("resume", "a.jsonl", "--json")["measurements"] == 12


def test_a_growing_log_reads_at_every_length(tmp_path):
    whole, counts = SAMPLE.read_bytes(), []
    for cut in range(whole.index(b"\n") + 1, len(whole), 37):
        (tmp_path / "a.jsonl").write_bytes(whole[:cut])
        counts.append(len(hwctl.read_log(tmp_path / "a.jsonl").volts))
    assert counts == sorted(counts)
    assert set(counts) == set(range(13))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"version":1', b'"version":4', "line 1: .* version 4.* Upgrade"),
        (b"hwctl-log", b"other", "line 1: this is not the header"),
        (b'"n":3,', b'"n":4,', "line 5: .*4 stands where 3 should"),
        (b'"n":2,', b'"n":2,,', "line 4: the log is damaged"),
        (b'"rx":["', b'"rx":["1', "line 3: .*does not fit"),
        (b'"volts":[', b'"volts":[NaN,', "line 3"),
        (b'"run":0,"step"', b'"run":1,"step"', "line 2: .*run 1 stands where 0 should"),
        (b'"run":0,"stop"', b'"run":7,"stop"', "line 15: .*run 7 has a result, but is not under"),
        (b'"repeat":1}', b'"repeat":"x"}', "line 2: .*repeat is not a whole number"),
    ],
)
def test_a_bad_log_names_the_line_and_the_cause(tmp_path, old, new, message):
    (tmp_path / "a.jsonl").write_bytes(SAMPLE.read_bytes().replace(old, new, 1))
    with pytest.raises(hwctl.InputError, match=message):
        hwctl.read_log(tmp_path / "a.jsonl")


def test_a_log_cut_at_the_very_end_of_its_header_is_not_appended_to(cli):
    header = SAMPLE.read_bytes().partition(b"\n")[0]
    Path("a.jsonl").write_bytes(header)
    assert "first line is cut short" in cli("resume", "a.jsonl", status=2)
    assert Path("a.jsonl").read_bytes() == header


def test_a_version_1_log_gets_each_reading_its_own_carrier():
    """Its writer took references at the bench file's carrier, and all else at its run's."""
    log = hwctl.read_log(
        Path(__file__).parents[2] / "release" / "8577c3e" / "stored" / "campaign.jsonl"
    )
    frame = pd.DataFrame(log.columns)
    carriers = frame.groupby(["run", "role"])[["power_dbm", "frequency_hz"]].agg(set)
    assert log.header.version == 1
    assert carriers.loc[0, "survey"].tolist() == [{10}, {2.4e9}]
    assert carriers.loc[2, "reference"].tolist() == [{10}, {2.4e9}]
    assert carriers.loc[2, "search"].tolist() == [{5}, {2.4e9}]
    assert carriers.loc[6, "list"].tolist() == [{10}, {2.45e9}]


def test_a_version_1_check_was_taken_at_the_carrier_of_the_reading_that_it_repeats(tmp_path):
    stored = Path(__file__).parents[2] / "release" / "8577c3e" / "stored" / "campaign.jsonl"
    lines = list(map(json.loads, stored.read_text().splitlines()))
    begun = next(at for at, line in enumerate(lines) if line.get("run") == 2)
    last = next(line for line in reversed(lines[:begun]) if line["type"] == "measurement")
    check = last | {"n": last["n"] + 1, "run": 2, "role": "check"}
    kept = [*lines[: begun + 1], check]
    (tmp_path / "a.jsonl").write_text("".join(json.dumps(line) + "\n" for line in kept))
    assert lines[begun]["conditions"]["power_dbm"] == 5
    assert hwctl.read_log(tmp_path / "a.jsonl").columns["power_dbm"][-1] == 0
