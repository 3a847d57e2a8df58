"""Resuming a log whose choices this version does not repeat, as after an upgrade."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.engine.replay import DivergedError, Replay
from hwctl.methods import screening


@pytest.fixture
def no_replay(monkeypatch):
    def differ(*_):
        raise DivergedError

    monkeypatch.setattr(Replay, "read", differ)


def cut_and_resumed(bench, method, budget, cut, log, meanwhile=lambda: None, **options):
    def stop(count, reading):
        if count == cut:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hwctl.optimize(bench, method, budget, log=log, progress=stop, **options)
    meanwhile()
    return hwctl.optimize(bench, method, budget, log=log, resume=True, **options)


def messages(log):
    return " ".join(event.message for event in hwctl.read_log(log).events)


@pytest.mark.parametrize("method", ["direct", "sebo", "random"])
@pytest.mark.parametrize("cut", [1, 3, 12, 70, 116, 118])
def test_no_reading_is_lost_or_paid_for_twice(own_bench, tmp_path, no_replay, method, cut):
    bench, log = own_bench(), tmp_path / "a.jsonl"
    result = cut_and_resumed(bench, method, 120, cut, log, random_settings=5)
    assert (bench.calls, result.measurements, result.stop) == (120, 120, "budget")
    assert f"All {cut} logged readings count" in messages(log)
    columns = hwctl.read_log(log).columns
    roles = Counter(columns["role"])
    assert (roles["start"], roles["random"], roles["final"]) == (2, 5, 3)
    assert result.power_w > 0.9 * columns["power_w"][:cut].max()
    sizes = np.abs([columns[f"w{m}_{part}"] for m in "12" for part in ("re", "im")]).max(axis=0)
    assert 2 <= np.sum(sizes < 1e-3) <= 4, "the offsets are read once"


def test_the_model_learns_from_the_logged_readings(own_bench, tmp_path, no_replay, monkeypatch):
    from hwctl.methods.model.belief import Belief

    bench, learned, add = own_bench(), [], Belief.add

    def watch():
        monkeypatch.setattr(Belief, "add", lambda *given: learned.extend(given[1]) or add(*given))

    cut_and_resumed(bench, "model", 40, 32, tmp_path / "a.jsonl", watch, antenna=bench.antenna)
    assert bench.calls == 40
    assert len({reading.setting.key for reading in learned}) > 25


def test_a_users_method_gets_its_readings_back_though_they_were_screened_otherwise(
    own_bench, tmp_path, monkeypatch
):
    """The log has no readings in the dark, as if an earlier version had begun it."""
    bench, log, seen = own_bench(), tmp_path / "a.jsonl", []

    def survey(problem, rng):
        seen[:] = yield [problem.random_setting(rng) for _ in range(100)]
        return seen[7].setting

    monkeypatch.setattr(screening, "_LEAST_BUDGET_TO_ZERO", 10**6)
    result = cut_and_resumed(bench, survey, 130, 60, log, monkeypatch.undo)
    assert "the replay differs" in messages(log)
    assert "begins again" not in messages(log)
    assert result.setting.matches(seen[7].setting)
    assert len(seen) == 100 < bench.calls < 120


def test_a_method_that_goes_another_way_begins_again_from_the_best(own_bench, tmp_path):
    bench, log, given, chance = own_bench(), tmp_path / "a.jsonl", [], np.random.default_rng(0)

    def unseeded(problem, rng):
        given.append(problem)
        while True:
            yield problem.random_setting(chance)

    assert cut_and_resumed(bench, unseeded, 40, 25, log).measurements == bench.calls == 40
    assert "begins again from the best logged setting" in messages(log)
    assert (len(given[-1].history), given[-1].budget) == (25, 12)
    assert given[-1].start.matches(max(given[-1].history, key=given[-1].score).setting)


def test_a_method_that_cannot_begin_again_does_not_strand_its_log(own_bench, tmp_path):
    bench, log, chance = own_bench(), tmp_path / "a.jsonl", np.random.default_rng(0)

    def needy(problem, rng):
        if problem.budget < 30:
            raise ValueError("too few")
        yield [problem.random_setting(chance) for _ in range(30)]

    result = cut_and_resumed(bench, needy, 40, 25, log)
    assert "too few" in messages(log)
    assert result.power_w > 0.9 * hwctl.read_log(log).columns["power_w"].max()


def test_a_search_that_had_met_its_target_says_so(own_bench, tmp_path, no_replay):
    whole = hwctl.optimize(own_bench(), "direct", 200, target_dbm=-200)
    cut, log = whole.measurements - 1, tmp_path / "a.jsonl"
    resumed = cut_and_resumed(own_bench(), "direct", 200, cut, log, target_dbm=-200)
    assert (resumed.stop, resumed.measurements) == ("target", whole.measurements)


def keep_lines(count):
    Path("a.jsonl").write_text("".join(Path("a.jsonl").read_text().splitlines(True)[:count]))


@pytest.mark.parametrize("remember", ["true", "false"])
@pytest.mark.parametrize("cut", [20, 41, 42, 55, 79])
def test_tracking_neither_searches_again_nor_for_longer(bench_file, cli, no_replay, cut, remember):
    step = (
        f'kind = "track"\nmethod = "direct"\nmeasurements = 80\nbudget = 40\nremember = {remember}'
    )
    Path("plan.toml").write_text(f"[[step]]\n{step}")
    cli("campaign", bench_file(), "plan.toml", "--sim", "--log", "a.jsonl")
    keep_lines(2 + cut)
    cli("resume", "a.jsonl")
    log = hwctl.read_log("a.jsonl")
    assert list(log.columns["role"]) == ["start"] + 40 * ["search"] + 39 * ["hold"]
    assert log.results[0].power_w > 0.8 * log.columns["power_w"][:cut].max()


@pytest.mark.parametrize("cut", [3, 6, 8])
def test_a_list_goes_on_at_its_next_row(bench_file, cli, no_replay, cut):
    Path("plan.toml").write_text('[[step]]\nkind = "measure"\nrandom = 6\nrecheck = true')
    cli("campaign", bench_file(), "plan.toml", "--sim", "--log", "a.jsonl")
    whole = hwctl.read_log("a.jsonl").columns
    keep_lines(2 + cut)
    cli("resume", "a.jsonl")
    assert list(hwctl.read_log("a.jsonl").columns["rx1"]) == list(whole["rx1"])


def test_auto_keeps_the_meaning_that_it_had_when_the_step_began(bench_file, cli):
    """With a list of coders it once meant direct."""
    listed = ["01" * 19 + "1", "0" * 39]
    step = f'kind = "optimize"\nmethod = "direct"\nbudget = 12\nrepeats = 2\nrx_choices = {listed}'
    Path("plan.toml").write_text(f"[[step]]\n{step}")
    cli("campaign", bench_file(), "plan.toml", "--sim", "--log", "a.jsonl")
    keep_lines(9)
    text = Path("a.jsonl").read_text()
    Path("a.jsonl").write_text(text.replace('"method":["direct"]', '"method":["auto"]'))
    assert "differs" not in cli("resume", "a.jsonl")
    log = hwctl.read_log("a.jsonl")
    assert log.header.campaign["step"][0]["method"] == ["auto"]
    assert [run.conditions["method"] for run in log.runs] == ["direct", "direct"]
