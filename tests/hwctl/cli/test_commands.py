import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer.main

from hwctl.cli import app

CODER = "0" * 39


def test_the_demo_gains_ten_decibels_and_prints_the_contract(cli):
    found = cli("demo", "--budget", 100, "--json")
    assert found["power_w"] > 10 * found["start_power_w"]
    assert (found["measurements"], found["retries"], found["stop"]) == (100, 0, "budget")
    assert np.shape(found["tx_coders"]) == np.shape(found["rx_coders"]) == (4, 39)
    assert Path(found["log"]).exists()


def test_the_template_dials_nothing_and_is_never_overwritten(cli):
    cli("init")
    assert "exists already" in cli("init", status=2)
    for command in ("run", "doctor", "safe", "read"):
        assert "placeholder" in cli(command, "bench.toml", status=2)


def test_the_sketch_is_copied_out(cli, tmp_path):
    cli("board", "firmware")
    assert {path.suffix for path in (tmp_path / "hwctl_board").iterdir()} == {".ino", ".c", ".h"}


def commands_under(group):
    for command in group.commands.values():
        yield from commands_under(command) if hasattr(command, "commands") else [command]


def test_every_command_and_option_is_explained_in_sentences():
    texts = {}
    for command in commands_under(typer.main.get_command(app)):
        texts[command.name] = command.help
        shown = [one for one in command.params if not one.hidden]
        texts |= {f"{command.name} {one.name}": one.help for one in shown}
    assert "import feed" in texts
    assert [name for name, text in texts.items() if not (text or "").endswith(".")] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"--rx {CODER}", "--tx is missing. Give --tx with 39 digits"),
        (f"--tx {CODER} --rx 0101", "--rx 0101 has 4 digits"),
        (f"--tx {CODER} --tx {CODER} --rx {CODER}", "--tx was given 2 times"),
        (f"--tx {CODER} --rx {CODER} --weight 1", "that of transmit antennas is 4"),
    ],
    ids=["missing", "short", "twice", "one weight"],
)
def test_set_says_what_is_wrong_with_its_options(bench_file, cli, options, message):
    assert message in cli("set", bench_file(), "--virtual", *options.split(), status=2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_hears_from_a_run_before_the_heavy_imports(tmp_path):
    program = (
        "import sys, hwctl.cli\n"
        "sys.modules['numpy'] = None\n"  # so the command ends where it first needs that
        "sys.tracebacklimit = 0\n"
        "hwctl.cli.main()"
    )
    near, far = os.openpty()
    with os.fdopen(near, "rb") as screen, os.fdopen(far, "wb") as terminal:
        command = [sys.executable, "-c", program, "demo"]
        subprocess.run(command, cwd=tmp_path, stderr=terminal, timeout=60)
        assert screen.readline().startswith(b"Getting ready")


@pytest.mark.parametrize("command", ["doctor", "set", "apply a.jsonl", "read", "safe"])
def test_sim_on_a_command_for_devices_points_to_virtual(cli, command):
    assert "give --virtual" in cli(*command.split(), "bench.toml", "--sim", status=2)


@pytest.mark.parametrize(
    ("options", "noted"),
    [
        ("--budget 49 --random-settings 20", "no random settings are read"),
        ("--budget 50 --block-size 3", "block_size is not used"),
        ("--budget 50 --block-size 3 --method sebo", None),
    ],
)
def test_an_option_that_has_no_effect_gets_a_note(bench_file, cli, options, noted):
    printed = cli("run", bench_file(), "--sim", *options.split())
    assert noted in printed if noted else "hwctl: note" not in printed
