"""At every instant, the power at the connectors is within the limits and what was agreed to."""

import math
from pathlib import Path

import numpy as np
import pytest

import hwctl
from sim.virtual.faults import Fault
from sim.virtual.generators import LEFTOVERS
from tests.hwctl.safety.lab import HAND_SET, ONE_SOURCE

TX, RX = np.ones((2, 3)), np.zeros((2, 4))
RUN = "run", "bench.toml", "-y", "--log", "a.jsonl"


@pytest.mark.parametrize("fault", [None, Fault.LOSE_REQUEST, Fault.LOSE_REPLY, Fault.STOP_READING])
@pytest.mark.parametrize("device", ["left", "right"])
def test_levels_fall_before_others_rise_whatever_message_is_lost(make_lab, device, fault):
    lab = make_lab(timeout_s=0.2)
    with hwctl.open_bench(lab.path) as bench:
        bench.measure(TX, RX, [0, 1])
        for weights in ([1, 0], [0, 1]):
            lab.endpoints[device].faults.forced.append(fault)
            bench.measure(TX, RX, weights)
    assert lab.peak_dbm == pytest.approx(10, abs=0.011)
    assert lab.peak_dbm <= 10 + 1e-9


@pytest.mark.parametrize("leftover", LEFTOVERS)
def test_what_was_left_on_a_generator_is_undone_or_refused(lab, leftover):
    for generator in lab.generators:
        generator.leave(leftover)
        generator.rf_on = True
    lab.forget()
    try:
        with hwctl.open_bench(lab.path) as bench:
            hwctl.optimize(bench, "direct", 10, log="a.jsonl")
    except hwctl.BenchError as error:
        refusal = str(error)
        assert "left: " in refusal or "right: " in refusal
    else:
        assert len(lab.assert_log_is_true("a.jsonl")) == 10
        assert lab.frequencies_hz == {2.4e9}
    assert lab.peak_dbm <= 10 + 1e-9
    lab.assert_safe()


def test_no_channel_passes_its_limit(make_lab, cli):
    lab = make_lab(("max_channel_dbm = 10", "max_channel_dbm = 7.5"))
    cli(*RUN, "--budget", 60)
    assert lab.peak_channel_dbm == pytest.approx(7.5)
    typed = "set", "bench.toml", "--tx=111", "--rx=0000", "--weight=1", "--weight=0", "-y"
    assert "10.00 dBm is past limits.max_channel_dbm" in cli(*typed, status=2)


def test_the_question_covers_the_reference_readings(lab, cli):
    step = '[[step]]\nkind = "measure"\nrandom = 3\npower_dbm = -20\nfrequency_hz = 5.8e9'
    Path("plan.toml").write_text(f"reference_every = 2\n{step}")
    printed = cli("campaign", "bench.toml", "plan.toml", "--log", "a.jsonl", typed="y\n")
    assert "up to 10 dBm in all, at 2.4, 5.8 GHz" in printed
    lab.assert_within_question(printed)
    at_high_band = [dbm for outputs in lab.raised for dbm, hz in outputs if hz == 5.8e9]
    assert max(at_high_band) < -20, "a retune must not carry the old level along"
    lab.assert_log_is_true("a.jsonl")


def test_nothing_is_radiated_without_a_yes(lab, cli):
    assert "10 dBm in all, at 2.4 GHz" in cli("run", "bench.toml", typed="n\n", status=1)
    assert "--yes" in cli("run", "bench.toml", typed="", status=2)
    assert lab.raised == []
    assert "SIMULATED" not in cli("run", "bench.toml", typed="y\n")
    lab.assert_safe()


def test_resume_keeps_to_a_limit_that_was_lowered_since(lab, cli):
    cli(*RUN)
    Path("a.jsonl").write_text("".join(Path("a.jsonl").read_text().splitlines(True)[:6]))
    lab.edit("max_total_dbm = 10", "max_total_dbm = 5")
    lab.forget()
    assert "past limits.max_total_dbm = 5" in cli("resume", "a.jsonl", "-y", status=2)
    assert lab.raised == []


@pytest.mark.parametrize("changes", [(), ONE_SOURCE], ids=["two generators", "one source"])
def test_weights_of_zero_are_dark_and_small_ones_are_faint(make_lab, changes):
    lab = make_lab(*changes)
    with hwctl.open_bench(lab.path) as bench:
        faint = bench.read(TX, RX, np.full(2, 0.1 / math.sqrt(2)))
        assert lab.peak_dbm == pytest.approx(-10, abs=0.011)
        assert np.linalg.norm(faint.setting.weights) == pytest.approx(0.1, rel=2e-3)
        assert faint.setting.carrier == (2.4e9, 10)
        assert bench.measure(TX, RX, [0, 0]).tolist() == [0, 0]
        assert not any(lab.radiating)
        assert bench.measure(TX, RX, faint.setting.weights) == pytest.approx(faint.volts)


@pytest.mark.parametrize(
    ("changes", "weights"),
    [(HAND_SET, [0, 0]), (HAND_SET, [0.1, 0.1]), (HAND_SET, [1, 0]), (ONE_SOURCE, [1, 0])],
)
def test_weights_that_one_source_would_far_exceed_are_refused(make_lab, changes, weights):
    lab = make_lab(*changes)
    with hwctl.open_bench(lab.path) as bench, pytest.raises(hwctl.BenchError, match="cannot g"):
        bench.measure(TX, RX, weights)
    assert lab.raised == []


def test_a_phase_that_a_generator_cannot_take_is_moved_and_logged_so(lab):
    with hwctl.open_bench(lab.path) as bench:
        for asked_deg, applied_deg in ((179.3, 179), (179.7, -180), (180, -180)):
            reading = bench.read(TX, RX, [0, np.exp(1j * np.radians(asked_deg))])
            assert lab.generators[1].phase_deg == pytest.approx(applied_deg)
            assert reading.setting.weights[1] == pytest.approx(np.exp(1j * np.radians(applied_deg)))


def test_a_floor_that_passes_the_power_is_refused(make_lab, cli):
    make_lab(("power_dbm = 10", "power_dbm = 0\nmin_channel_dbm = -1"))
    assert "min_channel_dbm" in cli(*RUN, status=2)


def test_apply_says_before_it_asks_that_the_logs_power_is_not_the_bench_files(lab, cli):
    cli(*RUN)
    assert "was measured with" not in cli("apply", "bench.toml", "a.jsonl", "-y")
    lab.edit("power_dbm = 10", "power_dbm = -10")
    printed = cli("apply", "bench.toml", "a.jsonl", typed="n\n", status=1)
    assert printed.index("and not the -10 dBm at 2.4 GHz") < printed.index("up to 10 dBm")
