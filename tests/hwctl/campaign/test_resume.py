import json
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

import hwctl

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
CAMPAIGNS = [
    EXAMPLES / f"campaign-{name}.toml" for name in ("power-sweep", "tracking", "two-distances")
]
CHANGING = ("noise = 1.0", "noise = 1.0\ndrift_measurements = 900\nchange_measurements = 250")


def content(path):
    """All that does not depend on the clock."""
    log = hwctl.read_log(path)
    columns = {name: values.astype(str).tolist() for name, values in log.columns.items()}
    return columns | {"t_s": [result.model_dump(exclude={"t_s"}) for result in log.results]}


@pytest.mark.parametrize("plan", CAMPAIGNS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_log_cut_anywhere_resumes_to_the_unbroken_result(bench_file, cli, tmp_path, plan):
    shutil.copy(EXAMPLES / "coders.csv", tmp_path)
    shorter = plan.read_text().replace("repeats = 4", "repeats = 2").replace("4, 7, 10", "4, 10")
    (tmp_path / "plan.toml").write_text(shorter)
    cli("campaign", bench_file(CHANGING), "plan.toml", "--sim", "--log", "whole.jsonl")
    whole, expected = (tmp_path / "whole.jsonl").read_bytes(), content("whole.jsonl")
    for cut in np.random.default_rng(0).integers(whole.index(b"\n") + 1, len(whole), 4):
        (tmp_path / f"{cut}.jsonl").write_bytes(whole[:cut])
        assert "differs" not in cli("resume", f"{cut}.jsonl")
        assert content(f"{cut}.jsonl") == expected


@pytest.mark.parametrize(("method", "route"), [("model", "--sim"), ("sebo", "--virtual")])
@pytest.mark.slow
def test_a_killed_run_ends_as_an_unbroken_one(bench_file, cli, spawn, tmp_path, method, route):
    run = "run", bench_file(), route, "--method", method, "--budget", 70
    cli(*run, "--log", "whole.jsonl")
    process, log = spawn(*run, "--log", "cut.jsonl"), tmp_path / "cut.jsonl"
    while process.poll() is None and not (log.exists() and log.read_bytes().count(b"\n") > 25):
        time.sleep(0.005)
    process.kill()
    process.wait()
    assert cli("resume", log, "--json")["measurements"] == 70
    assert content(log) == content("whole.jsonl")


def test_resuming_a_finished_log_changes_nothing(bench_file, cli, tmp_path):
    first = cli("run", bench_file(), "--sim", "--budget", 20, "--log", "a.jsonl", "--json")
    before = (tmp_path / "a.jsonl").read_bytes()
    assert cli("resume", "a.jsonl", "--json") == first
    assert (tmp_path / "a.jsonl").read_bytes() == before


def test_a_replay_that_diverges_carries_on_from_the_readings(bench_file, cli, tmp_path):
    cli("run", bench_file(), "--sim", "--budget", 150, "--log", "a.jsonl")
    header, *lines = (tmp_path / "a.jsonl").read_text().splitlines(keepends=True)
    changed = json.loads(header)
    changed["campaign"]["step"][0]["method"] = ["sebo"]
    (tmp_path / "b.jsonl").write_text(json.dumps(changed) + "\n" + "".join(lines[:100]))
    assert "the replay differs" in cli("resume", "b.jsonl")
    old, new = (hwctl.read_log(name).columns["power_w"] for name in ("a.jsonl", "b.jsonl"))
    assert len(new) == 150
    np.testing.assert_array_equal(new[:99], old[:99])
    assert new[-1] > 0.8 * old[:99].max()


def test_the_steps_measure_what_they_say(bench_file, cli):
    plan = EXAMPLES / "campaign-two-distances.toml"
    assert "relay operations" in cli("campaign", bench_file(), plan, "--sim", "--log", "a.jsonl")
    log = hwctl.read_log("a.jsonl")
    role, step = log.columns["role"], log.columns["step"]
    assert set(np.diff(np.flatnonzero(role == "reference"))) == {25}
    winners = log.columns["rx1"][(step == "winners at 2 m") & (role == "list")]
    assert winners.tolist() == 3 * [result.setting.rx[0] for result in log.results[:2]]
    assert log.columns["note"][-1].startswith("Move the receiver")


def test_tracking_searches_again_only_when_the_room_changes(bench_file, cli):
    def searched(*changes):
        found = cli(
            "campaign", bench_file(*changes), EXAMPLES / "campaign-tracking.toml", "--sim", "--json"
        )
        is_search = hwctl.read_log(found["log"]).columns["role"] == "search"
        assert found["runs"][0]["searches"] == np.sum(is_search[1:] & ~is_search[:-1])
        return np.sum(is_search)

    assert searched() == 200 < searched(CHANGING)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ('kind = "optimize"\nbugdet = 50', "Did you mean budget"),
        ('kind = "optimize"\npower_dbm = [0, 30]', "max_total_dbm"),
        ('kind = "measure"\nwinners = true', "before any is found"),
        ('kind = "measure"\nfile = "absent.csv"', "absent.csv: cannot read"),
        ('kind = "dance"', '"optimize"'),
    ],
)
def test_a_bad_plan_is_refused_before_a_log_is_begun(bench_file, cli, tmp_path, step, message):
    (tmp_path / "plan.toml").write_text(f"[[step]]\n{step}\n")
    assert message in cli("campaign", bench_file(), "plan.toml", "--sim", status=2)
    assert not list(tmp_path.glob("*.jsonl"))
