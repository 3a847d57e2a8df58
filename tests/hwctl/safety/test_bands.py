"""The four rules hold while generators and meters step through a band."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest
import skrf

import hwctl
from drivers.resolution import Resolution
from hwctl.assembly.build import enter_bench, read_bench_file
from hwctl.bench.weighting import EqualSplit
from hwctl.benchfile.schema import BenchFile
from hwctl.doctor.band import check_reflection
from hwctl.dryrun.estimate import estimate
from hwctl.errors import LimitError
from hwctl.reading import Reading
from hwctl.setting import Carrier, Setting, carrier_over
from hwctl.tomlfile.reading import read_toml
from tests.hwctl.safety.lab import HAND_SET, ONE_SOURCE, VNA
from tests.hwctl.safety.test_record import RUN, cut, once_read

BAND_HZ = [2.38e9, 2.40e9, 2.42e9]
BAND = ("frequency_hz = 2.4e9", f"frequencies_hz = {BAND_HZ}")
SHORT = ('"direct"', '"random"'), ("budget = 12", "budget = 10")
TX, RX = np.ones((2, 3)), np.zeros((2, 4))


def assert_each_column_is_true(lab, readings):
    """Against the simulator, asked for one frequency at a time."""
    with enter_bench(read_bench_file(lab._twin_path, "sim")) as truth:
        for reading in readings:
            was = reading.setting
            for frequency_hz, volts in zip(
                reading.frequencies_hz, reading.traces["volts"].T, strict=True
            ):
                carrier = Carrier(frequency_hz, was.carrier.power_dbm)
                truth.allow([carrier])
                alone = truth.apply(Setting(was.tx_coders, was.rx_coders, was.weights, carrier))
                np.testing.assert_allclose(volts, truth.read(alone).values, rtol=1e-5, atol=1e-15)


@pytest.mark.parametrize("device", ["board", "left"])
def test_a_fault_at_one_step_repeats_the_whole_reading(make_lab, cli, device):
    lab = make_lab(BAND, *SHORT)
    once_read(lab, 5, lab.endpoints[device].device.reboot)
    printed = cli(*RUN)
    readings = lab.assert_log_is_true("a.jsonl")
    assert_each_column_is_true(lab, readings[:3])
    assert [one.event for one in hwctl.read_log("a.jsonl").events][:2] == ["retry", "reconnect"]
    assert lab.frequencies_hz == set(BAND_HZ)
    lab.assert_within_question(printed)
    lab.assert_safe()


def test_no_step_is_sent_after_one_that_trips(make_lab, cli):
    lab = make_lab(BAND, ("max_rectifier_v = 1", "max_rectifier_v = 1e-12"))
    with pytest.raises(LimitError), hwctl.open_bench(lab.path) as bench:
        hwctl.optimize(bench, "random", budget=10, log="a.jsonl")
    assert len(lab.frequencies_hz) == 1
    lab.assert_safe()
    with pytest.raises(hwctl.InputError, match="trips"), hwctl.open_bench(lab.path) as bench:
        hwctl.optimize(bench, "random", budget=10, log="a.jsonl", resume=True)


@pytest.mark.parametrize(("step", "n_logged"), [(1, 0), (3, 1)])
def test_ctrl_c_waits_for_the_last_step_alone(make_lab, step, n_logged):
    lab = make_lab(BAND)
    once_read(lab, step, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt), hwctl.open_bench(lab.path) as bench:
        hwctl.optimize(bench, "random", budget=10, log="a.jsonl")
    assert len(lab.assert_log_is_true("a.jsonl")) == n_logged
    assert len(lab.frequencies_hz) == step
    lab.assert_safe()


def test_a_sweep_moves_the_band_and_resumes(make_lab, cli):
    lab = make_lab(BAND, *ONE_SOURCE)
    Path("c.toml").write_text(
        '[[step]]\nkind = "measure"\nrandom = 2\nfrequency_hz = [2.4e9, 2.5e9]', "utf-8"
    )
    printed = cli("campaign", "bench.toml", "c.toml", "-y", "--log", "a.jsonl")
    lab.assert_within_question(printed)
    cut("a.jsonl", 3)
    cli("resume", "a.jsonl", "-y")
    assert_each_column_is_true(lab, lab.assert_log_is_true("a.jsonl"))
    bands_hz = np.unique(hwctl.read_log("a.jsonl").frequencies_hz, axis=0)
    assert bands_hz.tolist() == [BAND_HZ, [2.48e9, 2.50e9, 2.52e9]]


def test_a_vnas_sweeps_are_resumed_and_exported(make_lab, cli):
    lab = make_lab(*VNA, BAND, *SHORT, ('"PNA"', '"PNA"\nquantity = ["s21", "s11"]'))
    lab.assert_within_question(cli(*RUN))
    whole = hwctl.read_log("a.jsonl")
    cut("a.jsonl", 6)
    cli("resume", "a.jsonl", "-y")
    lab.assert_log_is_true("a.jsonl")
    lab.assert_safe()
    cli("export", "a.jsonl", "-o", "a.s2p", "--antenna", "2", "--measurement", "3")
    s = skrf.Network("a.s2p").s
    np.testing.assert_allclose(s[:, 1, 0], whole.traces["s21"][2, 1])
    np.testing.assert_allclose(s[:, 0, 0], whole.traces["s11"][2, 1])

    cut("a.jsonl", 6)
    lab.edit('["s21", "s11"]', '"s21"')
    assert "what the meters read" in cli("resume", "a.jsonl", "-y", status=2)


def test_a_resume_notices_a_reflection_that_has_kept_its_size(make_lab, cli):
    make_lab(*VNA, BAND, *SHORT, ('"PNA"', '"PNA"\nquantity = "s11"'))
    cli(*RUN)
    cut("a.jsonl", 6)
    lines = [json.loads(line) for line in Path("a.jsonl").read_text().splitlines()]
    for line in lines:
        if "s11" in line:  # as if the cable had been a quarter of a wave longer then
            line["s11"] = np.negative(line["s11"]).tolist()
    Path("b.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert "the room is as it was" in cli("resume", "a.jsonl", "-y")
    assert "the room HAS CHANGED" in cli("resume", "b.jsonl", "-y")


@pytest.mark.parametrize(
    ("s11", "advice"), [([0.2, 0.9], None), ([0.99, 0.98], "open cable"), ([0.5, 1.2], "Calibrate")]
)
def test_the_doctor_tells_an_antenna_from_a_cable(s11, advice):
    cure = check_reflection([Reading(None, np.array([one]), "s11") for one in s11]).cure
    assert advice in cure if advice else cure is None


def test_set_leaves_the_centre_on(make_lab, cli):
    lab = make_lab(BAND, *ONE_SOURCE)
    printed = cli("set", "bench.toml", "-y", "--tx", "111", "--rx", "0000")
    assert "RF IS ON, with 10 dBm at 2.4 GHz" in printed
    assert lab.generators[0].connector_hz == 2.4e9


def test_an_open_bench_measures_as_a_users_would(make_lab):
    with hwctl.open_bench(make_lab(BAND).path) as bench:
        assert bench.measure(TX, RX, [1, 0]).shape == (2, 3)
        assert list(bench.frequencies_hz) == BAND_HZ


def test_the_estimate_counts_each_step(make_lab):
    lab = make_lab(("settle_s = 0", "settle_s = 10"), BAND)
    assert estimate(read_toml(lab.path, BenchFile), 2).seconds == pytest.approx(60, rel=0.02)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("[2.4, 2.5]", "write 2.4e9"),
        ("[2.5e9, 2.4e9]", "from the lowest up"),
        ('["2.4 GHz", "low"]', r"frequencies_hz\[1\]"),
        ("[]", "frequency_hz"),
        ("[2.4e9, 2.5e9]\nfrequency_hz = 5.8e9", "outside frequencies_hz"),
        ("{ start = 2.4e9, stop = 2.5e9 }", "points = 11"),
    ],
)
def test_a_bad_band_is_refused(make_lab, given, words):
    lab = make_lab()
    lab.edit(BAND[0], f"frequencies_hz = {given}")
    with pytest.raises(hwctl.InputError, match=words):
        hwctl.open_bench(lab.path).open()
    assert not lab.raised


def test_a_hand_set_source_has_no_band(make_lab):
    with pytest.raises(hwctl.InputError, match="cannot step a hand-set source"):
        make_lab(*HAND_SET, BAND)


class InKilohertz(Resolution):
    def frequency_hz(self, asked_hz):
        return round(asked_hz, -3)


def test_a_band_finer_than_the_source_is_refused(make_lab):
    with enter_bench(read_bench_file(make_lab(BAND).path, "sim")) as bench:
        bench.weighting = EqualSplit(2, -100, [InKilohertz()])
        with pytest.raises(hwctl.InputError, match="round two of frequencies_hz to one"):
            bench.allow([carrier_over([2.4e9, 2.4e9 + 100], 0)])
