from pathlib import Path

import numpy as np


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
