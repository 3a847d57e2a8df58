"""What a command makes of the files that a bench or a campaign names."""

import json
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.campaign import plan

BENCH = """load_ohm = 5000
[tx]
antennas = 2
switches = 1
wiring = ["b:0", "b:1"]
antenna = "antenna.npz"
[transmitter]
kind = "generators"
frequency_hz = 2.4e9
power_dbm = 10
[[board]]
name = "b"
port = "<port>"
outputs = 8
[[generator]]
name = "one"
resource = "<one>"
[[generator]]
name = "two"
resource = "<two>"
[[meter]]
name = "m"
resource = "<meter>"
"""
RANDOM = 'kind = "measure"\nrandom = 2\n'
LISTED = 'kind = "measure"\nfile = "list.csv"\n'


@pytest.fixture
def campaign(cli):
    def run(step, bench=BENCH, solved_at_hz=2.4e9, **expected):
        np.savez("antenna.npz", Z=50 * np.eye(2), E_oc=np.eye(4, 2), frequency_hz=solved_at_hz)
        Path("bench.toml").write_text(bench)
        Path("campaign.toml").write_text(f"[[step]]\n{step}")
        return cli("campaign", "bench.toml", "campaign.toml", "--sim", "--log", "log", **expected)

    return run


def test_files_that_agree_get_no_note(campaign):
    assert "note" not in campaign(RANDOM + "frequency_hz = 2.4e9")


def test_the_weights_of_a_list_are_applied(campaign):
    Path("list.csv").write_text("tx1,tx2,w1_real,w1_imag,w2_real,w2_imag\n0b0,0b1,.6,0,-.8,0\n")
    campaign(LISTED)
    columns = hwctl.read_log("log").columns
    assert [*columns["w1_re"], *columns["w2_re"]] == pytest.approx([0.6, -0.8], abs=0.01)


def test_a_list_too_long_for_its_log_is_refused(campaign, monkeypatch):
    monkeypatch.setattr(plan, "_MOST_LISTED_BYTES", 2000)
    Path("list.csv").write_text("tx1,tx2\n" + "0b0,0b1\n" * 100)
    assert "list.csv: these settings come to over" in campaign(LISTED, status=2)


def test_a_baseline_takes_a_coder_as_lists_spell_it(campaign):
    campaign('kind = "baseline"\ncoder = "0b1"\nbudget = 10')
    assert set(hwctl.read_log("log").columns["tx1"]) == {"1"}


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ('kind = "baseline"\ncoder = 0b1', "Put the coder in quotes"),
        ('kind = "baseline"\ncoder = "2"', "only 0 (short) and 1 (open)"),
        (RANDOM + "repeats = 10000000000000000000", "over 100000 runs"),
        (RANDOM + "frequency_hz = [2.4e9, 2450]", "For 2450 MHz, write 2450e6"),
    ],
)
def test_a_slip_in_a_step_is_refused_in_one_line(campaign, step, cause):
    (line,) = campaign(step, status=2).splitlines()
    assert cause in line


def test_an_antenna_for_another_frequency_is_noted_once(campaign):
    assert campaign(RANDOM, solved_at_hz=5.8e9).count("solved at 5.8 GHz, but the carrier") == 1


def test_a_sweep_says_what_stays_at_the_frequency_of_the_bench(campaign):
    printed = campaign(RANDOM + "frequency_hz = [2.4e9, 2.5e9]")
    assert "as far as 2.5 GHz, where tx.antenna was not solved" in printed
    Path("log").unlink()
    printed = campaign(RANDOM + "frequency_hz = [2.4e9, 2.5e9]", solved_at_hz=2.3e9)
    assert "as far as 2.5 GHz, but these are used as they are" in printed
    assert "2.4 GHz: tx.antenna" in printed


def test_a_carrier_in_gigahertz_stops_a_new_run(campaign):
    refusal = campaign(RANDOM, BENCH.replace("2.4e9", "5.8"), status=2)
    assert "bench.toml: transmitter.frequency_hz: 5.8 Hz is not a radio frequency" in refusal


def test_a_log_with_such_a_carrier_is_still_resumed(campaign, cli):
    campaign(RANDOM)
    header = json.loads(Path("log").read_text().partition("\n")[0])
    header["bench"]["transmitter"]["frequency_hz"] = 5.8
    Path("log").write_text(json.dumps(header) + "\n")
    assert "not a radio frequency" in cli("resume", "log")
    assert len(hwctl.read_log("log").columns["n"]) == 2
