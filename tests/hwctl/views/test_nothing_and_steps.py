"""Meters that read nothing, or in coarse steps, give no figure that is made up."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.views.text.words import describe_final, describe_result

STORED = Path(__file__).parents[2] / "release" / "4a11e16" / "stored"
STEP_V = 3.3 / 1024

HARVESTER = """
class Rig:
    levels = ()
    def write(self, levels):
        self.levels = list(levels)
    def read(self):
        return {reading}
"""
BENCH = """
load_ohm = 5000
settle_s = 0
rx = {{ switches = 3, wiring = ["pins:0-2"] }}
transmitter = {{ kind = "manual", frequency_hz = 2.4e9, power_dbm = 10 }}
board = [{{ name = "pins", driver = "rig.py:Rig", outputs = 3 }}]
meter = [{{ name = "meter", driver = "rig.py:Rig", unit = "{unit}" }}]
"""
PLAN = """
step = [
    { kind = "baseline", coder = "0b111", budget = 10, repeats = 2 },
    { kind = "optimize", method = "random", budget = 20, repeats = 2 },
]
"""


def campaign(cli, reading, unit="V", heading=""):
    """The baseline's coder puts every output low."""
    Path("rig.py").write_text(HARVESTER.format(reading=reading))
    Path("bench.toml").write_text(BENCH.format(unit=unit))
    Path("plan.toml").write_text(heading + PLAN)
    return cli("campaign", "bench.toml", "plan.toml", "--yes", "--log=a.jsonl")


@pytest.mark.parametrize(
    ("reading", "unit"),
    [("0.1 * sum(self.levels)", "V"), ("-20 if any(self.levels) else -200", "dBm")],
)
def test_no_gain_is_printed_drawn_or_exported_over_a_baseline_of_nothing(cli, reading, unit):
    assert "the baseline gave nothing" in campaign(cli, reading, unit, "reference_every = 8")
    fixed, searched = cli("resume", "a.jsonl", "--yes", "--json")["comparison"]
    assert fixed["final_dbm"] is searched["gain_db"] is None
    assert searched["gain_db_missing"] == "the baseline gave nothing"
    assert -25 < searched["final_dbm"]["mean_db"] < -10
    if unit == "V":
        cli("export", "a.jsonl", "--runs", "-o", "runs.csv")
        first, *_ = csv.DictReader(Path("runs.csv").read_text("utf-8-sig").splitlines())
        assert (first["final_w"], first["final_dbm"]) == ("0.0", "")
        cli("report", "a.jsonl", "--figures=paper", "--figure-format=png")
        assert "the baseline gave nothing" in Path("a.html").read_text()
        assert Path("paper/comparison.png").exists()
        assert not Path("paper/gain.png").exists()


def test_one_run_of_nothing_is_neither_left_out_of_a_mean_nor_given_a_level(cli):
    campaign(cli, "0.1 * (1 + sum(self.levels))")
    lines = [json.loads(line) for line in Path("a.jsonl").read_text().splitlines()]
    [line for line in lines if line["type"] == "result"][-1]["power_w"] = 0.0
    Path("a.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert "it gave nothing in 1 of 2 runs" in cli("resume", "a.jsonl", "--yes")


def test_equal_repeats_from_a_converter_give_a_gain_an_interval(cli):
    campaign(cli, "0.01 * (30 + sum(self.levels))")
    gain = cli("resume", "a.jsonl", "--yes", "--json")["comparison"][1]["gain_db"]
    one_step_each_db = 20 * np.log10(31 / 30 * 34 / 33)
    assert gain["reach_db"] == pytest.approx(one_step_each_db, rel=0.01)


@pytest.mark.parametrize(
    ("then", "now", "said"),
    [
        (0, 0.1, "HAS CHANGED: .* read nothing, and now reads -27.0 dBm"),
        (0.1, 0, "HAS CHANGED: .* now reads nothing"),
        (0, 0, "is as it was: .* still reads nothing"),
    ],
)
def test_a_resume_gives_no_ratio_to_nothing(cli, then, now, said):
    campaign(cli, then)
    Path("a.jsonl").write_text("".join(Path("a.jsonl").read_text().splitlines(True)[:-6]))
    Path("rig.py").write_text(HARVESTER.format(reading=f"{now}  # another length, so no old .pyc"))
    assert re.search(said, cli("resume", "a.jsonl", "--yes"))


class Converted:
    """A rectifier behind a converter. `convert` takes true volts to what it shows."""

    n_tx, n_rx, n_switches, load_ohm = 1, 2, (0, 12), 5e3

    def __init__(self, seed, convert, noise_v=0.0):
        self._rng, self._convert, self._noise_v = np.random.default_rng(seed), convert, noise_v
        self._slopes_v = self._rng.uniform(0, 0.05, (2, 12))

    def true_volts(self, rx_coders):
        return 0.1 + (self._slopes_v * rx_coders).sum(axis=1)

    def measure(self, _, rx_coders, __):
        noise_v = self._noise_v * self._rng.standard_normal(2)
        return self._convert(self.true_volts(rx_coders) + noise_v)


CONVERTERS = {
    "rounds": lambda volts: STEP_V * np.round(volts / STEP_V),
    "truncates": lambda volts: STEP_V * np.floor(volts / STEP_V),
    "prints few digits": lambda volts: np.round(STEP_V * np.round(volts / STEP_V) + 0.002, 4),
    "steps in dB": lambda volts: 10 ** (np.round(20 * np.log10(volts) / 0.1) * 0.1 / 20),
}


@pytest.mark.parametrize("noise_v", [0, 0.2 * STEP_V])
@pytest.mark.parametrize("converter", CONVERTERS)
def test_a_converters_step_counts_in_the_interval(converter, noise_v):
    covered, widths_in_steps = [], []
    for seed in range(12):
        bench = Converted(seed, CONVERTERS[converter], noise_v)
        result = hwctl.optimize(bench, "random", 100, seed)
        volts, (low_w, high_w) = bench.true_volts(result.rx_coders), result.power_interval_w
        covered.append(low_w < volts @ volts / bench.load_ohm < high_w)
        widths_in_steps.append((high_w - low_w) / (2 * STEP_V * volts.sum() / bench.load_ohm))
    assert all(covered)
    assert 1 < np.median(widths_in_steps) < 5


def test_a_meter_that_never_moves_does_not_pass_for_exact():
    result = hwctl.optimize(Converted(0, np.ones_like), "random", 100)
    low_w, high_w = result.power_interval_w
    assert low_w < result.power_w / 2 < 2 * result.power_w < high_w


def test_a_bench_that_reads_nothing_claims_no_interval_and_no_gain(tmp_path):
    log = tmp_path / "a.jsonl"
    result = hwctl.optimize(Converted(0, np.zeros_like), "random", 100, log=log, random_settings=5)
    assert result.power_interval_w is None
    figures = describe_result(hwctl.read_log(log).results[0], "sum")
    assert figures["final"] == "0 W, in every reading"
    assert "random settings gave nothing" in figures["gain"]


def test_an_older_logs_interval_with_no_width_is_not_printed(tmp_path):
    result = hwctl.read_log(shutil.copy(STORED / "watts.jsonl", tmp_path)).results[0]
    ends = {"power_error_w": 0.0, "power_interval_w": (result.power_w, result.power_w)}
    assert "interval" not in describe_final(result.model_copy(update=ends))


def test_a_narrow_interval_is_not_printed_as_none(cli):
    assert "+/- 0.0" not in campaign(cli, "0.0001 * (3000 + sum(self.levels))")


@pytest.mark.parametrize("receivers", [1, 2])
def test_the_weakest_receiver_has_a_column_only_where_there_are_several(cli, receivers):
    Path("bench.toml").write_text(
        BENCH.format(unit="V")
        .replace("rx = {", f"rx = {{ antennas = {receivers},")
        .replace('["pins:0-2"]', str(["pins:0-2", "pins:3-5"][:receivers]))
        .replace("outputs = 3", "outputs = 6")
        .replace('unit = "V"', f"readings = {receivers}")
    )
    Path("plan.toml").write_text(PLAN.replace('"random"', '"random", objective = "min"'))
    printed = cli("campaign", "bench.toml", "plan.toml", "--sim")
    assert ("Weakest" in printed) == (receivers > 1)
