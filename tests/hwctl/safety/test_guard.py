"""RF goes off when the program is killed, crashes or freezes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import hwctl
from hwctl.disk.cache import cache_folder
from hwctl.guard import client
from tests.hwctl.safety.lab import GUARDED, VNA
from tests.hwctl.safety.processes import (
    OPENING,
    RUN,
    is_measuring,
    needs_posix,
    run_program,
    wait_until,
)

pytestmark = needs_posix
SET = "set", "bench.toml", "--tx", "101", "--rx", "0101", "-y"
RADIATING = "bench = hwctl.open_bench('bench.toml').open()\nbench.measure(TX, RX, [0.6, 0.8])\n"
KILLED = "os.kill(os.getpid(), signal.SIGKILL)\n"
ACTED = "hwctl guard: the program that used bench.toml ended without switching RF off. RF is off."
RADIO = """
from pathlib import Path

class Radio:
    def radiate(self, frequency_hz, power_dbm, phase_deg):
        Path("radiating").touch()
    def rf_off(self):
        Path("radiating").unlink(missing_ok=True)
"""


@pytest.fixture
def lab(make_lab):
    return make_lab(GUARDED)


def use_a_radio(lab):
    """A driver with no `check`, so that only the guard's own word can show that it went off."""
    Path("mine.py").write_text(RADIO)
    resource = lab.twins.file.generator[1].resource
    lab.edit(f'model = "N5182B"\nresource = "{resource}"', 'driver = "mine.py:Radio"')


@pytest.mark.parametrize("source", ["on sockets", "on a serial port", "a VNA"])
def test_killing_a_runs_whole_process_group_leaves_rf_off(make_lab, server, spawn, source):
    lab = make_lab(GUARDED, *(VNA if source == "a VNA" else ()))
    if source == "on a serial port":
        lab.edit(lab.endpoints["left"].resource, server.on_serial(lab.generators[0]).resource)
    process = spawn(*RUN, start_new_session=True)
    wait_until(is_measuring, process)
    assert all(lab.radiating)
    os.killpg(process.pid, signal.SIGKILL)
    assert ACTED in process.communicate(timeout=60)[1]
    assert not any(lab.radiating)
    if source == "a VNA":  # its user's sweep is back
        assert (lab.generators[0].state["type"], lab.generators[0].state["points"]) == ("LIN", 201)
    assert (cache_folder() / "guard.log").read_text().endswith(f"{ACTED}\n")


@pytest.mark.parametrize(
    "ending",
    [
        "import ctypes; ctypes.string_at(0)",
        "signal.signal(signal.SIGINT, signal.SIG_DFL); signal.raise_signal(signal.SIGINT)",
    ],
    ids=["a segmentation fault", "Ctrl-C with our handler taken away"],
)
def test_a_crash_in_an_open_bench_leaves_rf_off(lab, ending):
    done = run_program(RADIATING + ending)
    assert done.returncode < 0
    assert ACTED in done.stderr
    assert lab.raised
    assert not any(lab.radiating)


def test_a_child_that_outlives_the_program_holds_up_neither_the_guard_nor_the_next_run(lab, cli):
    forking = "if not os.fork():\n    os.close(1); os.close(2)\n    os.read(0, 1); os._exit(0)\n"
    command = [sys.executable, "-c", OPENING + RADIATING + forking + KILLED]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert ACTED in process.stderr.read().decode()
        assert not any(lab.radiating)
        cli("run", "bench.toml", "-y")


def test_it_runs_a_users_driver_and_names_what_it_cannot_reach(make_lab):
    lab = make_lab(GUARDED, timeout_s=0.3)
    use_a_radio(lab)
    lab.on_message = lambda _: Path("done").exists() and lab.silence("left")
    done = run_program(
        RADIATING + "assert os.path.exists('radiating')\nopen('done', 'w')\n" + KILLED
    )
    assert done.returncode == -signal.SIGKILL
    assert "RF MAY STILL BE ON. SWITCH IT OFF BY HAND. left: " in done.stderr
    assert not Path("radiating").exists()


def test_the_next_command_waits_for_the_guard(lab, cli):
    use_a_radio(lab)
    slow_start = "    def __init__(self):\n        time.sleep(1.5 * ('guard' in sys.argv[0]))\n"
    Path("mine.py").write_text("import sys, time" + RADIO + slow_start)
    command = [sys.executable, "-c", OPENING + RADIATING + KILLED]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        process.wait(60)
        assert "RF IS ON" in cli(*SET)
        assert ACTED in process.stderr.read()
    assert lab.radiating[0]
    assert Path("radiating").exists()


@pytest.mark.slow
def test_a_program_that_wakes_from_a_freeze_logs_nothing_more_and_may_start_again(lab):
    use_a_radio(lab)
    lab.edit(lab.twins.file.generator[0].resource, "")
    lab.edit('model = "SMB100A"\nresource = ""', 'driver = "other.py:Radio"')
    Path("other.py").write_text(RADIO.replace("radiating", "other"))
    program = """
import hwctl.guard.client
hwctl.guard.client.SILENCE_S = 2

def freeze(count, reading):
    if count == 5:
        open("frozen", "w").close()
        os.kill(os.getpid(), signal.SIGSTOP)

with hwctl.open_bench("bench.toml") as bench:
    try:
        hwctl.optimize(bench, log="a.jsonl", progress=freeze)
    except hwctl.BenchError as error:
        print(error, flush=True)
    bench.measure(TX, RX, [0.6, 0.8])
    print(os.path.exists("radiating"), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", OPENING + program], **pipes) as process:
        try:
            wait_until(Path("frozen").exists, process)
            assert "has stopped responding. RF is off." in next(filter(str.strip, process.stderr))
            assert not Path("radiating").exists()
        finally:
            process.send_signal(signal.SIGCONT)
        printed, errors = process.communicate(timeout=60)
    assert "its guard took over to switch RF off" in printed
    assert len(hwctl.read_log("a.jsonl").volts) == 5
    assert printed.endswith("True\n")
    assert ACTED in errors, "a new guard had taken the place of the first"


def test_a_freeze_in_mid_reading_drops_that_reading(lab, monkeypatch):
    with hwctl.open_bench(lab.path) as bench:
        guard, meter = bench._bench.guard, lab.endpoints["dmm 1"].device
        acquire = meter._acquire

        def frozen(channels):
            guard._last_beat_s -= client.SILENCE_S
            acquire(channels)

        monkeypatch.setattr(meter, "_acquire", frozen)
        with pytest.raises(hwctl.BenchError, match="stood still"):
            hwctl.optimize(bench, log="a.jsonl")
        lab.assert_safe()
    assert len(hwctl.read_log("a.jsonl").volts) == 0


def test_set_dismisses_it_and_so_does_a_program_that_just_ends(lab, spawn):
    assert spawn(*SET).communicate(timeout=60)[1].strip().endswith("from 2 antennas.")
    assert all(lab.radiating)
    done = run_program(RADIATING)
    assert (done.returncode, done.stderr) == (0, "")
    lab.assert_safe()


def test_a_bench_file_can_do_without(make_lab):
    lab = make_lab()
    assert run_program(RADIATING + KILLED).stderr == ""
    assert all(lab.radiating)


@pytest.mark.parametrize("python", ["absent", "/bin/sh"])
def test_a_guard_that_cannot_start_is_missed_aloud(lab, cli, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    assert "there is no guard" in cli("run", "bench.toml", "-y")
    lab.assert_safe()
