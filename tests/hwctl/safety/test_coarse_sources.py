"""A source with coarse steps or short formats passes no limit, and is logged as it was sent."""

import math

import numpy as np
import pytest

import hwctl
from tests.hwctl.safety.lab import ONE_SOURCE

RUN = "run", "bench.toml", "-y", "--log", "a.jsonl"
TX, RX = np.ones((2, 3)), np.zeros((2, 4))
SHIFTERS = (
    ('"generators"', '"shifters"\nphase_wiring = ["board:6-7", "board:16-17"]'),
    ("frequency_hz", 'attenuator_wiring = ["board:18-20", "board:21-23"]\nfrequency_hz'),
    ("outputs = 16", "outputs = 24"),
    ONE_SOURCE[1],
)
VNA = """
load_ohm = 5000
rx = { antennas = 1, switches = 5, wiring = ["b:0-4"] }
transmitter = { kind = "manual", frequency_hz = 2.4e9, power_dbm = -3.02 }
[[board]]
name = "b"
port = "<board>"
outputs = 8
[[meter]]
name = "vna"
resource = "<vna>"
"""


def custom(model, keys="", frequency="{mhz}", power="{dbm}", phase="{deg}"):
    """The change that makes a custom generator of the lab's one of that model."""
    commands = (
        f'frequency = "F{frequency}", power = "W{power}", phase = "P{phase}", '
        'on = "E1", off = "E0", ask_on = "E?", ask_power = "W?"'
    )
    return f'model = "{model}"', f'model = "custom"\n{keys}\ncommands = {{ {commands} }}'


@pytest.mark.parametrize("keys", ["", "power_step_db = 1"])
def test_a_level_is_not_rounded_up_past_the_limit(make_lab, keys):
    lab = make_lab(custom("SMB100A", keys, power="{dbm:.0f}"))
    with hwctl.open_bench(lab.path) as bench:
        reading = bench.read(TX, RX, 10 ** ((np.array([9.6, -1]) - 10) / 20))
        assert [one.connector_dbm for one in lab.generators] == [9, -1]
    assert 10 + 20 * np.log10(np.abs(reading.setting.weights)) == pytest.approx([9, -1])
    assert lab.peak_dbm <= 10


@pytest.mark.parametrize(
    "changes",
    [
        [custom("SMB100A", power="{dbm:.0f}", phase="{rad:.1f}")],
        [custom("N5182B", "power_step_db = 0.5\nphase_step_deg = 22.5", phase="{deg360:.0f}")],
        [custom("SMB100A", "power_step_db = 3"), *ONE_SOURCE],
        [custom("SMB100A", "power_step_db = 3"), *SHIFTERS],
    ],
    ids=["formats", "steps", "one source", "shifters"],
)
def test_the_log_holds_what_was_sent(make_lab, cli, changes):
    lab = make_lab(*changes)
    cli(*RUN, "--budget", 20)
    assert len(lab.assert_log_is_true("a.jsonl")) == 20
    assert lab.peak_dbm <= 10 + 1e-6


def test_one_coarse_source_is_logged_below_the_carrier(make_lab):
    lab = make_lab(custom("SMB100A", "power_step_db = 3"), *SHIFTERS)
    with hwctl.open_bench(lab.path) as bench:
        weights = bench.read(TX, RX, [0.5**0.5] * 2).setting.weights
    assert 10 + 20 * math.log10(np.linalg.norm(weights)) == pytest.approx(9)


def test_a_frequency_between_two_steps_is_agreed_to_and_logged_as_sent(make_lab, cli):
    coarse = custom("SMB100A", "frequency_step_hz = 1e6", frequency="{mhz:.0f}")
    lab = make_lab(coarse, *ONE_SOURCE, ("2.4e9", "2.4004e9"))
    assert "at 2.4 GHz" in cli(*RUN)
    assert set(hwctl.read_log("a.jsonl").columns["frequency_hz"]) == lab.frequencies_hz == {2.4e9}


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (custom("SMB100A", frequency="{ghz:.1f}"), "would send 2400000000 Hz in place of 24404"),
        (custom("SMB100A", "frequency_step_hz = 1e6"), "different frequencies"),
    ],
)
def test_a_frequency_that_cannot_be_sent_is_refused(make_lab, cli, generator, message):
    lab = make_lab(generator, ("2.4e9", "2.4404e9"))
    assert message in cli(*RUN, status=2)
    assert lab.raised == []


@pytest.mark.parametrize(
    ("keys", "sent_dbm"),
    [('model = "ENA"', -3.05), ('model = "PNA"', -3.02), ('model = "PNA"\npower_step_db = 1', -4)],
)
def test_a_network_analyser_has_steps_too(make_lab, keys, sent_dbm):
    lab = make_lab(text=VNA + keys)
    with hwctl.open_bench(lab.path) as bench:
        (weight,) = bench.read(None, np.zeros((1, 5)), [1]).setting.weights
        assert lab.generators[0].connector_dbm == pytest.approx(sent_dbm)
    assert -3.02 + 20 * math.log10(abs(weight)) == pytest.approx(sent_dbm)
