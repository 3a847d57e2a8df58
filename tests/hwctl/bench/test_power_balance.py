"""More power than was sent: an undeclared amplifier runs, and a misread meter does not."""

from contextlib import nullcontext

import numpy as np
import pytest

import hwctl
from hwctl.errors import LimitError
from hwctl.reading import Reading
from tests.hwctl.safety.lab import WatchedLab
from tests.hwctl.scripted import CARRIER, scripted_bench, setting


@pytest.mark.parametrize(
    ("quantity", "value", "power_dbm", "outcome"),
    [
        ("volts", 2.23, 0, "silence"),
        ("volts", 2.24, 0, "warning"),
        ("volts", -2.24, 0, "warning"),
        ("volts", 24, 0, "warning"),
        ("volts", 0.02, -100, "silence"),  # a meter's offset
        ("volts", -33.5, 10, "trip"),
        ("volts", 412, 10, "trip"),
        ("volts", 50, 40, "silence"),
        ("watts", 0.1, 0, "warning"),
        ("watts", 33.5, 0, "trip"),
        ("s21", 3j, 0, "warning"),
        ("s21", 1e3, 0, "trip"),
    ],
)
def test_only_what_no_amplifier_explains_is_a_trip(quantity, value, power_dbm, outcome, caplog):
    bench, _ = scripted_bench()
    applied = setting(carrier=CARRIER._replace(power_dbm=power_dbm))
    reading = Reading(applied, np.array([0, value]), quantity, 5e3)
    for _ in range(2):
        with pytest.raises(LimitError, match="was sent") if outcome == "trip" else nullcontext():
            bench.limits.check(reading)
    assert caplog.text.count("level_offset_db") == (outcome == "warning")


def test_a_bench_with_an_undeclared_amplifier_runs_with_one_warning(tmp_path, server, cli):
    lab = WatchedLab(tmp_path, server, [("power_dbm = 10", "power_dbm = -30")])
    lab.twins.room.loss_db = -25
    printed = cli("run", lab.path, "-y", "--log", tmp_path / "a.jsonl")
    assert printed.count("level_offset_db") == 1
    log = hwctl.read_log(tmp_path / "a.jsonl")
    assert (log.columns["power_w"] > 1e-6).sum() > 1
    assert len(log.results) == 1
    lab.assert_safe()
    assert cli("apply", lab.path, log.path, "-y").count("level_offset_db") == 1
