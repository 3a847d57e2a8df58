"""A bench that turns, on the hardware route."""

import csv
import json
import os
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.bench import motorised
from sim.virtual.faults import Fault, Faults
from tests.hwctl.safety.lab import BENCH, GUARDED, HAND_SET
from tests.hwctl.safety.processes import needs_posix, wait_until

TX, RX, WEIGHTS = [[1, 1, 1]] * 2, [[0] * 4] * 2, [0.6, 0.8]
TABLES = {
    "rotctld": 'model = "rotctld"\nport = "tcp://<rotator>"\nsettle_s = 0\n',
    "grbl": 'model = "grbl"\nport = "<grbl>"\nsettle_s = 0\n',
}
every_model = pytest.mark.parametrize("model", TABLES)
CAMPAIGN = "campaign", "bench.toml", "plan.toml", "-y", "--log", "a.jsonl"
OWN_CLASS = """
import threading
from pathlib import Path

class Table:
    def __init__(self):
        self.at, self.stopped = 0.0, threading.Event()
    def move_to(self, angle_deg):
        if angle_deg == 99:
            Path("moving").touch()
            self.stopped.clear()
            self.stopped.wait()
        self.at = angle_deg + 0.25
    def position(self):
        return self.at
    def stop(self):
        Path("moving").unlink(missing_ok=True)
        self.stopped.set()
"""


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(motorised, "POLL_S", 0.002)


@pytest.fixture
def turning(make_lab):
    def make(model, *changes, more=""):
        lab = make_lab(*changes, text=f"{BENCH}\n[positioner]\n{TABLES[model]}{more}")
        lab.motor, lab.controller = lab.twins.motor, lab.endpoints["positioner"]
        if model == "grbl":
            lab.controller.boot_s = 0.01
        return lab

    return make


def plan(angles, step='kind = "measure"\nrandom = 2', top=""):
    Path("plan.toml").write_text(f"{top}\n[[step]]\n{step}\nangle_deg = {angles}\n")


def add_table(lab, keys):
    lab.path.write_text(f"{lab.path.read_text()}\n[positioner]\n{keys}\n")


def logged(name):
    return hwctl.read_log("a.jsonl").columns[name].tolist()


def azimuths(motor):
    return [move[0] for move in motor.moves]


@every_model
def test_it_turns_once_to_each_angle_with_rf_off(turning, cli, model):
    lab, radiating = turning(model), []
    lab.motor.speed_up = 500
    lab.on_message = lambda _: lab.motor.is_moving and radiating.extend(lab.radiating)
    plan([350, 10, -20])
    assert "turned between -20 and 350 deg, with RF off" in cli(*CAMPAIGN)
    assert azimuths(lab.motor) == [350, 10, -20]
    assert radiating
    assert not any(radiating)
    cli("export", "a.jsonl", "-o", "a.csv")
    rows = list(csv.DictReader(Path("a.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["angle_deg"]) for row in rows] == [350, 350, 10, 10, -20, -20]
    assert len({row["rx1"] for row in rows[::2]}) == 1


def test_a_campaign_on_hamlibs_own_daemon(lab, cli, rotctld):
    axes = "min_elevation_deg = 0\nmax_elevation_deg = 90"
    add_table(lab, f'model = "rotctld"\nport = "{rotctld}"\nsettle_s = 0.1\n{axes}')
    plan("[1.5, -0.5]\nelevation_deg = 1")
    cli(*CAMPAIGN)
    assert (logged("angle_deg"), logged("elevation_deg")) == ([1.5, 1.5, -0.5, -0.5], [1] * 4)


def test_the_angle_read_back_is_logged_beside_the_one_asked_for(turning, cli):
    turning("rotctld").controller.device.decimals = 0
    plan(10.3)
    cli(*CAMPAIGN)
    assert (logged("angle_deg"), logged("asked_angle_deg")) == ([10, 10], [10.3, 10.3])


@pytest.mark.parametrize(
    ("angles", "problem"),
    [
        ("[10, 370]", "angle_deg = 370 (10 points the same way) is outside -180 to 360"),
        ("[10, 300]", "all that positioner's controller allows"),
        ("10\nelevation_deg = 5", "has no elevation"),
        ("{ first = 0, last = 9, step = 1 }", "from = 0, to = 350"),
        ("{ from = 0, to = 9, step = 0 }", "larger step"),
        ("nan", "angle_deg"),
    ],
)
def test_a_bad_angle_anywhere_is_refused_before_anything_moves(turning, cli, angles, problem):
    lab = turning("rotctld", more="max_deg = 200")
    lab.edit("max_deg = 200", "")
    plan(angles)
    assert problem in " ".join(cli(*CAMPAIGN, status=2).split())
    assert (lab.motor.moves, lab.raised) == ([], [])


def test_an_angle_needs_a_positioner(lab, cli):
    assert "needs a positioner" in cli("run", "bench.toml", "--angle-deg", 5, "-y", status=2)


@every_model
def test_a_stall_ends_the_run_and_resume_turns_back(turning, cli, model):
    lab = turning(model, more="stall_s = 0.1")
    lab.motor.stops_deg = -180, 25
    plan([20, 40, 60])
    assert "stalled at 25 deg, on its way to 40 deg" in cli(*CAMPAIGN, status=None)
    lab.assert_safe()
    lab.motor.stop()
    lab.motor.stops_deg = -180, 360
    cli("resume", "a.jsonl", "-y")
    assert logged("angle_deg") == [20, 20, 20, 40, 40, 60, 60]
    assert lab.motor.axes_deg[0] == 60


def test_a_controller_that_takes_the_short_way_is_halted(turning):
    lab = turning("rotctld")
    lab.motor.speed_up, go = 2, lab.motor.go
    lab.motor.go = lambda axes_deg, speed_deg_s: go((axes_deg[0] - 360, 0), speed_deg_s)
    with hwctl.open_bench(lab.path) as bench:
        with pytest.raises(hwctl.BenchError, match="wrong way"):
            bench.turn_to(200)
        assert not lab.motor.is_moving


def test_a_reading_during_which_it_moved_is_taken_again(turning):
    lab = turning("rotctld")
    with hwctl.open_bench(lab.path) as bench:
        assert bench.turn_to(30) == (30, None)

        def bump(_):
            if all(lab.radiating):
                lab.motor.put((33, 0))
                lab.on_message = None

        lab.on_message = bump
        assert bench.read(TX, RX, WEIGHTS).angle == (30, None)
    assert azimuths(lab.motor) == [30, 30]


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_no_fault_of_its_link_files_a_reading_under_a_false_angle(turning, model, seed):
    lab = turning(model, ("retries = 4", "retries = 20"), more="stall_s = 0.3")
    lab.edit("timeout_s = 1.0\nsettle_s = 0", "timeout_s = 0.1\nsettle_s = 0")
    errors_deg = []
    with suppress(hwctl.BenchError), hwctl.open_bench(lab.path) as bench:
        for angle_deg in (120, 35, 0, 270, -45):
            bench.turn_to(angle_deg)
            read_deg = bench.read(TX, RX, WEIGHTS).angle.azimuth_deg
            errors_deg.append(abs(read_deg - lab.motor.axes_deg[0]))
            if len(errors_deg) == 1:
                lab.controller.faults = Faults(0.1, seed)
    assert max(errors_deg) <= 0.5
    assert not any(lab.radiating)


def test_a_controller_that_says_0_for_360_is_not_read_before_it_has_turned(turning):
    lab = turning("rotctld", more="stall_s = 0.1")
    lab.motor.speed_up, twin = 200, lab.controller.device
    answer = twin._answer
    twin._answer = lambda line: (answer(line)[0].replace("360.00\n", "0.00\n"), 0)
    with hwctl.open_bench(lab.path) as bench:
        assert bench.turn_to(360) == (360, None)
        assert lab.motor.axes_deg[0] == 360


def test_a_key_of_another_model_is_named(lab, cli):
    add_table(lab, 'model = "manual"\nport = "COM3"')
    assert '"manual" has no use for port' in cli("run", "bench.toml", "--sim", status=2)


def test_a_run_with_no_angle_moves_nothing_until_it_is_resumed(turning):
    lab = turning("rotctld")
    lab.motor.put((77, 0))

    def cut_short(count, _):
        if count == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), hwctl.open_bench(lab.path) as bench:
        hwctl.optimize(bench, "direct", 12, log="a.jsonl", progress=cut_short)
    assert lab.motor.moves == []
    lab.motor.put((5, 0))
    with hwctl.open_bench(lab.path) as bench:
        hwctl.optimize(bench, "direct", 12, log="a.jsonl", resume=True)
    assert set(logged("angle_deg")) == {77}


def test_references_are_all_read_at_one_angle(turning, cli):
    turning("rotctld")
    plan([10, 20, 30], top="reference_every = 3")
    cli(*CAMPAIGN)
    pairs = list(zip(logged("role"), logged("angle_deg"), strict=True))
    assert {angle for role, angle in pairs if role != "list"} == {10}
    assert [angle for role, angle in pairs if role == "list"] == [10, 10, 20, 20, 30, 30]


def test_a_controller_that_cannot_home_keeps_its_zero_between_commands(turning, cli):
    lab = turning("grbl")
    cli("run", "bench.toml", "--angle-deg", 40, "-y", "--log", "a.jsonl")
    cli("set", "bench.toml", "--tx", "101", "--rx", "0101", "--angle-deg", 350, "-y")
    assert "The positioner is halted" in cli("safe", "bench.toml")
    assert cli("apply", "bench.toml", "a.jsonl", "-y", "--json")["angle_deg"] == 40
    assert azimuths(lab.motor) == [40, 350, 40]


def test_a_restart_in_mid_move_loses_the_zero_until_the_operator_gives_it(turning, cli):
    lab = turning("grbl")
    lab.motor.speed_up = 1
    lab.on_message = lambda _: (
        lab.motor.is_moving and lab.controller.faults.forced.append(Fault.REBOOT)
    )
    plan(90)
    assert "its zero is lost" in cli(*CAMPAIGN, status=None)
    lab.on_message, lab.motor.speed_up = None, 1e4
    assert "zero was lost during a move" in cli("resume", "a.jsonl", "-y", status=None)
    lab.motor.put((15, 0, 0))
    cli("resume", "a.jsonl", "-y", typed="\nabout 15\n15\n")
    assert (azimuths(lab.motor)[-1], logged("angle_deg")) == (90, [90, 90])


def test_homing_comes_after_consent_and_fixes_the_zero(turning, cli):
    lab = turning("grbl", more="zero_deg = -1")
    lab.controller.device.settings[22] = 1
    lab.motor.put((123, 0, 0))
    plan(-30)
    cli(*CAMPAIGN[:3], status=None, typed="n\n")
    assert lab.motor.moves == []
    cli(*CAMPAIGN)
    assert azimuths(lab.motor) == [0, -30]


@needs_posix
@every_model
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_signal_halts_it(turning, spawn, model, stop):
    lab = turning(model, GUARDED)
    lab.motor.speed_up = 0.1
    plan(300)
    process = spawn(*CAMPAIGN)
    wait_until(lambda: lab.motor.is_moving, process)
    os.kill(process.pid, getattr(signal, stop))
    printed = process.communicate(timeout=60)[1]
    assert not lab.motor.is_moving
    assert "RF is off" in printed
    assert ("the positioner is halted" in printed) == (stop == "SIGKILL")


def test_safe_halts_it_from_a_broken_file(turning, cli):
    lab = turning("rotctld", more="max_deg = 300")
    lab.edit("[positioner]", "[positoner]")
    lab.edit("max_deg = 300", 'max_deg = "wide"')
    lab.motor.go((300, 0), 1e-4)
    assert "RF is off.\nThe positioner is halted." in cli("safe", "bench.toml")
    assert not lab.motor.is_moving


def test_a_dead_positioner_is_named_after_rf_has_gone_off(turning, cli):
    lab = turning("rotctld")
    lab.edit("timeout_s = 1.0\nsettle_s = 0", "timeout_s = 0.05")
    lab.silence("positioner")
    lab.press_rf_key(0, on=True)
    printed = cli("safe", "bench.toml", status=None)
    assert 0 <= printed.index("RF is off.") < printed.index("MAY STILL BE TURNING")
    lab.assert_safe()


def test_by_hand_the_prompt_names_the_angle_and_the_way(make_lab, cli):
    add_table(make_lab(*HAND_SET), 'model = "manual"')
    plan([350, 10, 20])
    printed = cli(*CAMPAIGN, typed="\n1O\n10,5\n", status=None)
    assert "with RF on, since hwctl cannot switch it" in printed
    assert "Turn positioner to 10 deg (by -340)" in printed
    assert "nobody to ask" in printed
    assert logged("angle_deg") == [350, 350, 10.5, 10.5]


def test_a_users_class_is_asked_about_and_never_taken_for_a_source(lab, cli):
    Path("mine.py").write_text(OWN_CLASS)
    add_table(lab, 'driver = "mine.py:Table"\nsettle_s = 0')
    plan(10)
    cli(*CAMPAIGN)
    assert logged("angle_deg") == [10.25, 10.25]
    assert "mine.py:Table" in cli("resume", "a.jsonl", status=2)
    assert "RF is off.\nThe positioner is halted." in cli("safe", "bench.toml")


@needs_posix
def test_a_users_move_that_blocks_is_stopped(lab, spawn):
    Path("mine.py").write_text(OWN_CLASS)
    add_table(lab, 'driver = "mine.py:Table"')
    plan(99)
    process = spawn(*CAMPAIGN)
    wait_until(Path("moving").exists, process)
    process.send_signal(signal.SIGINT)
    assert "TURNING" not in process.communicate(timeout=60)[1]
    assert not Path("moving").exists()


@every_model
@pytest.mark.slow
def test_doctor_turns_it_a_little(turning, cli, model):
    lab = turning(model, more="max_deg = 0\nstall_s = 0.1")
    assert "it read -3 deg, and came back to 0 deg" in cli(
        "doctor", "bench.toml", "-y", status=None
    )
    lab.motor.stops_deg = 0, 0
    assert "FAIL  positioner: it has stalled" in cli("doctor", "bench.toml", "-y", status=None)


@pytest.mark.parametrize("route", ["--sim", "--virtual"])
@pytest.mark.parametrize("table", [*TABLES.values(), 'model = "manual"', 'driver = "no.py:Table"'])
def test_a_dry_run_reads_the_winners_at_each_angle_and_resumes(lab, cli, route, table):
    add_table(lab, table)
    search = '[[step]]\nkind = "optimize"\nmethod = "direct"\nbudget = 10\nangle_deg = [0, 90]'
    plan("{ from = 20, to = 0, step = 10 }", 'kind = "measure"\nwinners = true', top=search)
    summary = cli(*CAMPAIGN, route, "--json")
    assert logged("angle_deg")[20:] == [20, 20, 10, 10, 0, 0]
    assert [one["angle_deg"] for one in summary["comparison"]] == [0, 90, 20, 10, 0]
    assert summary["estimate"]["seconds"] > 180 / 6
    assert max(logged("power_w")[20::2]) > 1.05 * min(logged("power_w")[20::2])
    whole_w, lines = logged("power_w"), Path("a.jsonl").read_text().splitlines(keepends=True)
    cut = next(at for at, line in enumerate(lines) if json.loads(line).get("n") == 16)
    Path("a.jsonl").write_text("".join(lines[:cut]))
    cli("resume", "a.jsonl")
    np.testing.assert_allclose(logged("power_w"), whole_w)
    assert "differs" not in Path("a.jsonl").read_text()
