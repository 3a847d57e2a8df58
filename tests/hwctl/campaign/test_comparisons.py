import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hwctl
from hwctl.campaign.fixed_antenna import best_matched_coder
from hwctl.campaign.schema import Campaign
from hwctl.views.analysis.comparison import gain, series_of
from tests.hwctl.safety.lab import BENCH

BASELINE = '[[step]]\nkind = "baseline"\nbudget = 20\n'
SEARCH = '[[step]]\nkind = "optimize"\nmethod = ["direct", "random"]\nbudget = 15\n'


def campaign(cli, text, *options, **expected):
    Path("plan.toml").write_text(text)
    return cli(
        "campaign", "bench.toml", "plan.toml", "--sim", "--log", "a.jsonl", *options, **expected
    )


def accepted_share(antenna, coders):
    z_ohm = antenna.input_impedance_ohm(coders)
    return 1 - np.abs((z_ohm - 50) / (z_ohm + 50)) ** 2


@pytest.mark.parametrize("name", ["centre-fed", "edge-fed"])
def test_the_fixed_coder_is_well_matched_and_keeps_the_holds(name):
    antenna, held = hwctl.load_antenna(name).with_lab_switches(), np.full(39, -1, np.int8)
    held[:2] = 0, 1
    coder = best_matched_coder(antenna, held)
    assert coder[:2].tolist() == [0, 1]
    assert accepted_share(antenna, coder) > 0.9
    random = np.random.default_rng(1).integers(0, 2, (500, 39))
    assert np.median(accepted_share(antenna, random)) < 0.5


def test_a_baseline_holds_the_best_matched_coder_whatever_the_seed(bench_file, cli):
    bench_file()
    campaign(cli, BASELINE + "seed = [1, 2]")
    log = hwctl.read_log("a.jsonl")
    (coder,) = set(np.ravel([log.columns[f"{side}{n}"] for side in ("tx", "rx") for n in "1234"]))
    antenna = hwctl.load_antenna(log.header.bench["tx"]["antenna"]).with_lab_switches()
    assert accepted_share(antenna, list(map(int, coder))) > 0.9


def test_with_no_model_and_no_coder_a_baseline_runs_but_gives_no_gain(cli):
    Path("bench.toml").write_text(
        (Path(__file__).parents[3] / "docs" / "examples" / "bench-one-antenna.toml").read_text()
    )
    printed = campaign(cli, BASELINE + SEARCH)
    assert "give the step a coder of 39 digits" in printed
    assert "No gain is stated over random fixed coders" in printed
    log = hwctl.read_log("a.jsonl")
    assert len(set(log.columns["rx1"][log.columns["run"] == 0])) == 1
    assert list(log.run_columns["coders"]) == ["random", "", ""]
    fixed, direct, _ = all_series = series_of([log.run_rows])
    assert gain(direct, *fixed.points, all_series) is None

    Path("a.jsonl").unlink()
    assert "No gain" not in campaign(cli, BASELINE + f'coder = "{"01" * 19}1"')
    assert set(hwctl.read_log("a.jsonl").columns["rx1"]) == {"01" * 19 + "1"}


def test_methods_meet_the_same_rooms_and_a_seed_changes_only_the_search(bench_file, cli):
    bench_file(("noise = 1.0", "noise = 0\ndrift_measurements = 200"))
    printed = campaign(cli, f"rooms = [3, 7]\n{BASELINE}{SEARCH}seed = [0, 1]")
    assert "a mean over 2 rooms" in printed
    runs = pd.DataFrame(hwctl.read_log("a.jsonl").run_columns)
    starts_w = runs[runs["kind"] == "optimize"].groupby(["room", "seed"])["start_w"]
    assert starts_w.size().tolist() == [2] * 4
    assert starts_w.nunique().tolist() == [1] * 4
    assert starts_w.first().nunique() == 4
    alone = cli("run", "bench.toml", "--sim", "--room", 7, "--seed", 1, "--budget", 15, "--json")
    assert alone["start_power_w"] == starts_w.first()[7, 1]


def test_a_comparison_in_one_simulated_room_says_so(bench_file, cli):
    bench_file()
    assert "Every run was in one simulated room" in campaign(cli, SEARCH)


def test_a_campaign_over_rooms_resumes_exactly_and_keeps_winners_to_their_room(bench_file, cli):
    bench_file()
    winners = '[[step]]\nkind = "measure"\nwinners = true'
    whole = campaign(cli, f"rooms = 2\n{SEARCH}{winners}", "--json")
    assert [run["measurements"] for run in whole["runs"]] == [15, 15, 2] * 2
    Path("a.jsonl").write_text("".join(Path("a.jsonl").read_text().splitlines(True)[:-14]))
    resumed = cli("resume", "a.jsonl", "--json")
    assert [run["power_w"] for run in resumed["runs"]] == [run["power_w"] for run in whole["runs"]]


def test_interleaving_gives_every_method_the_same_mean_place():
    wait = '[[step]]\nkind = "wait"\nmessage = "Move"\n'
    swept = "repeats = 4\npower_dbm = [0, 5]\n"
    text = f"interleave = true\n{BASELINE}{swept}{SEARCH}{swept}{wait}{SEARCH}"
    runs = list(Campaign.model_validate(tomllib.loads(text)).runs())
    places = pd.DataFrame(
        {"method": run.method or "fixed", "dbm": run.power_dbm, "at": run.index}
        for run in runs[:24]
    )
    assert places.groupby(["method", "dbm"])["at"].mean().tolist() == [11.5] * 6
    assert places["dbm"][:6].tolist() == [0, 0, 0, 5, 5, 5]
    assert [run.step.kind for run in runs[24:]] == ["wait", "optimize", "optimize"]


def test_interleaving_changes_the_order_of_runs_and_not_their_angles():
    search = '[[step]]\nkind = "optimize"\nrepeats = 2\npower_dbm = [0, 5]\n'
    steps = f"{search}{search}angle_deg = 90\n{search}"

    def runs(top):
        listed = Campaign.model_validate(tomllib.loads(top + steps)).runs()
        return [(run.step_number, run.repeat, run.power_dbm, str(run.angle)) for run in listed]

    in_turns = runs("interleave = true\n")
    assert sorted(in_turns) == sorted(runs(""))
    assert [step for step, *_ in in_turns[:6]] == [1, 1, 2, 3, 2, 3]


def test_apply_takes_the_run_that_is_asked_for(bench_file, cli):
    bench_file()
    found = campaign(cli, SEARCH + "seed = [1, 2]", "--json")
    for number, run in enumerate(found["runs"]):
        printed = cli("apply", "bench.toml", "a.jsonl", "--virtual", "--run", number)
        assert f"rx1  {run['setting']['rx'][0]}" in printed
    assert "no measurement of run 4" in cli(
        "apply", "bench.toml", "a.jsonl", "--virtual", "--run=4", status=2
    )


def test_reference_readings_keep_to_the_only_coders_that_an_antenna_may_take(bench_file, cli):
    bench_file()
    listed = ["0" * 39, "1" * 39]
    campaign(cli, f"reference_every = 5\n{SEARCH}rx_choices = {listed}")
    columns = hwctl.read_log("a.jsonl").columns
    assert set(columns["rx1"][columns["role"] == "survey"]) == set(listed)


@pytest.mark.parametrize(
    ("coders", "tx1", "is_noted"),
    [('coder = "0100"', "010", True), ('tx_coder = "111"\nrx_coder = "0100"', "111", False)],
    ids=["shared", "own"],
)
def test_sides_that_differ_each_get_a_baseline_coder(cli, coders, tx1, is_noted):
    Path("bench.toml").write_text(BENCH)
    assert ("only the first 3 digits" in campaign(cli, BASELINE + coders)) == is_noted
    columns = hwctl.read_log("a.jsonl").columns
    assert (set(columns["tx1"]), set(columns["rx2"])) == ({tx1}, {"0100"})
