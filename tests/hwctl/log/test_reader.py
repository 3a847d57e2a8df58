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
        (b'"version":1', b'"version":2', "line 1: .* version 2.* Upgrade"),
        (b"hwctl-log", b"other", "line 1: this is not the header"),
        (b'"n":3,', b'"n":4,', "line 5: .*4 stands where 3 should"),
        (b'"n":2,', b'"n":2,,', "line 4: the log is damaged"),
        (b'"rx":["', b'"rx":["1', "line 3: .*does not fit"),
        (b'"volts":[', b'"volts":[NaN,', "line 3"),
    ],
)
def test_a_bad_log_names_the_line_and_the_cause(tmp_path, old, new, message):
    (tmp_path / "a.jsonl").write_bytes(SAMPLE.read_bytes().replace(old, new, 1))
    with pytest.raises(hwctl.InputError, match=message):
        hwctl.read_log(tmp_path / "a.jsonl")
