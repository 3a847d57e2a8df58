"""A real process on the hardware route, against virtual devices that this process watches."""

import json
import signal
import sys
import time

import numpy as np
import pytest

import hwctl
from hwctl.bench.routes import load_rig
from hwctl.bench.simulated import Scene
from hwctl.bench.virtual import VirtualLab
from hwctl.log.reader import LogReader
from hwctl.log.records import Measurement

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
RUN = "run", "bench.toml", "--yes", "--budget", 100_000, "--log", "a.jsonl"


@pytest.fixture
def lab(bench_file, server):
    path = bench_file(
        ("settle_s = 0.01", "settle_s = 0\nreconnect_s = 0.2"), ("noise = 1.0", "noise = 0")
    )
    rig = load_rig(path, sim=True)
    lab = VirtualLab(rig, Scene(rig), server, 0)
    text = path.read_text("utf-8")
    for old, new in zip(rig.bench.addresses, lab.bench.addresses, strict=True):
        text = text.replace(f'"{old}"', f"{json.dumps(new)}\ntimeout_s = 1", 1)
    path.write_text(text, "utf-8")
    return lab


def radiating(lab):
    return [generator.rf_on for generator in lab.generators]


def assert_safe(lab):
    assert not any(radiating(lab))
    assert [board.outputs for board in lab.boards.values()] == [0, 0]


def wait_for_measurements(log, process):
    deadline_s = time.monotonic() + 60
    while not log.exists() or log.read_bytes().count(b"\n") < 20:
        assert process.poll() is None
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_the_bench_safe_and_the_log_closed(lab, spawn, tmp_path, name):
    number = getattr(signal, name)
    process = spawn(*RUN, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    wait_for_measurements(tmp_path / "a.jsonl", process)
    assert all(radiating(lab))
    process.send_signal(number)
    errors = process.communicate(timeout=30)[1]
    assert process.returncode == 128 + number
    assert "The best setting so far" in errors
    assert "Traceback" not in errors
    assert_safe(lab)
    assert hwctl.read_log(tmp_path / "a.jsonl").events[-1].message == "interrupted"


def test_a_second_hwctl_is_refused_and_safe_works_after_a_crash(lab, spawn, cli, tmp_path):
    process = spawn(*RUN)
    wait_for_measurements(tmp_path / "a.jsonl", process)
    assert "another hwctl" in cli("run", "bench.toml", "--yes", status=1)
    assert "another hwctl" in cli("resume", "a.jsonl", "--yes", status=1)
    process.kill()
    process.wait()
    assert all(radiating(lab))
    cli("safe", "bench.toml")
    assert_safe(lab)


@posix_only
def test_a_full_disk_leaves_the_bench_safe_and_the_log_whole(lab, spawn, tmp_path):
    import resource

    process = spawn(
        *RUN, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000,) * 2)
    )
    assert "cannot write the log" in process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert_safe(lab)
    assert len(hwctl.read_log(tmp_path / "a.jsonl").volts) > 10


def test_a_dead_generator_is_reported_loudly_and_the_rest_go_off(lab):
    coders = np.zeros((4, 39))

    def lose_a_generator():
        with hwctl.open_bench("bench.toml") as bench:
            bench.measure(coders, coders, np.full(4, 0.5))
            lab.generators[0].receive = lambda data: b"?\n"

    with pytest.raises(hwctl.BenchError, match=r"RF MAY STILL BE ON.*generator 1"):
        lose_a_generator()
    assert radiating(lab) == [True, False, False, False]
    assert lab.boards["tx"].outputs == 0


def test_it_asks_before_radiating(lab, cli):
    assert "10 dBm in all, at 2.4 GHz" in cli("run", "bench.toml", typed="n\n", status=1)
    assert "--yes" in cli("run", "bench.toml", typed="", status=2)
    assert lab.generators[0].frequency_hz != 2.4e9
    assert "SIMULATED" not in cli("run", "bench.toml", "--budget", 10, typed="y\n")
    assert_safe(lab)


def test_apply_set_and_read_leave_a_setting_on_until_safe(lab, cli):
    found = cli("run", "bench.toml", "-y", "--budget", 40, "--log", "a.jsonl", "--json")
    cli("apply", "bench.toml", "a.jsonl", "-y")
    assert cli("read", "bench.toml", "--json")["power_w"] == pytest.approx(found["power_w"])
    cli("set", "bench.toml", "--tx", "0" + "1" * 38, "--rx", "1" * 39, "-y")
    assert lab.boards["tx"].outputs == 1 | 1 << 40 | 1 << 80 | 1 << 120
    assert all(radiating(lab))
    cli("safe", "bench.toml")
    assert_safe(lab)


def test_doctor_finds_a_cut_wire_and_a_dead_device(lab, cli):
    sense = lab._volts
    lab._volts = lambda pins, carriers: sense(pins | {"rx": pins["rx"] & ~(1 << 44)}, carriers)
    found = cli("doctor", "bench.toml", "-y", "--json")
    assert [(f["subject"], f["observed"]) for f in found if "no effect" in f["observed"]] == [
        ("rx2", "no effect seen from switches 5")
    ]
    assert_safe(lab)
    lab.generators[1].receive = lambda data: b"\xff\n"
    assert "FAIL  generator 2" in cli("doctor", "bench.toml", "-y", status=1)


def test_resume_on_hardware_checks_the_devices_and_the_room(lab, cli, tmp_path):
    cli("run", "bench.toml", "-y", "--budget", 40, "--log", "a.jsonl")
    lines = (tmp_path / "a.jsonl").read_bytes().splitlines(keepends=True)
    for name in "bcd":
        (tmp_path / f"{name}.jsonl").write_bytes(b"".join(lines[:25]))
    assert "the room is as it was" in cli("resume", "b.jsonl", "-y")
    lab._scene._loss_db += 3
    assert "the room HAS CHANGED" in cli("resume", "c.jsonl", "-y")
    lab.boards["rx"].serial_number = "other"
    assert "rx: the log was made with" in cli("resume", "d.jsonl", "-y", status=1)


def test_over_voltage_trips_and_keeps_the_reading(bench_file, cli):
    bench_file(("max_rectifier_v = 1.0", "max_rectifier_v = 0.001"))
    assert "max_rectifier_v" in cli("run", "bench.toml", "--sim", "--log", "a.jsonl", status=1)
    log = hwctl.read_log("a.jsonl")
    assert log.volts[-1].max() > 0.001 >= log.volts[:-1].max()
    assert [event.event for event in log.events] == ["limit", "stop"]


def test_no_channel_passes_its_limit_and_no_held_switch_moves(bench_file, cli):
    bench_file(("max_channel_dbm = 13", "max_channel_dbm = 6"), ("# hold", "hold"))
    cli("run", "bench.toml", "--sim", "--log", "a.jsonl")
    columns = hwctl.read_log("a.jsonl").columns
    assert 5.9 < 10 + 10 * np.log10(columns["w1_re"] ** 2 + columns["w1_im"] ** 2).max() <= 6.0001
    assert {coder[6] for coder in columns["tx1"]} == {"1"}


def test_with_faults_every_logged_reading_is_the_true_one(bench_file, cli, tmp_path):
    options = "--noise", 0, "--budget", 200, "--method", "direct", "--json"
    faulty = cli("demo", "--faults", 0.02, "--log", "a.jsonl", *options)
    clean = cli("demo", *options)
    assert faulty["retries"] > 10
    assert clean["retries"] == 0
    assert faulty["runs"][0]["setting"] == clean["runs"][0]["setting"]
    truth = load_rig(bench_file(("noise = 1.0", "noise = 0")), sim=True)
    logged = [one for one in LogReader(tmp_path / "a.jsonl") if isinstance(one, Measurement)]
    assert len(logged) == 200
    for one in logged:
        expected = truth.read(one.reading.setting, 0)
        np.testing.assert_allclose(one.reading.volts, expected, rtol=1e-6, atol=1e-12)
