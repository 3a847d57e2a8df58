"""Every objective is followed, by each method, stop rule and view."""

from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.arrays import complex_normal
from hwctl.bench.user_object import bench_around
from hwctl.campaign.conduct import conduct
from hwctl.campaign.plan import make_plan
from hwctl.campaign.schema import Campaign, Track
from hwctl.engine.operator import Operator
from hwctl.log.records import best_result
from hwctl.views.analysis.comparison import gain, series_of
from hwctl.views.figures.convergence import convergence_figures
from hwctl.views.text.findings import caveats
from hwctl.views.text.words import describe_result

VNA = (Path(__file__).parents[2] / "docs" / "examples" / "bench-vna.toml").read_text()
BAND_HZ = [2.38e9, 2.4e9, 2.42e9]


class Table:
    """Five switches, with a random trace for each coder."""

    n_tx, n_rx, n_switches, frequencies_hz = 1, 1, (0, 5), BAND_HZ

    def __init__(self, quantity="s21", noise=0.0, seed=0):
        self.quantity, self.noise, self.rng, self.calls = (
            quantity,
            noise,
            np.random.default_rng(seed),
            0,
        )
        self.traces = complex_normal(np.random.default_rng(1), (32, 3)) / 4

    def index(self, coders):
        return int(coders[0] @ [16, 8, 4, 2, 1])

    def measure(self, tx_coders, rx_coders, weights):
        self.calls += 1
        trace = self.traces[[self.index(rx_coders)]] + self.noise * complex_normal(self.rng, (1, 3))
        return abs(trace) ** 2 if self.quantity == "watts" else trace


@hwctl.reads("s11", better="lower")
def last_reflection(reading):
    return abs(reading.traces["s11"][0, -1])


AIMS = [
    ("s21", "sum", "worst", lambda powers: powers.min(axis=1).argmax()),
    ("watts", "min", "mean", lambda powers: powers.mean(axis=1).argmax()),
    ("s21", "null", "worst", lambda powers: powers.max(axis=1).argmin()),
    ("watts", lambda powers_w: -powers_w[0], "worst", lambda powers: powers.max(axis=1).argmin()),
    ("s11", "auto", "worst", lambda powers: powers.max(axis=1).argmin()),
    ("s11", "match", "mean", lambda powers: powers.mean(axis=1).argmin()),
    ("s11", last_reflection, "worst", lambda powers: powers[:, -1].argmin()),
]


@pytest.mark.parametrize("method", ["auto", "direct", "sebo", "random", "surrogate"])
@pytest.mark.parametrize(("quantity", "objective", "over_band", "best_of"), AIMS)
def test_every_method_ends_on_the_best_coder_that_it_read(
    method, quantity, objective, over_band, best_of
):
    bench, read = Table(quantity), set()
    found = hwctl.optimize(
        bench,
        method,
        36,
        objective=objective,
        over_band=over_band,
        progress=lambda _, reading: read.add(bench.index(reading.setting.rx_coders)),
    )
    read = sorted(read)
    assert bench.index(found.rx_coders) == read[best_of(abs(bench.traces[read]) ** 2)]


@pytest.mark.parametrize(
    ("quantity", "arguments", "words"),
    [
        ("s21", {"objective": "match"}, "needs s11, and this bench reads only s21"),
        ("watts", {"objective": last_reflection}, "needs s11"),
        ("s11", {"objective": "null"}, 'Use "match"'),
        ("s11", {"objective": "sum"}, "needs a received power"),
        ("s11", {"target_dbm": -30}, "Give target_return_loss_db"),
        ("s21", {"target_return_loss_db": 10}, "needs s11"),
        ("s21", {"over_band": "best"}, '"worst" or "mean"'),
    ],
)
def test_what_the_bench_cannot_serve_is_refused_unmeasured(quantity, arguments, words):
    bench = Table(quantity)
    with pytest.raises(hwctl.InputError, match=words):
        hwctl.optimize(bench, **arguments)
    assert not bench.calls


def test_a_wrong_or_missing_mark_is_explained():
    with pytest.raises(hwctl.InputError, match="names of traces"):
        hwctl.reads(last_reflection)
    with pytest.raises(hwctl.UserCodeError, match=r"@hwctl\.reads"):
        hwctl.optimize(Table(), objective=lambda reading: reading.traces["s21"].real.sum())


@pytest.mark.parametrize(
    ("quantity", "arguments", "most"),
    [
        ("s11", {"target_return_loss_db": 14}, 10**-1.4),
        ("s21", {"objective": "null", "target_dbm": 16}, 10**-1.4),
        ("s11", {"objective": last_reflection, "target_score": 0.1}, 0.1),
    ],
)
def test_a_target_is_reached_from_above(quantity, arguments, most):
    found = hwctl.optimize(Table(quantity), **arguments)
    assert found.stop == "target"
    assert found.score <= most


def test_a_null_is_never_stated_deeper_than_the_noise(tmp_path):
    for seed in range(12):
        bench, log = Table(noise=1e-3, seed=seed), tmp_path / f"{seed}.jsonl"
        bench.traces[7] = 0
        found = hwctl.optimize(bench, budget=60, objective="null", random_settings=5, log=log)
        (result,) = hwctl.read_log(log).results
        assert 35 < found.depth_db < 10 * np.log10(result.sample_score / 1e-6)
        if not result.score_interval[0]:
            assert describe_result(result, "null")["depth"].startswith("at least")


def test_a_dropout_is_not_taken_for_a_null():
    class Dropping(Table):
        def measure(self, *setting):
            return super().measure(*setting) * (self.calls != 12)

    bench = Dropping()
    found = hwctl.optimize(bench, "surrogate", 40, objective="null")
    assert bench.index(found.rx_coders) == abs(bench.traces).max(axis=1).argmin()


def test_start_takes_the_best_reading_of_an_unfinished_log(tmp_path):
    def stop_at_20(count, reading):
        if count == 20:
            raise KeyboardInterrupt

    bench, log, first = Table("s11"), tmp_path / "cut.jsonl", []
    with pytest.raises(KeyboardInterrupt):
        hwctl.optimize(bench, log=log, progress=stop_at_20)
    hwctl.optimize(bench, budget=10, start=log, progress=lambda _, one: first.append(one))
    assert abs(first[0].traces["s11"]).max() == abs(hwctl.read_log(log).traces["s11"]).max(2).min()


CAMPAIGN = """
[[step]]
kind = "baseline"
objective = "{0}"
budget = 20
repeats = 2
[[step]]
kind = "optimize"
objective = "{0}"
method = ["model", "random"]
budget = 30
repeats = 2
[[step]]
kind = "measure"
objective = "{0}"
random = 6
[[step]]
kind = "track"
objective = "{0}"
measurements = 30
budget = 20
"""


@pytest.mark.parametrize("objective", ["null", "match"])
def test_a_campaign_is_told_by_its_objective(cli, tmp_path, objective):
    bench = VNA.replace("frequency_hz = 2.4e9", f"frequencies_hz = {BAND_HZ}")
    (tmp_path / "bench.toml").write_text(bench + 'quantity = ["s21", "s11"]\n')
    (tmp_path / "plan.toml").write_text(CAMPAIGN.format(objective))
    summary = cli("campaign", "bench.toml", "plan.toml", "--sim", "--json", "--log", "log.jsonl")
    log = hwctl.read_log(tmp_path / "log.jsonl")
    searches = [one for one in log.results if one.stop != "list"]
    assert (
        summary["run"] == best_result(log.results).run == min(searches, key=lambda r: r.level).run
    )
    assert (summary["objective"], summary["better"]) == (objective, "lower")
    (listed,) = (one for one in log.results if one.stop == "list")
    assert listed.score < listed.sample_score

    all_series = series_of([log.run_rows])
    fixed, ours = (
        np.log10([log.results[row.run].level for row in one.rows]) for one in all_series[:2]
    )
    (point,) = all_series[1].points
    assert gain(all_series[1], point, all_series).mean_db == pytest.approx(
        10 * np.mean(fixed - ours)
    )
    (drawn,) = convergence_figures([log], all_series)
    assert all(np.all(np.diff(line.get_ydata()) <= 0) for line in drawn.figure.axes[0].lines)


def test_tracking_searches_again_when_a_null_fills_in():
    class Moving(Table):
        def measure(self, *setting):
            if self.calls == 70:
                self.traces = self.traces[::-1]
            return super().measure(*setting)

    room = Moving(noise=1e-4)
    room.traces[7] /= 100
    bench = bench_around(room, None)
    step = Track(kind="track", objective="null", measurements=140, budget=50, retune_budget=50)
    with bench.entered():
        plan = make_plan(Campaign(step=(step,)), bench)
        bench.allow(plan.carriers)
        (result,) = conduct(bench, plan, None, Operator()).results
    assert result.searches == 2
    assert room.index(result.restore().rx_coders) == 31 - 7


def table_of_campaign(tmp_path, quantity, *steps, functions=None):
    """Each step is a kind, an objective and how that takes the band."""
    own = {"baseline": {"coder": "00000"}, "optimize": {"method": "random"}}
    listed = [
        {"kind": kind, "objective": objective, "over_band": over_band, "budget": 10} | own[kind]
        for kind, objective, over_band in steps
    ]
    bench = bench_around(Table(quantity), None)
    with bench.entered():
        plan = make_plan(Campaign.model_validate({"step": listed}), bench, given=functions)
        bench.allow(plan.carriers)
        conduct(bench, plan, tmp_path / "log.jsonl", Operator())
    return series_of([hwctl.read_log(tmp_path / "log.jsonl").run_rows])


@pytest.mark.parametrize(
    ("quantity", "fixed", "ours"),
    [
        ("s21", ("sum", "worst"), ("sum", "mean")),
        ("s21", ("sum", "worst"), ("min", "worst")),  # whose total is of the band's centre
        ("s21", ("null", "worst"), ("null", "mean")),
        ("s11", ("match", "worst"), ("match", "mean")),
        ("s21", ("own:quiet", "worst"), ("min", "worst")),
    ],
)
def test_no_gain_is_stated_over_a_baseline_that_was_judged_otherwise(
    tmp_path, quantity, fixed, ours
):
    steps = ("baseline", *fixed), ("optimize", *ours)
    functions = {"own:quiet": lambda powers_w: -powers_w.sum()}
    all_series = table_of_campaign(tmp_path, quantity, *steps, functions=functions)
    (point,) = all_series[1].points
    assert gain(all_series[1], point, all_series) is None
    assert any("same objective" in one for one in caveats(all_series, simulated=False))


def test_a_gain_is_over_the_baseline_that_takes_the_band_alike(tmp_path):
    steps = ("baseline", "sum", "worst"), ("baseline", "sum", "mean"), ("optimize", "sum", "mean")
    _, fixed, ours = all_series = table_of_campaign(tmp_path, "s21", *steps)
    (point,) = ours.points
    expected_db = ours.rows[0].final_dbm - fixed.rows[0].final_dbm
    assert gain(ours, point, all_series).mean_db == pytest.approx(expected_db)
    assert not any("same objective" in one for one in caveats(all_series, simulated=False))
