"""However a command ends, RF is off or loudly in doubt, and no held switch has moved."""

import builtins
import re
import shlex
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import hwctl
from sim.virtual.faults import Fault
from tests.hwctl.safety.lab import HAND_SET, HELD_HIGH

TX, RX = np.ones((2, 3)), np.zeros((2, 4))
SET = "set", "bench.toml", "--tx", "101", "--rx", "0101", "-y"
RUN = "run", "bench.toml", "-y", "--log", "a.jsonl"
WAITING = '[[step]]\nkind = "measure"\nrandom = 1\n[[step]]\nkind = "wait"\nmessage = "Move it"'


@pytest.fixture
def left_on(make_lab, cli):
    lab = make_lab(timeout_s=0.2)
    assert "RF IS ON" in cli(*SET)
    assert all(lab.radiating)
    return lab


def test_set_apply_and_read_leave_a_setting_on_until_safe(lab, cli):
    found = cli(*RUN, "--json")
    cli("apply", "bench.toml", "a.jsonl", "-y")
    assert cli("read", "bench.toml", "--json")["power_w"] == pytest.approx(found["power_w"])
    cli(*SET)
    assert lab.board.outputs == 0b0101_0101_00_010_010
    assert all(lab.radiating)
    assert cli("safe", "bench.toml", "--json") == {"rf_off": True}
    lab.assert_safe()
    assert lab.held_moves == []


@pytest.mark.parametrize("command", [RUN, SET, ("doctor", "bench.toml", "-y")], ids=lambda c: c[0])
@pytest.mark.parametrize("dead", ["dmm 2", "board", "left"])
@pytest.mark.slow
def test_a_dead_device_leaves_no_other_generator_on(left_on, cli, command, dead):
    left_on.silence(dead)
    printed = cli(*command, status=1)
    assert left_on.radiating == [dead == "left", False]
    assert bool(re.search("RF MAY STILL BE ON.*left: ", printed)) == (dead == "left")
    assert f"{dead}: " in printed
    assert not Path("a.jsonl").exists()


@pytest.mark.parametrize(
    ("words", "edit"),
    [
        ("run bench.toml --budget 1", None),
        ("run bench.toml", None),
        ("run bench.toml -y --log bench.toml", None),
        ("run bench.toml -y", ("settle_s", "setle_s")),
        ("run bench.toml -y", ("load_ohm = 5000", "load_ohm = = 5000")),
        ("run bench.toml -y", ("max_total_dbm = 10", "max_total_dbm = 0")),
        ("run bench.toml -y", ("switches = 3", 'switches = 3\nantenna = "absent.npz"')),
        ("campaign bench.toml absent.toml -y", None),
        ("apply bench.toml absent.jsonl -y", None),
        ("resume absent.jsonl --bench bench.toml -y", None),
        ("run bench.toml --room 3 -y", None),
        ("set bench.toml --tx 1 --rx 0000 -y", None),
    ],
)
def test_a_command_that_is_refused_still_ends_with_rf_off(left_on, cli, words, edit):
    if edit:
        left_on.edit(*edit)
    left_on.endpoints["left"].faults.forced.append(Fault.LOSE_REQUEST)
    cli(*words.split(), status=2)
    assert not any(left_on.radiating)


def test_wiring_order_reaches_the_pins(make_lab, cli):
    lab = make_lab(('"board:12-15"', '"board:15-12"'))
    cli("set", "bench.toml", "--tx", "111", "--rx", "1101", "--rx", "0111", "-y")
    assert lab.board.outputs == 1 << 15 | 1 << 10


def test_a_dry_run_leaves_the_real_bench_alone(left_on, cli):
    cli(*RUN, "--sim")
    cli(*RUN, "--virtual", "--budget", 1, status=2)
    assert all(left_on.radiating)


@pytest.mark.parametrize(
    ("edit", "boards_too"),
    [
        (("max_total_dbm = 10", "max_total_dbm = 0"), True),
        (("switches = 3", 'switches = 3\nantenna = "absent.npz"'), True),
        (("load_ohm = 5000", "lod_ohm = -1"), True),
        (('model = "SMB100A"', 'model = "unknown"\nbaud = "fast"'), True),
        (("load_ohm = 5000", "load_ohm = = 5000"), False),
        (('"board:0-2"', '"board:0-2", "absent:1"'), False),
    ],
)
def test_safe_needs_addresses_and_nothing_else(left_on, cli, edit, boards_too):
    pattern = left_on.board.outputs
    left_on.edit(*edit)
    assert "RF is off" in cli("safe", "bench.toml", status=0 if boards_too else 2)
    assert not any(left_on.radiating)
    assert left_on.board.outputs == (HELD_HIGH if boards_too else pattern)


def test_safe_names_a_dead_generator_and_does_all_the_rest(left_on, cli):
    left_on.silence("left")
    assert re.search("RF MAY STILL BE ON.*left: ", cli("safe", "bench.toml", status=1))
    assert left_on.radiating == [True, False]
    assert left_on.board.outputs == HELD_HIGH


@pytest.mark.parametrize("command", [("safe", "bench.toml"), RUN], ids=lambda words: words[0])
def test_the_word_about_a_hand_set_source_comes_before_any_other(make_lab, cli, command):
    make_lab(*HAND_SET, timeout_s=0.1).silence("board")
    printed = cli(*command, status=1)
    assert printed.index("HAND-SET") < printed.index("board: ")


@pytest.mark.parametrize("changes", [(), HAND_SET], ids=["generators", "hand-set"])
def test_a_wait_step_is_truthful_about_rf(make_lab, cli, monkeypatch, changes):
    lab, seen = make_lab(*changes), []
    monkeypatch.setattr(builtins, "input", lambda: seen.append((lab.radiating, lab.board.outputs)))
    Path("plan.toml").write_text(WAITING)
    printed = cli("campaign", "bench.toml", "plan.toml", "-y")
    assert seen == [([] if changes else [False, False], HELD_HIGH)]
    assert ("RF is off" in printed) == (not changes)
    assert ("Switch the source off before you go near" in printed) == bool(changes)


def test_a_board_that_restarted_unseen_still_ends_in_its_safe_pattern(lab):
    with hwctl.open_bench(lab.path) as bench:
        bench.measure(TX, RX, [1, 0])
        lab.board.reboot()
    lab.assert_safe()


def test_the_watchdog_keeps_a_held_switch_too(make_lab):
    lab = make_lab(("outputs = 16", "outputs = 16\nwatchdog_s = 0.3\nsafe_outputs = [3, 7]"))
    with hwctl.open_bench(lab.path) as bench:
        bench.measure(TX, RX, [1, 0])
        deadline_s = time.monotonic() + 10
        while lab.board.outputs != HELD_HIGH | 1 << 7:
            assert time.monotonic() < deadline_s
            time.sleep(0.01)
    assert lab.held_moves == []


@pytest.mark.parametrize("side", ["tx", "rx"])
def test_a_setting_that_moves_a_held_switch_is_refused(lab, side):
    named = "1 of tx2, which tx.hold keeps open" if side == "tx" else "3 of rx1, which rx.hold"
    coders = (1 - TX, RX) if side == "tx" else (TX, 1 - RX)
    with hwctl.open_bench(lab.path) as bench:
        bench.measure(TX, RX, [1, 0])
        with pytest.raises(hwctl.BenchError, match=named):
            bench.measure(*coders, [1, 0])
        lab.assert_safe()  # though the error was caught
        bench.measure(TX, RX, [1, 0])
        assert all(lab.radiating)
    assert lab.held_moves == []
    lab.assert_safe()


def test_a_generator_that_dies_is_named_and_the_rest_go_off(make_lab):
    lab = make_lab(timeout_s=0.2)

    def lose_a_generator():
        with hwctl.open_bench(lab.path) as bench:
            bench.measure(TX, RX, [0.6, 0.8])
            lab.silence("left")
            raise ZeroDivisionError("the user's own")

    with pytest.raises(hwctl.BenchError, match=r"RF MAY STILL BE ON.*left") as caught:
        lose_a_generator()
    assert "the user's own" in caught.value.__notes__[0]
    assert lab.radiating == [True, False]
    assert lab.board.outputs == HELD_HIGH


@pytest.mark.parametrize("sim", [False, True])
def test_a_bench_cannot_be_used_once_it_is_left(lab, sim):
    with hwctl.open_bench(lab.path, sim=sim) as bench:
        pass
    with pytest.raises(hwctl.BenchError, match="closed"):
        bench.measure(TX, RX, [1, 0])
    assert lab.raised == []


def test_a_lost_reply_times_out_though_the_wall_clock_steps_back(make_lab, monkeypatch):
    lab, wall_clock = make_lab(timeout_s=0.2), time.time
    with hwctl.open_bench(lab.path) as bench:
        expected = bench.measure(TX, RX, [1, 0])
        lab.endpoints["dmm 1"].faults.forced.append(Fault.LOSE_REPLY)
        step_at_s = time.monotonic() + 0.1
        monkeypatch.setattr(
            time, "time", lambda: wall_clock() - 3600 * (time.monotonic() > step_at_s)
        )
        assert bench.measure(TX, RX, [1, 0]) == pytest.approx(expected)


def test_applying_a_simulated_log_to_hardware_says_so(lab, cli):
    cli(*RUN, "--sim")
    assert "SIMULATED room" in cli("apply", "bench.toml", "a.jsonl", typed="n\n", status=1)
    assert lab.raised == []


def test_a_generator_that_could_not_be_switched_off_is_tried_again_on_leaving(make_lab):
    lab = make_lab(timeout_s=0.1)
    with hwctl.open_bench(lab.path) as bench:
        bench.measure(TX, RX, [0.6, 0.8])
        lab.silence("left")
        with pytest.raises(hwctl.BenchError, match="RF MAY STILL BE ON"):
            bench.measure(TX, RX, [0.8, 0.6])
        lab.revive("left")
    lab.assert_safe()


@pytest.mark.parametrize("failing", ["measure", "optimize"])
def test_a_signal_is_heard_straight_after_an_error_was_caught(lab, failing):
    with hwctl.open_bench(lab.path) as bench:
        attempts = {
            "measure": lambda: bench.measure(TX, RX, [1, 1]),
            "optimize": lambda: hwctl.optimize(bench, objective=lambda powers_w: 1 / 0),
        }
        with pytest.raises(hwctl.HwctlError):
            attempts[failing]()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_an_object_that_cannot_be_made_safe_is_named_loudly(own_bench):
    class Stuck(own_bench):
        def make_safe(self):
            raise TimeoutError("no answer")

    with pytest.raises(TimeoutError) as caught:
        hwctl.optimize(Stuck(), budget=10)
    assert re.match(r"RF MAY STILL BE ON.*Stuck\.make_safe", caught.value.__notes__[0])


def test_the_command_that_set_tells_you_to_end_with_can_be_pasted(lab, cli):
    lab.path.rename("my bench (2).toml")
    printed = cli("set", "my bench (2).toml", *SET[2:])
    cli(*shlex.split(re.search("End with: hwctl (.*)", printed)[1]))
    lab.assert_safe()
