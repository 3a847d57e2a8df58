"""A logged reading is of the logged setting and carrier, and a completed one is never lost."""

from pathlib import Path
from time import monotonic as now

import numpy as np
import pandas as pd
import pytest

import hwctl
from sim.virtual.faults import Fault

TX, RX = np.ones((2, 3)), np.zeros((2, 4))
RUN = "run", "bench.toml", "-y", "--log", "a.jsonl"
CUSTOM = 'model = "custom"\ncommands = { read = "VAL1?" }\nresource = "ASRL<dmm 2>"'
CUSTOM_METER = ('resource = "<dmm 2>"', CUSTOM)


def cut(name, lines, to=None):
    Path(to or name).write_text("".join(Path(name).read_text().splitlines(True)[:lines]))


def once_read(lab, count, action):
    """Act in the middle of a measurement: after its setting is on, and before its meter reads."""
    meter, readings = lab.endpoints["dmm 1"].device, []
    acquire = meter._acquire

    def acting(channels):
        readings.append(channels)
        if len(readings) == count:
            action()
        acquire(channels)

    meter._acquire = acting


@pytest.mark.parametrize("device", ["board", "left", "right"])
def test_a_device_that_restarts_under_a_reading_spoils_none(lab, cli, device):
    once_read(lab, 5, lab.endpoints[device].device.reboot)
    cli(*RUN)
    assert len(lab.assert_log_is_true("a.jsonl")) == 12
    events = hwctl.read_log("a.jsonl").events
    assert [one.event for one in events] == ["retry", "reconnect", "stop"]
    assert events[1].message == f"{device} is back"


def test_a_meter_that_restarts_gives_no_reading_on_its_defaults(lab):
    with hwctl.open_bench(lab.path) as bench:
        bench.measure(TX, RX, [1, 0])
        meter = lab.endpoints["dmm 2"].device
        meter.reboot()
        bench.measure(TX, RX, [1, 0])
    assert float(meter.options[None]["range"]) == 1


def test_a_reading_begins_only_after_the_last_change_has_settled(make_lab):
    lab, times_s = make_lab(("settle_s = 0", "settle_s = 0.15")), {}
    with hwctl.open_bench(lab.path) as bench:
        bench.measure(TX, RX, [0, 1])
        lab.on_message = lambda _: times_s.setdefault((lab.board.outputs, len(lab.raised)), now())
        once_read(lab, 1, lambda: times_s.update(read=now()))
        bench.measure(TX, RX, [1, 0])
        lab.on_message = None
    read_s = times_s.pop("read")
    assert read_s - max(times_s.values()) >= 0.15


def test_all_meters_integrate_at_once(lab):
    """The second meter is asked without waiting for the first, which is slow to answer."""
    with hwctl.open_bench(lab.path) as bench:
        lab.endpoints["dmm 1"].faults.outage_s = 0.5
        lab.endpoints["dmm 1"].faults.forced.append(Fault.DELAY_REPLY)
        asked_s = {}
        lab.on_message = lambda name: asked_s.setdefault(name, now())
        bench.measure(TX, RX, [1, 0])
    assert asked_s["dmm 2"] - asked_s["dmm 1"] < 0.5


def test_each_exported_row_has_its_own_carrier(lab, cli):
    step = '[[step]]\nkind = "baseline"\ncoder = "0110"\nbudget = 10\npower_dbm = [5, -5]'
    Path("plan.toml").write_text(f"reference_every = 4\n{step}")
    cli("campaign", "bench.toml", "plan.toml", "-y", "--log", "a.jsonl")
    cut("a.jsonl", -6)
    cli("resume", "a.jsonl", "-y")
    lab.assert_log_is_true("a.jsonl")
    cli("export", "a.jsonl")
    powers_dbm = pd.read_csv("a.csv").groupby(["run", "role"])["power_dbm"].agg(set)
    assert powers_dbm[0, "survey"] == powers_dbm[1, "reference"] == {10}
    assert powers_dbm[0, "search"] == powers_dbm[1, "check"] == {5}
    assert powers_dbm[1, "search"] == {-5}


@pytest.mark.parametrize("trouble", ["late", "twice"])
def test_a_custom_meter_out_of_step_misfiles_nothing(make_lab, cli, trouble):
    lab = make_lab(CUSTOM_METER, ("retries = 4", "retries = 10"), timeout_s=0.2)
    meter = lab.endpoints["dmm 2"].device
    if trouble == "late":
        meter.delays_s.extend([0, 0, 0, 0.65, *[0.02] * 30])
    else:
        once_read(lab, 4, lambda: setattr(meter, "repeats", 1))
    assert cli(*RUN, "--json")["retries"] > 0
    assert len(lab.assert_log_is_true("a.jsonl")) == 12


@pytest.mark.parametrize(
    ("answer", "edits", "cause"),
    [
        ("-33.5", [], "over its range"),
        ("1E+9", [], "over its range"),
        ("-33.5", [("max_rectifier_v = 1", "")], "dBm"),
        (
            "-33.5",
            [("max_rectifier_v = 1", ""), ("commands", "range_v = 100\ncommands")],
            "was sent",
        ),
    ],
)
def test_a_reading_that_cannot_be_volts_stops_the_run(make_lab, cli, answer, edits, cause):
    lab = make_lab(CUSTOM_METER, *edits, timeout_s=0.1)
    lab.endpoints["dmm 2"].device.texts.extend([answer] * 50)
    assert cause in cli(*RUN, status=1)
    assert hwctl.read_log("a.jsonl").results == []
    lab.assert_safe()


def test_resume_checks_the_devices_and_the_room(lab, cli):
    cli(*RUN, "--budget", 40)
    for name in "bcd":
        cut("a.jsonl", 25, f"{name}.jsonl")
    assert "the room is as it was" in cli("resume", "b.jsonl", "-y")
    lab.twins.room.loss_db += 0.6
    lab.twins._clock.ticks += 1
    assert "the room HAS CHANGED" in cli("resume", "c.jsonl", "-y")
    lab.board.serial_number = "other"
    assert "board: the log was made with" in cli("resume", "d.jsonl", "-y", status=1)
    lab.assert_safe()


def test_resume_follows_the_devices_to_new_addresses(make_lab, cli):
    old = make_lab()
    cli(*RUN)
    cut("a.jsonl", 7)
    cut("a.jsonl", 7, "b.jsonl")
    for name in old.endpoints:
        old.silence(name)
    new = make_lab()
    cli("resume", "a.jsonl", "-y")
    new.path.rename("moved.toml")
    cli("resume", "b.jsonl", "--bench", "moved.toml", "-y")
    assert len(new.assert_log_is_true("a.jsonl")) == len(new.assert_log_is_true("b.jsonl")) == 13


@pytest.mark.parametrize(
    "edit", [('"board:0-2"', '"board:2-0"'), ("switch = 3", "switch = 2"), ("5000", "4700")]
)
def test_resume_refuses_a_bench_that_has_become_another_experiment(lab, cli, edit):
    cli(*RUN)
    cut("a.jsonl", 7)
    lab.edit(*edit)
    assert "Start a new run" in cli("resume", "a.jsonl", "-y", status=2)
    assert cli("resume", "a.jsonl", "--as-logged", "-y", "--json")["measurements"] == 13


def test_doctor_finds_a_cut_wire_and_a_dead_device(lab, cli):
    lab.twins._patterns = lambda: {"board": lab.board.outputs & ~(1 << 13)}
    found = cli("doctor", "bench.toml", "-y", "--json")
    assert [(f["subject"], f["observed"]) for f in found if "no effect" in f["observed"]] == [
        ("rx2", "no effect above the noise from switch 2")
    ]
    lab.assert_safe()
    lab.endpoints["dmm 1"].device.receive = lambda data: b"\xff\n"
    assert "FAIL  dmm 1" in cli("doctor", "bench.toml", "-y", status=1)


@pytest.mark.parametrize("edit", [("power_dbm = 10", "power_dbm = 0"), ('d:0-2"', 'd:2-0"')])
def test_python_does_not_resume_on_a_bench_that_has_become_another_experiment(lab, edit):
    with hwctl.open_bench(lab.path, sim=True) as bench:
        hwctl.optimize(bench, budget=12, log="a.jsonl")
    cut("a.jsonl", 7)
    lab.edit(*edit)
    with (
        hwctl.open_bench(lab.path, sim=True) as bench,
        pytest.raises(hwctl.InputError, match="the log was made with"),
    ):
        hwctl.optimize(bench, budget=12, log="a.jsonl", resume=True)
