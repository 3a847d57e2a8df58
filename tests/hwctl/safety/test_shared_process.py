"""The rules hold whatever else runs in the process: users' code, threads, forks and slow disks."""

import builtins
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.bench import interlock
from hwctl.engine import recorder
from hwctl.log.writer import LogWriter
from tests.hwctl.safety.lab import VNA
from tests.hwctl.safety.processes import needs_posix, run_program, wait_until

pytestmark = needs_posix
TX, RX = np.ones((2, 3)), np.zeros((2, 4))
ONE_POINT = '[[step]]\nkind = "measure"\nrandom = 1\n'
WAIT = '[[step]]\nkind = "wait"\nmessage = "Align the horn"\n'


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(interlock, "_OVERDUE_S", 0.1)
    monkeypatch.setattr(recorder, "_SLOW_WRITE_S", 0.3)


def swallow(number):
    with suppress(KeyboardInterrupt):
        signal.raise_signal(number)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("where", ["method", "objective", "callback", "last callback"])
def test_a_signal_that_a_users_code_swallows_still_ends_the_run(lab, where, number):
    counts = []

    def maybe(place):
        if place == where and len(counts) == (20 if place == "last callback" else 4):
            swallow(number)

    def method(problem, rng):
        while True:
            maybe("method")
            yield problem.random_setting(rng)

    def objective(powers_w):
        maybe("objective")
        return powers_w.sum()

    def progress(count, _):
        counts.append(count)
        maybe("callback"), maybe("last callback")

    with hwctl.open_bench(lab.path) as bench:
        with pytest.raises(KeyboardInterrupt):
            hwctl.optimize(bench, method, 20, objective=objective, progress=progress)
        lab.assert_safe()
    assert len(counts) == (20 if where == "last callback" else 4)


def test_rf_goes_off_while_the_code_that_swallowed_a_signal_runs_on(lab):
    def training(problem, rng):
        yield problem.start
        swallow(signal.SIGTERM)
        wait_until(lambda: not any(lab.radiating), allowed_s=20)
        yield problem.start

    with hwctl.open_bench(lab.path) as bench, pytest.raises(KeyboardInterrupt):
        hwctl.optimize(bench, training)


def test_rf_goes_off_while_a_library_keeps_the_signal_from_its_handler(lab):
    """A thread of its own takes the signal, and the main one sleeps on in C."""
    program = """
import ctypes
bench = hwctl.open_bench("bench.toml").open()
bench.measure(TX, RX, [0.6, 0.8])
threading.Timer(0.2, lambda: signal.pthread_kill(threading.get_ident(), signal.SIGTERM)).start()
threading.Thread(target=lambda: (open("fifo").read(), os._exit(7))).start()
ctypes.CDLL(None).sleep(80)
"""
    os.mkfifo("fifo")
    with ThreadPoolExecutor() as pool:
        done = pool.submit(run_program, program)
        try:
            wait_until(lambda: lab.raised and not any(lab.radiating))
        finally:
            Path("fifo").write_text("")
    assert done.result().returncode == 7


def test_a_program_may_measure_after_its_own_ctrl_c_but_not_after_a_termination(lab):
    with hwctl.open_bench(lab.path) as bench:
        swallow(signal.SIGINT)
        bench.measure(TX, RX, [1, 0])
        swallow(signal.SIGTERM)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                bench.measure(TX, RX, [1, 0])
            lab.assert_safe()
    with hwctl.open_bench(lab.path) as bench:
        assert bench.measure(TX, RX, [1, 0]).any()


@pytest.mark.parametrize("sim", [False, True])
def test_threads_that_share_a_bench_each_get_their_own_reading(lab, sim):
    weights = [[1, 0], [0, 1], [0.6, 0.8j]]
    with hwctl.open_bench(lab.path, sim=sim) as bench:
        expected = [bench.measure(TX, RX, one) for one in weights]
        with ThreadPoolExecutor(4) as pool:
            search = pool.submit(hwctl.optimize, bench, budget=15, log="a.jsonl")
            read = list(pool.map(lambda one: bench.measure(TX, RX, one), 10 * weights))
    np.testing.assert_allclose(read, 10 * expected)
    assert len(lab.assert_log_is_true("a.jsonl")) == search.result().measurements
    assert lab.peak_dbm <= 10 + 1e-9


@pytest.mark.parametrize("settle_s", [0, 500])
def test_closing_ends_a_run_on_another_thread_for_good(make_lab, settle_s):
    lab = make_lab(("settle_s = 0", f"settle_s = {settle_s}"))
    with ThreadPoolExecutor() as pool:
        with hwctl.open_bench(lab.path) as bench:
            search = pool.submit(hwctl.optimize, bench, budget=100_000)
            wait_until(lambda: all(lab.radiating))
        lab.assert_safe()
        lab.forget()
        with pytest.raises(hwctl.BenchError, match="closed"):
            search.result(30)
    assert lab.raised == []


def test_a_daemon_thread_cannot_switch_rf_on_after_the_program_has_ended(lab):
    program = """
import atexit
atexit.register(time.sleep, 0.5)  # as a library with much to tidy up does
def search():
    with hwctl.open_bench("bench.toml") as bench:
        hwctl.optimize(bench, budget=100_000, progress=lambda *_: begun.set())
begun = threading.Event()
threading.Thread(target=search, daemon=True).start()
begun.wait()
"""
    assert run_program(program).returncode == 0
    assert lab.raised
    lab.assert_safe()


def test_a_reading_that_rf_off_must_wait_for_is_kept(make_lab):
    lab = make_lab(*VNA)
    main, seen = threading.main_thread().ident, []

    def interrupt_twice():
        if len(seen) == 3:
            seen.append("interrupted")
            for _ in range(2):
                signal.pthread_kill(main, signal.SIGINT)
                time.sleep(0.1)
        return read()

    with hwctl.open_bench(lab.path) as bench:
        receiver = bench._bench.rack.devices[-1]
        read, receiver.read = receiver.read, interrupt_twice
        with pytest.raises(KeyboardInterrupt):
            hwctl.optimize(bench, log="a.jsonl", progress=lambda count, _: seen.append(count))
    assert len(lab.assert_log_is_true("a.jsonl")) == 4


def test_rf_is_off_while_the_logs_disk_hangs_and_the_run_then_goes_on(lab, cli, monkeypatch):
    write = LogWriter.write

    def hanging(log, entry):
        if getattr(entry, "n", None) == 5:
            assert any(lab.radiating)
            wait_until(lambda: not any(lab.radiating), allowed_s=20)
        write(log, entry)

    monkeypatch.setattr(LogWriter, "write", hanging)
    assert "disk does not answer" in cli("run", "bench.toml", "-y", "--log", "a.jsonl")
    assert len(lab.assert_log_is_true("a.jsonl")) == 12


def test_a_forked_pool_keeps_no_port_and_cannot_measure(lab):
    program = """
import multiprocessing
def measure(_):
    try:
        bench.measure(TX, RX, [1, 0])
    except hwctl.BenchError as error:
        return str(error)
with hwctl.open_bench("bench.toml") as bench:
    pool = multiprocessing.get_context("fork").Pool(1)
    print(*pool.map(measure, [0]))
    bench.measure(TX, RX, [1, 0])
with hwctl.open_bench("bench.toml") as bench:
    bench.measure(TX, RX, [1, 0])
pool.terminate()
"""
    done = run_program(program)
    assert (done.returncode, done.stderr) == (0, "")
    assert "another process opened it" in done.stdout


@pytest.mark.parametrize("then", ["Ctrl-C", "the end", "another wait", "a measurement"])
def test_a_generator_that_is_switched_on_by_hand_in_a_wait_goes_off(lab, cli, monkeypatch, then):
    on_at_each_wait = []

    def operator():
        on_at_each_wait.append(any(lab.radiating))
        lab.generators[0].rf_on = True
        lab.forget()
        if then == "Ctrl-C":
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(builtins, "input", operator)
    after = {"another wait": WAIT, "a measurement": ONE_POINT}.get(then, "")
    Path("plan.toml").write_text(ONE_POINT + WAIT + after)
    status = 130 if then == "Ctrl-C" else 0
    printed = cli("campaign", "bench.toml", "plan.toml", "-y", "--log", "a.jsonl", status=status)
    assert not any(on_at_each_wait)
    assert "retry" not in [event.event for event in hwctl.read_log("a.jsonl").events]
    assert printed.rstrip().endswith("RF is off.") == (then == "Ctrl-C")
    lab.assert_safe()


def test_closing_sends_rf_off_whatever_is_believed(lab):
    bench = hwctl.open_bench(lab.path).open()
    hwctl.optimize(bench, budget=10)
    lab.generators[1].rf_on = True
    bench.close()
    lab.assert_safe()
    bench.close()
    with pytest.raises(hwctl.BenchError, match="closed"):
        bench.measure(TX, RX, [1, 0])


def test_benches_may_be_closed_in_any_order(lab):
    before = signal.getsignal(signal.SIGTERM)
    first, second = (hwctl.open_bench(lab.path, sim=True).open() for _ in range(2))
    first.close()
    assert signal.getsignal(signal.SIGTERM) != before
    second.close()
    assert signal.getsignal(signal.SIGTERM) == before
