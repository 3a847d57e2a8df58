"""A user's classes on the hardware route, beside a built-in board's twin."""

import re
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest

import hwctl
from sim.virtual.boards import NativeBoard

DRIVERS = """
from the_lab import lab

class Radio:
    def __init__(self, address):
        lab.made += 1
        self.serial_number = address
    def radiate(self, frequency_hz, power_dbm, phase_deg, channel):
        lab.before_radiate()
        lab.levels_dbm[channel] = power_dbm
        lab.peak_mw = max(lab.peak_mw, sum(10 ** (one / 10) for one in lab.levels_dbm.values()))
    def rf_off(self, channel):
        lab.levels_dbm.pop(channel, None)
    def close(self):
        lab.closed += 1

class Pins:
    def write(self, levels):
        lab.pins = levels

class Receiver:
    def __init__(self):
        lab.receivers += 1
    def tune(self, frequency_hz):
        lab.tuned.append(frequency_hz)
    def read(self):
        return lab.read()
"""
BENCH = """
settle_s = 0
retries = 3
reconnect_s = 0.1

[tx]
antennas = 2
switches = 2
wiring = ["pins:0-1", "built-in:0-1"]
hold = [{ antenna = 1, switch = 2, state = "short" }]

[transmitter]
kind = "generators"
frequency_hz = 2.4e9
power_dbm = 10

[limits]
max_total_dbm = 10
max_received_dbm = -10

[run]
method = "direct"
budget = 30

[[board]]
name = "pins"
driver = "mine.py:Pins"
outputs = 3

[[board]]
name = "built-in"
port = "PORT"
outputs = 8

[[meter]]
name = "receiver"
driver = "mine.py:Receiver"
unit = "dBm"
timeout_s = 0.5

[[generator]]
name = "A"
driver = "mine.py:Radio"
options = { address = "R7" }
channel = 0
timeout_s = 0.5

[[generator]]
name = "B"
driver = "mine.py:Radio"
options = { address = "R7" }
channel = 1
timeout_s = 0.5
"""
RUN = "run", "lab/bench.toml", "-y", "--log", "a.jsonl"


class Lab(SimpleNamespace):
    def usual_reading(self):
        if not self.levels_dbm:
            return -100
        return -40 + 3 * self.pins[0] + 2 * (self.board.outputs & 1)

    def after(self, count, then):
        """`then` takes the place of the readings after the first few."""
        usual = iter(range(count))
        self.read = lambda: self.usual_reading() if next(usual, None) is not None else then()

    def edit(self, old, new, file="bench.toml"):
        path = self.folder / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def assert_safe(self):
        assert (self.levels_dbm, self.pins, self.board.outputs) == ({}, [0, 1, 0], 0)


@pytest.fixture
def lab(tmp_path, server, monkeypatch):
    lab = Lab(made=0, closed=0, receivers=0, peak_mw=0, levels_dbm={}, pins=None, tuned=[])
    lab.board, lab.folder, lab.release = NativeBoard(8, "1"), tmp_path / "lab", threading.Event()
    lab.read, lab.before_radiate = lab.usual_reading, lambda: None
    monkeypatch.setitem(sys.modules, "the_lab", SimpleNamespace(lab=lab))
    lab.folder.mkdir()
    (lab.folder / "mine.py").write_text(DRIVERS)
    (lab.folder / "bench.toml").write_text(BENCH.replace("PORT", server.on_serial(lab.board).port))
    yield lab
    lab.release.set()


def test_they_run_beside_a_built_in_board_within_the_limits(lab, cli):
    found = cli(*RUN, "--json")
    assert found["power_w"] == pytest.approx(10 ** (-65 / 10))
    assert (lab.made, lab.closed, lab.tuned) == (1, 1, [2.4e9])
    assert 9 < lab.peak_mw <= 10 + 1e-6
    lab.assert_safe()


def test_doctor_and_a_campaign_use_them(lab, cli, tmp_path):
    assert "ok    A: mine.py:Radio, serial number R7" in cli("doctor", "lab/bench.toml", "-y")
    steps = '[[step]]\nkind = "optimize"\nbudget = 12\nfrequency_hz = [9e8, 2.4e9]'
    (tmp_path / "c.toml").write_text(steps)
    lab.tuned.clear()
    cli("campaign", "lab/bench.toml", "c.toml", "-y")
    assert lab.tuned == [9e8, 2.4e9]
    lab.assert_safe()


def test_an_exception_is_retried_and_the_object_is_made_anew_if_it_persists(lab, cli):
    def unplugged():
        if lab.receivers == 1:
            raise OSError("unplugged")
        return lab.usual_reading()

    lab.after(5, unplugged)
    assert cli(*RUN, "--json")["retries"] == 2
    assert (lab.receivers, lab.made) == (2, 1)


def test_a_radio_that_is_the_meter_too_goes_off_before_it_is_made_anew(lab, cli):
    lab.edit('"mine.py:Receiver"', '"mine.py:Radio"\noptions = { address = "R7" }')
    closing = "    def read(self):\n        return lab.read()\n    def close(self):\n"
    lab.edit("    def close(self):\n", closing + "        lab.tuned += lab.levels_dbm\n", "mine.py")

    def unplugged():
        if lab.made == 1:
            raise OSError("unplugged")
        return lab.usual_reading()

    lab.after(5, unplugged)
    assert cli(*RUN, "--json")["power_w"] == pytest.approx(10 ** (-65 / 10))
    assert (lab.made, lab.closed, lab.tuned) == (2, 2, [])
    assert hwctl.read_log("a.jsonl").columns["power_w"].min() > 1e-8  # none was read in the dark


class WithUnit(float):
    """As pint's quantities are."""

    units = "dBW"


def fails_with(error):
    def fail():
        raise error

    return fail


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        (fails_with(OSError("gone")), r"gave up after 3 retries. receiver: mine.py:Receiver.read"),
        (fails_with(NameError("x")), "NameError('x') at"),
        (fails_with(SystemExit(0)), "raised SystemExit(0)"),
        (lambda: None, "returned None. It must return one number in dBm"),
        (lambda: "-33.5", "returned '-33.5'"),
        (lambda: float("nan"), "answered nan"),
        (lambda: True, "returned True"),
        (lambda: [-30, -31], "returned [-30, -31]"),
        (lambda: [[1], [2, 3]], "returned [[1], [2, 3]]"),
        (lambda: 1j, "returned 1j"),
        (lambda: WithUnit(-30), "a number with a unit of its own"),
        (lambda: 9.9e37, "past range_dbm"),
        ("hangs", "read did not return within 0.5 s"),
    ],
)
def test_a_bad_meter_ends_the_run_clearly_with_rf_off_and_the_log_whole(lab, cli, trouble, message):
    lab.after(5, lab.release.wait if trouble == "hangs" else trouble)
    printed = cli(*RUN, status=1)
    assert message in printed
    assert "Traceback" not in printed
    lab.assert_safe()
    log = hwctl.read_log("a.jsonl")
    assert (len(log.columns["role"]), log.events[-1].event) == (5, "stop")


def test_a_radiate_that_hangs_and_then_ends_leaves_rf_off(lab, cli):
    def hang():
        lab.before_radiate = lab.release.wait
        return lab.usual_reading()

    lab.after(3, hang)
    printed = cli(*RUN, status=1)
    assert "radiate did not return" in printed
    assert re.search("RF MAY STILL BE ON.*may yet switch RF on", printed)
    lab.assert_safe()
    hanging = [one for one in threading.enumerate() if one.name == "mine.py:Radio"]
    lab.release.set()
    for thread in hanging:
        thread.join(5)
    assert hanging
    assert lab.levels_dbm == {}


def test_a_radiate_that_is_only_late_is_waited_for_and_undone(lab, cli):
    def be_late():
        lab.before_radiate = lambda: lab.release.wait(0.7)
        return lab.usual_reading()

    lab.after(3, be_late)
    assert cli(*RUN, status=1).rstrip().endswith("RF is off.")
    assert lab.levels_dbm == {}


def test_an_rf_off_that_fails_is_reported_loudly(lab, cli):
    lab.edit("lab.levels_dbm.pop(channel, None)", "raise OSError('stuck')", "mine.py")
    assert "RF MAY STILL BE ON" in cli(*RUN, status=1)


@pytest.mark.parametrize("verdict", [False, np.False_, 0])
def test_a_check_that_says_no_in_any_way_drops_the_reading(lab, cli, verdict):
    lab.verdicts = iter([None, True, np.True_, verdict])
    check = "    def check(self):\n        return next(lab.verdicts, None)\n"
    lab.edit("class Receiver:\n", "class Receiver:\n" + check, "mine.py")
    assert cli(*RUN, "--json")["retries"] == 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("def rf_off", "async def rf_off"),
        ("lab.levels_dbm.pop(channel, None)", "yield lab.levels_dbm.pop(channel, None)"),
    ],
)
def test_an_rf_off_whose_body_never_runs_is_not_believed(lab, cli, old, new):
    lab.edit(old, new, "mine.py")
    printed = cli(*RUN, status=1)
    assert "RF MAY STILL BE ON" in printed
    assert "async or yield" in printed
    assert lab.peak_mw == 0


def test_a_wrapper_that_raises_for_what_it_lacks_just_lacks_it(lab, cli):
    lookup = "    def __getattr__(self, name):\n        raise KeyError(name)\n"
    lab.edit("class Pins:\n", "class Pins:\n" + lookup, "mine.py")
    assert cli(*RUN, "--json")["power_w"] == pytest.approx(10 ** (-65 / 10))


def test_too_much_power_trips_and_the_log_is_not_resumed(lab, cli):
    lab.after(4, lambda: -5)
    assert "past limits.max_received_dbm = -10" in cli(*RUN, status=1)
    lab.assert_safe()
    assert "trips limits.max_received_dbm" in cli("resume", "a.jsonl", "-y", status=2)


@pytest.mark.parametrize("answer", [np.inf, np.nan, 9.9e37])
@pytest.mark.parametrize("unit", ["V", "dBm", "S21"])
def test_every_way_to_say_overload_trips_and_is_not_resumed(lab, cli, unit, answer):
    lab.edit('unit = "dBm"', f'unit = "{unit}"')
    lab.edit("settle_s", "load_ohm = 5000\nsettle_s")
    if unit == "V":
        lab.edit("max_received_dbm = -10", "max_rectifier_v = 1")
    if unit == "S21":
        lab.edit("max_received_dbm = -10", "")
    answers = iter([-30 if unit == "dBm" else 0.01] * 4)
    lab.read = lambda: next(answers, answer)
    assert "hwctl resume" not in cli(*RUN, status=1)
    lab.assert_safe()
    assert [event.event for event in hwctl.read_log("a.jsonl").events] == ["limit", "stop"]
    lab.peak_mw = 0
    assert "would radiate that setting again" in cli("resume", "a.jsonl", "-y", status=2)
    assert lab.peak_mw == 0


def test_resume_asks_before_it_loads_anything_even_to_switch_rf_off(lab, cli):
    lab.after(8, fails_with(NameError()))
    assert "NameError" in cli(*RUN, status=1)
    lab.read, made = lab.usual_reading, lab.made
    printed = cli("resume", "a.jsonl", typed="n\n", status=1)
    assert "mine.py:Radio" in printed
    assert "its driver was not run" in printed
    lab.edit("retries", "retires")
    assert "Did you mean retries" in cli("resume", "a.jsonl", typed="n\n", status=2)
    assert lab.made == made
    lab.edit("retires", "retries")
    assert cli("resume", "a.jsonl", "-y", "--json")["measurements"] == 30 + 1  # it checks the room


def test_resume_refuses_a_meter_whose_unit_has_changed(lab, cli):
    lab.after(8, fails_with(NameError()))
    assert "NameError" in cli(*RUN, status=1)
    lab.edit('unit = "dBm"', 'unit = "nW"')
    lab.read = lambda: 100
    assert "meter[1].unit is nW, and the log was made with dBm" in cli(
        "resume", "a.jsonl", "-y", status=2
    )


def test_safe_reaches_them_whatever_else_is_wrong_with_the_file(lab, cli):
    cli("set", "lab/bench.toml", "--tx", "00", "-y")
    assert len(lab.levels_dbm) == 2
    lab.edit("power_dbm = 10", "power_dbm = 99")
    cli("safe", "lab/bench.toml")
    lab.assert_safe()
    lab.levels_dbm = {0: 5, 1: 5}
    lab.edit("settle_s = 0", "settle_s = = 0")
    assert "not valid TOML" in cli("safe", "lab/bench.toml", status=2)
    assert lab.levels_dbm == {}


@pytest.mark.parametrize("route", ["--sim", "--virtual"])
def test_a_dry_run_loads_none_of_it(lab, cli, tmp_path, route):
    (lab.folder / "mine.py").write_text("raise SystemExit('loaded')")
    assert cli(*RUN, route, "--json")["measurements"] == 30
    lines = (tmp_path / "a.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "b.jsonl").write_text("".join(lines[:12]))
    assert cli("resume", "b.jsonl", "--json")["measurements"] == 30


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mine.py:Receiver", "mine.py:Reciever", "no Reciever in it. It defines Radio, Pins"),
        ("mine.py:Receiver", "nothing.py:Receiver", "nothing.py: cannot read it"),
        ("mine.py:Receiver", "mine.py:Pins", "mine.py:Pins has no method read"),
        ("mine.py:Receiver", "mine.py:lab", "Name a class"),
        ('unit = "dBm"', 'unit = "dBm"\noptions = { gain = 1 }', "unexpected keyword argument"),
        ('unit = "dBm"', 'unit = "dBm"\nserial_number = "X"', "serial_number is '', not 'X'"),
    ],
)
def test_a_class_that_cannot_be_used_is_explained_with_rf_off(lab, cli, old, new, message):
    lab.levels_dbm = {0: 5}
    lab.edit(old, new)
    assert message in cli(*RUN, status=1)
    assert lab.levels_dbm == {}


def test_a_radio_with_a_coarse_step_is_given_only_its_steps(lab):
    lab.edit("channel = 0", "channel = 0\npower_step_db = 2")
    with hwctl.open_bench(lab.folder / "bench.toml") as bench:
        reading = bench.read([[0, 0], [0, 0]], None, [0.8, 0.6])
        assert lab.levels_dbm == {0: 8, 1: 5.56}
    assert reading.setting.weights[0] == pytest.approx(10 ** (-2 / 20))
