"""Intervals cover the truth as often as they claim, and no result is a lucky reading."""

import re
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.log.run_table import RunRow
from hwctl.views.analysis.comparison import estimate, gain, series_of
from hwctl.views.text.findings import caveats
from hwctl.views.text.words import describe_final

POINT = 10.0, 2.4e9, None


class Noisy:
    """Every setting gives 1 mV, so whichever looks best was lucky."""

    n_tx, n_rx, n_switches, load_ohm = 1, 1, (0, 6), 1.0
    true_power_w = 1e-6

    def __init__(self, seed, noise=0.02):
        self._rng, self._noise = np.random.default_rng(seed), noise

    def measure(self, *_):
        return 1e-3 * (1 + self._noise * self._rng.standard_normal())


def hasty(problem, rng):
    readings = yield [problem.random_setting(rng) for _ in range(12)]
    return max(readings, key=problem.score).setting


@pytest.mark.slow
def test_the_final_power_is_unbiased_and_its_interval_covers_95_times_in_100():
    results = [hwctl.optimize(Noisy(seed), hasty, 100) for seed in range(500)]
    covered = [
        low < Noisy.true_power_w < high for low, high in (r.power_interval_w for r in results)
    ]
    assert 0.925 < np.mean(covered) < 0.975
    assert np.mean([one.power_w for one in results]) == pytest.approx(1e-6, rel=0.004, abs=0)


def test_the_printed_interval_is_that_interval(tmp_path):
    hwctl.optimize(Noisy(0), hasty, 100, log=tmp_path / "a.jsonl")
    result = hwctl.read_log(tmp_path / "a.jsonl").results[0]
    printed = re.search(r"interval (\S+) to (\S+) dBm", describe_final(result)).groups()
    outward_db = (np.array(printed, float) - 10 * np.log10(result.power_interval_w) - 30) * [-1, 1]
    assert np.all((outward_db >= 0) & (outward_db <= 0.01))


def test_one_lucky_reading_does_not_meet_a_target():
    class Bursting(Noisy):
        calls = 0

        def measure(self, *_):
            self.calls += 1
            return 1.0 if self.calls == 9 else 1e-3

    assert hwctl.optimize(Bursting(0), "random", 30, target_dbm=0).stop == "budget"


def rows(kind, levels_dbm, number):
    """`levels_dbm` has a row for each room and a column for each repeat."""
    blank = RunRow(*[None] * len(RunRow._fields))._replace(
        step=kind, step_number=number, kind=kind, stage=0, method="", objective="sum", seed=0
    )
    blank = blank._replace(power_dbm=POINT[0], frequency_hz=POINT[1], resolution_w=0)
    return [
        blank._replace(room=room, repeat=repeat, final_w=10 ** (level_dbm / 10 - 3))
        for (room, repeat), level_dbm in np.ndenumerate(levels_dbm)
    ]


@pytest.mark.parametrize(
    ("n_rooms", "repeats", "fixed_repeats"), [(3, 4, 1), (8, 1, 1), (1, 4, 4), (1, 6, 3)]
)
def test_means_and_gains_cover_the_truth_though_runs_in_a_room_share_its_luck(
    n_rooms, repeats, fixed_repeats
):
    rng, covered, half_widths_db = np.random.default_rng(0), [], []
    for _ in range(600):
        luck_db = rng.normal(0, 4, (n_rooms, 1)) * (n_rooms > 1)
        table = rows("baseline", -55 + luck_db + rng.normal(0, 0.5, (n_rooms, fixed_repeats)), 1)
        table += rows("optimize", -45 + luck_db + rng.normal(0, 1, (n_rooms, repeats)), 2)
        all_series = series_of([table])
        level, over = estimate(all_series[1].rows), gain(all_series[1], POINT, all_series)
        covered.append(
            [
                abs(level.mean_db + 45) < level.half_width_db,
                abs(over.mean_db - 10) < over.half_width_db,
            ]
        )
        half_widths_db.append([level.half_width_db, over.half_width_db])
    level_covered, gain_covered = np.mean(covered, axis=0)
    assert 0.925 < level_covered < 0.975
    assert gain_covered > 0.925
    if n_rooms > 1:
        level_half_width_db, gain_half_width_db = np.mean(half_widths_db, axis=0)
        assert gain_half_width_db < level_half_width_db / 2, "pairing takes the room's luck out"


def test_a_gain_is_over_the_same_random_settings_whatever_the_seed(bench_file, cli):
    bench_file(("noise = 1.0", "noise = 0"))
    means_w = set()
    for seed in range(3):
        run = "run", "bench.toml", "--sim", "--room", 4, "--seed", seed, "--budget", 100
        printed = cli(*run, "--log", f"{seed}.jsonl")
        log = hwctl.read_log(f"{seed}.jsonl")
        mean_w = log.columns["power_w"][log.columns["role"] == "random"].mean()
        means_w.add(mean_w)
        gain_db = 10 * np.log10(log.results[0].power_w / mean_w)
        assert f"gain     +{gain_db:.0f} dB over the mean of 10 random settings" in printed
        assert printed.index("final ") < printed.index("gain ")
        assert "simulated room 4" in printed
    assert len(means_w) == 1


def test_with_nothing_stable_to_compare_with_no_gain_is_claimed(bench_file, cli):
    assert "gain" not in cli("run", bench_file(), "--sim", "--random-settings", 0, "--budget", 100)


@pytest.mark.parametrize("recheck", ["false", "true"])
def test_a_list_does_not_end_on_its_luckiest_reading(bench_file, cli, recheck):
    bench_file(("noise = 1.0", "noise = 10"))
    names = [f"{side}{n}" for side in ("tx", "rx") for n in range(1, 5)]
    Path("list.csv").write_text(
        "\n".join([",".join(names), *[",".join(["0b" + "0" * 39] * 8)] * 50])
    )
    Path("plan.toml").write_text(
        f'[[step]]\nkind = "measure"\nfile = "list.csv"\nrecheck = {recheck}'
    )
    printed = cli("campaign", "bench.toml", "plan.toml", "--sim", "--log", "a")
    assert "over 50 listed settings" in printed
    assert ("not read again" in printed) == (recheck == "false")
    log = hwctl.read_log("a")
    counted = log.columns["power_w"][50 if recheck == "true" else 0 :]
    assert len(counted) == (3 if recheck == "true" else 50)
    assert log.results[0].power_w == pytest.approx(counted.mean(), rel=1e-9, abs=0)


def said_of(*tables, simulated=True):
    return " ".join(caveats(series_of(tables, "ab"), simulated=simulated))


def test_a_comparison_claims_the_same_rooms_only_where_they_are():
    fixed, ours = rows("baseline", np.zeros((3, 1)), 1), rows("optimize", np.zeros((3, 1)), 2)
    assert "a mean over 3 rooms" in said_of(fixed + ours)
    assert "not all over the same rooms" in said_of(fixed + ours[:2])
    assert "one simulated room" in said_of(fixed[:1] + ours[:1])
    assert "one simulated room" not in said_of(fixed[:1], ours[:1])
    assert "separate logs" in said_of(fixed[:1], ours[:1])


@pytest.mark.parametrize(("order", "warned"), [((0, 1, 2, 3), True), ((0, 3, 1, 2), False)])
def test_on_hardware_searches_that_did_not_take_turns_are_flagged(order, warned):
    table = rows("baseline", np.zeros((1, 2)), 1) + rows("optimize", np.zeros((1, 2)), 2)
    table = [row._replace(run=run) for row, run in zip(table, order, strict=True)]
    assert ("drift may favour one" in said_of(table, simulated=False)) == warned


def test_a_gain_over_a_baseline_that_was_run_once_claims_no_interval():
    """One from the method's spread alone would leave out the baseline's, and cover too seldom."""
    table = rows("baseline", np.full((1, 1), -55), 1) + rows("optimize", np.array([[-44, -46]]), 2)
    all_series = series_of([table])
    assert gain(all_series[1], POINT, all_series)[:2] == (pytest.approx(10), None)
    assert "were run once" in said_of(table)


def test_a_power_that_may_be_nothing_gets_an_upper_bound_alone(tmp_path):
    hwctl.optimize(Noisy(0, noise=30), hasty, 100, log=tmp_path / "a.jsonl")
    result = hwctl.read_log(tmp_path / "a.jsonl").results[0]
    most_dbm = float(re.search(r"at most (\S+) dBm", describe_final(result))[1])
    assert most_dbm == pytest.approx(10 * np.log10(result.power_interval_w[1]) + 30, abs=0.01)
