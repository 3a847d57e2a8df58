"""Ranking by paired differences: the statistics by simulation, and the rest as users meet it."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hwctl
from hwctl.log.records import RunResult, RunStart, StoredSetting
from hwctl.views.analysis.contenders import Experiment
from hwctl.views.analysis.paired import paired_difference
from hwctl.views.analysis.ranking import rankings_of
from hwctl.views.text.verdicts import rankings_json, verdicts

SETTING = StoredSetting(tx=[""], rx=["0"], w=[(1, 0)])


def experiment(runs, objective="sum", better="higher"):
    """Each run is (method, room, repeat, level), in the order of measuring. None is a real room."""
    starts, results = [], []
    for run, (method, room, repeat, level) in enumerate(runs):
        conditions = {"method": method, "repeat": repeat} | ({} if room is None else {"room": room})
        step = {"step": "step 1 (optimize)", "step_number": 1, "kind": "optimize", "budget": 10}
        starts.append(RunStart(t_s=0, run=run, conditions=conditions, objective=objective, **step))
        watts = 10 ** (level / 10 - 3)
        by_objective = {
            "min": {"power_w": 1.0, "receiver_powers_w": [watts, 1.0]},
            "match": {"power_w": 1.0, "return_loss_db": -level},
            "mine": {"power_w": 1.0, "score": level},
        }
        fields = {"power_w": watts, "score": watts} | by_objective.get(objective, {})
        fields |= {"power_error_w": None, "start_power_w": 0, "start_power_error_w": None}
        fields |= {"objective": objective, "better": better, "setting": SETTING}
        results.append(RunResult(t_s=0, run=run, stop="budget", measurements=10, **fields))
    has_rooms = runs[0][1] is not None
    return Experiment(starts, results, {"rooms": [0] * has_rooms}, None)


def in_rooms(**levels):
    return [(name, room, 1, one) for name, row in levels.items() for room, one in enumerate(row)]


def said(runs, **options):
    return " ".join(verdicts(rankings_of([experiment(runs, **options)])))


def test_the_interval_is_that_of_a_paired_t_test():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 7))
    found = paired_difference(list(ours - theirs))
    expected = stats.ttest_rel(ours, theirs).confidence_interval()
    assert (found.mean - found.half_width, found.mean + found.half_width) == pytest.approx(expected)


@pytest.mark.parametrize("true_db", [{"a": 0, "b": 1}, {"a": 0, "b": 0.5, "c": 1}])
def test_all_intervals_hold_95_times_in_100_though_a_rooms_repeats_share_its_luck(true_db):
    rng, trials, held = np.random.default_rng(1), 400, 0
    for _ in range(trials):
        runs = []
        for room in range(5):
            room_db = rng.normal(-30, 6)
            for method, level_db in true_db.items():
                suits_db = rng.normal(0, 1)  # it is the same in each repeat
                for repeat in range(1, 1 + rng.integers(1, 4)):
                    noise_db = rng.normal(0, 0.2)
                    runs.append((method, room, repeat, room_db + level_db + suits_db + noise_db))
        (ranking,) = rankings_of([experiment(runs)])
        held += all(
            abs(one.difference.mean - true_db[one.first] + true_db[one.second])
            <= one.difference.half_width
            for one in ranking.comparisons
        )
    assert 0.925 <= held / trials <= 0.98


def test_the_pairs_that_are_asked_for_tell_four_times_in_five():
    found = paired_difference([-0.5, 0.5, 1.5])  # a mean of 0.5 and a spread of 1
    samples = np.random.default_rng(2).normal(0.5, 1, (4000, found.pairs + found.more_pairs))
    told = stats.ttest_1samp(samples, 0, axis=1).pvalue < 0.05
    assert told.mean() == pytest.approx(0.8, abs=0.03)


def test_a_lead_below_the_meters_step_is_never_clear():
    assert paired_difference([0.1] * 9).is_clear
    assert paired_difference([0.1] * 9, resolution=0.2).more_pairs is None


@pytest.mark.parametrize(
    ("objective", "better", "sentence"),
    [
        ("sum", "higher", "a is better than b by 1.0 dB (95 % interval 0.7 to 1.3), over 3 rooms."),
        ("min", "higher", "For min: a is better than b by 1.0 dB"),
        ("null", "lower", "For null: b is better than a by 1.0 dB"),
        ("match", "lower", "For match: b is better than a by 1.0 dB"),
        ("mine", "lower", "For mine: b is better than a by 1 (95 % interval"),
    ],
)
def test_a_lead_in_every_room_shows_by_the_objective(objective, better, sentence):
    runs = in_rooms(a=[-10, -20, -30], b=[-10.9, -21, -31.1])
    assert said(runs, objective=objective, better=better).startswith(sentence)


def test_what_cannot_be_told_is_said():
    assert "About 31 more rooms would tell" in said(in_rooms(a=[-0.5, 0.5, 1.5], b=[0, 0, 0]))
    assert "Not even 1000 more rooms" in said(in_rooms(a=[-1, 1.01], b=[0, 0]))
    assert "gave the same result, in 2 rooms" in said(in_rooms(a=[1, 2], b=[1, 2]))
    assert "One run of each cannot tell" in said(in_rooms(a=[1], b=[2]))
    assert "nothing in 1 of 4 runs" in said(in_rooms(a=[1, -math.inf], b=[1, 2]))
    assert "no room in common" in said([("a", 0, 1, 0), ("b", 1, 1, 0)])


def test_a_run_with_no_partner_is_left_out_and_counted():
    (ranking,) = rankings_json(rankings_of([experiment(in_rooms(a=[1, 2, -90], b=[0, 1]))]))
    (found,) = ranking["comparisons"]
    assert (found["lead"], found["pairs"], found["unpaired_runs"]) == (pytest.approx(1), 2, 1)


def test_on_a_real_bench_only_methods_that_took_turns_are_ranked():
    runs = [
        (name, None, n, db + 0.01 * n * db) for name, db in [("a", 1), ("b", 2)] for n in (1, 2, 3)
    ]
    assert "did not take turns" in said(runs)
    in_turns = said(sorted(runs, key=lambda run: run[2]))
    assert "b is better than a by 1.0 dB" in in_turns
    assert "over 3 rounds. Rounds in one room rank the methods for that room only" in in_turns


def test_the_summary_the_json_and_the_report_agree(bench_file, cli):
    steps = [("<b>$good", "direct", 60), ("guess", "random", 10), ("few", "direct", 10)]
    Path("three.toml").write_text(
        "rooms = 3\n"
        + "".join(
            f'[[step]]\nkind = "optimize"\nname = "{name}"\n'
            f'method = "{method}"\nbudget = {budget}\n'
            for name, method, budget in steps
        )
    )
    words = "campaign", bench_file(), "three.toml", "--sim"
    (ranking,) = cli(*words, "--log=a.jsonl", "--json")["ranking"]
    levels_dbm = hwctl.read_log("a.jsonl").run_columns["final_dbm"].reshape(3, 3).mean(axis=0)
    assert ranking["order"] == [steps[at][0] for at in np.argsort(-levels_dbm)]
    assert len(ranking["comparisons"]) == 3
    assert ranking["comparisons"][1]["lead"] == pytest.approx(np.ptp(levels_dbm))
    printed = cli(*words, "--log=b.jsonl")
    assert f"the order is {', '.join(ranking['order'])}." in printed
    assert "They took 60 and 10 measurements a run." in printed
    assert cli("report", "a.jsonl", "--json")["ranking"] == [ranking]
    page = Path("a.html").read_text("utf-8")
    assert "the order is &lt;b&gt;$good, " in page
    assert "Paired differences" in page


def test_logs_are_paired_by_their_rooms_only_if_they_share_a_bench(bench_file, cli):
    def run(method, room, name):
        flags = f"--method={method}", f"--room={room}", "--budget=10", f"--log={name}.jsonl"
        cli("run", "bench.toml", "--sim", *flags)
        return Experiment.of_log(hwctl.read_log(f"{name}.jsonl"), name)

    bench_file()
    logs = [run(name, room, f"{name}{room}") for name in ("direct", "random") for room in (4, 5)]
    (ranking,) = rankings_of(logs)
    assert (sorted(ranking.order), ranking.comparisons[0].difference.pairs) == (
        ["direct", "random"],
        2,
    )
    assert rankings_of([*logs, logs[0]])[0].comparisons[0].difference.pairs == 2
    bench_file(("load_ohm = 5", "load_ohm = 4"))
    assert rankings_of([logs[0], run("random", 4, "other")]) == []
