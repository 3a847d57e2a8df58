"""A reading past a limit switches RF off at once, and nothing leads back to its setting."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

import hwctl
from drivers.errors import DeviceError
from tests.hwctl.scripted import fail

TX, RX = np.ones((2, 3)), np.zeros((2, 4))
RUN = "run", "bench.toml", "-y", "--log", "a.jsonl"
TRIPPING = ("max_rectifier_v = 1", "max_rectifier_v = 0.002")
TRIPPING_AT_ONCE = ("max_rectifier_v = 1", "max_rectifier_v = 1e-9")
OVERLOADING = (
    ("max_rectifier_v = 1", "max_rectifier_v = 0.1"),
    ("noise = 0", "noise = 0\npath_loss_db = 15"),
    ('name = "dmm 1"', 'name = "dmm 1"\nrange_v = 0.1'),
    ('name = "dmm 2"', 'name = "dmm 2"\nrange_v = 0.1'),
)
ANALYSER = """
rx = { antennas = 1, switches = 5, wiring = ["b:0-4"] }
board = [{ name = "b", port = "<board>", outputs = 8 }]
transmitter = { kind = "manual", frequency_hz = 2.4e9, power_dbm = 0 }
generator = [{ name = "g", resource = "<g>" }]
meter = [{ name = "analyser", resource = "<m>", model = "FSV", range_dbm = -70 }]
run = { budget = 10 }
"""
REFUSED = "would radiate that setting again"


def forget_its_pattern(board):
    """From now on, the board answers each check as if it had restarted."""
    answer = board._answer
    board._answer = lambda words: ("STATE", "BOOT") if words == ("GET",) else answer(words)


def test_a_reading_past_the_limit_trips_and_is_kept(make_lab, cli):
    lab = make_lab(TRIPPING)
    printed = cli(*RUN, "--budget", 200, status=1)
    assert "past limits.max_rectifier_v" in printed
    assert "hwctl resume" not in printed
    log = hwctl.read_log("a.jsonl")
    assert log.volts[-1].max() > 0.002 >= log.volts[:-1].max(initial=0)
    assert [event.event for event in log.events] == ["limit", "stop"]
    lab.assert_safe()
    assert "max_rectifier_v" in cli("apply", "bench.toml", "a.jsonl", "-y", status=2)


@pytest.mark.parametrize("route", [[], ["--sim"], ["--virtual"]], ids=str)
def test_an_overloaded_meter_trips_at_once(make_lab, cli, route):
    lab = make_lab(*OVERLOADING)
    printed = cli(*RUN, *route, status=1)
    assert "over its range of 0.12 V, so a rectifier is past limits.max_rectifier_v" in printed
    assert [event.event for event in hwctl.read_log("a.jsonl").events] == ["limit", "stop"]
    assert not any(lab.radiating)
    assert "would radiate that setting again" in cli("resume", "a.jsonl", "-y", status=2)


@pytest.mark.parametrize("route", ["--sim", "--virtual"])
def test_with_no_limit_both_dry_runs_stop_at_an_overload(make_lab, cli, route):
    make_lab(*OVERLOADING, ("max_rectifier_v = 0.1", ""))
    printed = cli(*RUN, route, status=1)
    assert "range_v" in printed
    assert "cable" not in printed


def test_after_a_trip_resume_never_radiates_that_setting_again(make_lab, cli):
    lab = make_lab(TRIPPING)
    cli(*RUN, "--budget", 200, status=1)
    lab.forget()
    assert "would radiate that setting again" in cli("resume", "a.jsonl", "-y", status=2)
    lab.edit("power_dbm = 10", "power_dbm = 0")
    assert "power_dbm is 0.0, and the log was made with 10" in cli("resume", "a.jsonl", status=2)
    assert "would radiate" in cli("resume", "a.jsonl", "--as-logged", "-y", status=2)
    assert lab.raised == []

    lab.edit("power_dbm = 0", "power_dbm = 10")
    lab.edit(*reversed(TRIPPING))
    cli("resume", "a.jsonl", "-y")
    resumed = next(one for one in hwctl.read_log("a.jsonl").events if one.event == "resume")
    assert resumed.bench["limits"]["max_rectifier_v"] == 1


def test_rf_is_off_before_a_callback_hears_of_the_reading_that_tripped(make_lab):
    lab, radiating = make_lab(TRIPPING_AT_ONCE), []
    with hwctl.open_bench(lab.path) as bench, pytest.raises(hwctl.BenchError, match="max_rect"):
        hwctl.optimize(bench, progress=lambda *_: radiating.append(any(lab.radiating)))
    assert radiating == [False]


def test_rf_is_off_before_a_method_tidies_up_after_a_trip(make_lab):
    lab, radiating = make_lab(TRIPPING), []

    def wanderer(problem, rng):
        try:
            lab.twins.room.loss_db -= 30
            while True:
                yield problem.random_setting(rng)
        finally:
            radiating.append(any(lab.radiating))

    with hwctl.open_bench(lab.path) as bench, pytest.raises(hwctl.BenchError, match="max_rect"):
        hwctl.optimize(bench, wanderer)
    assert radiating == [False]


def test_a_trip_counts_though_another_device_faults_in_that_measurement(make_lab, cli):
    lab = make_lab(TRIPPING_AT_ONCE)
    forget_its_pattern(lab.board)
    assert "past limits.max_rectifier_v" in cli(*RUN, status=1)
    assert len(hwctl.read_log("a.jsonl").volts) == 0
    lab.forget()
    assert REFUSED in cli("resume", "a.jsonl", "-y", status=2)
    assert lab.raised == []


def test_a_trip_counts_though_another_meter_is_dead(make_lab):
    lab = make_lab(TRIPPING_AT_ONCE, timeout_s=0.1)
    with hwctl.open_bench(lab.path) as bench:
        lab.silence("dmm 1")
        with pytest.raises(hwctl.BenchError, match="rectifier 2 gave"):
            bench.measure(TX, RX, [1, 0])


def test_after_an_analyser_overloads_resume_waits_for_a_wider_range(cli):
    Path("bench.toml").write_text(ANALYSER)
    assert "too much RF" in cli(*RUN, "--sim", status=1)
    assert REFUSED in cli("resume", "a.jsonl", status=2)
    assert REFUSED in cli("resume", "a.jsonl", "--bench", "bench.toml", status=2)
    Path("bench.toml").write_text(ANALYSER.replace("-70", "0"))
    assert cli("resume", "a.jsonl", "--bench", "bench.toml", "--json")["measurements"] == 10


def test_resume_builds_on_no_reading_of_more_power_than_was_sent(make_lab, cli):
    custom = 'model = "custom"\nrange_v = 100\ncommands = { read = "V?" }\nresource = "ASRL<dmm 2>"'
    lab = make_lab(("max_rectifier_v = 1", ""), ('resource = "<dmm 2>"', custom))
    lab.endpoints["dmm 2"].device.texts.extend(["-33.5"] * 50)
    assert "that was sent" in cli(*RUN, status=1)
    lab.endpoints["dmm 2"].device.texts.clear()
    assert "that was sent" in cli("resume", "a.jsonl", "-y", status=2)
    assert "that was sent" in cli("apply", "bench.toml", "a.jsonl", "-y", status=2)


def test_a_wider_range_on_another_voltmeter_does_not_lift_the_refusal(make_lab, cli):
    lab = make_lab(*OVERLOADING[1:3], ('name = "dmm 2"', 'name = "dmm 2"\nrange_v = 10'))
    assert "dmm 1: a reading was over its range" in cli(*RUN, status=1)
    lab.forget()
    assert REFUSED in cli("resume", "a.jsonl", "-y", status=2)
    assert lab.raised == []


def test_a_trip_counts_though_another_meter_has_failed_for_good(make_lab):
    with hwctl.open_bench(make_lab(TRIPPING_AT_ONCE).path) as bench:
        first_meter = bench._bench.rack.devices[-2]
        first_meter.read = partial(fail, DeviceError("dmm 1", "it refused its range"))
        with pytest.raises(hwctl.BenchError, match="rectifier 2 gave"):
            bench.measure(TX, RX, [1, 0])
