"""Every way for a real process to end, on the hardware route."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

import hwctl
from tests.hwctl.safety.processes import RUN, is_measuring, needs_posix, wait_until

pytestmark = needs_posix


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP", "SIGABRT"])
def test_a_signal_leaves_the_bench_safe_and_the_log_closed(lab, spawn, name):
    number = getattr(signal, name)
    process = spawn(*RUN, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    wait_until(is_measuring, process)
    assert all(lab.radiating)
    process.send_signal(number)
    errors = process.communicate(timeout=30)[1]
    assert process.returncode == 128 + number
    assert "The best setting so far" in errors
    assert "hwctl resume a.jsonl" in errors
    assert errors.endswith("RF is off.\n")
    assert "Traceback" not in errors
    lab.assert_safe()
    assert hwctl.read_log("a.jsonl").events[-1].message == "interrupted"


def test_a_signal_does_not_wait_for_a_long_settling(make_lab, spawn):
    lab = make_lab(("settle_s = 0", "settle_s = 500"))
    process = spawn(*RUN)
    wait_until(lambda: all(lab.radiating), process)
    process.terminate()
    assert process.wait(timeout=30) == 128 + signal.SIGTERM
    lab.assert_safe()


def test_a_second_hwctl_is_refused_and_safe_works_after_a_crash(lab, spawn, cli):
    process = spawn(*RUN)
    wait_until(is_measuring, process)
    for words in ("run bench.toml --yes", "resume a.jsonl --yes", "safe bench.toml"):
        assert "another hwctl" in cli(*words.split(), status=1)
    process.kill()
    process.wait()
    assert all(lab.radiating)
    assert hwctl.read_log("a.jsonl").events == []
    cli("safe", "bench.toml")
    lab.assert_safe()


def test_a_full_disk_leaves_the_bench_safe_and_the_log_whole(lab, spawn):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    process = spawn(*RUN, preexec_fn=small_disk)
    errors = process.communicate(timeout=60)[1]
    assert "cannot write the log" in errors
    assert process.returncode == 1
    lab.assert_safe()
    assert f'"n":{len(hwctl.read_log("a.jsonl").volts) + 1},' in errors


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_set_leaves_rf_on_only_if_it_could_say_so(lab):
    words = "set", "bench.toml", "--tx", "101", "--rx", "0101", "-y"
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([sys.executable, "-m", "hwctl", *words], stdout=full)
    assert done.returncode != 0
    assert lab.raised
    lab.assert_safe()


def test_a_program_that_never_leaves_the_bench_still_ends_safe(lab):
    program = (
        "import hwctl\n"
        "opened = hwctl.open_bench('bench.toml')\n"
        "opened.__enter__().measure([[1, 1, 1]] * 2, [[0] * 4] * 2, [1, 0])\n"
    )
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60)
    assert lab.raised
    lab.assert_safe()


def test_a_worker_that_a_users_bench_forks_can_be_ended(tmp_path):
    program = """
import multiprocessing, time, hwctl

class Forking:
    n_tx, n_rx, n_switches, load_ohm = 1, 1, 3, 1.0

    def measure(self, *_):
        worker = multiprocessing.get_context("fork").Process(target=time.sleep, args=[60])
        worker.start()
        time.sleep(0.05)
        worker.terminate()
        worker.join(10)
        print(worker.exitcode)
        worker.kill()
        raise SystemExit

hwctl.optimize(Forking())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == (f"{-signal.SIGTERM}\n", "")
